"""An integrated model's future: its vital rates, its chance, and the removals that go on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.dynamics.chance import by_chance
from sealbayes.dynamics.integrated import State
from sealbayes.models.ages.design import transpose_draws
from sealbayes.models.integrated import drift
from sealbayes.models.integrated.design import Design
from sealbayes.models.integrated.division import held
from sealbayes.models.integrated.spec import Spec
from sealbayes.results.protocol import Future
from sealbayes.results.settings import random_stream

# In a larger herd, chance moves the yearly growth by under 1%.
SMALL_HERD = 5000
_RATE_NAMES = {"births": "The birth rate", "pups": "Pup survival", "adults": "Adult survival"}


def parameters(design: Design, draws: Draws, future: Future) -> dict[str, Any]:
    """Return what the step is given. In a set, a draw lacks the parameters of omitted terms."""
    names = [*design.parameters, *design.table.latents, *(n for n in draws if n.startswith("_on_"))]
    values = transpose_draws(
        {name: np.nan_to_num(draws[name], nan=1.0) for name in names if name in draws}
    )
    if "model" in draws:
        # A term's mark is missing where no model that has it got a draw.
        values = {f"_on_{term}": 0.0 * draws["model"] for term in design.spec.terms} | values
    p = dict(design.life(np, values).p)
    p |= {"_held": [take.onward(p) for take in held(design)]} | drift.reached(design)
    if future.covariate_years:
        first, last = future.covariate_years
        chosen = (first <= design.series.years) & (design.series.years <= last)
        p |= drift.reached(design, chosen) | {"_deviations": draws["_deviations"].copy()}
        for at, (name, rate) in enumerate(design.spec._rates.items()):
            if rate.variation:
                p[f"_mean_{name}"] = draws[f"deviation_{name}"][:, chosen].mean(axis=1)
            if rate.walks:
                p["_deviations"][:, at] = p[f"_mean_{name}"]
    return draws | p


def is_small(design: Design, draws: Draws) -> Array:
    """Tell in which draws the births and deaths of the future are left to chance."""
    size, wanted = draws["abundance"][:, -1], design.spec.demographic_noise
    return size < SMALL_HERD if wanted is None else np.full(size.size, wanted)


def with_chance(design: Design, params: Draws, future: Future) -> Callable[[State], State] | None:
    """Return what adds demographic noise to each year's state, if any draw has it."""
    if future.calm or not (small := is_small(design, params)).any():
        return None
    rng = random_stream(future.seed, "demographic noise")
    mature, per_female = params["_mature"], params.get("animals_per_female", 2.0)

    def drawn(state: State) -> State:
        rates = np.exp(-state.hazard), mature, state.birth_rate
        numbers = by_chance(state.numbers, *rates, per_female, rng)
        return state._replace(numbers=np.where(small, numbers, state.numbers))

    return drawn


def _going_on(design: Design, draws: Draws) -> Iterator[str]:
    """Write each source outside the quota, with its yearly landings or its share of the stock."""
    others = held(design)
    names = [name for name in design.parameters if name in draws]
    p = {name: np.nan_to_num(draws[name], nan=1.0) for name in names}
    for source in dict.fromkeys(take.source for take in others):
        parts = [take for take in others if take.source == source]
        amount = float(np.median(sum(take.landing(p) for take in parts)))
        if (exposed := parts[0].of) is None or parts[0].section.future is not None:
            yield f"{source} {amount:,.0f}"
        else:
            whole = "the stock" if exposed.all() else "the animals exposed to it"
            yield f"{source} {amount:.1%} of {whole}"


def _of_the_rates(spec: Spec, future: Future) -> Iterator[Finding]:
    rates, drifting = spec._rates, drift.drifting(spec)
    if future.covariate_years:
        if drifting or any(rate.variation for rate in rates.values()):
            text = "The vital rates " + ("start from" if drifting else "vary about")
            first, last = future.covariate_years
            yield Finding("future_vital_rates", f"{text} their means of {first}-{last}.", "note")
        return
    for name in drifting:
        onward = "and goes on wandering" if rates[name].walks else "and its trend stops there"
        text = f"{_RATE_NAMES[name]} starts from its level in the last year, {onward}."
        yield Finding("future_vital_rates", text)
    returning = [name for name, rate in rates.items() if rate.variation == "autocorrelated"]
    if set(returning) - set(drifting):
        yield Finding(
            "future_vital_rates",
            f"The {'other ' if drifting else ''}vital rates return to their long-run means. If "
            "recent ones will last, give those years with --covariate-years.",
        )


def assumptions(design: Design, draws: Draws, future: Future) -> Iterator[str]:
    """Say what goes on beside the harvest, and where the vital rates are headed."""
    if yearly := list(_going_on(design, draws)):
        yield Finding(
            "removals_continue",
            f"These removals go on each year, on top of any harvest: {', '.join(yearly)}.",
        )
    uptakes = {t.source: t.uptake.mean() for t in design.takes if t.section.uptake is not None}
    if uptakes and future.harvest and future.harvest.kind != "rate" and not future.in_full:
        shares = ", ".join(f"{source} {share:.0%}" for source, share in uptakes.items())
        yield Finding(
            "quota_partly_taken",
            f"A harvest is the quota that is set. On average these shares are landed: {shares}.",
        )
    if np.mean(is_small(design, draws)) > 0.5:
        text = "The projection allows for chance in which animals survive and give birth."
        yield Finding("demographic_noise", text, "note")
    if future.harvest is not None and not design.takes:
        yield Finding(
            "no_past_catches",
            "No past catches were given, so each harvest comes on top of any past hunting.",
        )
    yield from _of_the_rates(design.spec, future)
    if not design.spec.density_dependent:
        yield Finding(
            "no_density_dependence",
            "This model has no density dependence, so a growing stock grows without limit.",
        )
