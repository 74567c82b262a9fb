"""What a series of counts shows before any model: slips, falls, impossible growth."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.headers import split_camel_case
from sealbayes.data.indices import alone, off_the_line, on_one_scale, rows_by_series
from sealbayes.data.series import Series
from sealbayes.data.stock import StockData

# In logs a year. No closed population of seals is known to keep up more than about 0.12.
FASTEST, _IMPOSSIBLE = 0.15, 0.2
# A slip lies beyond both of its neighbours by this factor, and by this many SDs of a change.
_SLIP_FACTOR, _SLIP_SDS = 3.0, 4.0
# A fall counts if it lies within these years, loses this share, and is this many SEs from none.
_RECENT_YEARS, _LEAST_FALL, _FALL_SES = 15, 0.25, 3.5
# A stock may grow by this much a year more than it usually has.
_SPURT = 0.05
_DIE_OFF = 0.3
# A covariate accounts for a fall if a regression on it leaves less than this share of the fall.
_LEFT_OVER = 1 / 3
_SLIGHTER = "fall", "die_off_by_covariate"
# Of a stock, roughly. It serves only to judge whether catches can explain a fall in pups.
_PUP_SHARE = 0.2
_LEAST_NOISE = 0.02
# A capacity's median and upper limit are not identified beyond these multiples of any size seen.
_OPEN = (1.5, 3.0)
_PUPS = re.compile(r"(?<![a-z])(pups?|births?|born|whitecoats?)(?![a-z])|pupcount|puppro", re.I)


class Slip(NamedTuple):
    """A count far from its neighbours. One that `may_be_real` could mark a collapse."""

    position: int
    year: int
    factor: float
    may_be_real: bool
    code: str = "slip"
    series_name: str = ""

    def __str__(self) -> str:
        size = f"{self.factor:.0f} times" if self.factor > 1 else f"1/{1 / self.factor:.0f} of"
        what = f"index {self.series_name!r}" if self.series_name else "count"
        return (
            f"The {what} of {self.year} is about {size} those beside it. Check it for a slip, or "
            "for a change of method."
        )


class Fall(NamedTuple):
    """The share lost between two years, and the share that would be lost without the catches."""

    since: int
    until: int
    lost: float
    unexplained: float
    code: str = "fall"

    def __str__(self) -> str:
        fell = f"The counts fell by about {self.lost:.0%} from {self.since} to {self.until}"
        if self.is_explained:
            return f"{fell}, which the catches can explain."
        return (
            f"{fell}, which no catch in the data explains. Nothing in them shows that the fall "
            "will end, whatever recovery a model forecasts."
        )

    @property
    def is_explained(self) -> bool:
        """Whether the catches account for enough of it."""
        return self.unexplained < _LEAST_FALL


class Growth(NamedTuple):
    """A yearly growth in logs that no seal keeps up, and the part of it that replaces removals."""

    since: int
    until: int
    rate: float
    for_catches: float
    code: str = "fast_growth"

    @property
    def is_impossible(self) -> bool:
        """Whether the catches, and not immigrants, ask for it."""
        return self.rate > _IMPOSSIBLE and self.for_catches > self.rate - FASTEST

    def __str__(self) -> str:
        rate = f"{math.expm1(self.rate):.0%} a year"
        if self.is_impossible:
            return (
                f"To bear these removals the stock would have to grow by {rate}, and no seal does. "
                "The counts may be an index of a larger stock: set --counted-share."
            )
        if self.for_catches > self.rate - FASTEST:
            return (
                f"From {self.since} to {self.until} the counts and the catches together imply a "
                f"growth of {rate}, faster than seals breed. The counts may cover only a part of "
                "the stock (see --counted-share), or animals may have arrived."
            )
        return (
            f"The counts rose by {rate} from {self.since} to {self.until}, faster than seals "
            "breed. Animals may have arrived, or the method changed, and a model takes that for "
            "large swings in growth. If it has ended, fit the later years alone."
        )


class DieOffs(NamedTuple):
    """The years of counts that lie far below the one before, with the shares lost.

    `causes` names, by year, a covariate of the model that accounts for the fall. A model that
    `is_users` may have any other term for it too.
    """

    lost: dict[int, float]
    causes: Mapping[int, str] = {}
    is_users: bool = False

    @property
    def is_explained(self) -> bool:
        """Whether covariates account for them all."""
        return self.lost.keys() <= self.causes.keys()

    @property
    def code(self) -> str:
        """The code of the warning."""
        return "die_off_by_covariate" if self.is_explained else "die_off"

    def __str__(self) -> str:
        years = [year for year in self.lost if self.is_explained or year not in self.causes]
        falls = " and ".join(f"{self.lost[year]:.0%} by {year}" for year in years)
        fell = f"The counts fell at a stroke, by about {falls}, as in a die-off."
        if self.is_explained:
            names = " and ".join(map(repr, dict.fromkeys(self.causes.values())))
            return (
                f"{fell} The covariate {names} can account for that, so the risk of another "
                "rests on its future values."
            )
        return f"{fell} {taken_for_noise('model', self.is_users)}"


def taken_for_noise(subject: str, is_users: bool) -> str:
    """Say what the model, or its advice, makes of a die-off that no covariate accounts for."""
    start = "Unless your equations have a term for it, the" if is_users else "The"
    return f"{start} {subject} takes that for ordinary noise, and so misjudges the risk of another."


class Screening(NamedTuple):
    """All that was found."""

    slips: tuple[Slip, ...] = ()
    fall: Fall | None = None
    growth: Growth | None = None
    die_offs: DieOffs | None = None

    @property
    def warnings(self) -> list[Finding]:
        """A sentence for each finding."""
        found = filter(None, (*self.slips, *self[1:]))
        return [
            Finding(one.code, str(one), "warning" if one.code in _SLIGHTER else "serious")
            for one in found
        ]


def screen(
    series: Series, share: float = 1.0, covariates: Sequence[str] = (), is_users: bool = False
) -> Screening:
    """Look over the counts of one stock, which cover this share of it; or over surveys of pups.

    The `covariates` are those of the model, which may be the user's own.
    """
    of_pups = isinstance(series, StockData)
    if (series._tables and not of_pups) or np.count_nonzero(series.count) < 4:
        return Screening()
    years, count = series.count_year, series.count
    logs = np.log(np.where(count > 0, count, min(count[count > 0].min(), 1) / 2))
    whole, errors = count % 1 == 0, np.log1p((series.se / np.exp(logs)) ** 2)
    # A small whole count is noisy, whatever the others show.
    least_variance = np.fmax(whole / np.exp(logs), errors)
    taken = _taken(series, logs - math.log(_PUP_SHARE if of_pups else share))
    slips = tuple(_slips(years, logs, taken, errors, whole))
    kept = np.delete(np.arange(logs.size), [s.position for s in slips if not s.may_be_real])
    if np.unique(years[kept]).size < 3:
        return Screening(slips)
    years, logs, taken = years[kept], logs[kept], taken[kept]
    variance = np.maximum(_noise(years, logs + taken) ** 2, least_variance[kept])
    fall = _fall(years, logs, taken, variance)
    if of_pups:
        return Screening(slips, fall)
    growth = _growth(years, logs, taken, variance) or _jump(years, logs, variance)
    lost = _die_offs(years, logs + taken, variance)
    causes = {
        year: name
        for year in lost
        if (name := cause_of_fall(series, covariates, year, (years, logs + taken)))
    }
    return Screening(slips, fall, growth, DieOffs(lost, causes, is_users) if lost else None)


def screen_together(
    series: Series,
    share: float,
    covariates: Sequence[str],
    is_users: bool,
    method_changes: Sequence[int],
    die_offs: Sequence[int],
) -> Screening:
    """Look over totals and indices, or counts with known breaks, once they are on one scale.

    A slip is judged against the counts of its own series.
    """
    joined = on_one_scale(series, method_changes, die_offs)
    if series.index is None:
        return screen(joined, share, covariates, is_users)
    slips = []
    for name, rows in rows_by_series(series).items():
        part = replace(alone(series, name), count=joined.count[rows], se=joined.se[rows])
        # The error that the series was given comes from its scatter, which a slip inflates.
        part = replace(part, se=np.where(np.isnan(series.se[rows]), np.nan, part.se))
        found = screen(part, share).slips
        slips += [s._replace(position=int(rows[s.position]), series_name=name) for s in found]
    kept = np.delete(np.arange(series.count.size), [s.position for s in slips if not s.may_be_real])
    joined = on_one_scale(series._with_counts(kept), method_changes, die_offs)
    return screen(joined, share, covariates, is_users)._replace(slips=tuple(slips))


def cause_of_fall(
    series: Series, covariates: Sequence[str], year: int, counts: tuple[Array, Array] | None = None
) -> str | None:
    """Name a covariate that accounts for the fall to the first count of this year or after it.

    `counts` are the years and the logs to go by, if not those of the series.
    """
    years, logs = counts or (series.count_year, np.log(np.maximum(series.count, 0.5)))
    at, change, gaps = int(np.searchsorted(years, year)) - 1, np.diff(logs), np.diff(years)
    if not 0 <= at < change.size:
        return None

    def left_over(*terms: Array) -> float:
        design = np.column_stack(terms).astype(float)
        return float(design[at] @ np.linalg.lstsq(design, change, rcond=None)[0] - change[at])

    for name in covariates:
        try:
            values = series.covariate(name)
        except InputError:
            # A user's model may make a covariate of its own.
            continue
        if np.isfinite(values).any():
            # A value acts on the step that ends in its year.
            effects = np.nan_to_num(values - np.nanmean(values)).cumsum()[years - series.years[0]]
            if left_over(gaps, np.diff(effects)) < _LEFT_OVER * left_over(gaps):
                return name
    return None


def largest_stock(abundance: Array) -> float:
    """Return the largest posterior median of any year, given draws (draw, year) in animals."""
    return float(np.median(abundance, axis=0).max())


def left_open(capacity: Array, abundance: Array) -> tuple[str, ...]:
    """Name the quantiles of a capacity's draws that lie far beyond the largest past stock."""
    lower, median, upper = np.quantile(capacity, [0.025, 0.5, 0.975]) / largest_stock(abundance)
    if median > _OPEN[0]:
        return ("median", "upper", "lower") if lower > _OPEN[0] else ("median", "upper")
    return ("upper",) if upper > _OPEN[1] else ()


