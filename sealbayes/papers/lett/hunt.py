"""The hunt as a user describes it: two rates, and the catch levels of six fleets."""

from __future__ import annotations

from dataclasses import dataclass

from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.models.harp.hunt import FLEETS

MAX_CATCH = 1e8


@dataclass(frozen=True, kw_only=True)
class Hunt:
    """A yearly hunt. The rates and the fleets' catches add up, as far as animals are present.

    Parameters
    ----------
    pup_rate, older_rate
        The shares taken of the pups, and of the animals aged 1+ whatever their age, sex or area.
    landsmen_front, landsmen_gulf, large_vessel_front, large_vessel_gulf, greenland, high_arctic
        Each fleet's catch as ``(pups, animals aged 1+)``, in animals a year. The second is
        spread over ages and sexes by the paper's Table 5.
    fleet_cv
        The yearly coefficient of variation of the fleets' catches in stochastic runs. Those of
        the large vessels do not vary.
    """

    pup_rate: float = 0.0
    older_rate: float = 0.0
    landsmen_front: tuple[float, float] = (0.0, 0.0)
    landsmen_gulf: tuple[float, float] = (0.0, 0.0)
    large_vessel_front: tuple[float, float] = (0.0, 0.0)
    large_vessel_gulf: tuple[float, float] = (0.0, 0.0)
    greenland: tuple[float, float] = (0.0, 0.0)
    high_arctic: tuple[float, float] = (0.0, 0.0)
    fleet_cv: float = 0.4

    def __post_init__(self) -> None:
        for name in ("pup_rate", "older_rate", "fleet_cv"):
            object.__setattr__(self, name, require_number(name, getattr(self, name), 0, 1))
        for fleet in FLEETS:
            pair = getattr(self, fleet)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(
                    f"{fleet} must be a pair (pups, animals aged 1+), such as (0, 3750),"
                    f" not {pair!r}."
                )
            levels = tuple(require_number(f"a catch of {fleet}", n, 0, MAX_CATCH) for n in pair)
            object.__setattr__(self, fleet, levels)


# The paper keeps a northern catch in every run, but does not print its size.
NORTHERN = Hunt(greenland=(0, 3750), high_arctic=(0, 1250))


def checked(hunt: object, default: Hunt | None = None) -> Hunt:
    """Check a user's hunt; None stands for the default, or else for no hunt."""
    if hunt is None:
        return default or Hunt()
    if not isinstance(hunt, Hunt):
        raise InputError(
            f"hunt must be a Hunt, not {type(hunt).__name__}: give one such as"
            " Hunt(greenland=(0, 3750))."
        )
    return hunt


def fleets_only(hunt: object) -> Hunt:
    """Check the hunt of an analysis that chooses the rates itself."""
    fleets = checked(hunt)
    if fleets.pup_rate or fleets.older_rate:
        raise InputError(
            "This analysis chooses the rates itself: give a Hunt with fleets only, and no"
            " pup_rate or older_rate."
        )
    return fleets
