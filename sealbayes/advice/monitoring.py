"""How a stock is counted: its history as a procedure sees it, and the counts to come."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sealbayes.advice.closed_loop import Surveys
from sealbayes.advice.futures import Futures
from sealbayes.advice.projection import Harvest
from sealbayes.common.arrays import Array, Draws, frozen
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.data.series import Series
from sealbayes.data.stages import of_stage, stage_names
from sealbayes.procedures.record import BYCATCH, STRUCK_AND_LOST
from sealbayes.results.fit import Fit
from sealbayes.results.interface import future_counts, interface, scaled_counts
from sealbayes.results.protocol import ScaledCounts, Split
from sealbayes.results.settings import random_stream

_RECENT_COUNTS = 10
# The lowest CV that a survey of seals reaches, and the CV for a fit that has no counts.
_LEAST_CV, _USUAL_CV = 0.03, 0.2
# Counts that lie further than this from the fit, in logs, have a scale that the model supplies.
_OTHER_SCALE = 0.25
_AS_LATELY = Split()


class Monitoring(NamedTuple):
    """The counts of the stage that has most of them.

    Attributes
    ----------
    series
        Those counts scaled to the whole stock, with the catches and any further deaths.
    stage, counts
        What was counted, and its counts in animals of that stage; None if the fit has none.
    scale
        The whole stock for each animal of that stage, today.
    cv
        The error of the recent counts.
    level
        The log of the counts over the fitted animals: the median among the draws of its mean.
    """

    series: Series
    stage: str
    counts: ScaledCounts | None
    scale: float
    cv: float
    level: float = 0.0

    @classmethod
    def of(cls, fit: Fit, split: Split = _AS_LATELY) -> Monitoring:
        """Return what a fit's own data give. With no counts, its last stock stands for one.

        The series ends with the losses of the catch to come, which is divided by `split`.
        """
        stages = {name: _counts(fit, name) for name in ("all", *stage_names(fit._draws))}
        stage = max(stages, key=lambda name: len(set(getattr(stages[name], "year", ()))))
        last = fit._draws["abundance"][:, -1]
        if (counts := stages[stage]) is None:
            cv = max(float(last.std() / last.mean()), _USUAL_CV)
            size = np.median(last, keepdims=True)
            series = _series(fit, fit.series.years[-1:], size, cv * size, split)
            return cls(series, "all", None, 1.0, cv)
        residuals = _residuals(fit, fit._draws, stage, counts)
        levels = residuals.mean(axis=1, keepdims=True)
        scale = float(np.median(last / of_stage(last[:, None], _last(fit._draws), stage)[:, 0]))
        if abs(level := float(np.median(levels))) > _OTHER_SCALE and len(counts.year) > 2:
            scale *= math.exp(-level)
        se = np.full(counts.year.size, np.nan) if counts.se is None else counts.se
        stated = (se / np.where(counts.animals > 0, counts.animals, np.nan))[-_RECENT_COUNTS:]
        scatter = np.mean((residuals - levels)[:, -_RECENT_COUNTS:] ** 2)
        cvs = [math.sqrt(math.expm1(scatter)), _LEAST_CV]
        if np.isfinite(stated).any():
            cvs.append(float(np.nanmedian(stated)))
        elif len(counts.year) < 3:
            cvs.append(_USUAL_CV)
        series = _series(fit, counts.year, scale * counts.animals, scale * se, split)
        return cls(series, stage, counts, scale, math.hypot(max(cvs), counts.share_cv), level)

    def surveys(self, fit: Fit, draws: Draws, every: int, cv: Array | float) -> Surveys:
        """Return the surveys of some draws. Each keeps the bias that its past counts had."""
        if self.counts is None:
            return Surveys(every, cv)
        bias = _residuals(fit, draws, self.stage, self.counts).mean(axis=1) - self.level
        return Surveys(every, cv, self.stage, self.scale * np.exp(bias))

    def future_counts(
        self, futures: Futures, harvest: Harvest, years: Array, cv: float | None = None
    ) -> Array:
        """Return what surveys of some years would count (draw, year), in the units of the data."""
        fit, paths = futures.fit, futures.paths(harvest)
        # The table may have run on past its last count.
        stages = [(futures.draws["abundance"], futures.draws), (paths.abundance, paths.stages)]
        animals = np.hstack([of_stage(*parts, self.stage) for parts in stages])
        animals = animals[:, years - fit.series.years[0]]
        rng = random_stream(futures.seed, "future counts")
        if fit.series._is_plain and cv is None:
            return future_counts(fit, futures.draws, animals, rng)
        share: Array | float = 1.0 if self.counts is None else self.counts.share
        usual_cv = self.cv
        if self.counts is not None and self.counts.shares is not None:
            # A survey to come may see the share of any recent one, whose scatter is then drawn.
            share = rng.choice(self.counts.shares[-_RECENT_COUNTS:], animals.shape)
            usual_cv = math.sqrt(self.cv**2 - self.counts.share_cv**2)
        surveys = self.surveys(fit, futures.draws, 1, usual_cv if cv is None else cv)
        return surveys.estimates(animals.T, rng).T * share / self.scale


def _last(draws: Draws) -> Draws:
    return {name: draws[name][:, -1:] for name in stage_names(draws) if name in draws}


def _counts(fit: Fit, stage: str) -> ScaledCounts | None:
    """Return the counts of a stage in the fit's years, if it has any."""
    if (counts := scaled_counts(fit, stage)) is None:
        return None
    kept = np.isin(counts.year, fit.series.years) & np.isfinite(counts.animals)
    if not np.any(counts.animals[kept] > 0):
        return None
    se = None if counts.se is None else counts.se[kept]
    counts = counts._replace(shares=None if counts.shares is None else counts.shares[kept])
    return counts._replace(
        year=counts.year[kept].astype(int), animals=counts.animals[kept], se=se, index=None
    )


