"""Yearly abundance, drawn exactly for each draw of the parameters."""

from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference.gompertz import kalman
from sealbayes.models.joint.design import Design
from sealbayes.results.settings import random_stream


def by_site(design: Design, draws: Draws, seed: int) -> Callable[[int], Array]:
    """Return a function from a site's position to its animals, as (draw, year of its span).

    The paths of all sites would not fit in memory. Each site has a separate random stream instead,
    so it gets the same paths whenever it is asked for.
    """
    if design.spec._pooled:
        return lambda site: _animals(design, draws, site, random_stream(seed, f"site {site}"))
    return lambda site: draws["abundance"] * draws["site_share"][:, [site]]


def total(design: Design, draws: Draws, seed: int) -> Array:
    """Return the animals at all sites together; NaN in a year that some site does not cover."""
    if not design.spec._pooled:
        return _animals(design, draws, 0, random_stream(seed, "states"))
    spans, animals_at = design.series._tables["spans"], by_site(design, draws, seed)
    start, stop = spans["start"].max(), spans["stop"].min()
    animals = np.full((len(draws["r"]), design.series.years.size), np.nan)
    if start < stop:
        animals[:, start:stop] = sum(
            animals_at(site)[:, start - first : stop - first]
            for site, first in enumerate(spans["start"])
        )
    return animals


def _animals(design: Design, draws: Draws, population: int, rng: np.random.Generator) -> Array:
    """Filter forward and sample backward, for all draws at once."""
    series, span, zeros = design.series, design.series._span_of(population), 0 * draws["r"]

    def parameter(name: str) -> Array:
        by_site = draws.get(f"site_{name}")
        return draws.get(name, zeros) if by_site is None else by_site[:, population]

    # The counts of a year act as one: their mean, weighted by precision.
    counts = np.flatnonzero(design.population == population)
    years, at = np.unique(series.count_index[counts] - span.start, return_inverse=True)
    precision, weighted = np.zeros((2, years.size, zeros.size))
    centred, known = design.centred, design.counts.log_variance
    for row, j in zip(at, counts, strict=True):
        weight = 1 / (known[j] + design.counts.estimated[j] * parameter("sigma_obs") ** 2)
        share = draws["site_share"][:, series.count_site[j]] if "site_share" in draws else 1
        precision[row] += weight
        weighted[row] += weight * (centred[j] - np.log(share))
    covariates = design.covariates[population, span]
    record = kalman.Record(years, weighted / precision, 1 / precision, 0 * years, covariates)
    first, ones = zeros + design.first[population], zeros + 1
    process = kalman.Process(
        1 + parameter("beta_dd"), parameter("sigma_process") ** 2, zeros, first, ones, zeros, ones
    )
    coefficients = np.array(
        [parameter("r"), *(draws[name] for name in design.spec._covariate_names)]
    )
    return np.exp(kalman.draw_states(record, process, coefficients, rng).T + design.ref[population])
