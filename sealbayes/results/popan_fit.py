"""Abundance estimated from capture histories, as data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.names import safe_name
from sealbayes.common.rows import Rows, frame
from sealbayes.data.histories import Histories
from sealbayes.results.base import BaseFit, Member, Replicates
from sealbayes.results.datasets import draw_groups
from sealbayes.results.interface import interface

if TYPE_CHECKING:
    import pandas as pd

# In place of a group, for a total or a rate that all share.
ALL_GROUPS = ""
NO_PROJECTION = (
    "A POPAN fit estimates the animals of one run of surveys. It has no growth from year to year, "
    "so it cannot be projected or advised on. Fit each year with --by year --out counts.csv, and "
    "fit a population model to those counts."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PopanFit(BaseFit):
    """One POPAN model, or the average of several. `Popan.fit` and `load` make these.

    Each quantity is averaged over the models that determine it. ``superpopulation``, ``count``
    and ``abundance`` are in animals, and ``survival`` is per unit of time.

    Attributes
    ----------
    model, histories
        What was fitted, and to what.
    method, likelihood
        ``"ml"`` or ``"nuts"``; ``"full"`` or ``"conditional"``.
    confounded
        The quantities that the data cannot determine. They are NaN in the summary.
    boundary
        The maximum-likelihood estimates that lie at the end of their range.
    goodness_of_fit
        ``chi_square``, ``df``, ``p_value`` and ``c_hat`` over all, and each of the ``tests``.
    c_hat
        The factor by which variances were inflated.
    seed
        The seed that repeats this fit.
    diagnostics, warnings, versions
        As in `Fit`.
    """

    model: Any = None
    histories: Histories
    likelihood: str
    confounded: tuple[str, ...]
    boundary: tuple[str, ...]
    goodness_of_fit: Mapping[str, Any]
    c_hat: float
    seed: int
    _models: Rows
    # By quantity and group, the name of its value on each occasion.
    _curves: Mapping[str, Mapping[str, Sequence[str]]]
    # Survival, capture and entry (draw, group, occasion), whether or not they are confounded.
    _rates: Draws = field(default_factory=dict)

    _bayesian_method: ClassVar[str] = "nuts"

    def table(self) -> pd.DataFrame:
        """Return each model's weight, fit and own superpopulation, the best first."""
        return frame(self._models, "model")

    @property
    def idata(self) -> Any:
        """The posterior of a NUTS fit as the installed ArviZ takes it, less what is confounded.

        Its ``model`` is each draw's row of `table`.
        """
        if self._settings is None:
            raise InputError("Maximum likelihood has no posterior. Fit again with method nuts.")
        kept = {safe_name(n): v for n, v in self._draws.items() if n not in self.confounded}
        return compat.inference_data(draw_groups(kept, self._settings.chains, {}))

    @property
    def _data(self) -> Histories:
        return self.histories

    @property
    def _title(self) -> str:
        return ""

    @property
    def _times(self) -> tuple[str, Array]:
        return "occasion", self.histories.occasions

    @property
    def _options(self) -> dict[str, Any]:
        inflated = {"c_hat": self.c_hat} if self.c_hat > 1 else {}
        return super()._options | inflated | {"seed": self.seed}

    @cached_property
    def _members(self) -> tuple[Member, ...]:
        # A weight by AICc stands in for the evidence.
        with np.errstate(divide="ignore"):
            logs = {name: np.log(row["weight"]) for name, row in self._models.items()}
        return tuple(Member(n, self.model, 1 / len(logs), logs[n], np.nan, None) for n in logs)

    def _table(self) -> Rows:
        return self._models

    def _summary(self, interval: float) -> Rows:
        rows = super()._summary(interval)
        for row in rows.values():
            row.pop("p_positive", None)
        return rows

    def _band(self, stage: str, interval: float) -> dict[str, Any]:
        curves = self._curves["abundance"]
        require_choice("stage", stage, ["all", *filter(None, curves)])
        return self._along(curves.get(stage) or curves[ALL_GROUPS], self._summary(interval))

    def _along(self, names: Sequence[str], summary: Rows) -> dict[str, Any]:
        """Return the centres and limits of a curve, from its rows of a summary."""
        keys = (key for key in summary[names[0]] if key not in ("mean", "sd"))
        return {key: np.array([summary[name][key] for name in names]) for key in keys}

    def _replicates(self, rng: np.random.Generator) -> Replicates:
        return interface(self.model).replicates(self.histories, self._rates, rng)
