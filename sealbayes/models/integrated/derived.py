"""What an integrated fit shows beside its parameters: its observations, rates and selectivities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, band
from sealbayes.common.findings import Finding
from sealbayes.data.screening import FASTEST
from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.ages import posterior
from sealbayes.models.ages.design import transpose_draws
from sealbayes.models.ages.likelihoods import Classified
from sealbayes.models.integrated import drift, yearly
from sealbayes.models.integrated.design import Design
from sealbayes.models.integrated.sections import SEXES
from sealbayes.results.protocol import ScaledCounts
from sealbayes.results.settings import random_stream

_MOST_DRAWS = 1000
_FEW_YEARS = 4


def observation_fits(fit: Any) -> dict[str, Any]:
    """Return each observation's items with their 95% predictive bands; of samples, by class too."""
    rng, parts = random_stream(fit.seed, "observations"), []
    for model, _, draws in fit._by_model(_some_rows(fit)):
        parts.append(
            posterior.predictions(design := model._design(fit.series), draws, design.observations)
        )
    found = {}
    for seen in design.observations:
        row = {"kind": seen.kind, "label": seen.label, "year": seen.year, "group": seen.group}
        replicates = np.concatenate([seen.replicate(*part[seen.name], rng) for part in parts])
        found[seen.name] = row | {"observed": seen.observed} | _limits(replicates)
        if isinstance(seen, Classified) and len(seen.classes) > 2:
            drawn = np.concatenate(
                [seen.drawn(*part[seen.name], rng).sum(axis=1) for part in parts]
            )
            pooled = {"class": seen.classes, "observed": seen.animals.sum(axis=0)}
            found[seen.name]["classes"] = pooled | _limits(drawn)
    return found


def regions(fit: Any) -> dict[str, Any]:
    """Return each region's animals by year, under the key ``regions`` if there are any."""
    found = {
        name: {"year": fit.series.years} | _limits(fit._draws["abundance_by_region"][..., at])
        for at, name in enumerate(fit.model.regions)
    }
    return {"regions": found} if found else {}


def by_year_and_age(fit: Any) -> dict[str, Any]:
    """Return the yearly growth and vital rates; and any fitted kills, shares and selectivities."""
    design, years, draws = fit.model._design(fit.series), fit.series.years, fit._draws
    if yearly.SURVIVALS[0] not in draws:
        # A fit saved in format 4 lacks them.
        parts = [m._design(fit.series).completed(d) for m, _, d in fit._by_model(_some_rows(fit))]
        shared = set.intersection(*map(set, parts))
        draws = {name: np.concatenate([part[name] for part in parts]) for name in shared}

    def banded(start: str, labels: Mapping[str, Array]) -> dict[str, Any]:
        found = {name: draws.get(yearly.variable(start, name)) for name in labels}
        return {
            name: {"year": labels[name]} | _limits(values[:, : labels[name].size])
            for name, values in found.items()
            if values is not None
        }

    stock = fit._draws["abundance"] + TRACE
    # The last year's deaths lie beyond the data.
    survivals = {
        name.removeprefix("yearly_"): {"year": years[:-1]} | _limits(draws[name][:, :-1])
        for name in yearly.SURVIVALS
    }
    births = {"year": years} | _limits(fit._draws["share_giving_birth"])
    return {
        "growth": {"year": years[1:]} | _limits(stock[:, 1:] / stock[:, :-1] - 1),
        "vital_rates": {"birth_rate": births} | survivals,
        "drifting": drift.drifting(design.spec),
        "killed": banded(
            yearly.KILLED, {t.source: years[~np.isnan(t.landed)] for t in design.takes}
        ),
        "shares_seen": banded(yearly.SEEN, {seen.name: seen.year for seen in design.counts}),
        "selectivity": {
            name: _by_class(selectivity.weights, draws[yearly.variable(yearly.SELECTED, name)])
            for name, selectivity in design.table.selectivities.items()
        },
    }


