"""Retrospective and hindcast checks, from fits with the last years peeled off."""

from typing import Any

import numpy as np

from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import Verdict, records
from sealbayes.common.arrays import band
from sealbayes.results.model_checks import NotApplicable

# The usual bounds for long-lived species.
RHO_BOUNDS = (-0.15, 0.20)
# A test on three years has little power, and twice the naive error is too much to pass.
_GROSS = 2
_LEVEL = 0.025


def retrospective(checked: CheckedFit) -> Verdict:
    """Compute Mohn's rho of abundance."""
    peels, note = checked.peels()
    years, whole = checked.fit._data.years, checked.fit._band("all", 0.95)
    centre = whole["median" if "median" in whole else "estimate"]
    fits = [(0, years[-1], whole | {"median": centre})]
    last = checked.seen.year.max()
    fits += [(last - p.last_year, p.last_year, band(p.abundance, 0.95)) for p in peels]
    rows, errors = [], []
    for number, last_year, limits in fits:
        columns = {key: limits[key] for key in ("median", "lower", "upper")}
        columns["relative_difference"] = limits["median"] / centre - 1
        shown = [row for row in records(year=years, **columns) if row["year"] <= last_year]
        rows += [{"peel": number, "last_year": last_year} | row for row in shown]
        errors.append(shown[-1]["relative_difference"])
    rho = float(np.mean(errors[1:]))
    if not np.isfinite(rho):
        raise ArithmeticError("the fitted abundance is zero in a peeled year.")
    ok = RHO_BOUNDS[0] <= rho <= RHO_BOUNDS[1]
    message = (
        f"Mohn's rho is {rho:.3f} over {len(peels)} peel{'s' if len(peels) > 1 else ''}, "
        f"{'inside' if ok else 'outside'} the usual {RHO_BOUNDS[0]:.2f} to {RHO_BOUNDS[1]:.2f}. "
    )
    if ok:
        message += "Nothing needs doing."
    else:
        message += (
            f"Later data have revised the latest estimate {'down' if rho > 0 else 'up'}. Look for "
            "a change in the counts' method, the catches or the vital rates"
        ) + (", and until then set the catch lower." if rho > 0 else ".")
    return Verdict(ok, rho, message + note, rows)


def hindcast(checked: CheckedFit) -> Verdict:
    """Compute the mean absolute scaled error of forecasts of the held-out counts."""
    from scipy.special import stdtr

    peels, note = checked.peels()
    seen, rows = checked.seen, []
    logs = checked.logs(seen.count)
    for item in np.flatnonzero(seen.year > peels[-1].last_year):
        peel = next(peel for peel in peels if peel.last_year < seen.year[item])
        earlier = (seen.group == seen.group[item]) & (seen.year <= peel.last_year)
        predicted = np.median(peel.expected[:, item])
        if not earlier.any() or np.isnan(predicted):
            continue
        naive = logs[earlier & (seen.year == seen.year[earlier].max())].mean()
        limits = band(peel.replicates[:, item], 0.95)
        row: dict[str, Any] = {"group": seen.group[item], "year": seen.year[item]}
        row |= {"last_year": peel.last_year, "observed": seen.count[item], "predicted": predicted}
        row |= {"lower": limits["lower"], "upper": limits["upper"], "naive": np.exp(naive)}
        row |= {"error": checked.logs(predicted) - logs[item], "naive_error": naive - logs[item]}
        rows.append(row)
    year, error, naive_error = (
        np.abs([row[key] for row in rows]) for key in ("year", "error", "naive_error")
    )
    if not naive_error.any():
        raise NotApplicable("No held-out count differs from an earlier one, so MASE has no scale.")
    mase = error.mean() / naive_error.mean()
    # Counts of one year share its process error, so the test is over years.
    excess = np.array([(error - naive_error)[year == y].mean() for y in np.unique(year)])
    n, p = excess.size, 1.0
    if n > 1:
        p = stdtr(n - 1, -excess.mean() * np.sqrt(n) / (excess.std(ddof=1) + 1e-12))
    ok = mase <= 1 or (p >= _LEVEL and (mase <= _GROSS or n < 3))
    message = f"MASE is {mase:.2f} over {len(rows)} held-out count{'s' if len(rows) > 1 else ''}: "
    if mase <= 1:
        message += "the forecasts beat 'same as last time'. Nothing needs doing."
    elif ok:
        message += (
            "the forecasts did worse than 'same as last time', but so few years cannot tell that "
            "from chance. Use more peels to find out."
        )
    else:
        message += (
            "the forecasts are clearly worse than 'same as last time'. Do not rely on projections "
            "until the model follows the recent years."
        )
    return Verdict(bool(ok), mase, message + note, rows)