def _residuals(fit: Fit, draws: Draws, stage: str, counts: ScaledCounts) -> Array:
    """Return the log of each count that is not zero over its animals, as (draw, count)."""
    fitted = of_stage(draws["abundance"], draws, stage)[:, counts.year - fit.series.years[0]]
    known = (counts.animals > 0) & np.isfinite(fitted).all(axis=0)
    if not known.any():
        return np.zeros((len(fitted), 1))
    return np.log(counts.animals[known] / np.maximum(fitted[:, known], 1e-9 * counts.animals.max()))


def _series(fit: Fit, count_year: Array, count: Array, se: Array, split: Split) -> Series:
    data, catch = fit.series, fit.series.catch
    if catch is not None:
        catch = frozen(np.r_[np.nan_to_num(catch[:-1]), catch[-1]])
    further = (BYCATCH, STRUCK_AND_LOST)
    covariates = {name: values for name, values in data.covariates.items() if name not in further}
    return Series(
        data.years,
        frozen(count_year, int),
        frozen(count),
        frozen(se),
        catch,
        covariates | _further_deaths(fit, split),
        data.source,
        data.title,
        _catch_lag=data._catch_lag,
    )


def _further_deaths(fit: Fit, split: Split) -> dict[str, Array]:
    """Return a fit's bycatch and losses by year, if it has any.

    A bycatch that has no column is taken to have been the same share of the stock as today.
    """
    sizes = np.nan_to_num(np.median(fit._draws["abundance"], axis=0))
    (bycatch, losses), found = _bycatch_and_losses(fit, sizes[-1], _AS_LATELY), {}
    onward = _bycatch_and_losses(fit, sizes[-1], split)[1]
    if max(losses, onward) > 1 + 1e-6:
        found[STRUCK_AND_LOST] = frozen(np.r_[np.full(sizes.size - 1, losses), onward])
    if columns := interface(fit.model).removal_columns:
        found[BYCATCH] = fit.series.covariate(columns[0])
    elif bycatch > 1e-6 * sizes[-1]:
        yearly = bycatch * sizes / sizes[-1]
        yearly[-RECENT_YEARS:] = bycatch
        found[BYCATCH] = frozen(yearly)
    return found


def _bycatch_and_losses(fit: Fit, size: float, split: Split) -> tuple[float, float]:
    # For many deaths the landed catch is linear: its slope gives losses, its offset bycatch.
    some, more = (interface(fit.model).landed(fit, times * size, split) for times in (2, 4))
    losses = max(2 * size / (more - some), 1.0) if more > some else 1.0
    return 2 * size - some * losses, losses
