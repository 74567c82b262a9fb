"""What a manager has seen of a stock: its real counts and catches, and then any simulated ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.common.errors import InputError
from sealbayes.data.indices import is_total, log_sd, log_sds, on_one_scale
from sealbayes.data.series import Series

# The columns of a series that hold further deaths a year, and the animals killed for each landed.
BYCATCH, STRUCK_AND_LOST = "bycatch", "struck_and_lost"


class Count(NamedTuple):
    """A survey of the whole stock, and the SD of its log. Each has one value, or one a future."""

    year: int
    animals: Array
    sd: Array


class Hunt(NamedTuple):
    """The animals landed after a year's count, and all that died at people's hands."""

    year: int
    landed: Array
    killed: Array


@dataclass
class Record:
    """Counts and hunts in order of time. The real ones come first, and all futures share them.

    `bycatch` and `losses` are the further deaths a year, and the deaths for each animal landed,
    that are expected from now on.
    """

    past: Series | None
    events: list[Count | Hunt]
    bycatch: float = 0.0
    losses: float = 1.0
    _real_events: int = field(init=False)

    def __post_init__(self) -> None:
        self._real_events = len(self.events)

    @classmethod
    def of(cls, series: Series) -> Record:
        """Return the record of a series of counts of a whole stock."""
        if not isinstance(series, Series) or not series._is_plain:
            raise InputError(
                "A procedure takes counts of a whole stock, from sb.read_series. For any other "
                "data, give their fit to sb.advise or sb.evaluate."
            )
        if not is_total(series).any():
            raise InputError(
                "A procedure needs at least one total to turn an index into animals. Add one, or "
                "give the fit to sb.advise or sb.evaluate."
            )
        series = on_one_scale(series)
        bycatch, losses = _column(series, BYCATCH, 0.0), _column(series, STRUCK_AND_LOST, 1.0)
        landed = np.zeros(series.years.size) if series.catch is None else series.catch
        killed = landed * losses + bycatch
        years, hunted = series.years.tolist(), series.years.size - 1 + series._has_last_catch
        columns = (series.count[:, None], log_sds(series)[:, None])
        events: list[Count | Hunt] = [*map(Count, series.count_year.tolist(), *columns)]
        events += map(Hunt, years[:hunted], landed[:, None], killed[:, None])
        # The sort is stable, so a year's counts stay before its hunt.
        events.sort(key=lambda event: event.year)
        return cls(series, events, float(bycatch[-RECENT_YEARS:].mean()), float(losses[-1]))

    @property
    def counts(self) -> list[Count]:
        """The surveys alone."""
        return [event for event in self.events if isinstance(event, Count)]

    @property
    def open_year(self) -> int:
        """The year of the count that the next catch follows."""
        if not self.events:
            return 0
        last = self.events[-1]
        return last.year + isinstance(last, Hunt)

    def add_count(self, year: int, animals: Array, cv: Array | float) -> None:
        """Add a survey of each future, with the CV that it states."""
        self.events.append(Count(year, animals, log_sd(cv) + 0 * animals))

    def add_catch(self, year: int, landed: Array) -> None:
        """Add the catch that each future reports."""
        self.events.append(Hunt(year, landed, landed * self.losses + self.bycatch))

    def landed(self, deaths: Array) -> Array:
        """Return the catch that bycatch and losses leave of a limit on all deaths."""
        return np.maximum(deaths - self.bycatch, 0) / self.losses

    def each_series(self, futures: int) -> Iterator[Series]:
        """Yield the record of each future as a series; or the one that they all share so far."""
        past, later = self.past, self.events[self._real_events :]
        assert past is not None
        if not later:
            yield past
            return
        years = frozen(np.arange(past.years[0], later[-1].year + 1), int)
        catch = np.full((futures, years.size), np.nan)
        catch[:, : past.years.size] = 0.0 if past.catch is None else past.catch
        counts = [event for event in later if isinstance(event, Count)]
        count, se = np.empty((2, futures, past.count.size + len(counts)))
        count[:, : past.count.size], se[:, : past.count.size] = past.count, past.se
        for at, survey in enumerate(counts, start=past.count.size):
            count[:, at] = survey.animals
            se[:, at] = survey.animals * np.sqrt(np.expm1(survey.sd**2))
        for hunt in (event for event in later if isinstance(event, Hunt)):
            catch[:, hunt.year - years[0]] = hunt.landed
        count_year = frozen([*past.count_year, *(survey.year for survey in counts)], int)
        onward = {BYCATCH: self.bycatch, STRUCK_AND_LOST: self.losses}
        covariates = {
            name: frozen(np.r_[v, np.full(years.size - v.size, onward.get(name, np.nan))])
            for name, v in past.covariates.items()
        }
        shared = replace(past, years=years, count_year=count_year, covariates=covariates)
        for rows in zip(frozen(count), frozen(se), frozen(catch), strict=True):
            yield replace(shared, count=rows[0], se=rows[1], catch=rows[2])


def _column(series: Series, name: str, neutral: float) -> Array:
    """Return a column of further deaths, with any gaps filled from the years beside them."""
    values = series.covariates.get(name, np.full(series.years.size, np.nan))
    if not (known := ~np.isnan(values)).any():
        return np.full(values.size, neutral)
    if values[known].min() < neutral:
        raise InputError(f"{series.source}: the column {name!r} cannot be below {neutral:g}.")
    return np.interp(series.years, series.years[known], values[known])
