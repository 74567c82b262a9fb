"""Checks of how much each posterior depends on its prior."""

import numpy as np

from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import Check, Verdict, records
from sealbayes.common.arrays import Array, Draws, band, normalise
from sealbayes.priors.bounded import SAME_PLACE, SAME_WIDTH
from sealbayes.results.model_checks import NotApplicable

# On the scale where the prior is a standard Normal.
_OUTSIDE = 3.0
# ArviZ's threshold, which marks a shift of some 0.3 SD when the prior's power doubles.
_NOTICEABLE = 0.05
_SENSITIVE = 3 * _NOTICEABLE
_POWERS = 0.99, 1.01


def prior_to_posterior(checked: CheckedFit) -> Verdict:
    """Measure how far each free parameter moved from its prior, and how much it narrowed."""
    from scipy.special import ndtri

    fit, prior, rng = checked.posterior(), checked.prior(), checked.rng("conditional")
    rows = []
    kept: Draws = {}
    for name in fit._parameters:
        if name not in prior:
            continue
        before, after = prior[name], fit._if_included(name, rng)
        before, after = np.sort(before[np.isfinite(before)]), after[np.isfinite(after)]
        if after.size < 2 or not before.size or before[0] == before[-1]:
            continue
        ranks = (np.searchsorted(before, after) + np.searchsorted(before, after, "right")) / 2
        scores = ndtri((ranks + 0.5) / (before.size + 1))
        shift, width = scores.mean(), scores.std()
        status = "informed"
        if abs(shift) > _OUTSIDE:
            status = "outside its prior"
        elif abs(shift) < SAME_PLACE and width > SAME_WIDTH:
            status = "all prior"
        limits = {
            f"{which}_{key}": band(values, 0.95)[key]
            for which, values in (("prior", before), ("posterior", after))
            for key in ("median", "lower", "upper")
        }
        rows.append({"parameter": name, **limits, "shift": shift, "width": width, "status": status})
        kept |= {f"prior {name}": before, f"posterior {name}": after}
    if not rows:
        raise NotApplicable("This fit has no free parameter.")
    widest, faults = max(rows, key=lambda row: row["width"]), []
    if names := ", ".join(row["parameter"] for row in rows if row["status"] == "all prior"):
        faults.append(
            f"The data say next to nothing about {names}: the posterior is all prior. Defend that "
            "prior from other evidence, and show the advice under another."
        )
    if names := ", ".join(row["parameter"] for row in rows if row["status"].startswith("outside")):
        faults.append(f"The data push {names} outside the prior. Check its units, or widen it.")
    message = " ".join(faults) or (
        f"The data narrow or move every parameter. The widest, {widest['parameter']}, keeps "
        f"{widest['width']:.0%} of its prior's width. Nothing needs doing."
    )
    return Verdict(not faults, widest["width"], message, rows, kept)


def parameters_at_fault(failed: Check) -> list[str]:
    """Return the parameters over which a check of the priors failed, the worst first."""
    rows = [row for row in failed._records if "parameter" in row]
    if failed.name == "power_scaling":
        rows = sorted((r for r in rows if r["prior"] > _SENSITIVE), key=lambda r: -r["prior"])
    return [row["parameter"] for row in rows if row.get("status") != "informed"]


def power_scaling(checked: CheckedFit) -> Verdict:
    """Measure each posterior's response to a power of the prior, and of the likelihood."""
    checked.posterior()
    draws, log_prior, log_likelihood = checked.model_checks.power_scaling(checked.rng("power"))
    usable = np.isfinite(log_prior + log_likelihood)
    draws = {name: values[usable] for name, values in draws.items() if np.ptp(values) > 0}
    if not draws:
        raise NotApplicable("This fit has no free parameter.")
    prior, likelihood = (
        np.array([sensitivity(values, density[usable]) for values in draws.values()])
        for density in (log_prior, log_likelihood)
    )
    diagnosis = np.select(
        [prior < _NOTICEABLE, likelihood < _NOTICEABLE],
        ["none", "strong prior, weak likelihood"],
        "prior and data both pull",
    )
    name, worst = list(draws)[prior.argmax()], prior.max()
    if worst > _SENSITIVE:
        names = ", ".join(n for n, value in zip(draws, prior, strict=True) if value > _SENSITIVE)
        message = (
            f"Making the priors firmer or looser moves {names} markedly (sensitivity {worst:.2f}, "
            f"above {_SENSITIVE:.2f}). Fit again with wider priors, and compare the advice."
        )
    else:
        message = f"No posterior hangs on the priors' strength (at most {worst:.3f}, for {name}). "
        message += (
            "Nothing needs doing." if worst < _NOTICEABLE else "State its prior when citing it."
        )
    rows = records(parameter=draws, prior=prior, likelihood=likelihood, diagnosis=diagnosis)
    return Verdict(worst <= _SENSITIVE, worst, message, rows)


def sensitivity(values: Array, log_density: Array) -> float:
    """Return how far some draws' distribution moves for each doubling of a density's power.

    It is ArviZ's measure, whose import would take a sixth of a report's time. The powers are so
    near 1 that the weights need no smoothing.
    """
    if not np.ptp(log_density) > 1e-9:
        return 0.0
    slopes = []
    for power in _POWERS:
        weights = normalise((power - 1) * log_density)
        moved = max(_distance(sign * values, weights) for sign in (1, -1))
        slopes.append(moved / abs(np.log2(power)))
    return float(np.mean(slopes))


def _distance(values: Array, weights: Array) -> float:
    """Return the cumulative Jensen-Shannon distance from some draws to the same, weighted."""
    order = np.argsort(values)
    below = np.array([np.arange(1, values.size) / values.size, np.cumsum(weights[order])[:-1]])
    gaps, below = np.diff(values[order]), below.clip(1e-300)
    divergence = np.sum(below * np.log2(below / below.mean(axis=0)) * gaps)
    return float(np.sqrt(max(divergence, 0) / np.sum(below * gaps)))
