"""Maxima within bounds by damped Newton steps, their covariance, and the delta method.

All starts climb at once, as rows of one array, since a call of a NumPy model costs much the same
for one point as for a hundred. That is quicker for a few parameters than SciPy's optimisers, which
also take long to import. Parameters should be scaled so that 1 is a large change in each.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.results.intervals import PointEstimate

# A function of points (..., parameter).
OfRows = Callable[[Array], Array]
# From one point to its log density and the gradient of that.
Density = Callable[[Array], tuple[float, Array]]

# Each iteration tries all these steps at once: none, then from Newton's to a short gradient step.
_DAMPING = np.array([1, 1e-9, 1e-9, 1e-5, 1e-3, 1e-2, 0.1, 0.3, 1, 4, 20, 300, 1e4, 1e7])
_LENGTH = np.array([0, 1, 0.5, *[1] * 11])
# Gains in log likelihood: one that counts as zero, and the most that a converged search has left.
_NEGLIGIBLE, _SETTLED = 1e-6, 2e-4
_EDGE = 1e-9
# Finite-difference steps, in SEs: small enough for a thin curved ridge, and well above rounding.
_HESSIAN_STEP, DELTA_STEP = 1e-3, 1e-4


class Objective(NamedTuple):
    """A negative log likelihood or log posterior, within bounds.

    `derivatives` maps points (search, parameter) to the gradient and the Hessian at each.
    The Hessian may be an approximation. `gradient`, of rows, is given where it is exact and cheap.
    """

    loss: OfRows
    derivatives: Callable[[Array], tuple[Array, Array]]
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    gradient: OfRows | None = None

    @classmethod
    def of_loss(cls, loss: OfRows, lower: Array, upper: Array) -> Self:
        """Take the derivatives by differences, which reach a little past the bounds."""

        def derivatives(points: Array) -> tuple[Array, Array]:
            step = 1e-4 * (np.abs(points) + 0.1)
            slopes, curvatures = _second_differences(loss, points, _diagonal(step))
            return slopes / step, curvatures / _outer(step)

        return cls(loss, derivatives, lower, upper)

    @classmethod
    def of_residuals(cls, residuals: OfRows, lower: Array, upper: Array) -> Self:
        """Take half a sum of squares, with the Gauss-Newton Hessian. No bound is passed."""

        def derivatives(points: Array) -> tuple[Array, Array]:
            steps = _diagonal(1e-7 * (np.abs(points) + 0.01)).swapaxes(0, 1)
            above, below = (points + steps).clip(lower, upper), (points - steps).clip(lower, upper)
            found, size = residuals(np.concatenate([above, below, points[None]])), len(steps)
            slopes = (found[:size] - found[size:-1]) / (above - below).sum(axis=-1, keepdims=True)
            slopes = slopes.swapaxes(0, 1)
            return np.einsum("npi,ni->np", slopes, found[-1]), slopes @ slopes.swapaxes(1, 2)

        return cls(lambda rows: (residuals(rows) ** 2).sum(axis=-1) / 2, derivatives, lower, upper)

    @classmethod
    def of_density(
        cls, density: Density, lower: Array | float = -np.inf, upper: Array | float = np.inf
    ) -> Self:
        """Take a log density with its gradient, whose differences give the Hessian."""

        def local(point: Array) -> tuple[Array, Array]:
            gradient = density(point)[1]
            step = np.where(point + 1e-6 > upper, -1e-7, 1e-7)
            rise = (
                np.array([density(row)[1] - gradient for row in point + np.diag(step)])
                / step[:, None]
            )
            return -gradient, -(rise + rise.T) / 2

        return cls(
            np.vectorize(lambda point: -density(point)[0], signature="(n)->()"),
            np.vectorize(local, signature="(n)->(n),(n,n)"),
            lower,
            upper,
            np.vectorize(lambda point: -density(point)[1], signature="(n)->(n)"),
        )


class Peak(NamedTuple):
    """The end of a search; `shortfall` is the gain that its last Newton step predicted."""

    point: Array
    log_likelihood: float
    shortfall: float

    @property
    def settled(self) -> bool:
        """Whether the search ended within 0.02 SEs of a maximum."""
        return self.shortfall < _SETTLED


@np.errstate(all="ignore")
def climb(
    objective: Objective | Callable[[Array, Array], Objective],
    starts: Array,
    tolerance: float = 1e-9,
    max_steps: int = 300,
) -> list[Peak]:
    """Go from each start (search, parameter) until a step gains less than `tolerance`.

    For iterative reweighting, `objective` is a function that returns the objective of each step,
    given the points of the searches that still run and their positions among the starts.
    """
    points, running = starts.astype(float), np.arange(len(starts))
    loss, shortfall = np.empty((2, len(starts)))
    for _ in range(max_steps):
        at = points[running]
        current = objective if isinstance(objective, Objective) else objective(at, running)
        along, axes, curvature, _ = principal_axes(current, at)
        steps = _LENGTH[:, None, None] * along / (curvature + _DAMPING[:, None, None])
        trials = (at - np.einsum("npa,tna->tnp", axes, steps)).clip(current.lower, current.upper)
        tried = np.fmin(current.loss(trials), np.inf)
        points[running] = trials[tried.argmin(axis=0), np.arange(len(at))]
        loss[running] = tried.min(axis=0)
        predicted_gain = (along**2 / (curvature + 1e-4)).sum(axis=-1) / 2
        shortfall[running] = np.where(np.isfinite(tried[0]), predicted_gain, np.inf)
        running = running[np.minimum(tried[0] - loss[running], shortfall[running]) > tolerance]
        if not running.size:
            break
    return list(map(Peak, points, (-loss).tolist(), shortfall.tolist()))


def climb_by_gradient(
    density: Density,
    starts: Array,
    lower: Array | float = -np.inf,
    upper: Array | float = np.inf,
    **stop: Any,
) -> list[Peak]:
    """Climb a density of many parameters: by L-BFGS-B, which needs no Hessian, then by `climb`."""
    near = [climb_roughly(density, start, lower, upper, maxiter=500, maxcor=30) for start in starts]
    return climb(Objective.of_density(density, lower, upper), np.array(near), **stop)


def climb_some(
    density: Density, point: Array, rest: Array, roughly_first: bool = True, **stop: Any
) -> Peak:
    """Maximise over the entries at `rest`, holding the others."""

    def whole(part: Array) -> Array:
        found = point.copy()
        found[rest] = part
        return found

    def of_rest(part: Array) -> tuple[float, Array]:
        value, gradient = density(whole(part))
        return value, gradient[rest]

    if roughly_first:
        (peak,) = climb_by_gradient(of_rest, point[None, rest], **stop)
    else:
        (peak,) = climb(Objective.of_density(of_rest), point[None, rest], **stop)
    return peak._replace(point=whole(peak.point))


def climb_roughly(
    density: Density, start: Array, lower: Array | float, upper: Array | float, **options: Any
) -> Array:
    """Climb by L-BFGS-B alone, with SciPy's options; without any, only to near the top."""
    from scipy.optimize import Bounds, minimize

    def loss(point: Array) -> tuple[float, Array]:
        value, gradient = density(point)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient) if finite else (1e30, np.zeros(point.size))

    limits, options = Bounds(lower, upper), options or {"maxfun": 15, "gtol": 0.3}
    return minimize(loss, start, jac=True, bounds=limits, method="L-BFGS-B", options=options).x