def names_pups(name: str) -> bool:
    """Tell whether a header or a file name says that the counts are of pups."""
    spaced = split_camel_case(name)
    return bool(_PUPS.search(spaced)) and not re.search(r"non.?pup|(in|ex)cl|adult", name, re.I)


def _taken(series: Series, log_animals: Array) -> Array:
    """Return the cumulative harvest mortality before each count, on the log scale."""
    if series.catch is None:
        return np.zeros(log_animals.size)
    animals = np.exp(np.interp(series.years, series.count_year, log_animals))
    yearly = -np.log1p(-np.minimum(np.nan_to_num(series.catch[:-1]) / animals[:-1], 0.9))
    return np.interp(series.count_year, series.years, np.r_[0, np.cumsum(yearly)])


def _noise(years: Array, logs: Array) -> float:
    """Return a robust SD of a log count."""
    return max(1.48 * float(np.median(off_the_line(years, logs))), _LEAST_NOISE)


def _slips(years: Array, logs: Array, taken: Array, errors: Array, whole: Array) -> Iterator[Slip]:
    """Find counts far from both neighbours. `errors` are the variances that their SEs give."""
    last, variance = logs.size - 1, np.fmax(_noise(years, logs) ** 2, errors)
    usual = np.median(np.diff(logs + taken) / np.maximum(np.diff(years), 1))
    growth = min(max(usual, 0) + _SPURT, FASTEST)
    for at in range(logs.size):
        beside = [1, 2] if at == 0 else [last - 1, last - 2] if at == last else [at - 1, at + 1]
        apart, gap = logs[at] - logs[beside], years[at] - years[beside]
        # Small whole counts are noisy, by the size that the two would have in common.
        chance = whole[at] * 4 / (np.exp(logs[at]) + np.exp(logs[beside]))
        spread = np.sqrt(np.maximum(variance[at] + variance[beside], chance))
        least = np.maximum(math.log(_SLIP_FACTOR), _SLIP_SDS * spread)
        least += np.where(apart * gap > 0, growth * np.abs(gap), np.abs(taken[at] - taken[beside]))
        if (apart > least).all() or (apart < -least).all():
            collapse = (at == last and apart[0] < 0) or (at == 0 and apart[0] > 0)
            yield Slip(at, int(years[at]), math.exp(apart.mean()), bool(collapse))


