"""The likelihood and the yearly states of sites in groups. One population is a group of all.

Given ``beta_dd``, the two SDs and the correlation, the log counts are linear in all else: each
site's level, each group's first state, growth rate and yearly shocks, the covariates' effects, and
the shocks that the groups share. Those are solved for in that order, so the work grows only in
step with the sites and the groups. Arrays begin with an axis of parameter values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.joint.design import Design, share_sd

# Keeps the weights of the counts finite.
_LEAST_VARIANCE = 1e-10
# The precision of a flat prior. What the counts cannot tell then has a huge SE, and is no error.
_FLAT = 1e-10
# The numbers in the largest array of one pass.
_CELLS = 1_000_000


class Linear(NamedTuple):
    """Normal priors: means by (value, group), (value, covariate) and (value, site), and SDs.

    An SD of 0 makes the mean known, and infinite ones are for maximum likelihood. `log_share` is
    known unless `free_shares`. The first axis of a mean may have length 1.
    """

    r: Array
    betas: Array
    log_share: Array
    r_sd: float
    beta_sd: Array
    free_shares: bool = True

    @classmethod
    def flat(cls, design: Design) -> Linear:
        """Return no priors at all."""
        groups, _, covariates = design.covariates.shape
        means = np.zeros((1, groups)), np.zeros((1, covariates)), design.log_share[None]
        return cls(*means, np.inf, np.full(covariates, np.inf))


class Smoothed(NamedTuple):
    """Values by draw. `states` (draw, year, group) are logs of animals, less the group's `ref`.

    A group's shares sum to 1 only after its states are raised by `shift`. The priors of `Linear`
    are on the states and on ``r`` as they were before that.
    """

    states: Array
    r: Array
    betas: Array
    log_share: Array
    shift: Array


def correlated(shocks: Array, mean: Array, correlation: Array, groups: Array | int) -> Array:
    """Give independent standard shocks one correlation, given their mean over the groups."""
    apart, together = 1 - correlation, 1 + (groups - 1) * correlation
    return np.sqrt(apart.clip(0)) * (shocks - mean) + np.sqrt(together.clip(0)) * mean


def deviates(design: Design) -> int:
    """Return how many standard Normal deviates make one draw."""
    return sum(_deviates(design))


def _deviates(design: Design) -> list[int]:
    groups, years, covariates = design.covariates.shape
    return [design.log_count.size, groups * years, 2 * groups, covariates, design.log_share.size]


def log_likelihood(design: Design, values: Draws, linear: Linear) -> Array:
    """Return the log density of the log counts at each of the values.

    With flat priors it is MARSS's: at the best levels, growth rates and effects, and with the state
    before the first year a parameter.
    """
    return _in_passes(design, values, linear, None)[0]


def draw(
    design: Design, values: Draws, linear: Linear, rng: np.random.Generator
) -> tuple[Array, Smoothed]:
    """Return the log likelihood at each of the values, and one draw of all else given it."""
    found, parts = _in_passes(design, values, linear, rng)
    return found, Smoothed(*map(np.concatenate, zip(*parts, strict=True)))


def at_deviates(design: Design, values: Draws, linear: Linear, normals: Array) -> Smoothed:
    """Return a draw for each value and each column of `normals`. Zeros give the best estimate."""
    return _System(design, values, linear).solved(normals[None])[1]


def most_columns(design: Design) -> int:
    """Return how many columns `at_deviates` should be given at once."""
    return max(_CELLS // deviates(design), 50)


def _in_passes(
    design: Design, values: Draws, linear: Linear, rng: np.random.Generator | None
) -> tuple[Array, list[Smoothed]]:
    groups, years, _ = design.covariates.shape
    step = max(_CELLS // (years * (4 * groups * years + design.log_share.size)), 1)
    found, parts = [], []
    for start in range(0, values["sigma_process"].size, step):
        rows = slice(start, start + step)
        r, betas, log_share = (mean[rows] if len(mean) > 1 else mean for mean in linear[:3])
        some = {name: value[rows] for name, value in values.items()}
        system = _System(design, some, linear._replace(r=r, betas=betas, log_share=log_share))
        shape = len(system.weight), deviates(design)
        normals = np.zeros((*shape, 0)) if rng is None else rng.standard_normal((*shape, 1))
        density, part = system.solved(normals)
        found.append(density)
        parts.append(part)
    return np.concatenate(found), parts


def _summed(values: Array, index: Array, size: int) -> Array:
    """Sum the second axis into `size` places."""
    order = np.argsort(index, kind="stable")
    places, starts = np.unique(index[order], return_index=True)
    sums = np.zeros((len(values), size, *values.shape[2:]))
    sums[:, places] = np.add.reduceat(values[:, order], starts, axis=1)
    return sums


class _Levels:
    """The departures of one group's sites from their rough shares. They sum to zero."""

    def __init__(self, sites: Array, weight: Array, is_flat: bool) -> None:
        self.sites, self.weight = sites, weight[:, sites]
        self.precision = _FLAT if is_flat else share_sd(sites.size) ** -2
        self.variance = 1 / (self.weight.sum(axis=2, keepdims=True) + self.precision)

    def best(self, sums: Array) -> Array:
        """Return the departures, given each site's weighted sum of residuals."""
        free, variance = self.variance * sums, self.variance
        return free - variance * free.sum(axis=1, keepdims=True) / variance.sum(1, keepdims=True)

    def explained(self, sums: Array) -> Array:
        """Return the part of each year's weighted sum that those departures account for."""
        return self.weight.swapaxes(1, 2) @ self.best(sums)

    @property
    def log_determinant(self) -> Array:
        """What integrating them out adds to the deviance."""
        shrunk = self.variance[..., 0] * self.precision
        return np.log(shrunk.mean(axis=1)) - np.log(shrunk).sum(axis=1)


