"""Sites in groups by importance sampling, which compiles nothing.

At most four parameters are sampled, as scores of their priors. The smoother does the rest.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance_sets
from sealbayes.models.engines import Engine, Jobs, Solved, Takes, is_insisted
from sealbayes.models.joint import smoother
from sealbayes.models.joint.derived import NONLINEAR, reported
from sealbayes.models.joint.design import Design
from sealbayes.models.sampling import at_scores, free
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
from sealbayes.results.settings import Settings

# No prior has weight worth finding beyond this score.
_REACH = 7.0
# The Normal that stands in for another prior is this much wider, to cover its tails.
_WIDER = 1.5


def _solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    targets = [_Posterior(design) for _, design in jobs.values()]
    series, insist = targets[0].design.series, is_insisted(settings)
    solutions = importance_sets.solve(targets, settings.total, series, insist, rng)
    for at, solution in zip(jobs, solutions, strict=True):
        if insist or solution.diagnostics.ok:
            yield [at], solution


ENGINE = Engine(
    "importance", Takes(None, lambda name, p: name in NONLINEAR or has_closed_form(p.uncut)), _solve
)


def _as_normal(prior: Bounded | float) -> tuple[float, float]:
    """Return the mean and SD of a Normal prior, or of the Normal that stands in for another."""
    if not isinstance(prior, Bounded):
        return prior, 0.0
    low, middle, high = prior.at(np.array([-1.0, 0.0, 1.0]))
    is_normal = getattr(prior.uncut, "distribution", "") == "Normal"
    return middle, (high - low) / 2 * (1 if is_normal else _WIDER)


class _Posterior:
    """One model's unnormalised posterior."""

    def __init__(self, design: Design) -> None:
        self.design, self.name, priors = design, design.spec.name, design.parameters
        self.kind: Hashable = id(self)
        self.sampled = {name: priors.get(name, 0.0) for name in NONLINEAR}
        self.axes = len(free(self.sampled))
        self.normals = {n: _as_normal(priors[n]) for n in ("r", *design.spec._covariate_names)}
        mean, sd = np.array(list(self.normals.values())).T
        r = np.full((1, len(design.names)), mean[0])
        self.linear = smoother.Linear(r, mean[None, 1:], design.log_share[None], sd[0], sd[1:])

    @np.errstate(all="ignore")
    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        design, values = self.design, at_scores(self.sampled, positions.clip(-_REACH, _REACH))
        density, drawn = smoother.draw(design, values, self.linear, rng)
        density += normal(positions, 0.0, 1.0).sum(axis=0) - np.log(design.series.count).sum()
        density += self._to_the_priors(drawn, values["beta_dd"])
        is_sound = np.isfinite(density) & (np.abs(positions) < _REACH).all(axis=0)
        raw = {name: np.moveaxis(part, 0, -1) for name, part in drawn._asdict().items()}
        return values | raw, np.where(is_sound, density, -np.inf)

    def _to_the_priors(self, drawn: smoother.Smoothed, slope: Array) -> Array:
        """Return the log ratio of the model's priors to the Normals that the smoother took."""
        design = self.design
        first = drawn.states[:, design.start, np.arange(design.start.size)] - design.first
        ratio = (normal(first, 0.0, 1.0) - normal(first - drawn.shift, 0.0, 1.0)).sum(axis=1)
        pairs = [(drawn.r, drawn.r + slope[:, None] * drawn.shift)]
        pairs += [(beta[:, None], beta[:, None]) for beta in drawn.betas.T]
        for (name, taken), (value, unshifted) in zip(self.normals.items(), pairs, strict=True):
            if isinstance(prior := design.parameters[name], Bounded):
                ratio += (prior.log_density(value) - normal(unshifted, *taken)).sum(axis=1)
        return ratio

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws; without their states, the parameters alone."""
        none = np.zeros((0, *raw["r"].shape))
        parts = (np.moveaxis(raw.get(name, none), -1, 0) for name in smoother.Smoothed._fields)
        draws = reported(self.design, raw, smoother.Smoothed(*parts))
        return {name: v for name, v in draws.items() if "states" in raw or v.ndim == 1}
