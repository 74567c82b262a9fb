"""Which density feedbacks act, and the lines that they follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import require_number, require_whole
from sealbayes.dynamics.harp import Feedbacks, Response

MAX_MECHANISMS = 32

# Intercept, slope per million animals, pivot and bounds.
PREGNANCY = {
    "on": Response(1.0293, -0.07373, 0, 0, 0.98),
    "off": Response(0.92, 0, 0, 0, 0.98),
    "steep": Response(1.05, -0.09, 0, 0, 0.98),
}
WHELPING = {
    "on": Response(3.875, 0.9126, 0, 4.5, math.inf),
    "off": Response(4.5, 0, 0, 4.5, math.inf),
}
PUP_MORTALITY = {
    "on": Response(-0.3507, 2.35, 0, 0.03, 0.5),
    "off": Response(0.2, 0, 0, 0.03, 0.5),
    "steep": Response(-0.764, 3.925, 0, 0.03, 0.5),
}
LINES = {"pregnancy": PREGNANCY, "whelping": WHELPING, "pup_mortality": PUP_MORTALITY}
SETS = (
    ("on", "on", "on"),
    ("on", "on", "steep"),
    ("steep", "on", "on"),
    ("off", "on", "off"),
    ("steep", "on", "off"),
    ("on", "on", "off"),
)


@dataclass(frozen=True)
class Mechanisms:
    """The density feedbacks and natural mortality of a simulated stock.

    Parameters
    ----------
    pregnancy : {"on", "off", "steep"}
        Pregnancy falls with last year's animals aged 2+. Off, it is 0.92.
    whelping : {"on", "off"}
        The mean age of whelping rises with the stock of five years before. Off, it is 4.5 years.
    pup_mortality : {"on", "off", "steep"}
        Pup mortality rises with the pups that escape the hunt. Off, it is 0.2 a year.
    mortality
        Instantaneous natural mortality at ages 1+, a year.
    mortality_sd, pup_mortality_sd
        The yearly SDs of the two mortalities in stochastic runs.
    """

    pregnancy: str = "on"
    whelping: str = "on"
    pup_mortality: str = "on"
    mortality: float = 0.1
    mortality_sd: float = 0.015
    pup_mortality_sd: float = 0.03

    def __post_init__(self) -> None:
        for name, lines in LINES.items():
            require_choice(name, getattr(self, name), lines)
        for name, high in (("mortality", 1), ("mortality_sd", 0.2), ("pup_mortality_sd", 0.2)):
            object.__setattr__(self, name, require_number(name, getattr(self, name), 0, high))

    @classmethod
    def numbered(cls, number: int) -> Mechanisms:
        """Return one of the paper's six sets.

        Parameters
        ----------
        number
            1: all three feedbacks. 2: the same, with steep pup mortality. 3: with steep
            pregnancy. 4: whelping alone. 5: whelping and steep pregnancy. 6: whelping and
            pregnancy.
        """
        return cls(*SETS[require_whole("the set's number", number, 1, len(SETS)) - 1])

    @property
    def name(self) -> str:
        """The label in tables: the feedbacks that act, and any mortality not the paper's."""
        words = [
            ("steep " if getattr(self, name) == "steep" else "") + name.replace("_", " ")
            for name in acting(self)
        ]
        changed = [
            f"{field.name}={getattr(self, field.name):g}"
            for field in fields(self)
            if field.name not in LINES and getattr(self, field.name) != field.default
        ]
        return ", ".join([" + ".join(words) or "none", *changed])


def acting(mechanisms: Mechanisms) -> list[str]:
    """Return the feedbacks that are not off."""
    return [name for name in LINES if getattr(mechanisms, name) != "off"]


def one(mechanisms: object) -> Mechanisms:
    """Check a user's mechanisms; None stands for all three feedbacks."""
    if mechanisms is None:
        return Mechanisms()
    if not isinstance(mechanisms, Mechanisms):
        raise InputError(
            f"mechanisms must be a Mechanisms, not {type(mechanisms).__name__}: give one such as"
            " Mechanisms.numbered(1)."
        )
    return mechanisms


def several(mechanisms: object, default: Sequence[Mechanisms]) -> list[Mechanisms]:
    """Check a user's mechanisms, or list of them."""
    if mechanisms is None:
        return list(default)
    listed = list(mechanisms) if isinstance(mechanisms, list | tuple) else [mechanisms]
    require_whole("the number of Mechanisms", len(listed), 1, MAX_MECHANISMS)
    checked = [one(each) for each in listed]
    if len({each.name for each in checked}) < len(checked):
        raise InputError("mechanisms lists the same Mechanisms twice: give each once.")
    return checked


def side_by_side(mechanisms: Sequence[Mechanisms], name: str) -> Array:
    """Return one attribute of each, shaped for the axes (mechanisms, case, run)."""
    return np.array([getattr(each, name) for each in mechanisms])[:, None, None]


def mean_life(mechanisms: Sequence[Mechanisms]) -> Feedbacks:
    """Return the vital rates without noise, for all the mechanisms at once."""

    def response(name: str) -> Response:
        lines = [LINES[name][getattr(each, name)] for each in mechanisms]
        level, slope = np.array([line[:2] for line in lines]).T[..., None, None]
        # The variants of a line share its pivot and bounds.
        return lines[0]._replace(level=level, slope=slope)

    pregnancy, whelping, pups = map(response, LINES)
    return Feedbacks(pregnancy, whelping, pups, side_by_side(mechanisms, "mortality"))
