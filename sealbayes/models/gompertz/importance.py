"""The ``importance`` method: when it applies, and its draws under the model's parameter names."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance_sets
from sealbayes.inference.gompertz.curved import CurvedModel
from sealbayes.inference.lattice import Axis
from sealbayes.models.engines import Engine, Jobs, Solved, Takes, is_insisted
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.equilibrium import completed
from sealbayes.models.gompertz.exact import DESIGNED, takes_prior
from sealbayes.models.gompertz.spec import Spec, switches
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.densities import normal
from sealbayes.results.settings import Settings

_NONLINEAR = ("beta_dd", "theta", "sigma_process", "sigma_obs")
# As on the lattice, a positive parameter ranges over 16 orders of magnitude.
_REACH = 3.6


def _solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    targets = [_Posterior(design, model) for model, design in jobs.values()]
    design, total = targets[0].design, settings.total
    solutions = importance_sets.solve(targets, total, design.series, is_insisted(settings), rng)
    for at, solution in zip(jobs, solutions, strict=True):
        if is_insisted(settings) or solution.diagnostics.ok:
            yield (
                [at],
                solution
                if design.catch is None
                else importance_sets.with_mcmc_fields(solution, total),
            )


_TAKES = {*DESIGNED, "form", "catches", "lognormal", "normal", "loose normal", "poisson"}
ENGINE = Engine("importance", Takes({*_TAKES, "gaps"}, takes_prior), _solve)


class _Posterior:
    """One model's unnormalised posterior, over the positions of its nonlinear parameters."""

    def __init__(self, design: Design, model: Spec) -> None:
        self.design, self.model = design, model
        priors = {"sigma_obs": 0.0, "theta": model._form.theta, **design.parameters}
        if not model.density_dependent:
            priors["beta_dd"] = 0.0
        typical = dict(zip(_NONLINEAR, (-0.5, 1.0, design.spread, design.spread), strict=True))
        self.fixed = {n: prior for n in _NONLINEAR if isinstance(prior := priors[n], float)}
        self.priors = {n: prior for n in _NONLINEAR if isinstance(prior := priors[n], Bounded)}
        self.scales = {name: Axis(*p.support, typical[name]) for name, p in self.priors.items()}
        record, has = design.record, switches([model], design.spec._covariate_names)[0]
        # The effect of a covariate with estimated gaps is in the variance too, so it is not linear.
        self.with_gaps = has & design.covariates.is_estimated
        has = has & ~self.with_gaps
        self.linear = ["r", *compress(design.spec._covariate_names, has)]
        self.sampled = list(compress(design.spec._covariate_names, self.with_gaps))
        self.name, self.axes = model.name, len(self.scales) + len(self.sampled)
        self.kind: Hashable = model.density_dependent, model.form, *self.sampled
        self.curved = CurvedModel(
            replace(record, covariates=record.covariates[:, has]),
            lambda at, values: model._form.effect(np, at, values["beta_dd"], values["theta"]),
            self._log_likelihood,
            tuple(design.linear(name) for name in self.linear),
            design.linear("first_state", design.ref),
            None if design.catch is None else design.catch / math.exp(design.ref),
        )

    def _log_likelihood(self, states: Array, sigma_obs: Array) -> Array:
        log_expected = states.T + self.design.ref + math.log(self.model.counted_share)
        return self.design.counts.log_density(log_expected, sigma_obs[:, None]).sum(axis=1)

    @np.errstate(all="ignore")
    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        values = {name: np.full(positions.shape[1], v) for name, v in self.fixed.items()}
        positions, scores = np.split(positions, [len(self.scales)])
        log_prior = np.where((np.abs(positions) < _REACH).all(axis=0), 0.0, -np.inf)
        for (name, axis), position in zip(self.scales.items(), positions, strict=True):
            values[name], log_stretch = axis.map(position.clip(-_REACH, _REACH))
            log_prior += log_stretch + self.priors[name].log_density(values[name])
        design, sigma = self.design, values["sigma_process"]
        betas = dict.fromkeys(design.spec._covariate_names, 0 * sigma)
        for name, score in zip(self.sampled, scores, strict=True):
            mean, sd = design.linear(name)
            values[name] = betas[name] = mean + (sigma if sd is None else sd) * score
            log_prior += normal(score, 0, 1)
        effects = design.covariates.values[1:] @ np.reshape([*betas.values()], (-1, sigma.size))
        step_sd = design.step_sd(np, values | betas)
        coefficients, states, log_weight = self.curved.propose(values, effects, step_sd, rng)
        draws = values | dict(zip(self.linear, coefficients, strict=True)) | {"states": states}
        density = log_prior + log_weight
        return draws, np.where(np.isfinite(density), density, -np.inf)

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws."""
        model, design = self.model, self.design
        names = [*self.linear, *self.sampled, *model._slope_names.values(), "sigma_process"]
        if design.counts.has_sigma_obs:
            names.append("sigma_obs")
        if model._has_theta:
            names.append("theta")
        draws = {name: raw[name] for name in names}
        if "states" in raw:
            draws["abundance"] = np.exp(raw["states"].T + design.ref)
        return completed(design, model, draws)
