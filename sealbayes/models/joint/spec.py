"""The choices that make up a joint model, and the priors that follow from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.models.counts.observation import SPREAD
from sealbayes.models.covariates import check_fill
from sealbayes.models.gompertz.model import Gompertz
from sealbayes.models.gompertz.spec import DENSITY_DEPENDENCE
from sealbayes.models.options import Options
from sealbayes.priors.bounded import checked_priors
from sealbayes.priors.prior import Prior, PriorOrValue, has_closed_form, require_positive, support

FORMS = ("pooled", "shared")
_RATE = Prior("Normal", mu=0, sigma=0.1)
# Below -1 a site seesaws, which counts two years apart cannot tell from a slow return. Each such
# site would double the peaks of the posterior.
_DENSITY = Prior("Uniform", lower=-1, upper=0)
_AMONG_SITES = {
    "sd_r": Prior("HalfStudentT", nu=3, sigma=0.05),
    "sd_beta_dd": Prior("HalfNormal", sigma=1),
    "sd_sigma_process": Prior("HalfNormal", sigma=0.5),
}


@dataclass(frozen=True, repr=False)
class Spec(Options):
    """The fields of `Joint`, which documents them."""

    form: str
    covariates: Sequence[str] = ()
    _: KW_ONLY
    density_dependent: bool | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)
    error: str = "auto"
    counted_share: float = 1.0
    fill: str | None = None

    def __post_init__(self) -> None:
        require_choice("joint", self.form, FORMS)
        check_fill(self.fill, unable="A joint model")
        alone = self._alone()
        self._set(covariates=alone.covariates, counted_share=alone.counted_share)
        given, dependent = self.priors, self.density_dependent
        slope = given.get("beta_dd") if isinstance(given, Mapping) else None
        if isinstance(slope, int | float) and slope == 0:
            given, dependent = {k: v for k, v in given.items() if k != "beta_dd"}, False
        elif dependent is None:
            dependent = self._pooled or slope is not None
        self._set(density_dependent=require_flag("density_dependent", dependent), priors={})
        self._set(priors=checked_priors(given, self._all_priors))
        for name, prior in self.priors.items():
            if name in ("sigma_process", "sigma_obs") or (name in _AMONG_SITES and prior != 0):
                require_positive(name, prior)
        if "beta_dd" in self.priors:
            _require_return(self.priors["beta_dd"])

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes: ``density``, and covariates."""
        density = (DENSITY_DEPENDENCE,) if self.density_dependent else ()
        return (*density, *self.covariates)

    @property
    def name(self) -> str:
        """The form and the terms, joined by ``+``."""
        return "+".join((self.form, *self.terms))

    @property
    def _pooled(self) -> bool:
        return self.form == "pooled"

    @property
    def _covariate_names(self) -> list[str]:
        return [f"beta_{name}" for name in self.covariates]

    @property
    def _all_priors(self) -> dict[str, PriorOrValue]:
        table: dict[str, PriorOrValue] = {"r": _RATE, "beta_dd": _DENSITY}
        table |= dict.fromkeys(self._covariate_names, _RATE)
        table |= {"sigma_process": SPREAD, "sigma_obs": SPREAD}
        table |= _AMONG_SITES if self._pooled else {}
        absent = () if self.density_dependent else ("beta_dd", "sd_beta_dd")
        return {k: v for k, v in table.items() if k not in absent} | dict(self.priors)

    def _alone(self, **options: Any) -> Gompertz:
        """Return the model of one series with the same options."""
        shared = {name: getattr(self, name) for name in ("error", "counted_share", "fill")}
        shared["density_dependent"] = False
        return Gompertz(self.covariates, **shared | options)


def _require_return(prior: PriorOrValue) -> None:
    if isinstance(prior, float):
        ends = prior, prior
    else:
        ends = support(prior) if has_closed_form(prior) else (-2, 1)
    if ends[0] < -1 or ends[1] > 0:
        raise InputError(
            f"A joint model holds beta_dd between -1 and 0, which {prior!r} does not ensure. "
            "Give a number, or a Uniform or TruncatedNormal prior, within those bounds."
        )
