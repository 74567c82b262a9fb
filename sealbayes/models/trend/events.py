"""The years and the counts that a fit takes for something out of the ordinary."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, log_sum_exp
from sealbayes.common.findings import Finding, of_year
from sealbayes.models.trend import priors
from sealbayes.models.trend.design import Design
from sealbayes.priors.densities import normal

# Anything is named if it is as likely as not; and then so is a rival account of that year.
_LIKELY, _RIVAL = 0.5, 0.2
# In logs: less is not worth a name.
_LEAST = 0.2


def process_errors(design: Design, draws: Draws) -> Array:
    """Return each step's log growth (draw, step) beyond what was expected of it."""
    pairs = zip(design.gap_gains(draws), design.gap_scores, strict=True)
    expected = sum((gain.T * draws[name][:, :-1] for gain, name in pairs), design.growth(draws).T)
    return np.diff(np.log(draws["abundance"])) - draws["drift"][:, :-1] - expected


@np.errstate(divide="ignore")
def _kinds_of_year(draws: Draws) -> tuple[Array, Array, Array]:
    """Return the log chance, mean and variance (kind, draw, 1) of ordinary years and of shocks."""
    sigma, chance = draws["sigma_process"][:, None], draws["shock_chance"][:, None]
    variance = np.array([sigma**2 + 1e-12, sigma**2 + priors.shock_variance(sigma)])
    return np.log([1 - chance, chance]), np.array([0, priors.SHOCK_MEAN])[:, None, None], variance


def found(design: Design, draws: Draws) -> list[dict[str, Any]]:
    """Return each die-off, jump and slip: its years, its probability, and the factor of it."""
    series, (log_chance, mean, variance) = design.series, _kinds_of_year(draws)
    change = process_errors(design, draws)
    parts = log_chance + normal(change, mean, np.sqrt(variance))
    shocked, events = np.exp(parts[1] - np.logaddexp(*parts)), []
    for since, until in pairwise(np.unique(series.count_index)):
        chance, steps = shocked[:, since:until], change[:, since:until]
        any_shock = 1 - np.prod(1 - chance, axis=1)
        size = np.take_along_axis(steps, chance.argmax(axis=1)[:, None], axis=1)[:, 0]
        for kind, sign in ("die-off", -1), ("jump", 1):
            years = series.years[since + 1], series.years[until]
            events.append(_event(kind, *years, any_shock * (sign * size > _LEAST), size))
    expected = np.log(design.expected(draws, draws["abundance"]))
    parts = design.counts.log_parts(expected, design.error(np, draws))
    slipped, apart = np.exp(parts[1] - np.logaddexp(*parts)), design.counts.logs - expected
    for at, (year, chance, size) in enumerate(
        zip(series.count_year, slipped.T, apart.T, strict=True)
    ):
        events.append(_event("slip", year, year, chance * (np.abs(size) > _LEAST), size))
        if series.index is not None:
            events[-1]["index"] = str(series.index[at]) or None
    events = [event for event in events if event["probability"] >= _RIVAL]
    named = [
        event
        for event in events
        if sum(e["probability"] for e in events if e["year"] == event["year"]) >= _LIKELY
    ]
    return sorted(named, key=lambda event: (event["year"], -event["probability"]))


def _event(kind: str, earliest: int, year: int, chance: Array, size: Array) -> dict[str, Any]:
    factor = float(np.exp(chance @ size / (chance.sum() + 1e-300)))
    when = {"year": int(year), "earliest": int(earliest)}
    return {"kind": kind, **when, "probability": float(chance.mean()), "factor": factor}


def in_words(events: list[dict[str, Any]]) -> Iterator[Finding]:
    """Name each in a sentence."""
    for event in events:
        year, factor = event["year"], event["factor"]
        chance = "over 99%" if event["probability"] > 0.99 else f"{event['probability']:.0%}"
        when = f"by the count of {year}"
        if event["earliest"] < year:
            when = f"between the counts of {event['earliest'] - 1} and {year}"
        if event["kind"] == "slip":
            size = f"{factor:.2g} times" if factor < 9.5 else f"{factor:,.0f} times"
            what = f"index {event['index']!r}" if event.get("index") else "count"
            text = (
                f"The {what} of {year} looks like a slip (probability {chance}): it is about "
                f"{size} what the others imply, and has little weight. Check it."
            )
        elif event["kind"] == "die-off":
            took = f"about {1 - factor:.0%}" if factor > 0.01 else "over 99%"
            text = f"A die-off took {took} {when} (probability {chance})."
        else:
            text = (
                f"The population jumped by about {factor - 1:.0%} {when} (probability {chance}). "
                "If the method changed, say so with --method-changes."
            )
        yield of_year(Finding(event["kind"].replace("-", "_"), text, "serious"), year)


def left_out(design: Design, draws: Draws) -> Array:
    """Return each count's log density given the neighbouring years, and not its own year's state.

    Where a year has several counts, the others hold its state, which is then given too.
    """
    index, logs = design.series.count_index, np.log(draws["abundance"])
    (log_chance, mean, variance), change = _kinds_of_year(draws), process_errors(design, draws)
    share = np.log(np.reshape(design.surveys.share(draws), (-1, 1)))
    # What the years before and after each say of the state, as its distance from the draw's.
    before, after = (np.pad(change, ((0, 0), ends))[:, index] for ends in ((1, 0), (0, 1)))
    is_first, is_last = index == 0, index == logs.shape[1] - 1
    a = np.where(is_first, design.first - share - logs[:, :1], mean - before)[:, None]
    a_variance = np.where(is_first, priors.FIRST_SD**2, variance)[:, None]
    b, b_variance = after - mean, np.where(is_last, 1e12, variance)
    total = a_variance + b_variance
    weight = log_chance[:, None] + log_chance + normal(a, b, np.sqrt(total))
    expected, errors = np.log(design.expected(draws, draws["abundance"])), design.error(np, draws)
    shift, spread = a + a_variance * (b - a) / total, a_variance * b_variance / total
    weight, shift, spread = (
        np.reshape(values + 0 * weight, (4, *expected.shape)) for values in (weight, shift, spread)
    )
    each = np.array(
        [
            design.counts.log_density(expected + m, errors, v)
            for m, v in zip(shift, spread, strict=True)
        ]
    )
    alone = log_sum_exp(weight + each, axis=0) - log_sum_exp(weight, axis=0)
    is_repeated = np.bincount(index)[index] > 1
    return np.where(is_repeated, design.counts.log_density(expected, errors), alone)