class Axes(NamedTuple):
    """By search: the loss's `slope` and absolute `curvature` along each column of `axes`.

    An entry that the gradient pushes against its bound is not `free`, and no axis moves it.
    """

    slope: Array
    axes: Array
    curvature: Array
    free: Array


def principal_axes(objective: Objective, points: Array) -> Axes:
    """Return the eigenvectors of the Hessian, once that is scaled to a unit diagonal."""
    gradient, hessian = (np.where(np.isfinite(d), d, 0) for d in objective.derivatives(points))
    held = (points <= objective.lower + _EDGE) & (gradient > 0)
    free = ~(held | (points >= objective.upper - _EDGE) & (gradient < 0))
    scale = free / np.sqrt(np.maximum(np.abs(np.diagonal(hessian, axis1=1, axis2=2)), 1e-2))
    curvature, eigenvectors = np.linalg.eigh(hessian * _outer(scale) + _diagonal(1.0 * ~free))
    axes = scale[..., None] * eigenvectors
    return Axes(np.einsum("np,npa->na", gradient, axes), axes, np.abs(curvature), free)


def distinct(
    peaks: Iterable[Peak], gap: float = 0.01, twins: Callable[[Peak, Peak], bool] | None = None
) -> list[Peak]:
    """Return the highest peak, then the others that settled, from high to low.

    Those within `gap` of one height are one peak or one flat ridge, unless they are `twins`.
    """
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda p: (-round(p.log_likelihood, 5), not p.settled)):
        level = (one for one in kept if one.log_likelihood - peak.log_likelihood < gap)
        if not kept or (peak.settled and all(twins and twins(one, peak) for one in level)):
            kept.append(peak)
    return kept


