"""Simulated futures, as data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sealbayes.advice.closed_loop import ControlRule
from sealbayes.advice.harvest import Quota, Rate, Schedule
from sealbayes.common.arrays import Array, Draws, band
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import require_number
from sealbayes.data.stages import of_stage, stage_names
from sealbayes.results.fit import Fit
from sealbayes.results.interface import future_counts
from sealbayes.results.protocol import DieOff, Paths
from sealbayes.results.settings import random_stream

if TYPE_CHECKING:
    import pandas as pd

Harvest = Quota | Rate | Schedule | ControlRule


class Scenario(NamedTuple):
    """One harvest's futures. Arrays are (draw, year); `capped` and `shortfall` are shares."""

    name: str
    harvest: Harvest | None
    abundance: Array
    catch: Array
    capped: float
    shortfall: float
    stages: Mapping[str, Array]

    @classmethod
    def of(cls, name: str, harvest: Harvest | None, paths: Paths) -> Scenario:
        """Summarise what a model simulated."""
        # Among the living only: the years after an extinction would hide how often the cap acted.
        acted = 0 if paths.capped is None else paths.capped.sum()
        capped = float(acted / max(int(np.count_nonzero(paths.abundance)), 1))
        shortfall = float(paths.short.any(axis=1).mean())
        return cls(name, harvest, paths.abundance, paths.catch, capped, shortfall, paths.stages)

    def band(self, stage: str, interval: float) -> dict[str, Any]:
        """Return the yearly median and limits of one stage."""
        require_choice(
            "stage", stage, dict.fromkeys(["all", *self.stages, *stage_names(self.stages)])
        )
        recorded = self.stages.get(stage)
        return band(
            of_stage(self.abundance, self.stages, stage) if recorded is None else recorded, interval
        )

    def risk(self, below: float) -> float:
        """Return the share of paths that fall below a size in any year."""
        size = require_number("below", below, 0, above=True)
        return float(np.mean(self.abundance.min(axis=1) < size))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection:
    """Posterior-predictive futures under one or more harvests. `project` makes these.

    Attributes
    ----------
    fit
        What was projected.
    years
        The projected years, from the one after the data.
    catch_years
        The years in which the scenarios' catches fall.
    max_growth
        The cap on yearly growth in log abundance, or None.
    seed
        The seed that repeats the projection.
    warnings
        What to know before relying on the result, the fit's own warnings included.
    production
        For a Gompertz fit under a harvest: the same scenarios by the production model, fitted to
        the same data. Else None.
    die_off
        The `DieOff` that the paths were exposed to, or None.
    """

    fit: Fit
    years: Array
    catch_years: Array
    max_growth: float | None
    seed: int
    warnings: tuple[str, ...]
    _scenarios: tuple[Scenario, ...]
    # Whether the harvests came as a list, in which case so do the answers.
    _listed: bool
    production: Projection | None = None
    die_off: DieOff | None = None
    # The draws that the paths started from, which advice repeats.
    _draws: Draws | None = None

    def __repr__(self) -> str:
        return f"<Projection {self.years[0]}-{self.years[-1]}: {'; '.join(self.scenarios)}>"

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios."""
        return [scenario.name for scenario in self._scenarios]

    def risk(self, below: float) -> float | pd.Series:
        """Return the probability of falling below a size in any projected year.

        Parameters
        ----------
        below
            The size, in animals.

        Returns
        -------
        float or pandas.Series
            By scenario if `project` was given a list of harvests.
        """
        import pandas as pd

        risks = {scenario.name: scenario.risk(below) for scenario in self._scenarios}
        by_scenario = pd.Series(risks, name="p_below").rename_axis("scenario")
        return by_scenario if self._listed else risks.popitem()[1]

    def bands(self, interval: float = 0.95, *, stage: str = "all") -> pd.DataFrame:
        """Return abundance in animals, before each year's catch.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval.
        stage
            As in `Fit.abundance`.

        Returns
        -------
        pandas.DataFrame
            ``median``, ``lower``, ``upper`` and ``interval``, by scenario and year.
        """
        return self._yearly(self.years, lambda s: s.band(stage, interval))

    def catches(self, interval: float = 0.95) -> pd.DataFrame:
        """Return the catch really taken in animals, which never exceeds those present.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``median``, ``lower``, ``upper`` and ``interval``, by scenario and year.
        """
        return self._yearly(
            self.catch_years, lambda s: {"mean": s.catch.mean(axis=0)} | band(s.catch, interval)
        )

    def summary(self, below: float | None = None, interval: float = 0.95) -> pd.DataFrame:
        """Return one row for each scenario.

        Parameters
        ----------
        below
            A size in animals, for ``p_below``.
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            The last year's ``median``, ``lower``, ``upper`` and ``interval``; ``p_below`` (in any
            year) and ``p_extinct``; ``mean_catch`` a year; ``p_shortfall``, that some year's
            catch cannot be taken in full; and ``cap_share``, of the years in which the cap acted.
        """
        import pandas as pd

        rows = {
            s.name: band(s.abundance[:, -1], interval)
            | {
                "p_below": np.nan if below is None else s.risk(below),
                "p_extinct": np.mean(s.abundance[:, -1] == 0),
                "mean_catch": s.catch.mean(),
                "p_shortfall": s.shortfall,
                "cap_share": s.capped,
            }
            for s in self._scenarios
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")

    def paths(self, scenario: str | None = None) -> pd.DataFrame:
        """Return every simulated path, in animals.

        Parameters
        ----------
        scenario
            One of `scenarios`; not needed if there is only one.

        Returns
        -------
        pandas.DataFrame
            One row for each posterior draw, and one column for each year.
        """
        import pandas as pd

        chosen = [s for s in self._scenarios if scenario in (None, s.name)]
        if len(chosen) != 1:
            raise InputError(f"Name one scenario: {'; '.join(self.scenarios)}.")
        return pd.DataFrame(
            chosen[0].abundance, columns=pd.Index(self.years, name="year"), copy=True
        )

    def counts(self, scenario: str | None = None) -> pd.DataFrame:
        """Return what a survey would count on every simulated path, in animals counted.

        These are `paths` times any counted share, with a counting error like that of the latest
        counts. Set them, and not the paths, against counts that come in later.

        Parameters
        ----------
        scenario
            One of `scenarios`; not needed if there is only one.

        Returns
        -------
        pandas.DataFrame
            One row for each posterior draw, and one column for each year.
        """
        paths, rng = self.paths(scenario), random_stream(self.seed, "future counts")
        if not self.fit.series._is_plain:
            raise InputError(
                "Future counts are for a model of one series of counts. Use paths(), or "
                "bands(stage=...) for pups or another stage."
            )
        draws = self._draws or self.fit._draws
        paths[:] = future_counts(self.fit, draws, paths.to_numpy(), rng)
        return paths

    def _yearly(self, years: Array, columns: Callable[[Scenario], dict[str, Any]]) -> pd.DataFrame:
        import pandas as pd

        frames = {s.name: pd.DataFrame(columns(s), index=years) for s in self._scenarios}
        return pd.concat(frames, names=["scenario", "year"])
