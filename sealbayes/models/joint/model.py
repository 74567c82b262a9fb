"""The joint model of several sites, as users meet it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_cells
from sealbayes.data.series import Series
from sealbayes.data.sites import Sites
from sealbayes.inference.averaging import announce
from sealbayes.models import model_class
from sealbayes.models.joint import posterior
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.estimate import estimate
from sealbayes.models.joint.inputs import gather
from sealbayes.models.joint.spec import Spec
from sealbayes.models.options import checked_projection
from sealbayes.results.estimate import Estimate
from sealbayes.results.interface import ModelInterface, interface, interface_class
from sealbayes.results.joint_fit import JointFit, SiteCounts
from sealbayes.results.protocol import Axis, Dimensions, Future, Paths, Pointwise, ScaledCounts
from sealbayes.results.settings import Settings, require_no_draws

_SUMMED = Finding(
    "sites_summed",
    "The population is the sum over the sites fitted. That is too many if they are counts of the "
    "same animals, and too few if a site was left out.",
)
# Options of the Gompertz model that a joint model has only one value of.
_SETTLED: dict[str, tuple[Any, ...]] = {
    "kind": ("gompertz",),
    "prior": ("default",),
    "observation": ("auto", "lognormal"),
    "form": ("gompertz",),
    "lags": ([],),
}


@dataclass(frozen=True, repr=False)
class Joint(Spec):
    """One Gompertz model of the log-normal counts of several sites.

    Under ``"pooled"`` each site is a population whose ``r``, ``beta_dd`` and ``sigma_process``
    are drawn about typical values, so that a short series borrows from the rest. There ``r`` is
    growth at the size of a site's first count. Under ``"shared"`` the
    sites are parts of one population, and each holds a constant share of it.

    Parameters
    ----------
    form
        ``"pooled"`` or ``"shared"``.
    covariates
        Names of columns. Each has one coefficient for all sites.
    density_dependent
        If False, a random walk with drift. By default True under ``"pooled"``, and under
        ``"shared"`` only if `priors` names ``beta_dd``.
    priors
        Overrides by parameter name: a `Prior`, or a number to fix the parameter. ``sd_r``,
        ``sd_beta_dd`` (of the logit of ``-beta_dd``) and ``sd_sigma_process`` (of its log) are
        the spreads among pooled sites; 0 makes the sites alike.
    error, counted_share, fill
        As in `Gompertz`. One ``sigma_obs`` serves all sites.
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
            It holds the parameters, and those named ``site_...`` by ``site``. The yearly states
            are integrated out, so the likelihood is a potential, ``count``.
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
            ``"auto"`` or ``"nuts"`` for the posterior. Under ``"shared"`` also ``"ml"``, for
            maximum likelihood with the state before the first year a parameter, as in MARSS.
        draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        JointFit or Estimate
            An `Estimate` for ``"ml"``, which names a site's own values as ``offset[site]``.
        """
        require_choice("method", method, interface(self).methods)
        options = draws, chains, tune, target_accept, seed
        model: Any = self
        result: JointFit | Estimate
        if method != "ml":
            settings = Settings.checked(method, *options)
            series = gather(self, sites)
            found = posterior.sample(Design.of(self, series), settings)
            result = JointFit(
                model=model, series=series, method="nuts", _settings=settings, **found
            )
        elif self._pooled:
            raise InputError("Method ml is for the shared model. Use method auto, or joint shared.")
        else:
            require_no_draws(method, *options)
            series = gather(self, sites)
            found = estimate(Design.of(self, series))
            result = Estimate(model=model, series=series, method="ml", **found)
        announce(result.diagnostics)
        return result

    @staticmethod
    def _interface_class() -> type[JointInterface]:
        return JointInterface


class JointInterface(ModelInterface):
    """Answers for a finished fit of several sites. `Joint.fit` does the fitting."""

    model: Joint
    kind = "joint"
    methods = ("auto", "nuts", "ml")
    needs_growth_cap = True

    def table_columns(self) -> dict[str, Any]:
        return {
            "density_dependent": self.model.density_dependent,
            "covariates": list(self.model.covariates),
        }

    def dimensions(self, series: Any, draws: Draws) -> Dimensions:
        sites = Axis("site", np.array(series.sites))
        by_site = {name: (sites,) for name, values in draws.items() if values.ndim == 2}
        return by_site | {"abundance": (Axis("year", series.years),)}

    def long_tailed(self) -> tuple[str, ...]:
        return ("equilibrium",)

    def by_site(self, series: SiteCounts, draws: Draws, seed: int) -> Callable[[int], Array]:
        return posterior.animals_by_site(Design.of(self.model, series), draws, seed)

    def pointwise(self, series: SiteCounts, draws: Draws, rng: np.random.Generator) -> Pointwise:
        size, design = len(draws["r"]), Design.of(self.model, series)
        require_cells(size * series.count.size, "Draws x counts")
        animals_at = posterior.animals_by_site(design, draws, int(rng.integers(2**31)))
        expected = np.empty((size, series.count.size))
        for site in range(design.log_share.size):
            at_site = series.count_site == site
            years = series.count_index[at_site] - series._span_of(site).start
            expected[:, at_site] = self.model.counted_share * animals_at(site)[:, years]
        sigma_obs = draws.get("sigma_obs", np.zeros(size))
        return {"count": design.counts.pointwise(expected, sigma_obs[:, None], rng)}

    def scaled_counts(self, series: SiteCounts, draws: Draws, stage: str) -> ScaledCounts | None:
        if self.model._pooled or not draws:
            return None
        share = self.model.counted_share * np.median(draws["site_share"], axis=0)[series.count_site]
        se = None if np.isnan(series.se).all() else series.se / share
        return ScaledCounts(
            series.count_year, series.count / share, se, "Counts / their site's share"
        )

    def production_models(self, fit: JointFit) -> Any:
        """Scale each year's counts up to all sites, by the shares of those that were counted."""
        self._require_one_stock()
        sites: Any = fit.series
        share = np.median(fit._draws["site_share"], axis=0)[sites.count_site]
        years, at = np.unique(sites.count_year, return_inverse=True)
        count = np.bincount(at, sites.count) / np.bincount(at, share)
        whole = vars(sites) | {"count_year": years, "count": count, "se": np.nan * count}
        series = Series(**whole | {"_tables": {}})
        production = interface_class(model_class("production"))
        models, series, notes = production.standing_in_for(self.model, series)
        return models, series, (_SUMMED, *notes)

    def _require_one_stock(self) -> None:
        if self.model._pooled:
            raise InputError(
                "A pooled fit is of many populations, and has no one stock to project. Use the "
                "fit of one site (--by without --joint), or --joint shared."
            )

    def simulate(self, series: SiteCounts, draws: Draws, future: Future) -> Paths:
        self._require_one_stock()
        ref = float(Design.of(self.model, series).ref[0])
        whole = self.model._alone(
            density_dependent=self.model.density_dependent, ref=ref, error="estimated"
        )
        paths = interface(whole).simulate(series, draws, future)
        return paths._replace(notes=(_SUMMED, *paths.notes))


def joint_model(form: str, given: Mapping[str, Any], growth: Any) -> Joint:
    """Return the joint model, or refuse an option that it cannot honour."""
    options = dict(given)
    if growth is not None:
        if growth not in ("gompertz", ["gompertz"]) or options.get("density_dependent") is False:
            raise InputError("A joint model's density dependence is growth gompertz, or none.")
        options["density_dependent"] = True
    known = {field.name for field in fields(Joint)} - {"form"}
    for key in sorted(options.keys() - known):
        if (value := options.pop(key)) not in _SETTLED.get(key, ()):
            raise InputError(
                f"A joint model is of Gompertz growth and log-normal counts, and cannot take "
                f"{'model' if key == 'kind' else key} {value!r}. Drop that, or drop joint."
            )
    return Joint(form, **options)
