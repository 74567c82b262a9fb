"""What the sites of a region have in common, which each of them then borrows.

A site's log abundance is its region's path plus one of its own, and each is a trend model. Here
both are taken as Normal, with outlying counts and restless sites given less weight. That yields
draws of each region's path, and the SDs that are usual among the sites. Where the sites differ
greatly in size, each class of size has a path: see `peers`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, normalise
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference.optimise import climb_roughly
from sealbayes.models.counts.surveys import METHOD, require_inside
from sealbayes.models.trend import peers, priors
from sealbayes.models.trend.counts import HeavyCounts
from sealbayes.models.trend.site import Region, Shared
from sealbayes.priors.prior import Prior, normal_moments

_MOST_YEARS, _FEWEST_SITES = 300, 3
# The medians of the SDs: a site's process, drift, steady growth and counts; a region's first two.
_USUAL = np.log([0.035, 0.03, 0.015, 0.06, 0.025, 0.03])
_OF_SITE, _COMMON = slice(0, 4), slice(4, 6)
# In logs: how far those may lie from the truth, and how far a region's or a site's from the others.
_UNKNOWN, _BETWEEN_REGIONS, _BETWEEN_SITES = 1.0, 0.7, 0.3
_PERSISTENCE, _REGION_GROWTH_SD = 0.85, 0.03
# A variance of the level that leaves it free.
_FREE = 100.0
# The degrees of freedom of a site's scale; the SDs at which a count is an outlier.
_RESTLESS, _OUTLYING = 6.0, 3.5
# Of the counts that have a shock or a slip, about this share stands out so far.
_SEEN_AS_OUTLIERS = 0.3
# The SDs are learnt from so many sites, of so many regions, and from fewer if they are long.
_SAMPLED_SITES, _SAMPLED_REGIONS, _SAMPLED_CELLS = 240, 12, 3e6
_TRIED, _KEPT, _AT_ONCE = 200, 25, 500


@dataclass
class _Sites:
    """Some sites' yearly means of their positive counts, each padded to one length (site, count).

    `effects` (site, count, unknown) says which of the region's unknowns each one sees: its path in
    that year, and the changes of method after it. A site's likelihood counts by its `say`.
    """

    year: Array
    logs: Array
    known: Array
    repeats: Array
    is_real: Array
    effects: Array
    scale: Array
    outlying: Array
    say: Array

    @classmethod
    def of(
        cls, sites: Sequence[Series], years: Array, changes: Sequence[int], say: Array
    ) -> _Sites:
        longest = max(np.unique(site.count_year).size for site in sites)
        year, logs, known, repeats = np.zeros((4, len(sites), longest))
        for row, series in enumerate(sites):
            counts, kept = HeavyCounts.of(series), series.count > 0
            held, at, times = np.unique(series.count_year[kept], False, True, True)
            if size := held.size:
                year[row, :size], repeats[row, :size] = held - years[0], times
                logs[row, :size] = np.bincount(at, counts.logs[kept]) / times
                logs[row, :size] -= logs[row, :size].mean()
                known[row, :size] = np.bincount(at, counts.variance[kept]) / times**2
        is_real, positions = repeats > 0, year[..., None]
        earlier = -1.0 * (positions < np.array(changes) - years[0])
        effects = np.concatenate([positions == np.arange(years.size), earlier], axis=-1)
        effects = (effects * is_real[..., None]).astype(np.float32)
        arrays = year.astype(int), logs, known, repeats.clip(1), is_real, effects
        return cls(*arrays, np.ones(len(sites)), np.zeros(year.shape), say)

    def covariances(self, sds: Array) -> Array:
        """Return the covariance of each site's counts about the region's path."""
        path = _covariance(self.year.max() + 1, *sds[:3])
        covariance = (
            path[self.year[:, :, None], self.year[:, None]] * self.scale[:, None, None] + _FREE
        )
        covariance *= self.is_real[:, :, None] & self.is_real[:, None]
        noise = self.known + self.outlying + self.scale[:, None] * sds[3] ** 2 / self.repeats
        diagonal = np.arange(self.year.shape[1])
        covariance[:, diagonal, diagonal] += np.where(self.is_real, noise, 1)
        return covariance

    def told(self, sds: Array) -> _Told:
        """Return these sites' likelihood of the region's unknowns."""
        covariances, size = self.covariances(sds), self.effects.shape[-1]
        inverse = self.say[:, None, None] * np.linalg.inv(covariances)
        pull = (inverse @ self.logs[..., None])[..., 0]
        rows = self.effects.reshape(-1, size).T.astype(float)
        constant = self.say @ np.linalg.slogdet(covariances)[1] + np.sum(pull * self.logs)
        return _Told(
            rows @ (inverse @ self.effects).reshape(-1, size), rows @ pull.ravel(), constant
        )

    def weigh(self, sds: Array, unknowns: Array) -> None:
        """Give less weight to the counts and the sites that lie far from the region's path."""
        apart, inverse = self.logs - self.effects @ unknowns, np.linalg.inv(self.covariances(sds))
        pull, firmness = (inverse @ apart[..., None])[..., 0], np.einsum("sii->si", inverse)
        # Each count's distance from the others' prediction, and that distance's usual variance.
        squares, usual = (pull / firmness) ** 2, np.maximum(1 / firmness - self.outlying, 1e-12)
        stands_out = squares / usual
        is_worst = (stands_out >= np.roll(stands_out, 1, 1)) & (
            stands_out >= np.roll(stands_out, -1, 1)
        )
        self.outlying = np.where((stands_out > _OUTLYING**2) & is_worst, squares, 0.0)
        misfit = np.sum(pull * apart, axis=1) - np.sum(
            pull**2 / firmness * (self.outlying > 0), axis=1
        )
        freedom = np.maximum(self.is_real.sum(axis=1) - 1, 0)
        self.scale = (_RESTLESS + self.scale * misfit.clip(0)) / (_RESTLESS + freedom)