class _System:
    """The regression at some parameter values.

    A group's `columns` (value, group, year, coefficient) take the coefficients to its states. First
    come its `own`: the yearly shocks, the first state and the growth rate. Then those of all
    groups: the covariates' effects, and the shared shocks. Under a negative correlation those have
    a negative variance, for which the algebra holds as well.
    """

    def __init__(self, design: Design, values: Draws, linear: Linear) -> None:
        self.design, self.linear, self.is_flat = design, linear, np.isinf(linear.r_sd)
        self.slope, self.sigma = values["beta_dd"], values["sigma_process"]
        self.correlation = values["correlation"]
        counts, series = design.counts, design.series
        _, years, covariates = design.covariates.shape
        variance = counts.log_variance + counts.estimated * values["sigma_obs"][:, None] ** 2
        self.weight = 1 / (variance + _LEAST_VARIANCE * counts.estimated)
        self.cell = design.population * years + series.count_index
        self.own = years + 2
        self.levels: dict[int, _Levels] = {}
        if linear.free_shares:
            sites = design.log_share.size
            weight = _summed(
                self.weight, series.count_site * years + series.count_index, sites * years
            ).reshape(-1, sites, years)
            self.levels = {
                group: _Levels(members, weight, self.is_flat)
                for group, members in enumerate(design.members)
                if members.size > 1
            }

        self.carried, first, drifting = self._responses()
        growth, effects = drifting.sum(axis=-1), drifting @ design.covariates
        self.mean = first * design.first[:, None] + growth * linear.r[..., None]
        self.mean += (effects @ linear.betas[:, None, :, None])[..., 0]
        # Each coefficient is in units of its prior's SD, so that an SD may be 0.
        self.r_unit = 1.0 if self.is_flat else linear.r_sd
        self.beta_unit = np.ones(covariates) if self.is_flat else linear.beta_sd
        self.firmness = _FLAT if self.is_flat else 1.0
        apart = self._shocks(1 - self.correlation)
        parts = [
            apart,
            (first[..., None], self._firm(1)),
            (self.r_unit * growth[..., None], self._firm(1)),
            (self.beta_unit * effects, self._firm(covariates)),
        ]
        if "correlation" in design.priors:
            parts.append(self._shocks(self.correlation))
        self.columns, self.prior = (np.concatenate(p, axis=-1) for p in zip(*parts, strict=True))
        self.is_shock = np.ones(self.prior.shape[1], bool)
        self.is_shock[years : self.own + covariates] = False

    def _responses(self) -> tuple[Array, Array, Array]:
        """Return how each year's state answers to each year's shock, first state and each drift.

        A first state's prior lies in the group's first counted year. Any earlier years are reached
        by running the walk backwards; under density dependence, without its drift.
        """
        design, c = self.design, 1 + self.slope
        years = np.arange(design.series.years.size)
        start = design.start[:, None] * (not self.is_flat)
        powers, lag, is_later = c[:, None] ** years, years[:, None] - years, years > start
        forward = np.tril(powers[:, lag])[:, None] * is_later[:, None]
        carried = forward - ((lag < 0) & ~is_later[:, None])
        first = powers[:, (years - start).clip(0)]
        drifting = forward if design.spec.density_dependent else carried
        if self.is_flat:
            carried = np.concatenate([first[..., None], carried[..., 1:]], axis=-1)
        return carried, first, drifting

    def _shocks(self, share: Array) -> tuple[Array, Array]:
        """Return the columns and precisions of shocks with this share of the process variance."""
        scale, years = self.sigma * np.sqrt(np.abs(share)), self.carried.shape[-1]
        sign = np.where(share < 0, -1.0, 1.0)
        return scale[:, None, None, None] * self.carried, np.outer(sign, np.ones(years))

    def _firm(self, size: int) -> Array:
        return np.full((self.sigma.size, size), self.firmness)

    def _by_cell(self, values: Array) -> Array:
        """Sum (value, count, column) into (value, group, year, column)."""
        groups, years, _ = self.design.covariates.shape
        return _summed(values, self.cell, groups * years).reshape(len(values), groups, years, -1)

    def _at_counts(self, states: Array) -> Array:
        return states[:, self.design.population, self.design.series.count_index]

    def solved(self, normals: Array) -> tuple[Array, Smoothed]:
        """Return the log likelihood, and a draw for each of `normals` (value, deviate, column).

        A draw is a path from the prior, plus the best estimate from what that path and fresh
        counting errors leave of the counts (Durbin and Koopman's simulation smoother).
        """
        design, linear, site = self.design, self.linear, self.design.series.count_site
        (groups, years, covariates), size, own = design.covariates.shape, len(self.weight), self.own
        # The first column is the best estimate, which the likelihood needs.
        normals = np.pad(normals, ((0, 0), (0, 0), (1, 0)))
        normals = np.broadcast_to(normals, (size, *normals.shape[1:]))
        errors, shocks, of_groups, of_betas, of_sites = np.split(
            normals, np.cumsum(_deviates(design)[:-1]), axis=1
        )
        shocks = shocks.reshape(size, groups, years, -1)
        correlation, sigma = (x[:, None, None, None] for x in (self.correlation, self.sigma))
        shocks = sigma * correlated(shocks, shocks.mean(axis=1, keepdims=True), correlation, groups)
        paths = self.mean[..., None] + self.carried @ shocks
        weight = self.weight[..., None]
        y = (design.centred - linear.log_share[:, site])[..., None] - self._at_counts(paths)
        y += errors / np.sqrt(weight)

        by_cell, by_site = self._by_cell(weight * y), _summed(weight * y, site, of_sites.shape[1])
        yearly_weight = self._by_cell(weight)
        weighted = yearly_weight * self.columns
        for group, levels in self.levels.items():
            by_site[:, levels.sites] += levels.precision**0.5 * of_sites[:, levels.sites]
            by_cell[:, group] -= levels.explained(by_site[:, levels.sites])
            weighted[:, group] -= levels.explained(levels.weight) @ self.columns[:, group]
        transposed = self.columns.swapaxes(2, 3)
        scores = transposed @ by_cell
        scores[:, :, years:own] += self.firmness**0.5 * of_groups.reshape(size, groups, 2, -1)
        scores[:, 0, own : own + covariates] += self.firmness**0.5 * of_betas
        apart, common, log_determinant = _solve(transposed @ weighted, self.prior, own, scores)

        change = self.columns[..., :own] @ apart + self.columns[..., own:] @ common[:, None]
        departures, deviance = np.zeros(by_site.shape), np.zeros(size)
        for group, levels in self.levels.items():
            found = levels.best(by_site[:, levels.sites] - levels.weight @ change[:, group])
            departures[:, levels.sites] = found
            deviance += levels.precision * (found[..., 0] ** 2).sum(axis=1)
            log_determinant += levels.log_determinant
        if self.is_flat:
            # Only the shocks are integrated out.
            columns = self.columns[..., self.is_shock]
            products = columns.swapaxes(2, 3) @ (yearly_weight * columns)
            prior = self.prior[:, self.is_shock]
            log_determinant = _solve(products, prior, years, products[..., :0])[2]
        # From the residuals, since the cross products of nearly exact counts would cancel.
        residuals = (y - self._at_counts(change) - departures[:, site])[..., 0]
        deviance += (self.weight * residuals**2 + np.log(2 * np.pi / self.weight)).sum(axis=1)
        deviance += (self.prior[:, :own] * (apart[..., 0] ** 2).sum(axis=1)).sum(axis=1)
        deviance += (self.prior[:, own:] * common[..., 0] ** 2).sum(axis=1)

        level = linear.log_share[..., None] + departures
        shift = np.log(_summed(np.exp(level), design.site_population, groups))
        r = linear.r[..., None] + self.r_unit * apart[:, :, own - 1]
        parts = (
            (paths + change + shift[:, :, None]).swapaxes(1, 2),
            r - self.slope[:, None, None] * shift,
            linear.betas[..., None] + self.beta_unit[:, None] * common[:, :covariates],
            level - shift[:, design.site_population],
            shift,
        )
        drawn = size * (normals.shape[2] - 1)
        by_draw = (np.moveaxis(p[..., 1:], -1, 1).reshape(drawn, *p.shape[1:-1]) for p in parts)
        return -(deviance + log_determinant) / 2, Smoothed(*by_draw)


def _solve(products: Array, prior: Array, own: int, scores: Array) -> tuple[Array, Array, Array]:
    """Return each group's coefficients, the common ones, and the precision's log determinant."""
    shared = prior.shape[1] - own
    precision = products[..., :own, :own] + (prior[:, :own, None] * np.eye(own))[:, None]
    both = np.concatenate([products[..., :own, own:], scores[:, :, :own]], axis=-1)
    both = np.linalg.solve(precision, both) if both.size else both
    left = np.concatenate([products[..., own:, own:], scores[:, :, own:]], axis=-1)
    left = (left - products[..., own:, :own] @ both).sum(axis=1)
    of_all = left[..., :shared] + prior[:, own:, None] * np.eye(shared)
    common = np.linalg.solve(of_all, left[..., shared:])
    log_determinant = np.linalg.slogdet(precision)[1].sum(axis=1) + np.linalg.slogdet(of_all)[1]
    return both[..., shared:] - both[..., :shared] @ common[:, None], common, log_determinant
