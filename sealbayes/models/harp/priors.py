"""The harp model's sets of priors and response curves. docs/models/harp.md gives the reasons."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sealbayes.dynamics.harp import Feedbacks, Response
from sealbayes.priors.prior import Prior, PriorOrValue

FEEDBACKS = ("pregnancy", "whelping", "pup_mortality")
VARYING = ("pregnancy", "pup_mortality")
PRIOR_SETS = ("default", "lett", "lett-t", "wide")
PAPER_YEAR = 1978
# Millions: of animals aged 2+, of those aged 1+, and of pups that escape the hunt.
PIVOTS = {"pregnancy": 1.555, "whelping": 1.7, "pup_mortality": 0.23}
# The paper's line has no floor on pregnancy, but a likelihood needs one.
LINE_BOUNDS = {"pregnancy": (0.001, 0.98), "whelping": (4.5, 25.0), "pup_mortality": (0.03, 0.5)}
CURVE_BOUNDS = {"pregnancy": (0.0, 0.98), "whelping": (4.0, 10.0), "pup_mortality": (0.0, 1.5)}

POSITIVE, NEGATIVE, ANY = (0.0, math.inf), (-math.inf, 0.0), (-math.inf, math.inf)


class Line(NamedTuple):
    """One of the paper's regressions: the mean and SD of its level and slope, and its df."""

    level: tuple[float, float]
    slope: tuple[float, float]
    degrees_of_freedom: int


_LINES = {
    "pregnancy": Line((0.908, 0.014), (-0.0737, 0.026), 7),
    "whelping": Line((5.43, 0.12), (0.9126, 0.193), 2),
    "pup_mortality": Line((0.190, 0.064), (2.35, 0.744), 3),
}
_WIDE = {
    "pregnancy_level": Prior("Beta", alpha=17, beta=4),
    "pregnancy_slope": Prior("TruncatedNormal", mu=0, sigma=0.1, upper=0),
    "whelping_level": Prior("Normal", mu=5.43, sigma=0.5),
    "whelping_slope": Prior("HalfNormal", sigma=0.7),
    "pup_mortality_level": Prior("LogNormal", mu=math.log(0.25), sigma=0.4),
    "pup_mortality_slope": Prior("HalfNormal", sigma=0.7),
}
_SHARED: dict[str, PriorOrValue] = {
    "initial_decline": Prior("LogNormal", mu=math.log(0.11), sigma=0.3),
    "survey_bias": 0.0,
}
# Each parameter of a response, with its feedback and its part of that.
_RESPONSES = {f"{f}_{part}": (f, part) for f in FEEDBACKS for part in ("level", "slope")}
_POSITIVE = {"initial_size", "mortality", "ogive_slope", *_SHARED} - {"survey_bias"}


def default_prior(name: str, prior: str, scale: float, fitted: bool) -> PriorOrValue:
    """Return a parameter's prior in a set; `fitted` tells whether there are data."""
    wide = prior == "wide"
    if name == "initial_size":
        return Prior("LogNormal", mu=math.log(2.5e6 * scale), sigma=0.75 if wide else 0.5)
    if name == "mortality":
        return Prior("Normal", mu=0.1, sigma=0.03 if fitted or wide else 0.011)
    if name == "ogive_slope":
        return Prior("Normal", mu=19.91, sigma=5 if wide else 1.72)
    if name not in _WIDE:
        return _SHARED[name]
    if wide:
        return _WIDE[name]
    feedback, part = _RESPONSES[name]
    mu, sigma = getattr(_LINES[feedback], part)
    if prior == "lett":
        return Prior("Normal", mu=mu, sigma=sigma)
    return Prior("StudentT", nu=_LINES[feedback].degrees_of_freedom, mu=mu, sigma=sigma)


def allowed_range(name: str, prior: str) -> tuple[float, float]:
    """Return the values that a parameter can take under a set of priors."""
    if name not in _RESPONSES:
        return POSITIVE if name in _POSITIVE else ANY
    feedback, part = _RESPONSES[name]
    if part == "level":
        return CURVE_BOUNDS[feedback] if prior == "wide" else ANY
    return ANY if prior != "lett-t" else NEGATIVE if feedback == "pregnancy" else POSITIVE


def estimates() -> dict[str, float]:
    """Return the centre of each of the paper's priors on a rate."""
    names = ("mortality", "ogive_slope", *_RESPONSES, "initial_decline")
    stated: dict[str, Any] = {name: default_prior(name, "lett", 1.0, False) for name in names}
    centres = {name: prior.arguments["mu"] for name, prior in stated.items()}
    return centres | {"initial_decline": math.exp(centres["initial_decline"])}


def vital_rates(
    values: Mapping[str, Any], effects: Sequence[Any], smooth: bool, scale: float
) -> Feedbacks:
    """Return the vital rates, with a year's effects on pregnancy and pup mortality."""
    bounds = CURVE_BOUNDS if smooth else LINE_BOUNDS
    pregnancy, whelping, pups = (
        Response(values[f"{f}_level"], values.get(f"{f}_slope", 0.0), PIVOTS[f], *bounds[f], smooth)
        for f in FEEDBACKS
    )
    return Feedbacks(
        pregnancy,
        whelping,
        pups,
        values["mortality"],
        values["ogive_slope"],
        effects[0],
        effects[1],
        plus_group=smooth,
        million=1e6 * scale,
    )