class _Told(NamedTuple):
    """A Normal likelihood of the unknowns u: -2 log is constant - 2 pull u + u precision u."""

    precision: Array
    pull: Array
    constant: float

    def posterior(self, mean: Array, prior: Array) -> tuple[Array, Array, float]:
        """Return the mean, the covariance and the log evidence; the prior may run on past u."""
        size = self.pull.size
        pull, widened = (
            self.pull - self.precision @ mean[:size],
            np.eye(size) + self.precision @ prior[:size, :size],
        )
        gain = prior[:, :size] @ np.linalg.inv(widened)
        moved = gain @ pull
        squares = self.constant - (self.pull + pull) @ mean[:size] - pull @ moved[:size]
        evidence = -(squares + np.linalg.slogdet(widened)[1]) / 2
        return mean + moved, prior - gain @ self.precision @ prior[:size], float(evidence)


def _covariance(years: int, process: float, drift: float, steady: float) -> Array:
    """Return the covariance of a path from its first year on."""
    steps = np.arange(years - 1)
    growth = process**2 * np.eye(years - 1) + steady**2
    growth += drift**2 * _PERSISTENCE ** np.abs(steps[:, None] - steps)
    return np.pad(growth.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))


class _Prior(NamedTuple):
    """The prior of a region's path in the `counted` years, changes of method, and future."""

    counted: int
    methods: Array

    def at(self, sds: Array, future: int = 0) -> tuple[Array, Array]:
        years, changes = self.counted + future, self.methods.shape[1]
        path = np.r_[: self.counted, self.counted + changes : years + changes]
        prior = np.diag(np.r_[np.zeros(self.counted), self.methods[1] ** 2, np.zeros(future)])
        prior[np.ix_(path, path)] = _covariance(years, sds[0], sds[1], _REGION_GROWTH_SD)
        return np.r_[np.zeros(self.counted), self.methods[0], np.zeros(future)], prior


def share(
    model: Any,
    regions: Mapping[str, Sequence[Series]],
    years: Array,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, Region]:
    """Return what each region's sites share. `years` run from the first count to any future."""
    every = [series for sites in regions.values() for series in sites]
    counted = years[years <= max(series.count_year[-1] for series in every)]
    if counted.size > _MOST_YEARS:
        raise InputError(f"Sites are summed over at most {_MOST_YEARS} years. Drop the earliest.")
    require_inside(model.method_changes, counted[0], counted[-1])
    prior, changes = _Prior(counted.size, _methods(model)), model.method_changes
    counted_share = model._design(every[0]).share_draws(draws, rng)
    alone = replace(model, method_changes=(), counted_share=1.0, counted_share_cv=None, priors={})
    given = {name: prior for name, prior in model.priors.items() if name in alone._prior_names}
    unlike = replace(alone, priors=given)
    if len(every) < _FEWEST_SITES:
        # Too few sites to separate a shared path from their individual ones.
        methods = rng.normal(prior.methods[0], prior.methods[1], (draws, len(changes)))
        flat = np.zeros((draws, years.size))
        apart = Region(unlike, unlike, years, [Shared(0.0, flat, methods)], changes, counted_share)
        return dict.fromkeys(regions, apart)
    settled = [list(compress(sites, peers.settled(sites))) or sites for sites in regions.values()]
    sample = [_Sites.of(part, counted, changes, np.ones(len(part))) for part in _sampled(settled)]
    sds = _learnt(sample, prior)
    alike, found = replace(alone, priors=_site_priors(sds, sample) | given), {}
    for name, sites in regions.items():
        classes = []
        for least, say in peers.size_classes(sites):
            told = _weighed(sites, say, counted, changes, sds, prior)
            unknowns = _drawn(told, prior, sds[_COMMON], years.size - counted.size, draws, rng)
            past, methods, future = np.split(unknowns, counted.size + np.r_[0, len(changes)], 1)
            classes.append(Shared(least, np.hstack([past, future]).astype(np.float32), methods))
        found[name] = Region(alike, unlike, years, classes, changes, counted_share)
    return found


def _methods(model: Any) -> Array:
    """Return the prior means and SDs of the changes of method."""
    moments = []
    for name in model._method_names:
        given = model.priors.get(name, METHOD.uncut)
        moments.append((given, 0.0) if isinstance(given, float) else normal_moments(given))
        if moments[-1] is None:
            raise InputError(f"For many sites, give {name} a Normal prior or a number.")
    return np.reshape(np.array(moments, float), (-1, 2)).T