def _by_class(weights: Array, draws: Array) -> dict[str, Any]:
    sex, age = np.nonzero(weights.any(axis=(2, 3)).T)
    sexes = np.array(SEXES if weights.shape[1] == 2 else ["both"])
    labels = [f"{one}+" if one == len(weights) - 1 else str(one) for one in age]
    return {"sex": sexes[sex], "age": labels} | _limits(draws[:, age, sex])


def _some_rows(fit: Any) -> Array:
    size = fit._settings.total
    return np.arange(0, size, -(-size // _MOST_DRAWS))


def _limits(replicates: Any) -> dict[str, Any]:
    return {key: value for key, value in band(replicates, 0.95).items() if key != "interval"}


def scaled_counts(design: Design, draws: Draws, stage: str) -> ScaledCounts | None:
    """Return the counts of just this stage over their shares, summed where all regions have one."""
    spec = design.spec
    rows: list[tuple[Any, ...]] = []
    unforeseen, moves = [], False
    wanted = {"pups": (0, 0), "1+": (1, spec.plus_group), "all": (0, spec.plus_group)}[stage]
    for seen in design.counts:
        section = design.sections[seen.name]
        if (section.ages or (0, spec.plus_group)) != wanted or section.sex:
            continue
        shares = _shares_seen(design, draws, seen)
        animals, se = seen.observed / shares, seen.counts.se / shares
        moves |= not seen.predict.detection.is_constant
        if seen.predict.detection.varies:
            unforeseen.append(float(np.log(shares).std()))
        if seen.group is None:
            rows += zip(seen.year, animals, se, shares, strict=True)
            continue
        for year in np.unique(seen.year):
            if sorted(seen.group[at := seen.year == year]) == sorted(spec.regions):
                share = np.average(shares[at], weights=animals[at] + TRACE)
                rows.append((year, animals[at].sum(), np.linalg.norm(se[at]), share))
    if not rows:
        return None
    year, animals, se, shares = map(np.array, zip(*sorted(rows), strict=True))
    return ScaledCounts(
        year,
        animals,
        np.where(se > 0, se, np.nan) if se.any() else None,
        "Counts, over the share seen" if draws or moves else "Counts, over the share assumed",
        share=float(shares[year == year[-1]].max()),
        shares=shares if moves else None,
        share_cv=max(unforeseen, default=0.0),
    )


def _shares_seen(design: Design, draws: Draws, seen: Any) -> Array:
    """Return the median share of its animals that each of an observation's counts saw."""
    detection, name = seen.predict.detection, yearly.variable(yearly.SEEN, seen.name)
    if detection.is_constant:
        share = np.median(draws.get(detection.name, seen.predict.usual_share))
        return np.full(seen.year.size, share)
    if not draws:
        values = design.mode.density.coordinates.values(design.mode.peak.point[:, None])[0]
        return yearly.of_a_run(design, values, design.run(np, values))[name][:, 0]
    if name in draws:
        return np.median(draws[name], axis=0)
    # A fit saved in format 4 lacks them, and has no shares by age.
    return np.median(detection.share(np, transpose_draws(draws)), axis=1)


def reservations(design: Design, draws: Draws) -> Iterator[str]:
    """Yield this model's own reasons for caution with advice."""
    if (counted := np.unique(design.series.count_year).size) < _FEW_YEARS:
        yield Finding(
            "few_counts",
            f"Only {counted} years have a count, so the advice rests on the priors.",
            "caution",
        )
    if design.spec.species is None and len(design.observations) == 1 and not design.spec.priors:
        yield Finding(
            "no_species",
            "The life history is that of no seal in particular. Name the species with --species.",
            "caution",
        )
    if (rmax := np.median(draws["rmax"])) > FASTEST:
        yield Finding(
            "fast_growth",
            f"The fitted stock could grow by {rmax:.0%} a year, and no seal is known to pass about "
            "12%. Check the priors, and for immigration.",
            "caution",
        )
