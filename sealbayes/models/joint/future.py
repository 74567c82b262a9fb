"""The future of several sites: the Gompertz model's step, taken by each of their populations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_cells
from sealbayes.data.series import Series
from sealbayes.models.base.future import simulate as run
from sealbayes.models.base.year import Year
from sealbayes.models.covariates import Covariates
from sealbayes.models.gompertz.model import Gompertz, GompertzInterface
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.posterior import animals_by_site, of_pooled_site
from sealbayes.models.joint.smoother import correlated
from sealbayes.results.protocol import Future, Paths

SUMMED = Finding(
    "sites_summed",
    "The population is the sum over the sites fitted. That is too many if they are counts of the "
    "same animals, and too few if a site was left out.",
)
_SPREAD = Finding(
    "harvest_spread",
    "A harvest takes the same share of every population, unless it names some (--stage). A hunt "
    "that falls mainly on one is more dangerous to it than these figures show.",
)
# Each model of a set, with the rows of its draws and their values.
Parts = Sequence[tuple[Design, Array, Draws]]


def simulate(whole: Design, parts: Parts, future: Future) -> Paths:
    """Project the draws of one model or of a set. The stages are the populations of `whole`.

    A row of the state holds the sites that share a population in every model.
    """
    groupings = [whole.site_population, *(design.site_population for design, _, _ in parts)]
    _, leaders, row_of = np.unique(groupings, axis=1, return_index=True, return_inverse=True)
    members = [np.flatnonzero(row_of.ravel() == row) for row in range(leaders.size)]
    size = sum(rows.size for _, rows, _ in parts)
    require_cells(size * future.years * leaders.size, "Draws x years x populations")
    params: Draws = {}
    for design, rows, draws in parts:
        for name, values in _parameters(design, draws, members, whole, future.seed).items():
            params.setdefault(name, np.zeros((leaders.size, size)))[:, rows] = values
    population = whole.site_population[leaders]
    stages = {name: np.flatnonzero(population == at) for at, name in enumerate(whole.names)}
    spec = whole.spec
    model = _Populations(
        spec.covariates,
        counted_share=spec.counted_share,
        stages=stages if len(stages) > 1 else {},
        scaling=whole.future_covariates(members),
    )
    paths = run(model, whole.series, params | {"abundance": np.zeros((size, 0))}, future)
    split = future.harvest.split if future.harvest and model.stages else None
    return paths._replace(
        notes=(SUMMED, *([_SPREAD] if split and not split.stages else []), *paths.notes)
    )


def _parameters(
    design: Design, draws: Draws, members: Sequence[Array], whole: Design, seed: int
) -> Draws:
    """Return what the step needs of one model, each as (row, draw) or so that it broadcasts."""
    population = design.site_population[[sites[0] for sites in members]]
    animals_at, size = animals_by_site(design, draws, seed), len(draws["abundance"])
    names, is_pooled = ("beta_dd", "sigma_process"), design.spec._pooled
    if is_pooled:
        shares = np.ones((len(members), size))
        found = {
            name: np.array([of_pooled_site(design, draws, name, site) for site in population])
            for name in ("r", *names)
        }
        found["last"] = np.array([animals_at(site)[:, -1] for site in population])
    else:
        shares = np.array([draws["site_share"][:, sites].sum(axis=1) for sites in members])
        found = {
            name: draws[name] * np.ones_like(shares) for name in names if name in design.priors
        }
        found.setdefault("beta_dd", 0 * shares)
        leaders = [sites[0] for sites in members]
        found["r"] = draws["site_r"].T[leaders] if "site_r" in draws else draws["r"][None]
        last = [animals_at(site)[:, -1] / draws["site_share"][:, site] for site in leaders]
        found["last"] = shares * last
    found["ref"] = design.ref[population, None] + np.log(shares)
    found["population"], found["populations"] = population[:, None], np.array(len(design.names))
    found["correlation"] = draws["correlation"] if "correlation" in design.priors else np.zeros(1)
    for name, (mean, sd) in design.scales.items():
        # Models of a set may standardise a covariate over different sites and years.
        effect, (common_mean, common_sd) = draws[f"beta_{name}"] / sd, whole.scales[name]
        found[f"beta_{name}"] = effect * common_sd
        found["r"] = found["r"] + effect * (common_mean - mean)
    return found


@dataclass(frozen=True, repr=False)
class _Populations(Gompertz):
    """Its state is (row, draw). `stages` gives each population's rows, if there are several."""

    stages: Mapping[str, Array] = field(default_factory=dict)
    scaling: Any = None

    def last_state(self, params: Mapping[str, Any]) -> Any:
        return params["last"]

    def animals(self, state: Any) -> Any:
        return {name: state[rows] for name, rows in self.stages.items()} or state.sum(axis=0)

    def step(self, xp: Any, state: Any, params: Any, year: Year) -> Any:
        killed = state * (year.catch / np.maximum(state.sum(axis=0), 1e-300))
        for name, rows in self.stages.items():
            killed[rows] = year.killed[name]
        populations = params["populations"][0]
        is_used = np.arange(len(state))[:, None] < populations
        mean = (year.shock * is_used).sum(axis=0) / populations
        shock = np.take_along_axis(year.shock, params["population"].astype(int), axis=0)
        shock = correlated(shock, mean, params["correlation"], populations)
        anomalies = {name: np.transpose(z) for name, z in year.anomalies.items()}
        year = year._replace(catch=killed, shock=shock, anomalies=anomalies)
        after = np.where(killed < state, super().step(xp, state, params, year), 0.0)
        if params["max_growth"] is not None:
            # Kept for `capped`, which is told only of the total.
            left = state - killed
            acted = GompertzInterface(self).capped(after / left, params, year)
            params["capped"] = (left * acted).sum(axis=0) > left.sum(axis=0) / 2
        return after

    @staticmethod
    def _interface_class() -> type[_PopulationsInterface]:
        return _PopulationsInterface


class _PopulationsInterface(GompertzInterface):
    model: _Populations

    def scaled_covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        return self.model.covariates, self.model.scaling

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        absent = {f"beta_{name}": 0.0 for name in self.model.covariates}
        return {**absent, **draws, "max_growth": future.max_growth}

    def shock_axes(self, params: Mapping[str, Any]) -> tuple[int, ...]:
        return (len(params["last"]),)

    def thinned(self, state: Any, kept: Array) -> Any:
        return state * kept

    def capped(self, grown: Array, params: Mapping[str, Any], year: Year) -> Array:
        """Tell where the cap acted on most of the animals."""
        return params["capped"]