def _sampled(regions: Sequence[Sequence[Series]]) -> list[Sequence[Series]]:
    largest = sorted(regions, key=len, reverse=True)[:_SAMPLED_REGIONS]
    longest = max(np.unique(site.count_year).size for sites in largest for site in sites)
    most = min(_SAMPLED_SITES, max(_SAMPLED_CELLS / longest**3, 2 * len(largest)))
    return [sites[:: math.ceil(sum(map(len, largest)) / most)] for sites in largest]


def _learnt(sample: Sequence[_Sites], prior: _Prior) -> Array:
    """Return the most probable SDs, with the weights of these sites settled in turn."""

    def height(logs: Array, told: Sequence[_Told]) -> float:
        moments = prior.at(np.exp(logs[_COMMON]))
        evidence = sum(region.posterior(*moments)[2] for region in told)
        return evidence - np.sum((logs - _USUAL) ** 2) / (2 * _UNKNOWN**2)

    def density(logs: Array) -> tuple[float, Array]:
        tried = logs + np.vstack([np.zeros(logs.size), 1e-4 * np.eye(logs.size)])
        told = [
            [sites.told(np.exp(point)) for sites in sample] for point in tried[: _OF_SITE.stop + 1]
        ]
        heights = np.array(
            [height(point, told[at if at < len(told) else 0]) for at, point in enumerate(tried)]
        )
        return heights[0], (heights[1:] - heights[0]) / 1e-4

    logs = _USUAL
    for _ in range(2):
        for sites in (*sample, *sample):
            sds = np.exp(logs)
            sites.weigh(sds, sites.told(sds).posterior(*prior.at(sds[_COMMON]))[0])
        usual = np.median(np.concatenate([sites.scale for sites in sample]))
        for sites in sample:
            sites.scale /= usual
        logs = climb_roughly(density, logs, _USUAL - 4, _USUAL + 4)
    return np.exp(logs)


def _site_priors(sds: Array, sample: Sequence[_Sites]) -> dict[str, Any]:
    """Centre each site's priors on the others', as widely as they differ."""
    scales = np.concatenate([sites.scale[sites.is_real.sum(axis=1) > 3] for sites in sample])
    spread = math.hypot(_BETWEEN_SITES, 0.75 * np.log(scales).std() if scales.size else 1.0)
    names = "sigma_process", "sigma_drift", "sigma_obs"
    found: dict[str, Any] = {
        name: Prior("LogNormal", mu=math.log(sd), sigma=spread)
        for name, sd in zip(names, sds[[0, 1, 3]], strict=True)
    }
    chances: Any = {name: priors.DEFAULTS[name] for name in priors.CHANCES}
    outliers = sum(np.count_nonzero(sites.outlying) for sites in sample)
    expected = sum(s.is_real.sum() for s in sample) * sum(chances.values()) * _SEEN_AS_OUTLIERS
    rarer = min((outliers + 1) / (expected + 1), 1.0)
    found |= {name: float(rarer * chance) for name, chance in chances.items()}
    # The region's path holds the mean growth, so a site's shocks must take none from it.
    steady = Prior("Normal", mu=-priors.SHOCK_MEAN * found["shock_chance"], sigma=float(sds[2]))
    return found | {"r": steady, "drift_persistence": _PERSISTENCE}


def _weighed(
    sites: Sequence[Series],
    say: Array,
    years: Array,
    changes: Sequence[int],
    sds: Array,
    prior: _Prior,
) -> _Told:
    """Return what a region's sites tell of a path, once each has its weight."""
    heard = np.flatnonzero(say) if say.any() else np.arange(1)
    parts = [
        _Sites.of([sites[at] for at in part.tolist()], years, changes, say[part])
        for part in np.array_split(heard, math.ceil(heard.size / _AT_ONCE))
    ]
    for left in (2, 1, 0):
        told = _Told(*map(sum, zip(*(part.told(sds) for part in parts), strict=True)))  # type: ignore[arg-type]
        for part in parts if left else ():
            part.weigh(sds, told.posterior(*prior.at(sds[_COMMON]))[0])
    return told


def _drawn(
    told: _Told, prior: _Prior, usual: Array, future: int, draws: int, rng: np.random.Generator
) -> Array:
    """Draw a region's unknowns (draw, unknown), under SDs of its own that are drawn first."""
    tried = usual * rng.lognormal(0, _BETWEEN_REGIONS, (_TRIED, usual.size))
    weights = normalise(np.array([told.posterior(*prior.at(sds))[2] for sds in tried]))
    kept, parts = np.searchsorted(weights.cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT), []
    for at, times in zip(*np.unique(kept, return_counts=True), strict=True):
        mean, covariance, _ = told.posterior(*prior.at(tried[at], future))
        size = times * -(-draws // _KEPT)
        parts.append(rng.multivariate_normal(mean, covariance, size, "ignore", method="eigh"))
    return rng.permutation(np.vstack(parts))[:draws]
