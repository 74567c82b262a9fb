"""The options of the two-sex model, checked, and its priors."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import require_number, require_whole
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics.two_sex import Cycle, Mating
from sealbayes.models.base.model import Model
from sealbayes.priors.bounded import bounded, checked_priors
from sealbayes.priors.prior import Prior, PriorOrValue

GENERALISED = "generalised"
MATINGS = {
    GENERALISED: Mating(-1.0, math.nan),
    "minimum": Mating(-1.0, 0.0),
    "harmonic": Mating(-1.0, 1.0),
    "maximum": Mating(1.0, 0.0),
    "female-only": Mating(-1.0, 0.0, 1.0),
    "male-only": Mating(-1.0, 0.0, -1.0),
}
# Only the generalised mean has these.
MATING_PARAMETERS = ("mating_exponent", "mating_softness")
FORMS = ("auto", "process", "state-space")
VALDES_HAREM_SIZE = 26.0
PROCESS_SDS = tuple(f"sigma_{stage}" for stage in SEX_STAGES)
COUNTING_SDS = tuple(f"sigma_obs_{stage}" for stage in SEX_STAGES)
# The default priors are on these, which the data tell apart better. Each stands in for the other.
STAND_INS = {
    "natality": "fertility",
    "mating_exponent": "mating_softness",
    "subadult_expansion": "subadults_at_sea",
}
DEFAULT_PRIORS: dict[str, PriorOrValue] = {
    "fertility": Prior("LogNormal", mu=math.log(0.9), sigma=0.2),
    "mating_softness": Prior("Uniform", lower=0, upper=1),
    "female_survival": Prior("Beta", alpha=8, beta=2),
    "male_survival": Prior("Beta", alpha=4, beta=3),
    "subadults_at_sea": Prior("LogNormal", mu=math.log(3), sigma=0.75),
    **dict.fromkeys(PROCESS_SDS, Prior("HalfStudentT", nu=3, sigma=0.1)),
    **dict.fromkeys(COUNTING_SDS, Prior("Gamma", alpha=2, beta=25)),
}
# These are sampled on linear scales down to about these values. The counts identify only the sum of
# two variances, and no softness below some level, so a log scale would have a long, flat tail.
UNITS = dict.fromkeys(PROCESS_SDS + COUNTING_SDS, 0.003) | {"mating_softness": 0.025}
_RANGES = {
    "female_survival": (0.0, 1.0),
    "male_survival": (0.0, 1.0),
    "mating_exponent": (-math.inf, 0.0),
    "subadult_expansion": (1.0, math.inf),
}


def confined(name: str, prior: PriorOrValue) -> Any:
    """Confine a prior to its parameter's range. A fixed exponent may have either sign."""
    if name == "mating_exponent" and isinstance(prior, float):
        return prior
    if isinstance(prior, float) and prior == 0 and name in ("mating_softness", "subadults_at_sea"):
        return prior
    if isinstance(prior, float) and name == "subadult_expansion":
        return require_number(f"The fixed {name}", prior, 1)
    if isinstance(prior, float) and name in PROCESS_SDS + COUNTING_SDS:
        return require_number(f"The fixed {name}", prior, 0, above=True)
    return bounded(name, prior, *_RANGES.get(name, (0.0, math.inf)))


@dataclass(frozen=True, repr=False)
class Spec(Model):
    """The fields of `TwoSex`, which documents them."""

    mating: str = GENERALISED
    _: KW_ONLY
    form: str = "auto"
    priors: Mapping[str, Any] = field(default_factory=dict)
    harem_size: Any = None
    female_share: float = 0.5
    subadult_female_age: int = 3
    female_recruitment: float = 0.395
    subadult_female_stay: float = 0.0
    female_maturation: float = 1.0
    subadult_male_age: int = 6
    male_recruitment: float | None = None
    subadult_male_survival: float = 0.737
    subadult_male_years: int = 4
    male_maturation: float | None = None

    def __post_init__(self) -> None:
        require_choice("mating", self.mating, MATINGS)
        require_choice("form", self.form, FORMS)
        self._check_constants()
        self._set(harem_size=_harem_sizes(self.harem_size))
        known = [*STAND_INS, *DEFAULT_PRIORS]
        if self.mating != GENERALISED:
            known = [name for name in known if name not in MATING_PARAMETERS]
        self._set(priors=checked_priors(self.priors, known))
        for name, stand_in in STAND_INS.items():
            if self.priors.keys() >= {name, stand_in}:
                raise InputError(f"{stand_in} determines {name}: set the prior of only one.")
        for name, prior in self.priors.items():
            confined(name, prior)

    @property
    def name(self) -> str:
        """The mating function."""
        return self.mating

    @property
    def _cycle(self) -> Cycle:
        constants = {name: getattr(self, name) for name in Cycle._fields}
        if self.male_recruitment is None:
            # South Georgia's 0.241 is survival to age 6, so it is carried along the subadult years.
            years = self.subadult_male_age - 6
            constants["male_recruitment"] = min(0.241 * self.subadult_male_survival**years, 1.0)
        return Cycle(**constants)

    def _check_constants(self) -> None:
        for name in ("subadult_female_age", "subadult_male_age", "subadult_male_years"):
            self._set(**{name: require_whole(name, getattr(self, name), 1, 30)})
        optional = [
            n for n in ("male_recruitment", "male_maturation") if getattr(self, n) is not None
        ]
        for name in ("female_recruitment", "female_maturation", *optional):
            self._set(**{name: require_number(name, getattr(self, name), 0, 1, above=True)})
        for name in ("female_share", "subadult_male_survival", "subadult_female_stay"):
            inside = name != "subadult_female_stay"
            self._set(
                **{name: require_number(name, getattr(self, name), 0, 1, above=inside, below=True)}
            )
        if self.subadult_female_stay + self.female_maturation > 1 + 1e-12:
            raise InputError("subadult_female_stay and female_maturation sum to over 1: lower one.")
        if (self.male_maturation or 0) > self.subadult_male_survival:
            raise InputError(
                "male_maturation is part of subadult_male_survival: keep it below that."
            )


def _harem_sizes(given: Any) -> Any:
    """Return None, a number, or (subunit, number) pairs."""
    if given is None or isinstance(given, Real):
        return given if given is None else require_number("harem_size", given, 0, above=True)
    try:
        pairs = sorted((str(name), size) for name, size in dict(given).items())
    except (TypeError, ValueError):
        raise InputError("harem_size must be a number, or numbers by subunit.") from None
    return tuple(
        (name, require_number("A harem_size", size, 0, above=True)) for name, size in pairs
    )
