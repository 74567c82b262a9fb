"""Maximum likelihood for a linear Gaussian Gompertz model, of one site or of several.

Given ``beta_dd`` and the two SDs, all else is a regression coefficient and is profiled out by
generalised least squares. So the search is in three dimensions, and in a fourth for a
correlation among groups of sites.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding
from sealbayes.inference import optimise
from sealbayes.inference.optimise import Objective, Peak
from sealbayes.results.solution import Diagnostics

SEARCHED = ("beta_dd", "sigma_process", "sigma_obs")
# The scale on which each of these has a symmetric interval.
SCALES = dict.fromkeys(
    [*SEARCHED[1:], "process_variance", "observation_variance", "equilibrium"], "log"
)
# A direction with an SE above this many units counts as flat.
_FLAT = 30.0
_AT_ZERO = {
    "sigma_process": "is at zero, so all scatter is put down to counting",
    "sigma_obs": "is at zero, so all scatter is put down to the population",
}


class Regression(NamedTuple):
    """The best coefficients given the searched values, and their precision."""

    log_likelihood: Array
    coefficients: Array
    precision: Array


class Search(ABC):
    """A point holds the `searched` ones of `SEARCHED`, in the coordinates of the search.

    An SD is searched in units of `unit`, and with either sign. That makes zero a smooth maximum
    or minimum, in which a search cannot stall as it could at a bound. `further` parameters are
    searched as they are, within their ranges.
    """

    # The range of beta_dd's coordinate, and what to say of an estimate at its end.
    slope_range: ClassVar[tuple[float, float]]
    slope_at_bound: ClassVar[str]

    def __init__(
        self,
        fixed: Mapping[str, float],
        unit: float,
        further: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self.fixed, self.unit = fixed, unit
        ranges = {"beta_dd": self.slope_range, **(further or {})}
        self.searched = [name for name in (*SEARCHED, *(further or ())) if name not in fixed]
        self.is_sd = np.array([name not in ranges for name in self.searched], dtype=bool)
        bounds = [ranges.get(name, (-np.inf, np.inf)) for name in self.searched]
        self.objective = Objective.of_loss(self.loss, *np.reshape(bounds, (-1, 2)).T)

    @abstractmethod
    def loss(self, points: Array) -> Array:
        """Return the negative log likelihood of each point, at its best coefficients."""

    @abstractmethod
    def estimates(self, point: Array) -> tuple[dict[str, tuple[Any, Any]], bool]:
        """Return what is reported, with its SEs; and whether the likelihood is too flat for any."""

    def values(self, points: Array) -> dict[str, Any]:
        """Return beta_dd's coordinate, or its fixed value, and the two SDs."""
        scaled = np.where(self.is_sd, self.unit * np.abs(points), points)
        found = {name: np.full(points.shape[:-1], value) for name, value in self.fixed.items()}
        return found | dict(zip(self.searched, np.moveaxis(scaled, -1, 0), strict=True))

    def peaks(self, starts: Array, gap: float) -> list[Peak]:
        """Return the peaks above the starts that differ in height by `gap`, the highest first."""
        found = [Peak(starts[0], 0.0, 0.0)]
        if self.searched:
            found = optimise.climb(self.objective, starts)
        zeros = np.where(self.is_sd, 0, np.inf)
        for at, peak in enumerate(found):
            point = optimise.snap_to_bounds(self.loss, peak.point, zeros)
            found[at] = Peak(point, -float(self.loss(point[None])[0]), peak.shortfall)
        return optimise.distinct(found, gap, self.twins)

    def twins(self, one: Peak, other: Peak) -> bool:
        """Tell whether two peaks of equal height are nevertheless distinct."""
        return False

    def at_bound(self, point: Array) -> Array:
        """Tell which entries are at the end of their range."""
        return np.where(
            self.is_sd,
            point == 0,
            (point == self.objective.lower) | (point == self.objective.upper),
        )

    def report(self, peaks: Sequence[Peak]) -> tuple[dict[str, tuple[Any, Any]], dict[str, Any]]:
        """Return the quantities at the first peak with their SEs, and fields of an `Estimate`."""
        found, flat = self.estimates(peaks[0].point)
        problems = () if peaks[0].settled else ("The search for the highest peak did not settle.",)
        return found, {
            "log_likelihood": peaks[0].log_likelihood,
            "diagnostics": Diagnostics(problems),
            "warnings": tuple(self._warnings(peaks, flat)),
        }

    def root(self, point: Array) -> Array:
        """Return a root of the point's covariance; NaN if the likelihood is flat."""
        return optimise.covariance_root(self.objective, point, ~self.at_bound(point), _FLAT)[0]

    def _warnings(self, peaks: Sequence[Peak], flat: bool) -> Iterator[str]:
        for name, at_bound in zip(self.searched, self.at_bound(peaks[0].point), strict=True):
            if at_bound:
                yield Finding(
                    "estimate_at_bound",
                    f"The estimate of {name} {_AT_ZERO.get(name, self.slope_at_bound)}. It has no "
                    "SE, and the other SEs are too small.",
                )
        if flat:
            yield Finding(
                "likelihood_flat", "The likelihood is flat in some direction, so there are no SEs."
            )
        if len(peaks) > 1:
            yield Finding(
                "likelihood_peaks",
                f"The likelihood has {len(peaks)} peaks, the second "
                f"{abs(peaks[0].log_likelihood - peaks[1].log_likelihood):.2f} log units lower. "
                "The highest is reported, but it need not be the right one.",
            )


class Likelihood(Search):
    """A search whose coefficients are few enough for their precision to be one matrix."""

    @abstractmethod
    def regression(self, point: Array) -> Regression:
        """Solve for the coefficients."""

    @abstractmethod
    def quantities(self, point: Array, coefficients: Array) -> dict[str, Any]:
        """Return what is reported."""

    def estimates(self, point: Array) -> tuple[dict[str, tuple[Any, Any]], bool]:
        best, size = self.regression(point), len(self.searched)
        root = self._covariance_root(point, best.precision)
        found = optimise.delta_method(
            lambda both: self.quantities(both[:size], both[size:]),
            np.r_[point, best.coefficients],
            root,
        )
        return found, bool(np.isnan(root).any())

    def _covariance_root(self, point: Array, precision: Array) -> Array:
        """Return a root of the joint covariance of the point and the coefficients."""
        root = self.root(point)
        scale = np.sqrt(np.diag(precision))
        if np.isnan(root).any() or np.linalg.cond(precision / scale / scale[:, None]) > 1e14:
            return np.full((point.size + scale.size, 1), np.nan)
        sensitivity = optimise.differences(
            lambda rows: np.array([self.regression(row).coefficients for row in rows]),
            point,
            optimise.DELTA_STEP * root,
        )
        conditional_root = np.linalg.inv(np.linalg.cholesky(precision)).T
        zeros = np.zeros((point.size, scale.size))
        return np.block([[root, zeros], [sensitivity / optimise.DELTA_STEP, conditional_root]])
