"""The options of the harp model, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from sealbayes.common.errors import require_choice
from sealbayes.common.limits import require_number
from sealbayes.models.ages.base import AgeStructured, chosen
from sealbayes.models.harp.priors import FEEDBACKS, PRIOR_SETS, VARYING
from sealbayes.priors.bounded import checked_priors

START = ("initial_size", "initial_decline")


@dataclass(frozen=True, repr=False)
class Spec(AgeStructured):
    """The fields of `Harp`, which documents them."""

    feedbacks: Sequence[str] = FEEDBACKS
    _: KW_ONLY
    prior: str = "default"
    priors: Mapping[str, Any] = field(default_factory=dict)
    variation: Sequence[str] | None = None
    pregnancy_covariates: Sequence[str] = ()
    pup_mortality_covariates: Sequence[str] = ()
    fill: str | None = None
    observation: str = "lognormal"
    struck_and_lost: Any = (1.0, 1.0)
    scale: float = 1.0
    error: str = "given"
    _varying: ClassVar[tuple[str, str]] = VARYING

    def __post_init__(self) -> None:
        require_choice("prior", self.prior, PRIOR_SETS)
        require_choice("observation", self.observation, ("lognormal", "normal"))
        self._check_options()
        self._set(
            feedbacks=chosen("feedbacks", self.feedbacks, FEEDBACKS),
            scale=require_number("scale", self.scale, 1e-6, 1e3),
        )
        variation = VARYING if self.variation is None else self.variation
        self._set(priors=checked_priors(self.priors, self._known(variation)))

    @property
    def terms(self) -> tuple[str, ...]:
        """The feedbacks that act."""
        return tuple(self.feedbacks)

    @property
    def name(self) -> str:
        """The feedbacks joined by ``+``, or ``none``."""
        return "+".join(self.terms) or "none"

    @property
    def density_dependent(self) -> bool:
        """Whether any feedback acts."""
        return bool(self.feedbacks)

    def _known(self, variation: Sequence[str]) -> list[str]:
        """Name the parameters, when these rates vary from year to year."""
        names = [*START, "mortality"]
        for feedback in FEEDBACKS:
            names.append(f"{feedback}_level")
            if feedback in self.feedbacks:
                names.append(f"{feedback}_slope")
        return [*names, "ogive_slope", "survey_bias", *self._added(variation)]
