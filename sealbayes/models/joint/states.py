"""Yearly abundance, drawn exactly for each draw of the parameters."""

from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.joint.design import Design
from sealbayes.results.settings import random_stream


def by_site(design: Design, draws: Draws, seed: int) -> Callable[[int], Array]:
    """Return a function from a site's position to its animals, as (draw, year of its span).

    Those of all sites would not fit in memory. Each site has its own random numbers instead, so
    that it gets the same paths whenever it is asked for.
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
            animals_at(site)[:, start - own : stop - own] for site, own in enumerate(spans["start"])
        )
    return animals


def _animals(design: Design, draws: Draws, population: int, rng: np.random.Generator) -> Array:
    """Filter forward and sample backward, for all draws at once."""
    series, span, zeros = design.series, design.series._span_of(population), 0 * draws["r"]

    def own(name: str) -> Array:
        by_site = draws.get(f"site_{name}")
        return draws.get(name, zeros) if by_site is None else by_site[:, population]

    c, q, covariates = 1 + own("beta_dd"), own("sigma_process") ** 2, design.covariates[population]
    drift = np.tile(own("r"), (span.stop - span.start, 1))
    for column, name in enumerate(design.spec._covariate_names):
        drift += covariates[span, column, None] * draws[name]
    # What each year's counts say: their summed precision, and their sum weighted by it.
    precision, weighted = np.zeros((2, *drift.shape))
    centred, known, year = design.centred, design.counts.log_variance, series.count_index
    for j in np.flatnonzero(design.population == population):
        weight = 1 / (known[j] + design.counts.estimated[j] * own("sigma_obs") ** 2)
        share = draws["site_share"][:, series.count_site[j]] if "site_share" in draws else 1
        precision[year[j] - span.start] += weight
        weighted[year[j] - span.start] += weight * (centred[j] - np.log(share))
    means, variances = np.empty((2, *drift.shape))
    mean, variance = design.first[population], 1.0
    for t in range(len(drift)):
        if t:
            mean, variance = c * means[t - 1] + drift[t], c**2 * variances[t - 1] + q
        variances[t] = variance / (1 + variance * precision[t])
        means[t] = mean + variances[t] * (weighted[t] - precision[t] * mean)
    states = rng.standard_normal(drift.shape)
    states[-1] = means[-1] + np.sqrt(variances[-1]) * states[-1]
    for t in reversed(range(len(drift) - 1)):
        part = variances[t] / (c**2 * variances[t] + q)
        surprise = states[t + 1] - c * means[t] - drift[t + 1]
        states[t] = means[t] + part * c * surprise + np.sqrt(part * q) * states[t]
    return np.exp(states.T + design.ref[population])
