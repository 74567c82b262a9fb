"""Goodness of fit: Tests 2 and 3 of RELEASE and U-CARE, and posterior predictive histories."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding
from sealbayes.data.histories import Histories
from sealbayes.models.popan.likelihood import Rates, fates, tally
from sealbayes.results.base import Replicates

MEANINGS = {
    "3.SR": "new animals return more or less often than old ones (transients)",
    "3.Sm": "new animals return sooner or later than old ones",
    "2.CT": "capture depends on capture at the previous occasion (trap response)",
    "2.CL": "capture depends on earlier capture (unequal catchability, or absences)",
}


def _tables(histories: Histories) -> Iterator[tuple[str, Array]]:
    """Yield two-row tables of when animals were next caught, for each group and occasion."""
    size = histories.occasions.size
    for group in range(len(histories.groups)):
        rows = histories.group == group
        caught, animals, lost = (
            a[rows] for a in (histories.caught, histories.frequency, histories.lost)
        )
        for now in range(1, size - 1):
            old, here, after = caught[:, :now].any(axis=1), caught[:, now], caught[:, now + 1 :]
            returns, width = after.any(axis=1), size - now
            wait = np.where(returns, after.argmax(axis=1), width - 1)
            released = here & (returns | ~lost)
            new, known, absent = (
                np.bincount(wait, animals * which, width)
                for which in (released & ~old, released & old, old & ~here)
            )
            by_age, by_capture = np.array([new, known]), np.array([new + known, absent])[:, :-1]
            yield "3.SR", np.column_stack([by_age[:, :-1].sum(axis=1), by_age[:, -1]])
            yield "3.Sm", by_age[:, :-1]
            yield "2.CT", np.column_stack([by_capture[:, 0], by_capture[:, 1:].sum(axis=1)])
            yield "2.CL", by_capture[:, 1:]


def _chi_square(table: Array) -> tuple[float, int]:
    """Return Pearson's statistic, pooling late columns until two animals are expected in each."""
    table = table[:, table.any(axis=0)]
    while table.shape[1] > 1:
        total = table.sum()
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / total
        if expected.min() >= (2 if table.shape[1] > 2 else 1):
            # The factor makes its mean equal its degrees of freedom, however few the animals.
            pearson = ((table - expected) ** 2 / expected).sum()
            return float(pearson * (total - 1) / total), table.shape[1] - 1
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
    return 0.0, 0


def _verdict(chi_square: float, df: float) -> dict[str, Any]:
    p_value = float(chdtrc(df, chi_square)) if df else math.nan
    return {"chi_square": float(chi_square), "df": int(df), "p_value": p_value}


def goodness_of_fit(histories: Histories) -> dict[str, Any]:
    """Test the model with survival and capture by group and occasion, and estimate c-hat."""
    sums = {name: np.zeros(2) for name in MEANINGS}
    for name, table in _tables(histories):
        sums[name] += _chi_square(table)
    chi_square, df = np.sum(list(sums.values()), axis=0)
    return _verdict(chi_square, df) | {
        "c_hat": float(chi_square / df) if df else math.nan,
        "tests": {name: _verdict(*both) for name, both in sums.items()},
    }


def misfit(found: dict[str, Any], c_hat: float) -> Iterator[str]:
    """Say what a failed or impossible test means for the estimates."""
    if not found["df"]:
        yield Finding(
            "fit_not_testable",
            "There are too few recaptures or occasions to test the goodness of fit.",
        )
    elif found["p_value"] < 0.05:
        tests = {name: test for name, test in found["tests"].items() if test["df"]}
        worst = min(tests, key=lambda name: tests[name]["p_value"])
        remedy = "" if c_hat > 1 else " With method ml, --c-hat auto widens the errors."
        yield Finding(
            "histories_misfit",
            f"The histories fail the test of fit (p = {found['p_value']:.2g}, c-hat "
            f"{found['c_hat']:.2f}), most of all {worst}: {MEANINGS[worst]}. That can bias the "
            f"numbers, which wider errors do not mend; finer groups may.{remedy}",
            "serious",
        )


def replicates(data: Histories, rates: Rates, rng: np.random.Generator) -> Replicates:
    """Simulate as many animals as were seen, for each draw of the rates.

    Returns the first captures and the recaptures by group and occasion, and how many of a group's
    animals were caught once, twice and so on. Losses on capture happen at their observed rates.
    """
    seen, size = tally(data), data.occasions.size
    first = fates(rates)[0] * rates.capture
    new = rng.multinomial(seen.seen.round().astype(int), first / first.sum(axis=-1, keepdims=True))
    released = 1 - seen.lost / np.maximum(seen.caught, 1)
    # The last axis of the marked animals present, and of all, is their captures so far less 1.
    present, frequencies, again = np.zeros((3, *new.shape), int)
    for now in range(size):
        recaught = rng.binomial(present, rates.capture[..., now, None])
        again[..., now] = recaught.sum(axis=-1)
        caught = np.concatenate([new[..., now, None], recaught[..., :-1]], axis=-1)
        frequencies += caught - recaught
        present += rng.binomial(caught, released[:, now, None]) - recaught
        present = rng.binomial(present, rates.survival[..., now, None])

    observed = np.zeros(seen.new.shape)
    np.add.at(observed, (data.group, data.caught.sum(axis=1) - 1), data.frequency)
    kinds = {
        "first_capture": (seen.new, new),
        "recapture": ((seen.caught - seen.new)[:, 1:], again[..., 1:]),
        "capture_frequency": (observed, frequencies),
    }
    return {
        kind: (counted.ravel(), drawn.reshape(-1, counted.size))
        for kind, (counted, drawn) in kinds.items()
    }
