"""Which occasions and groups share a parameter."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.data.histories import Histories
from sealbayes.models.popan.likelihood import Rates

FORMS = ("constant", "time", "group", "group*time")
TIED_FORMS = ("tied", "group*tied")
# Keeps every logarithm finite, and is far below any SE.
EDGE = 1e-9


def by_time(form: str) -> bool:
    """Tell whether a form differs between occasions."""
    return form.endswith(("time", "tied"))


def by_group(form: str) -> bool:
    """Tell whether a form differs between groups."""
    return form.startswith("group")


class Structure(NamedTuple):
    """One model: the form of each rate."""

    survival: str
    capture: str
    entry: str

    @property
    def name(self) -> str:
        """The name in tables."""
        return " ".join(f"{rate}({form})" for rate, form in zip(self._fields, self, strict=True))

    @property
    def is_tied(self) -> bool:
        """Whether an end's capture is assumed to equal its neighbour's."""
        return self.capture in TIED_FORMS


class Design:
    """The linear maps from one model's parameters to its rates.

    Parameters are probabilities, and weights of entry that count only in proportion. On that
    scale an estimate at 0 or 1 is an ordinary point, where a logit would run off to infinity.
    """

    def __init__(self, structure: Structure, data: Histories, fixed: Mapping[str, float]) -> None:
        self.structure = structure
        groups, size = self.shape = len(data.groups), data.occasions.size
        each, same = np.eye(size), np.ones((1, size))
        survival = each[:-1] if by_time(structure.survival) else same - each[-1]
        capture = each if by_time(structure.capture) else same
        if structure.is_tied:
            # Steady entry could identify the first capture, but is biased if not quite steady.
            last = size - 1 - by_time(structure.survival)
            capture = np.arange(1, last + 1)[:, None] == np.clip(np.arange(size), 1, last)
        steady = np.array([each[0], np.append(0, data.intervals / data.intervals.sum())])
        entry = each if by_time(structure.entry) else steady
        self.maps = [
            np.kron(np.eye(groups) if by_group(form) else np.ones((1, groups)), pattern)
            for form, pattern in zip(structure, (survival, capture, entry), strict=True)
        ]
        # A constant survival is that over the mean interval, so that the unit of time is moot.
        unit = data.intervals.mean()
        self.power = np.append(data.intervals / unit, 1) ** (not by_time(structure.survival))
        self.offsets = np.zeros((3, *self.shape))
        for at, rate in enumerate(("survival", "capture")):
            if rate in fixed:
                value = np.clip(fixed[rate] ** (unit if rate == "survival" else 1), EDGE, 1 - EDGE)
                self.offsets[at] = value * self.maps[at].sum(axis=0).reshape(self.shape)
                self.maps[at] = self.maps[at][:0]
        ends = np.cumsum([0, *map(len, self.maps)])
        self.parts = [slice(*ends[at : at + 2]) for at in range(3)]
        self.size = int(ends[-1])

    def linear(self, point: Array) -> list[Array]:
        """Return survival over the mean interval, capture, and the weights of entry."""
        shape = (*point.shape[:-1], *self.shape)
        return [
            (point[..., part] @ matrix).reshape(shape) + offset
            for part, matrix, offset in zip(self.parts, self.maps, self.offsets, strict=True)
        ]

    def finish(self, survival: Array, capture: Array, weights: Array) -> Rates:
        """Return the rates that the results of `linear` stand for."""
        if (self.power != 1).any():
            survival = survival**self.power
        return Rates(survival, capture, weights / weights.sum(axis=-1, keepdims=True))

    def rates(self, point: Array) -> Rates:
        """Return the rates at each row of parameters."""
        return self.finish(*self.linear(point))

    def nearest(self, rates: Rates) -> Array:
        """Return the parameters whose rates are closest to these."""
        return np.concatenate(
            [
                m @ rate.ravel() / (m**2).sum(axis=1)
                for m, rate in zip(self.maps, rates, strict=True)
            ]
        )
