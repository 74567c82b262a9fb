"""Samples of females examined for pregnancy, as observations of the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.series import Columns
from sealbayes.data.stock import StockData
from sealbayes.dynamics.harp import AGES, ogive
from sealbayes.priors.densities import normal

# The paper's ogive is exactly 0 in the young, and one misjudged tooth must not veto a model.
_LEAST_CHANCE = 0.001
_MISFIT = 0.01


@dataclass(frozen=True)
class Samples:
    """The table of samples, in three kinds: `pooled` over mature females, `aged`, and `oldest`.

    Each kind is a list of rows. `periods` (pooled row, year) averages over a sample's years, and
    `first` is the position of its first.
    """

    table: Columns
    first: Array
    pooled: Array
    aged: Array
    oldest: Array
    oldest_age: int
    periods: Array
    smooth: bool
    name, kind = "pregnancy_sample", "pregnancy"

    @classmethod
    def of(cls, data: StockData, smooth: bool) -> Samples | None:
        """Return the stock's samples, if it has any."""
        table = data._tables.get("pregnancy")
        if table is None:
            return None
        age, pooled = table["age"], np.isnan(table["age"])
        oldest = int(age[~pooled].max(initial=1))
        if oldest > AGES:
            raise InputError(f"The model's ages end at {AGES}: pool the older pregnancy samples.")
        inside = (table["first_year"][pooled, None] <= data.years) & (
            data.years <= table["last_year"][pooled, None]
        )
        rows, aged, last = map(np.flatnonzero, (pooled, age < oldest, age == oldest))
        periods = inside / inside.sum(axis=1, keepdims=True)
        first = table["first_year"] - data.years[0]
        return cls(table, first, rows, aged, last, oldest, periods, smooth)

    @property
    def _counted(self) -> bool:
        return not np.isnan(self.table["sampled"]).any()

    @property
    def _pregnant(self) -> Array:
        return np.round(self.table["rate"] * self.table["sampled"]).astype(int)

    @property
    def year(self) -> Array:
        """The last year of each sample."""
        return self.table["last_year"]

    @property
    def observed(self) -> Array:
        """The share pregnant."""
        return self.table["rate"]

    def predict(self, xp: Any, values: Mapping[str, Any], past: Any) -> tuple[Any, None]:
        """Return the chance that a female of each sample is pregnant (sample, draw)."""
        rate, parts = past.pregnancy, []
        if self.pooled.size:
            parts.append(self.periods @ rate)
        if self.aged.size:
            year = self.first[self.aged]
            past_mean = self.table["age"][self.aged, None] - past.whelping_age[year]
            parts.append(rate[year] * ogive(xp, past_mean, values["ogive_slope"], self.smooth))
        if self.oldest.size:
            parts.append((rate * past.older_mature)[self.first[self.oldest]])
        chance = xp.concatenate(parts)[np.argsort(np.r_[self.pooled, self.aged, self.oldest])]
        return _LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * chance, None

    def log_density(self, chance: Any, _: None) -> Any:
        """Return each sample's log likelihood (draw, sample)."""
        from scipy.special import gammaln

        if not self._counted:
            return normal(self.observed, chance.T, self.table["se"])
        pregnant, others = self._pregnant, self.table["sampled"].astype(int) - self._pregnant
        ways = gammaln(pregnant + others + 1) - gammaln(pregnant + 1) - gammaln(others + 1)
        return ways + pregnant * np.log(chance.T) + others * np.log1p(-chance.T)

    def replicate(self, chance: Array, _: None, rng: np.random.Generator) -> Array:
        """Draw `observed` again (draw, sample)."""
        if not self._counted:
            return rng.normal(chance.T, self.table["se"])
        sampled = self.table["sampled"].astype(int)
        return rng.binomial(sampled, np.nan_to_num(chance.T)) / sampled

    def residuals(self, chance: Array, usual: Array, _: None) -> Array:
        """Return each sample's excess (draw, sample), in the SDs that it has at the `usual`."""
        return (self.observed - chance.T) / np.sqrt(self._variance(usual.T))

    def add_to_graph(self, xp: Any, chance: Any, _: None, **named: Any) -> None:
        """Add the observed variable to the current `pm.Model`."""
        pm, table = compat.pymc(), self.table
        if self._counted:
            sampled = table["sampled"].astype(int)
            pm.Binomial(**named, n=sampled, p=chance[:, 0], observed=self._pregnant)
        else:
            pm.Normal(**named, mu=chance[:, 0], sigma=table["se"], observed=self.observed)

    def misfit(self, chance: Array, rng: np.random.Generator) -> Iterator[str]:
        """Warn if the samples scatter more than their replicates do."""
        seen, replicated = (
            np.sum((rate - chance.T) ** 2 / self._variance(chance.T), axis=1)
            for rate in (self.observed, self.replicate(chance, None, rng))
        )
        if np.mean(replicated >= seen) < _MISFIT:
            yield Finding(
                "pregnancy_misfit",
                f"The model misfits the pregnancy samples: chi-square is {np.median(seen):.0f} on "
                f"{len(chance)} samples, so its intervals and weights overstate what they show.",
                "serious",
            )

    def _variance(self, chance: Array) -> Array:
        table = self.table
        return chance * (1 - chance) / table["sampled"] if self._counted else table["se"] ** 2