def _fall(years: Array, logs: Array, taken: Array, variance: Array) -> Fall | None:
    """Return the clearest fall up to the last count: a steady one, or a step down."""
    best, found = _FALL_SES, None
    # Where surveys are far apart, the last three are recent enough.
    recent = years >= min(years[-1] - _RECENT_YEARS, np.unique(years)[-3])
    for start in np.flatnonzero(np.r_[True, np.diff(years) > 0] & recent):
        window = years[start:]
        if np.unique(window).size < 3:
            break
        steps = [window >= year for year in np.unique(window)[2:][-3:]]
        for shape in ((window - window[0]) / np.ptp(window), *steps):
            change, error = slope_of(shape, logs[start:], variance[start:])
            if -change > max(best * error, -math.log1p(-_LEAST_FALL)):
                unhunted, _ = slope_of(shape, (logs + taken)[start:], variance[start:])
                since = window[shape == 0][-1]
                best = -change / error
                found = Fall(
                    int(since), int(window[-1]), -math.expm1(change), -math.expm1(unhunted)
                )
    return found


def _die_offs(years: Array, logs: Array, variance: Array) -> dict[int, float]:
    """Find sharp falls between close counts, which the counts before and after them confirm."""
    lost, gaps = {}, np.diff(years)
    yearly = np.diff(logs) / np.maximum(gaps, 1)
    for at in range(1, logs.size - 1):
        change, error = logs[at] - logs[at - 1], math.sqrt(variance[at] + variance[at - 1])
        # Beyond what a steady decline would take.
        usual = min(np.median(yearly[max(at - 4, 0) : at + 3]), 0) * gaps[at - 1]
        least = max(-math.log1p(-_DIE_OFF), _SLIP_SDS * error) - usual
        lasting = logs[at + 1] - logs[max(at - 2, 0)] < change / 3
        if 0 < gaps[at - 1] <= 2 and -change > least and lasting:
            lost[int(years[at])] = -math.expm1(change)
    return lost