@np.errstate(all="ignore")
def snap_to_bounds(loss: OfRows, point: Array, *bounds: Array) -> Array:
    """Put each entry on a bound if that fits as well, since searches stop early on a plateau."""
    for entry in range(point.size):
        ends = [end[entry] for end in bounds if math.isfinite(end[entry])]
        trials = np.where(np.arange(point.size) == entry, np.c_[[*ends, point[entry]]], point)
        losses = loss(trials)
        point = trials[np.argmax(losses <= losses[-1] + _NEGLIGIBLE)]
    return point


def covariance_root(
    objective: Objective,
    point: Array,
    free: Array,
    flat: float = math.inf,
    jacobian: Array | None = None,
) -> tuple[Array, float]:
    """Return R with R R' the inverse Hessian of the free entries, and Newton's step in SEs.

    The Hessian is taken afresh along the objective's own axes, since on a thin ridge no step in one
    parameter would be both small and measurable. The `jacobian` of a sum of squares gives finer
    axes, and a triangular R. Where the point is no maximum, or the SE in some direction exceeds
    `flat`, R is NaN and the step is infinite.
    """
    axes = np.zeros((point.size, free.sum()))
    if not free.any():
        return axes, 0.0
    try:
        if jacobian is None:
            rough = objective.derivatives(point[None])[1][0]
            curvature, eigenvectors = np.linalg.eigh(rough[np.ix_(free, free)])
            axes[free] = eigenvectors / np.sqrt(np.abs(curvature) + 1)
        else:
            axes[free] = np.linalg.inv(np.linalg.qr(jacobian[:, free], mode="r"))
        steps = _HESSIAN_STEP * axes
        if objective.gradient is None:
            slopes, curvatures = _second_differences(objective.loss, point, steps.T)
        else:
            slopes = objective.gradient(point) @ steps
            curvatures = steps.T @ differences(objective.gradient, point, steps)
        whiten = np.linalg.inv(np.linalg.cholesky(curvatures / _HESSIAN_STEP**2))
        if np.linalg.norm(axes @ whiten.T, 2) < flat:
            return axes @ whiten.T, float(np.linalg.norm(whiten @ slopes)) / _HESSIAN_STEP
    except np.linalg.LinAlgError:
        pass
    return axes * math.nan, math.inf


def differences(function: OfRows, point: Array, steps: Array) -> Array:
    """Return the change in each output (output, step) over each column of `steps`."""
    above, below = np.split(function(np.vstack([point + steps.T, point - steps.T, point]))[:-1], 2)
    return (above - below).T / 2


@np.errstate(all="ignore")
def delta_method(
    quantities: Callable[[Array], Mapping[str, Any]], point: Array, root: Array
) -> dict[str, tuple[Any, Any]]:
    """Return each of the quantities at a point with its SE, given a root of the covariance."""
    steps = DELTA_STEP * np.nan_to_num(root.T)
    moved = [[quantities(point + side * step) for step in steps] for side in (1, -1)]
    unit = math.nan if np.isnan(root).any() else 2 * DELTA_STEP
    found = {}
    for name, value in quantities(point).items():
        above, below = (np.array([one.get(name, np.nan) for one in side]) for side in moved)
        found[name] = value, np.linalg.norm(above - below, axis=0) / unit
    return found


def point_estimate(value: float, se: float, scale: str) -> PointEstimate:
    """Return an estimate, which has no SE if nothing that was free moves it."""
    return PointEstimate(float(value), float(se) or math.nan, scale)


def _second_differences(loss: OfRows, points: Array, steps: Array) -> tuple[Array, Array]:
    """Return the slopes and the Hessian, in units of `steps` (..., step, parameter)."""
    size = steps.shape[-2]
    one, other = np.triu_indices(size)
    moves = np.moveaxis(steps[..., one, :] + steps[..., other, :], -2, 0)
    found = np.moveaxis(loss(np.concatenate([points + moves, points - moves, points[None]])), 0, -1)
    above, below, centre = found[..., : one.size], found[..., one.size : -1], found[..., -1:]
    # Along the sum of steps i and j, the second difference is H[i, i] + 2 H[i, j] + H[j, j].
    curvatures = np.empty((*points.shape[:-1], size, size))
    curvatures[..., one, other] = curvatures[..., other, one] = above + below - 2 * centre
    diagonal = np.diagonal(curvatures, axis1=-2, axis2=-1) / 4
    hessian = (curvatures - diagonal[..., None] - diagonal[..., None, :]) / 2
    return (above - below)[..., one == other] / 4, hessian


def _diagonal(rows: Array) -> Array:
    return rows[..., None] * np.eye(rows.shape[-1])


def _outer(rows: Array) -> Array:
    return rows[..., None] * rows[..., None, :]
