"""What an integrated fit shows beside its parameters: each observation against the fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws, band
from sealbayes.common.findings import Finding
from sealbayes.data.screening import FASTEST
from sealbayes.models.ages import posterior
from sealbayes.models.ages.likelihoods import Classified
from sealbayes.models.integrated.design import Design
from sealbayes.results.protocol import ScaledCounts
from sealbayes.results.settings import random_stream

_MOST_DRAWS = 1000
_FEW_YEARS = 4


def observation_fits(fit: Any) -> dict[str, Any]:
    """Return each observation's items with their 95% predictive bands; of samples, by class too."""
    rng, size, parts = random_stream(fit.seed, "observations"), fit._settings.total, []
    for model, _, draws in fit._by_model(np.arange(0, size, -(-size // _MOST_DRAWS))):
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


def _limits(replicates: Any) -> dict[str, Any]:
    return {key: value for key, value in band(replicates, 0.95).items() if key != "interval"}


def scaled_counts(design: Design, draws: Draws, stage: str) -> ScaledCounts | None:
    """Return the counts of just this stage over their shares, summed where all regions have one."""
    spec = design.spec
    rows: list[tuple[Any, ...]] = []
    latest = []
    wanted = {"pups": (0, 0), "1+": (1, spec.plus_group), "all": (0, spec.plus_group)}[stage]
    for seen in design.counts:
        section = design.sections[seen.name]
        if (section.ages or (0, spec.plus_group)) != wanted or section.sex:
            continue
        name = f"share_{seen.name}"
        share = (
            float(np.median(draws[name])) if name in draws else design.table.usual_share(seen.name)
        )
        latest.append((seen.year.max(), share))
        if seen.group is None:
            rows += zip(seen.year, seen.observed / share, seen.counts.se / share, strict=True)
            continue
        for year in np.unique(seen.year):
            if sorted(seen.group[in_year := seen.year == year]) == sorted(spec.regions):
                rows.append(
                    (
                        year,
                        seen.observed[in_year].sum() / share,
                        np.linalg.norm(seen.counts.se[in_year]) / share,
                    )
                )
    if not rows:
        return None
    year, animals, se = map(np.array, zip(*sorted(rows), strict=True))
    return ScaledCounts(
        year,
        animals,
        np.where(se > 0, se, np.nan) if se.any() else None,
        "Counts, over the share seen" if draws else "Counts, over the share assumed",
        share=max(latest)[1],
    )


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
