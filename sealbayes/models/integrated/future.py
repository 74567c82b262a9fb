"""An integrated model's future: which animals a quota takes, and what else goes on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.dynamics.harvest import OLDER, PUPS, Census, Division, Stages, in_shares, pooled
from sealbayes.dynamics.integrated import TRACE, spread
from sealbayes.models.ages.design import transpose_draws
from sealbayes.models.integrated.design import Design
from sealbayes.models.integrated.removals import Take
from sealbayes.results.protocol import Future, HarvestRule, Split

_PARTS = {PUPS: slice(0, 1), OLDER: slice(1, None)}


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
    p["_held"] = [(t.selectivity.at(np, p), t.lately * t.losses[-1]) for t in held(design)]
    if future.covariate_years:
        first, last = future.covariate_years
        chosen = (first <= design.series.years) & (design.series.years <= last)
        varying = (name for name, rate in design.spec._rates.items() if rate.variation)
        p |= {f"_mean_{n}": draws[f"deviation_{n}"][:, chosen].mean(axis=1) for n in varying}
    return draws | p


def held(design: Design) -> list[Take]:
    """Return the removals that go on whatever the quota is."""
    return [take for take in design.takes if not take.section.quota and take.lately]


def assumptions(design: Design, future: Future) -> Iterator[str]:
    """Say what goes on beside the harvest, and where the vital rates are headed."""
    if others := held(design):
        sources = dict.fromkeys(take.source for take in others)
        yearly = (f"{s} {sum(t.lately for t in others if t.source == s):,.0f}" for s in sources)
        yield Finding(
            "removals_continue",
            f"These removals go on each year, on top of any harvest: {', '.join(yearly)}.",
        )
    if future.harvest is not None and not design.takes:
        yield Finding(
            "no_past_catches",
            "No past catches were given, so each harvest comes on top of any past hunting.",
        )
    if any(rate.variation for rate in design.spec._rates.values()):
        if future.covariate_years:
            text = "The vital rates vary about their means of {}-{}."
            yield Finding("future_vital_rates", text.format(*future.covariate_years), "note")
        elif any(rate.variation == "autocorrelated" for rate in design.spec._rates.values()):
            yield Finding(
                "future_vital_rates",
                "The vital rates return to their long-run means. If recent ones will last, give "
                "those years with --covariate-years.",
            )
    if not design.spec.density_dependent:
        yield Finding(
            "no_density_dependence",
            "This model has no density dependence, so a growing stock grows without limit.",
        )


@dataclass
class BySource:
    """Serves as a `Division`: a harvest is shared among the sources under the quota.

    Each has its selectivity and losses. By default they share it as they have lately.
    """

    takes: list[Take]
    params: Mapping[str, Any]
    harvest: HarvestRule | None
    pup_share: float | None = None

    def __post_init__(self) -> None:
        quota = [take for take in self.takes if take.section.quota]
        weights = [take.lately for take in quota]
        if self.harvest is not None and (fleets := dict(self.harvest.split.fleets or ())):
            for name in fleets:
                sources = dict.fromkeys(take.source for take in quota)
                require_choice("A source under the quota", name, sources or ["(there is none)"])
            weights = [fleets.get(take.source, 0.0) * take.share for take in quota]
        elif not any(weights):
            weights = [take.share for take in quota]
        total = sum(weights)
        self._hunts = [
            (take.selectivity.at(np, self.params), weight / total, take.losses[-1])
            for take, weight in zip(quota, weights, strict=True)
            if weight
        ] or [(np.ones((1, 1, 1, 1)), 1.0, 1.0)]

    def require(self, split: Split, census: Census) -> None:
        """Refuse a split that these animals cannot be divided by."""
        Division({}).require(split, census)
        if split.fleets and (split.stages or split.pup_rate is not None):
            raise InputError("Divide a harvest by sources or by stages, not both: drop one.")

    def _pattern(self, census: Census) -> tuple[Array, Array]:
        """Return each class's share of the landings, and its deaths for each animal landed."""
        numbers = np.concatenate([census.stages[PUPS], census.stages[OLDER]]) + TRACE
        shares = [
            (spread(numbers, selectivity, weight), loss)
            for selectivity, weight, loss in self._hunts
        ]
        return sum(share for share, _ in shares), sum(share * loss for share, loss in shares)  # type: ignore[return-value]

    def wanted(self, harvest: HarvestRule, step: int, census: Census) -> Stages:
        """Return the landed catch wanted of each stage."""
        self._shares, split = self._pattern(census), harvest.split
        if split.stages or (split.pup_share, split.pup_rate) != (None, None):
            return Division({}).wanted(harvest, step, census)
        whole, pups = harvest.wanted(step, census.total), pooled(self._shares[0][:1])
        pups = pups / pooled(self._shares[0])
        if self.pup_share is None:
            self.pup_share = float(np.mean(pups))
        return {PUPS: whole * pups, OLDER: whole * (1 - pups)}

    def kill(self, census: Census, wanted: Stages) -> tuple[Array, Stages]:
        """Return the catch that is landed, and the animals of each stage that die for it."""
        landed, killed = np.zeros(census.total.shape), {}
        for name, part in _PARTS.items():
            present, (landing, dying) = (
                census.stages[name],
                (shares[part] for shares in self._shares),
            )
            if not dying.any():
                # No source takes this stage, so a catch of it falls on all of its classes.
                landing = dying = present + TRACE
            loss = pooled(dying) / pooled(landing)
            killed[name] = in_shares(present, loss * wanted[name], dying / pooled(dying), True)
            landed += pooled(killed[name]) / loss
        return landed, killed

    def recorded(self, stages: Stages) -> Stages:
        """Return the kill of the data's last year, beyond what the step adds of other removals."""
        numbers = np.concatenate([stages[PUPS], stages[OLDER]])
        killed = 0 * numbers
        for take in self.takes:
            usual = 0.0 if take.section.quota else take.lately * take.losses[-1]
            if not np.isnan(take.landed[-1]):
                killed += spread(
                    numbers, take.selectivity.at(np, self.params), take.killed[-1] - usual
                )
        return {name: killed[part] for name, part in _PARTS.items()}
