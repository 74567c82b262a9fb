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
from sealbayes.models.joint.groups import checked_groups
from sealbayes.models.options import Options
from sealbayes.priors.bounded import checked_priors
from sealbayes.priors.prior import Prior, PriorOrValue, has_closed_form, require_positive, support

FORMS = ("pooled", "shared", "groups")
METHODS = ("auto", "importance", "nuts", "ml")
INDEPENDENT, CORRELATED = "independent", "correlated"
# In a model's name, its groups are listed in at most so many letters.
_LISTED_LETTERS = 32
_RATE = Prior("Normal", mu=0, sigma=0.1)
# Below -1 a site seesaws, which counts two years apart cannot tell from a slow return. Each such
# site would double the peaks of the posterior.
_DENSITY = Prior("Uniform", lower=-1, upper=0)
# It is cut to the range that the number of groups allows.
_CORRELATION = Prior("Uniform", lower=-1, upper=1)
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
    groups: Mapping[Any, Any] | None = None
    noise: str = INDEPENDENT
    label: str | None = None

    def __post_init__(self) -> None:
        require_choice("joint", self.form, FORMS)
        check_fill(self.fill, unable="A joint model")
        self._check_grouping()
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

    def _check_grouping(self) -> None:
        require_choice("noise", self.noise, (INDEPENDENT, CORRELATED))
        if not isinstance(self.label, str | None):
            raise InputError("label is the model's name in tables: give it as text.")
        if self.form == "groups":
            self._set(groups=checked_groups(self.groups))
        elif self.groups is not None or self.noise != INDEPENDENT:
            option = "noise" if self.groups is None else "groups"
            raise InputError(
                f"{option} is for the joint model 'groups', not {self.form!r}. Drop one."
            )

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes: ``density``, covariates, ``correlated``."""
        density = (DENSITY_DEPENDENCE,) if self.density_dependent else ()
        return (*density, *self.covariates, *((CORRELATED,) if self.noise == CORRELATED else ()))

    @property
    def name(self) -> str:
        """The label, or else the groups or the form; and the terms, joined by ``+``."""
        first = self.form
        if self.groups:
            names = list(dict.fromkeys(self.groups.values()))
            is_short = len(first := "/".join(names)) <= _LISTED_LETTERS
            first = first if is_short else f"{len(names)} group{'s' if names[1:] else ''}"
        return "+".join((self.label or first, *self.terms))

    @property
    def _chosen(self) -> list[str]:
        """How the sites are joined is no option that an engine or a stand-in could lack."""
        return [name for name in super()._chosen if name not in ("groups", "noise", "label")]

    @property
    def _columns(self) -> dict[str, Any]:
        """What describes the model in a table of weights."""
        return {
            "density_dependent": self.density_dependent,
            "covariates": list(self.covariates),
            "joint": self.form,
            "noise": self.noise,
        }

    def _require_method(self, method: str) -> None:
        require_choice("method", method, METHODS)
        if method == "ml" and self._pooled:
            raise InputError(
                "Method ml is for the shared model and for groups. Use method auto, or give each "
                "site a group of its own."
            )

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
        table |= {"correlation": _CORRELATION} if self.noise == CORRELATED else {}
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
