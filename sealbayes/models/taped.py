"""NUTS on a model that is written in NumPy, so that a tape gives its gradient with no compile.

Such a model is a function of `Unknowns`. It takes its parameters from them, adds its other terms
to their log density, and returns the values to keep, by name.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.inference.nuts import Run, Sampler
from sealbayes.inference.optimise import Objective, climb_some
from sealbayes.priors.bounded import Bounded, is_abrupt, prior_quantile
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
from sealbayes.priors.scales import Scale
from sealbayes.results.settings import Settings
from sealbayes.results.solution import SAMPLER_STATISTICS

log = logging.getLogger(__name__)

# A floor on the Hessian's eigenvalues, so that a flat direction has a finite variance.
_LEAST_CURVATURE = 0.01
# With more unknowns, nutpie takes longer to adapt a low-rank mass matrix than to sample.
_MOST_FOR_LOW_RANK = 60


class Unknowns:
    """Hands out the entries of a point in turn, and sums the log density with its Jacobian.

    Without a point it hands out typical values, and notes in `start` the point that gives them.
    `left_to_pymc` holds each prior without a closed form, by its entry. Those are not in the sum.
    `held` lists the entries that stay at their start while the mode is sought.
    """

    def __init__(self, point: Any = None) -> None:
        self.point, self.log_density = point, 0.0
        self.start: list[float] = []
        self.left_to_pymc: dict[int, Bounded] = {}
        self.held: list[int] = []

    def _next(self, start: Array) -> Any:
        at = len(self.start)
        self.start += start.ravel().tolist()
        return (
            start if self.point is None else self.point[at : at + start.size].reshape(start.shape)
        )

    def scores(self, *shape: int) -> Any:
        """Return unknowns that are about standard Normal. The model adds their density."""
        return self._next(np.zeros(shape))

    def normal(self, mean: Any, sd: Any, *near: Any) -> Any:
        """Return a Normal unknown, sampled in units of its prior or of the centre and SD `near`."""
        centre, scale = near or (mean, sd)
        value = centre + scale * self.scores()
        self.add(normal(value, mean, sd) + np.log(scale))
        return value

    def parameter(
        self, prior: Bounded | float, unit: float | None = None, held: bool = False
    ) -> Any:
        """Return a parameter. Its scale is linear down to about a `unit` from its bounds.

        An SD should be `held` if the joint mode would take it to 0, far from the posterior's bulk.
        """
        if not isinstance(prior, Bounded):
            return np.float64(prior)
        if held:
            self.held.append(len(self.start))
        low, median, high = prior_quantile(prior, 0.25, 0.5, 0.75)
        if not has_closed_form(prior.uncut):
            self.left_to_pymc[len(self.start)] = prior
            return self._next(np.array(median))
        scale = Scale(*prior.support, unit or ((high - low) / 4 if is_abrupt(prior) else None))
        # A very diffuse prior, such as Gamma(0.001, 0.001), has a median of all but 0.
        typical = median if high < 1e6 * abs(low) or low <= 0 < median else 1.0
        value, log_jacobian = scale.value(self._next(np.array(scale.position(np.array(typical)))))
        self.add(prior.log_density_inside(value) + log_jacobian)
        return value

    def add(self, terms: Any) -> None:
        """Add terms to the log density."""
        self.log_density = self.log_density + np.sum(terms)


Joint = Callable[[Unknowns], Mapping[str, Any]]


def sample(joint: Joint, label: str, settings: Settings, rng: np.random.Generator) -> Run:
    """Run NUTS from the mode, and return the draws of what the model keeps, with its evidence."""
    from sealbayes.inference.tape.tracing import Tape

    typical = Unknowns()
    with np.errstate(all="ignore"):
        names, start = list(joint(typical)), np.array(typical.start)
    if not start.size:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")
    if typical.left_to_pymc:
        run = _with_pymc_priors(joint, typical).run(label, {}, settings, rng)
    else:
        density = Tape(lambda point: [log_density(joint, point)], start.size, start)
        run = _from_mode(density, typical, label).run(label, {}, settings, rng)
    kept = Tape(lambda point: list(joint(Unknowns(point)).values()), start.size, start)
    draws: Draws = dict(zip(names, kept.outputs(run.draws["point"]), strict=True))
    return run._replace(draws=draws | {name: run.draws[name] for name in SAMPLER_STATISTICS})


def log_density(joint: Joint, point: Any) -> Any:
    """Return a model's log density at a point."""
    joint(unknowns := Unknowns(point))
    return unknowns.log_density


def _from_mode(density: Any, typical: Unknowns, label: str) -> Sampler:
    """Return a sampler of a taped density, whitened by the Hessian at its mode."""
    from sealbayes.inference.tape.frame import Frame
    from sealbayes.inference.tape.sampler import TapeSampler

    start = np.array(typical.start)
    rest, root = np.setdiff1d(np.arange(start.size), typical.held), np.eye(start.size)
    peak = climb_some(density, start, rest, tolerance=1e-3, max_steps=5)
    if not math.isfinite(peak.log_likelihood):
        raise InputError(
            f"{label}: the sampler could not start. Check that the priors and catches allow these "
            "counts."
        )
    hessian = Objective.of_density(density).derivatives(peak.point[None])[1][0][np.ix_(rest, rest)]
    curvature, axes = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0))
    # The symmetric root turns the axes least, so nutpie can still adapt to each unknown's scale.
    lengths = np.maximum(np.abs(curvature), _LEAST_CURVATURE) ** -0.5
    root[np.ix_(rest, rest)] = axes * lengths @ axes.T
    frame = Frame(density, peak.point, root, None)
    return TapeSampler(frame, weighed=True, low_rank=start.size <= _MOST_FOR_LOW_RANK)


def _with_pymc_priors(joint: Joint, typical: Unknowns) -> Sampler:
    """Compile a graph that holds the priors which only PyMC knows, with the rest as a potential."""
    import pytensor.tensor as pt

    from sealbayes.inference.tape.graph import on_tape

    log.info("The quick sampler cannot take one of these priors, so PyMC compiles this model.")
    pm, start = compat.pymc(), np.array(typical.start)
    rest = np.setdiff1d(np.arange(start.size), list(typical.left_to_pymc))
    with pm.Model() as model:
        point = pt.as_tensor(start)
        for at, prior in typical.left_to_pymc.items():
            point = pt.set_subtensor(point[at], prior.create_variable(f"entry_{at}"))
        if rest.size:
            # The evidence needs proper priors, so these have one, which the potential takes out.
            others = pm.Normal("others", start[rest], 1)
            point = pt.set_subtensor(point[rest], others)
            pm.Potential("flat", -pm.logp(pm.Normal.dist(start[rest], 1), others).sum())
        moved = {"move": pm.Deterministic("point", point) - start}
        (found,) = on_tape(lambda _, given: [log_density(joint, start + given["move"])], moved)
        pm.Potential("log_density", found)
    starts = {f"entry_{at}": start[at] for at in typical.left_to_pymc}
    return Sampler(model, ["point"], starts)