def _growth(years: Array, logs: Array, taken: Array, variance: Array) -> Growth | None:
    """Look for too fast a growth over the whole series, or else over ten years of it."""
    decades = [(start <= years) & (years <= start + 10) for start in np.unique(years)[::3]]
    for rows, least_ses in ((years > -1, 2), *((decade, _FALL_SES) for decade in decades)):
        if np.unique(years[rows]).size < 3:
            continue
        rate, error = slope_of(years[rows], (logs + taken)[rows], variance[rows])
        if rate - least_ses * error > FASTEST:
            for_catches, _ = slope_of(years[rows], taken[rows], variance[rows])
            return Growth(int(years[rows][0]), int(years[rows][-1]), rate, for_catches)
    return None


def _jump(years: Array, logs: Array, variance: Array) -> Growth | None:
    """Look for a lasting rise between two counts."""
    gaps = np.diff(years)
    least = np.maximum(math.log(_SLIP_FACTOR), _SLIP_SDS * np.sqrt(variance[1:] + variance[:-1]))
    for at in np.flatnonzero((gaps > 0) & (np.diff(logs) > least + FASTEST * gaps))[-1:]:
        return Growth(int(years[at]), int(years[at + 1]), np.diff(logs)[at] / gaps[at], 0.0)
    return None


def slope_of(shape: Array, logs: Array, variance: Array) -> tuple[float, float]:
    """Regress the logs on `shape`; return the slope, and its SE inflated for overdispersion."""
    weight = 1 / variance
    x, y = (v - np.average(v, weights=weight) for v in (shape.astype(float), logs))
    slope = (weight * x) @ y / (weight @ x**2)
    misfit = weight @ (y - slope * x) ** 2 / max(x.size - 2, 1)
    return float(slope), math.sqrt(max(misfit, 1) / (weight @ x**2))
