"""The joint model of several sites, as users meet it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import reason, with_code
from sealbayes.common.limits import require_cells
from sealbayes.data.sites import Sites
from sealbayes.inference.averaging import announce, unused_options
from sealbayes.inference.importance_sets import with_mcmc_fields
from sealbayes.models import model_class
from sealbayes.models.joint import posterior, sets
from sealbayes.models.joint.derived import BY_GROUP
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.estimate import as_fit, estimate
from sealbayes.models.joint.future import SUMMED, Parts, simulate
from sealbayes.models.joint.groups import populations
from sealbayes.models.joint.inputs import gather
from sealbayes.models.joint.scaled_up import ScaledUp
from sealbayes.models.joint.spec import INDEPENDENT, METHODS, Spec
from sealbayes.models.options import checked_projection
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import ModelInterface, interface, interface_class
from sealbayes.results.joint_fit import JointFit, SiteCounts
from sealbayes.results.protocol import Axis, Dimensions, Future, Paths, Pointwise, ScaledCounts
from sealbayes.results.settings import Settings, require_no_draws

_SEVERAL = reason(
    "several_populations",
    "This advice is for the sum of several populations. It holds only if the catch is spread over "
    "them in proportion, and a small or falling one may not bear even that. For one "
    "population's own advice, fit its sites alone as the shared model.",
)
# The draws from which the sites' yearly shares of several populations are taken.
_FOR_SHARES = 200
# The stand-in of an estimate is asked for many times in one report.
_STAND_INS: WeakKeyDictionary[Estimate, Fit] = WeakKeyDictionary()


@dataclass(frozen=True, repr=False)
class Joint(Spec):
    """One Gompertz model of the log-normal counts of several sites.

    Under ``"groups"`` each group of sites is a population with its own growth rate ``r``, of which
    each site holds a constant share. ``"shared"`` is one group of all the sites. Under ``"pooled"``
    each site is a population whose ``r``, ``beta_dd`` and ``sigma_process`` are drawn about typical
    values, so that a short series borrows from the rest. There ``r`` is growth at the size of a
    site's first count. `compare` weighs these models against each other.

    Parameters
    ----------
    form
        ``"groups"``, ``"shared"`` or ``"pooled"``.
    covariates
        Names of columns. Each has one coefficient for all sites.
    density_dependent
        If False, a random walk with drift. By default True under ``"pooled"``, and
        otherwise only if `priors` names ``beta_dd``.
    priors
        Overrides by parameter name: a `Prior`, or a number to fix the parameter. ``sd_r``,
        ``sd_beta_dd`` (of the logit of ``-beta_dd``) and ``sd_sigma_process`` (of its log) are
        the spreads among pooled sites; 0 makes the sites alike.
    error, counted_share, fill
        As in `Gompertz`. One ``sigma_obs`` serves all sites.
    groups
        Under ``"groups"``, the name of each site's group, by the site's name.
    noise
        Whether the groups' good and bad years are ``"independent"``, or ``"correlated"``, with one
        ``correlation`` for every pair. Either way they have one ``sigma_process``.
    label
        The model's name in tables; by default its groups' names, or its form.
    """

    def build(self, sites: Sites, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        sites
            Each site's series by name, as from `read_sites`. All must be usable.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters, and those named ``site_...`` by ``site``; with several groups,
            ``r`` is by ``group``. The yearly states are integrated out, so the likelihood is a
            potential, ``count``.
        """
        series = gather(self, sites)
        if series.errors:
            site, error = next(iter(series.errors.items()))
            raise InputError(f"Mend or drop the site {site!r} first. {error}")
        from sealbayes.models.joint.graph import build

        return build(Design.of(self, series), checked_projection(projection))

    def fit(
        self,
        sites: Sites,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> JointFit | Estimate:
        """Fit the sites together. One that the model cannot take is left out, with a warning.

        Parameters
        ----------
        sites
            Each site's series by name, as from `read_sites`; at most 500.
        method
            ``"auto"``, ``"importance"`` or ``"nuts"`` for the posterior; ``"ml"`` for maximum
            likelihood with the state before the first year a parameter, as in MARSS. Pooled sites
            need NUTS.
        draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        JointFit or Estimate
            An `Estimate` for ``"ml"``, which names a site's own values as ``offset[site]``.
            With several groups, a group's own values are named as ``r[group]``.
        """
        self._require_method(method)
        options = draws, chains, tune, target_accept, seed
        result: JointFit | Estimate
        if method == "ml":
            require_no_draws(method, *options)
            result = estimate(Design.of(self, gather(self, sites)))
        else:
            settings = Settings.checked(method, *options)
            result = self._posterior(Design.of(self, gather(self, sites)), settings)
        announce(result.diagnostics)
        return result

    def _posterior(self, design: Design, settings: Settings) -> JointFit:
        solution = unused_options(posterior.solve([design], settings)[0], settings)
        if self.form == "shared" and solution.method == "importance":
            solution = with_mcmc_fields(solution, settings.total)
        slots = np.arange(settings.total)
        draws = solution.draw(0 * slots, slots, True)
        model: Any = self
        return JointFit(
            model=model,
            series=design.series,
            method=solution.method,
            log_evidence=float(solution.log_evidence[0]),
            log_evidence_error=float(solution.log_evidence_error[0]),
            diagnostics=solution.diagnostics,
            warnings=(*solution.warnings, *posterior.cautions(design, draws)),
            _settings=settings,
            _draws=draws,
        )

    @staticmethod
    def _interface_class() -> type[JointInterface]:
        return JointInterface


@dataclass(frozen=True, repr=False, kw_only=True)
class Joints(Joint):
    """The models of a set as one. It has the groups of the best of them, and the terms of all."""

    models: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(models=tuple(m if isinstance(m, Joint) else Joint(**m) for m in self.models))

    def __repr__(self) -> str:
        return super().__repr__().replace("Joints", "Joint", 1).partition(", models=")[0] + ")"

    @classmethod
    def of(cls, best: Joint, models: Sequence[Joint]) -> Joints:
        """Join some models."""
        options = {field.name: getattr(best, field.name) for field in fields(Joint)}
        options["covariates"] = tuple(dict.fromkeys(n for m in models for n in m.covariates))
        options["fill"] = next((model.fill for model in (best, *models) if model.fill), None)
        return cls(**options, models=tuple(models))

    @property
    def terms(self) -> tuple[str, ...]:
        """Those of any of the models."""
        return tuple(dict.fromkeys(term for model in self.models for term in model.terms))

    @property
    def _chosen(self) -> list[str]:
        return [name for name in super()._chosen if name != "models"]


def _compare(given: Sequence[Any], *arguments: Any) -> Any:
    is_fit = [hasattr(item, "model") for item in given]
    if len(set(is_fit)) > 1 or any(type(getattr(m, "model", m)) is not Joint for m in given):
        raise InputError(
            "A joint model is weighed only against other joint models of the same sites. Give "
            "those models, or single fits of them."
        )
    return sets.compare(Joints.of, given, *arguments)


class JointInterface(ModelInterface):
    """Answers for a finished fit of several sites, or for a set. `Joint.fit` does the fitting."""

    model: Joint
    kind = "joint"
    methods = METHODS
    needs_growth_cap = True

    @property
    def comparison(self) -> Callable[..., Any]:
        return _compare

    def _parts(self, series: SiteCounts, draws: Draws) -> Parts:
        """Return each model that has any of these draws, with their rows and values."""
        if not isinstance(self.model, Joints):
            return [(Design.of(self.model, series), np.arange(len(draws["abundance"])), draws)]
        rows = {at: np.flatnonzero(draws["model"] == at) for at in np.unique(draws["model"])}
        return [
            (Design.of(self.model.models[at], series), own, {n: v[own] for n, v in draws.items()})
            for at, own in rows.items()
        ]

    def table_columns(self) -> dict[str, Any]:
        return self.model._columns

    def to_dict(self) -> dict[str, Any]:
        usual = {"groups": None, "noise": INDEPENDENT, "label": None}
        found = {k: v for k, v in super().to_dict().items() if k not in usual or v != usual[k]}
        if isinstance(self.model, Joints):
            found["models"] = [interface(model).to_dict() for model in self.model.models]
        return found

    def stored(self) -> dict[str, Any]:
        return super().stored() | ({"kind": "joints"} if isinstance(self.model, Joints) else {})

    def parameter_names(self, series: Any) -> tuple[str, ...]:
        """Name those that a set averages: not those of a group, which other models lack."""
        design = Design.of(self.model, series)
        names = [*design.priors]
        if len(design.names) == 1 and self.model.density_dependent:
            names.append("equilibrium")
        is_common = len(design.names) == 1 or self.model._pooled
        return tuple(name for name in names if is_common or name != "r")

    def when_omitted(self, parameter: str) -> float:
        return 0.0 if parameter.startswith("beta_") or parameter == "correlation" else np.nan

    def dimensions(self, series: Any, draws: Draws) -> Dimensions:
        sites, years = Axis("site", np.array(series.sites)), Axis("year", series.years)
        found: dict[str, Any] = {name: (sites,) for name, v in draws.items() if v.ndim == 2}
        if BY_GROUP in draws:
            # In a set, a group is known by its position among those of the draw's model.
            names = np.array(populations(self.model, series)[0])
            labels = np.arange(draws[BY_GROUP].shape[2]) if "model" in draws else names
            found[BY_GROUP] = years, Axis("group", labels)
        return found | {"abundance": (years,)}

    def long_tailed(self) -> tuple[str, ...]:
        groups = set((self.model.groups or {}).values())
        return ("equilibrium", *(f"equilibrium[{name}]" for name in groups))

    def populations(self, series: SiteCounts) -> dict[str, Array]:
        names, of_site = populations(self.model, series)
        return {n: np.flatnonzero(of_site == at) for at, n in enumerate(names) if len(names) > 1}

    def by_site(self, series: SiteCounts, draws: Draws, seed: int) -> Callable[[int], Array]:
        parts = [
            (rows, posterior.animals_by_site(design, own, seed))
            for design, rows, own in self._parts(series, draws)
        ]

        def animals(site: int) -> Array:
            found = np.empty(draws["abundance"].shape)
            for rows, animals_at in parts:
                found[rows] = animals_at(site)
            return found

        return animals

    def pointwise(self, series: SiteCounts, draws: Draws, rng: np.random.Generator) -> Pointwise:
        size, design = len(draws["abundance"]), Design.of(self.model, series)
        require_cells(size * series.count.size, "Draws x counts")
        animals_at = posterior.animals_by_site(design, draws, int(rng.integers(2**31)))
        expected = np.empty((size, series.count.size))
        for site in range(design.log_share.size):
            at_site = series.count_site == site
            years = series.count_index[at_site]
            expected[:, at_site] = self.model.counted_share * animals_at(site)[:, years]
        sigma_obs = np.nan_to_num(draws.get("sigma_obs", np.zeros(size)))
        return {"count": design.counts.pointwise(expected, sigma_obs[:, None], rng)}

    def _counts(self, series: SiteCounts, draws: Draws) -> ScaledUp:
        rows = slice(None, None, max(len(draws["abundance"]) // _FOR_SHARES, 1))
        populations = self.populations(series)
        some = {name: values[rows] for name, values in draws.items()} if populations else draws
        animals_at = self.by_site(series, some, 0)
        return ScaledUp(Design.of(self.model, series), populations, some, animals_at)

    def scaled_counts(self, series: SiteCounts, draws: Draws, stage: str) -> ScaledCounts | None:
        return self._counts(series, draws).for_a_plot(stage) if draws else None

    def production_models(self, fit: Any) -> Any:
        whole = self._counts(fit.series, fit._draws).as_one_series()
        production = interface_class(model_class("production"))
        models, series, notes = production.standing_in_for(replace(self.model, error="auto"), whole)
        return models, series, (SUMMED, *self.reservations(fit), *notes)

    def reservations(self, fit: Any) -> list[str]:
        # The advice scales each count up by its site's share, which must then be constant.
        apart = [reason(text.code, text) for text in with_code(fit.warnings, "sites_diverge")]
        return [*([_SEVERAL] if self.populations(fit.series) else []), *apart]

    def with_draws(self, estimate: Any) -> Fit:
        if estimate not in _STAND_INS:
            _STAND_INS[estimate] = as_fit(Design.of(self.model, estimate.series), estimate)
        return _STAND_INS[estimate]

    def simulate(self, series: SiteCounts, draws: Draws, future: Future) -> Paths:
        return simulate(Design.of(self.model, series), self._parts(series, draws), future)
