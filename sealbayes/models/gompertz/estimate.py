"""The ``ml`` method: the stationary Gompertz model of Dennis et al. (2006)."""

import itertools
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.inference.gompertz import kalman
from sealbayes.inference.gompertz.likelihood import SCALES, SEARCHED, Likelihood, Regression
from sealbayes.inference.optimise import Peak, point_estimate
from sealbayes.models.engines import Takes
from sealbayes.models.gompertz.design import Design, data_warnings
from sealbayes.models.gompertz.exact import DESIGNED

_MAX_AUTOREGRESSION = 0.9999
# The least variance that the filter uses, as a share of the variance of the log counts.
_FLOOR = 1e-9
# The grid that the starts are picked from.
_AUTOREGRESSIONS = (-0.99, -0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995)
_VARIANCES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0)
_SCALES = SCALES | {"beta_dd": "slope", "c": "autoregression"}


class _Stationary(Likelihood):
    """The coordinate of ``beta_dd`` is atanh c, where c is the autoregression.

    The coefficients are the log equilibrium less `ref`, and those of the covariates in `free`.
    """

    slope_range = (-np.arctanh(_MAX_AUTOREGRESSION), np.arctanh(_MAX_AUTOREGRESSION))
    slope_at_bound = "is at its bound, so the series does not look stationary"

    def __init__(self, design: Design) -> None:
        self.design, self.record, names = design, design.record, design.spec._covariate_names
        spread = np.var(self.record.value) + np.mean(self.record.variance)
        super().__init__(_fixed(design), float(spread) ** 0.5)
        self.free = [name for name in names if name not in self.fixed]
        # Of the filter's columns: those that are fitted, and the weights that remove the rest.
        self.columns = [1, *(2 + names.index(name) for name in self.free)]
        self.known = np.array([1, 0, *(-self.fixed.get(name, 0) for name in names)])

    def values(self, points: Array) -> dict[str, Any]:
        values = super().values(points)
        if "beta_dd" in self.searched:
            values["beta_dd"] = np.tanh(values["beta_dd"]) - 1
        return values

    def regression(self, point: Array) -> Regression:
        return Regression(*(part[0] for part in self._regressions(point[None])))

    def loss(self, points: Array) -> Array:
        return -self._regressions(points).log_likelihood.reshape(points.shape[:-1])

    def _regressions(self, points: Array) -> Regression:
        values = self.values(points)
        c = 1 + values["beta_dd"].ravel()
        q, r = (
            values[name].ravel() ** 2 + _FLOOR * self.unit**2 * (name in self.searched)
            for name in SEARCHED[1:]
        )
        process = kalman.Process(c, q, r, 0 * c, q / (1 - c**2), np.ones_like(c), 1 - c)
        products, determinant = kalman.cross_products(self.record, process)
        products = np.nan_to_num(products).transpose(2, 0, 1)
        score = products[:, self.columns] @ self.known
        precision = products[:, self.columns][:, :, self.columns]
        best = (np.linalg.pinv(precision) @ score[..., None])[..., 0]
        misfit = products @ self.known @ self.known - (best * score).sum(axis=1)
        return Regression(-(determinant + misfit) / 2, best, precision)

    def quantities(self, point: Array, coefficients: Array) -> dict[str, Any]:
        design, level = self.design, coefficients[0]
        values = self.values(point) | dict(zip(self.free, coefficients[1:], strict=True))
        slope = values["beta_dd"]
        names = ["beta_dd", *design.spec._covariate_names, *SEARCHED[1:]]
        found = {"r": -slope * level} | {name: values[name] for name in names}
        found |= {
            "equilibrium": np.exp(design.ref + level),
            "a": -slope * (design.ref + level),
            "c": 1 + slope,
            "process_variance": values["sigma_process"] ** 2,
            "observation_variance": values["sigma_obs"] ** 2,
        }
        if not design.counts.has_sigma_obs:
            del found["sigma_obs"], found["observation_variance"]
        return {name: float(value) for name, value in found.items()}

    def starts(self) -> Array:
        """Return every local maximum of a grid, and its corners."""
        axes = [np.sqrt(_VARIANCES) if sd else np.arctanh(_AUTOREGRESSIONS) for sd in self.is_sd]
        grid = np.array(list(itertools.product(*axes)), dtype=float)
        height = -self.loss(grid).reshape([len(axis) for axis in axes])
        highest, corner = np.ones(height.shape, dtype=bool), np.ones(height.shape, dtype=bool)
        for axis, position in enumerate(np.indices(height.shape)):
            last = height.shape[axis] - 1
            for shift in (-1, 1):
                highest &= height >= height.take((np.arange(last + 1) + shift).clip(0, last), axis)
            corner &= np.isin(position, (2, last - 2))
        return grid[(highest | corner).ravel()]

    def twins(self, one: Peak, other: Peak) -> bool:
        """Keep the peaks at c and -c apart: counts in alternate years make them equally high."""
        first, second = self.values(one.point), self.values(other.point)
        c, other_c = 1 + first["beta_dd"], 1 + second["beta_dd"]
        return bool(abs(c + other_c) < 1e-3 < abs(c - other_c) and first["sigma_process"] > 0)


_TAKES = Takes({*DESIGNED - {"density_dependent"}, "lognormal"}, lambda *_: False)


def estimate(design: Design) -> dict[str, Any]:
    """Return the fields of an `Estimate` that the likelihood decides."""
    likelihood = _Stationary(design)
    free = len(likelihood.searched) + len(likelihood.columns)
    if design.log_count.size <= free:
        raise InputError(
            f"{design.series.source}: {design.log_count.size} counts are too few for {free} "
            "parameters by maximum likelihood. Drop covariates, or use a Bayesian method."
        )
    peaks = likelihood.peaks(likelihood.starts(), gap=1e-3)
    # Of twins, the one with the positive c is the plausible one.
    peaks.sort(key=lambda p: (-round(p.log_likelihood, 5), -likelihood.values(p.point)["beta_dd"]))
    found, fields = likelihood.report(peaks)
    warnings = (*data_warnings(design.spec, design.series), *design.warnings)
    return fields | {
        "peaks": tuple(
            {"log_likelihood": height}
            | likelihood.quantities(point, likelihood.regression(point).coefficients)
            for point, height, _ in peaks
        ),
        "warnings": warnings + fields["warnings"],
        "_estimates": {
            name: point_estimate(value, se, _SCALES.get(name, "linear"))
            for name, (value, se) in found.items()
        },
    }


def _fixed(design: Design) -> dict[str, Any]:
    """Refuse what the linear stationary likelihood cannot hold, and return the fixed values."""
    spec, slope = design.spec, design.spec.priors.get("beta_dd")
    features = design.features
    if not spec.density_dependent:
        features["density_dependent"] = "a model without density dependence"
    for name, prior in spec.priors.items():
        if not (name in (*SEARCHED, *spec._covariate_names) and isinstance(prior, float)):
            features[name + " prior"] = f"this prior on {name}"
    if isinstance(slope, float) and abs(1 + slope) > _MAX_AUTOREGRESSION:
        features["unstable"] = "a beta_dd outside (-2, 0)"
    if found := _TAKES.obstacle(spec, features, {}):
        raise InputError(
            f"Method ml fits the stationary log-normal model and cannot take {found}. "
            "Drop that, or use method auto."
        )
    return ({} if design.counts.has_sigma_obs else {"sigma_obs": 0.0}) | dict(spec.priors)
