"""Signs that a closed population with constant rates does not describe the counts."""

from collections.abc import Iterator, Sequence

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.data.stages import SEX_STAGES
from sealbayes.models.two_sex.design import FEMALES, PUPS, Design

# The chance of a false alarm in each of eight tests.
_ALARM = 0.001
# No elephant seal population is known to reach this yearly survival of adults.
_BEYOND_SEALS = 0.95
# A yearly growth factor this far from the counts' own trend is more than a passing age structure.
_TREND_GAP = 0.03


def warning(
    design: Design, draws: Draws, surprises: Array, signs: Sequence[str] = ()
) -> Iterator[str]:
    """Yield one warning if there is any sign, beside those given."""
    if found := [*signs, *_rates(design, draws), *_patterns(surprises)]:
        yield Finding(
            "model_misfit",
            f"The model does not fit these counts: {'; '.join(found)}. Immigration, or rates that "
            "changed over the years, would do this. Do not rely on its estimates or projections.",
            "not_for_use",
        )


def _rates(design: Design, draws: Draws) -> Iterator[str]:
    for name in ("female_survival", "male_survival"):
        if (survival := np.median(draws[name])) > _BEYOND_SEALS:
            yield f"{name} is {survival:.3f}, more than seals reach"
    stage = FEMALES if np.isnan(design.counts[PUPS]).all() else PUPS
    totals = design.counts[stage].sum(axis=1)
    if (counted := ~np.isnan(totals)).sum() > 2:
        trend = np.exp(np.polyfit(design.data.years[counted], np.log(totals[counted]), 1)[0])
        rates = [draws[f"growth_rate{ending}"] for ending in design.harems()]
        if (
            not np.quantile(rates, 0.025, axis=1).min() - _TREND_GAP
            < trend
            < np.quantile(rates, 0.975, axis=1).max() + _TREND_GAP
        ):
            growth = np.median(rates[0])
            yield f"{SEX_STAGES[stage]} grew by {trend:.3f} a year, not by {growth:.3f}"


def _patterns(surprises: Array) -> Iterator[str]:
    """Test each stage's yearly errors (year, subunit, draw) for a mean, and for a drift."""
    from scipy.special import stdtrit

    for stage, of_stage in zip(SEX_STAGES, surprises, strict=True):
        known = ~np.isnan(of_stage).any(axis=-1)
        errors, years = of_stage[known], np.nonzero(known)[0]
        if years.size < 5 or np.ptp(years) == 0:
            continue
        axes = np.linalg.qr(np.column_stack([np.ones(years.size), years]))[0]
        along = axes.T @ errors
        scatter = np.sqrt(np.sum((errors - axes @ along) ** 2, axis=0) / (years.size - 2)) + 1e-9
        biased, drifting = np.abs(np.mean(along / scatter, axis=1)) > -stdtrit(
            years.size - 2, _ALARM / 2
        )
        if biased:
            yield f"it predicts too {'few' if errors.mean() > 0 else 'many'} {stage}"
        elif drifting:
            yield f"its errors in {stage} drift over the years"
