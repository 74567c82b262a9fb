"""Fit a set of models, weigh them by AICc, and average what each can estimate."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, normalise
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.names import listed
from sealbayes.inference.averaging import aicc
from sealbayes.models.popan.derived import Quantities
from sealbayes.models.popan.design import Design
from sealbayes.models.popan.estimate import Maximum, Surface
from sealbayes.results.intervals import Animals, PointEstimate
from sealbayes.results.solution import Diagnostics

_FURTHER_STARTS = 3
# In AICc. A model further than this behind the best weighs under 1 in 20,000.
_CONTENDING = 20
_MAX_SHORTFALL = 1e-3


def maximise(
    designs: Sequence[Design],
    wanted: Quantities,
    full: bool,
    c_hat: float,
    rng: np.random.Generator,
) -> tuple[list[Maximum], Array]:
    """Return the fitted models and their AICc, the best first."""
    animals = wanted.tallies.seen.sum()

    def score(fit: Maximum) -> float:
        return aicc(fit.peak.log_likelihood, fit.parameters, animals, c_hat)

    surfaces = [Surface(design, wanted, full) for design in designs]
    # Trial steps may reach a probability of 0, and are then simply not taken.
    with np.errstate(all="ignore"):
        fits = [surface.maximum(surface.climb(surface.start())) for surface in surfaces]
        best = min(map(score, fits))
        if math.isinf(best):
            raise InputError(
                f"{wanted.data.source}: {animals:.0f} animals are too few for any of these "
                "models. Choose simpler ones, or pool the groups."
            )
        for at, surface in enumerate(surfaces):
            if score(fits[at]) > best + _CONTENDING and fits[at].peak.shortfall < _MAX_SHORTFALL:
                continue
            peaks = [surface.climb(surface.start(rng)) for _ in range(_FURTHER_STARTS)]
            peak = max(peaks, key=lambda peak: peak.log_likelihood)
            if peak.log_likelihood > fits[at].peak.log_likelihood + 1e-6:
                fits[at] = surface.maximum(peak)
    fits.sort(key=score)
    return fits, np.array([score(fit) for fit in fits])


def model_row(fit: Maximum, wanted: Quantities, weight: float) -> dict[str, Any]:
    """Return what the table of models says under either method."""
    return {"weight": float(weight)} | {
        **fit.design.structure._asdict(),
        "n_parameters": fit.parameters,
        "confounded": named(wanted, fit.confounded),
    }


def named(wanted: Quantities, which: Array) -> list[str]:
    """Return the names of some quantities."""
    return [wanted.names[at] for at in np.flatnonzero(which)]


def support(fits: Sequence[Maximum], weights: Array) -> tuple[Array, Array]:
    """Return the weight of the models that determine each quantity, and where it is too little.

    An average over a minority would come from models that the data speak against.
    """
    held = weights @ ~np.array([fit.confounded for fit in fits])
    return held, held < 0.5


def average(fits: Sequence[Maximum], scores: Array, wanted: Quantities, c_hat: float) -> dict:
    """Return the parts of a `PopanFit` that come from maximum likelihood."""
    weights = normalise(-scores / 2)
    held, withheld = support(fits, weights)
    usable = ~np.array([fit.confounded for fit in fits])
    shares = weights[:, None] * usable / np.where(withheld, np.nan, held)
    values = np.where(usable, [fit.value for fit in fits], 0)
    variances = np.where(usable, [c_hat * f.variance + f.share_variance for f in fits], 0)
    mean = (shares * values).sum(axis=0)
    se = np.sqrt((shares * (variances + (values - mean) ** 2)).sum(axis=0))
    at_bound = (shares * [fit.at_bound for fit in fits]).sum(axis=0) > 0.5
    estimates: dict[str, Animals | PointEstimate] = {}
    for at, name in enumerate(wanted.names):
        if at < wanted.seen.size and not withheld[at]:
            estimates[name] = Animals(float(mean[at]), float(se[at]), float(wanted.seen[at]))
        else:
            error = math.nan if at_bound[at] or se[at] < 1e-12 else float(se[at])
            estimates[name] = PointEstimate(round(float(mean[at]), 12), error, "logit")

    models, problems = {}, []
    for at, fit in enumerate(fits):
        name, known = fit.design.structure.name, 1 if usable[at, 0] else math.nan
        models[name] = model_row(fit, wanted, weights[at]) | {
            "log_evidence": None,
            "log_evidence_error": None,
            "log_likelihood": fit.peak.log_likelihood,
            "aicc": scores[at],
            "delta_aicc": scores[at] - scores[0],
            "superpopulation": known * values[at, 0],
            "superpopulation_se": known * math.sqrt(variances[at, 0]),
        }
        if weights[at] > 0.001 and not fit.peak.shortfall < _MAX_SHORTFALL:
            problems.append(f"{name}: the maximum was not reached. Choose simpler models.")
    warnings = list(averaging_warnings(fits, weights, wanted))
    if at_bound.any():
        warnings.append(
            Finding(
                "estimate_at_bound",
                f"At the end of their range: {listed(named(wanted, at_bound), 8)}. Such a rate "
                "has no SE, and the other SEs take it as known, so they may be too small.",
            )
        )
    if se[0] > mean[0] / 2:
        warnings.append(
            Finding(
                "estimate_imprecise",
                "The superpopulation is barely determined: its SE is over half of it. See which "
                "models cause that, and pool small groups.",
            )
        )
    return {
        "confounded": tuple(named(wanted, withheld)),
        "boundary": tuple(named(wanted, at_bound)),
        "diagnostics": Diagnostics(tuple(problems)),
        "warnings": tuple(warnings),
        "_models": models,
        "_estimates": estimates,
    }


def averaging_warnings(
    fits: Sequence[Maximum], weights: Array, wanted: Quantities
) -> Iterator[str]:
    """Name what is confounded, and what was assumed so that it is not."""
    held, withheld = support(fits, weights)
    if withheld.any():
        untied = any(fit.design.structure.capture.endswith("time") for fit in fits[:1])
        remedy = "--capture tied assumes enough" if untied else "Simpler models may be able"
        for_total = f" {remedy} to estimate the total." if withheld[0] else ""
        yield Finding(
            "parameters_confounded",
            f"Confounded, so not reported: {listed(named(wanted, withheld), 8)}. Other values fit "
            f"the data equally well.{for_total}",
        )
    if not withheld[0] and held[0] < 0.99:
        yield Finding(
            "superpopulation_confounded",
            f"The superpopulation is confounded in models with {1 - held[0]:.0%} of the weight, "
            "and is averaged over the others alone.",
        )
    tied = weights @ [fit.design.structure.is_tied for fit in fits]
    if tied >= 0.05:
        yield Finding(
            "capture_tied",
            f"Models with tied capture have {tied:.0%} of the weight. The first capture is "
            "confounded with the first entry (and the last with the last survival, if that "
            "varies), so they assume that it equals its neighbour. The errors leave that doubt "
            "out.",
        )
