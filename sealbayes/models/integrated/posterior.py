"""The posteriors of a set of integrated models, with their yearly states and warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.findings import Finding
from sealbayes.models.ages.likelihoods import History
from sealbayes.models.ages.posterior import sample
from sealbayes.models.ages.stock import LAST_YEAR
from sealbayes.models.engines import solve_set
from sealbayes.models.integrated import yearly
from sealbayes.models.integrated.equilibrium import reference_points
from sealbayes.models.integrated.species import thin_priors
from sealbayes.models.sampling import conflict
from sealbayes.priors.bounded import uninformed
from sealbayes.priors.piling import Pile, piled_up
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

_SURVIVALS = ("adult_survival", "adult_mortality", "adult_log_", "pup_survival", "pup_mortality")


def solve(designs: Sequence[Any], settings: Settings, rng: np.random.Generator) -> Solution:
    """Sample each model of a set."""
    solved = [
        ([at], sample(design, settings, rng, weighed=len(designs) > 1).solution())
        for at, design in enumerate(designs)
    ]
    return solve_set(
        solved,
        interface(designs[0].spec).when_omitted,
        lambda best, draws: warnings(designs[best], draws),
        np.arange(settings.total),
        states=False,
    )


def completed(design: Any, draws: Draws) -> Draws:
    """Add to draws of the parameters the stock that they lead to, and its reference points."""
    parts = [_states(design, *batch) for batch in design.histories(draws)]
    states = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    marks = {f"_on_{term}": np.ones(len(states["pups"])) for term in design.spec.terms}
    return draws | states | marks


def _states(design: Any, values: Draws, past: History) -> Draws:
    spec, numbers = design.spec, past.numbers
    whole, pups = numbers.sum(axis=(1, 2, 3)), numbers[:, 0].sum(axis=(1, 2))
    mature = numbers[:, 1:, 0] * past.mature + 1e-300
    found = dict(zip(LAST_YEAR, (whole[-1], pups[-1]), strict=True))
    found |= reference_points(design, values, past.deviations[-2])
    found |= {"abundance": whole, "pups": pups} | yearly.of_a_run(design, values, past)
    found |= design.gaps.estimated(values)
    found["share_giving_birth"] = (mature * past.birth_rate).sum(axis=(1, 2)) / mature.sum(
        axis=(1, 2)
    )
    found |= {"numbers_at_age": numbers[-1], "_deviations": past.deviations[-2]}
    if spec.regions:
        found["abundance_by_region"] = numbers.sum(axis=(1, 2))
    for at, (name, rate) in enumerate(spec._rates.items()):
        if rate.variation:
            # A step holds its year's deaths and the next year's births.
            deviations = past.deviations[:, at]
            if name == "births":
                # A walk averages 0 over the years, which gives its start.
                first = -deviations[:-1].sum(axis=0) if rate.walks else 0 * deviations[0]
                deviations = np.vstack([first, deviations[:-1]])
            found[f"deviation_{name}"] = deviations
    return {name: np.moveaxis(state, -1, 0) for name, state in found.items()}


def warnings(design: Any, draws: Draws) -> Iterator[str]:
    """Yield what the reader assumed, and where the priors and not the data speak."""
    yield from design.series.notes
    yield from conflict(design.parameters, draws, "Check those priors' sources, and the data.")
    if names := list(uninformed(design.parameters, draws)):
        theirs = "their priors" if names[1:] else "its prior"
        yield Finding(
            "prior_not_updated",
            f"The data do not inform {', '.join(names)}: the fit repeats {theirs}.",
        )
    yield from thin_priors(
        design.spec.species, design.parameters.keys() - design.spec.priors.keys()
    )
    if all(seen.label == "Pups" for seen in design.counts):
        yield Finding(
            "only_pups_counted",
            "Only pups were counted, so the total is pups times what the life history implies. "
            "An estimate of the older animals would test that.",
        )


def at_bounds(design: Any, found: Mapping[str, Pile]) -> Iterator[str]:
    """Warn of these piles. That of a survival is serious, since the catch follows from it."""
    survivals = {name: pile for name, pile in found.items() if name.startswith(_SURVIVALS)}
    remedy = (
        "Something else in the model may be forcing it there. Check the priors and the catches."
    )
    if design.table.selectivities:
        remedy += " Samples of ages can do it, if selectivity_sd is too small: try 1 or 2."
    elif any(seen.kind == "composition" for seen in design.observations):
        remedy += ' Samples of ages can do it, if they are selective: try selectivity = "fitted".'
    yield from piled_up(survivals, remedy, "serious")
    others = {name: pile for name, pile in found.items() if name not in survivals}
    ranges = design.table.ranges
    at_limits = {n: pile for n, pile in others.items() if pile.bound in ranges.get(n, ())[:2]}
    yield from piled_up({name: pile for name, pile in others.items() if name not in at_limits})
    harmless = "No value could lie beyond that. It is harmless if the true one could lie there."
    yield from piled_up(at_limits, harmless, "note")
