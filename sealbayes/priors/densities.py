"""Common prior densities in closed form, so that an exact fit need not import PyMC or SciPy.

Names, arguments and defaults are PyMC's, and a test holds each density equal to `pm.logp`.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)


class Family(NamedTuple):
    """A distribution's arguments with their defaults (None if required), and its density."""

    arguments: Mapping[str, float | None]
    support: tuple[float, float] | None  # None: from the arguments `lower` and `upper`
    log_density: Callable[..., Any]


def normal(x: Any, mu: Any, sigma: Any) -> Any:
    """Log density of a Normal with SD `sigma`."""
    return -0.5 * ((x - mu) / sigma) ** 2 - np.log(sigma) - 0.5 * math.log(2 * math.pi)


def _student_t(x: Any, nu: float, mu: float, sigma: float) -> Any:
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)
    return constant - math.log(sigma) - (nu + 1) / 2 * np.log1p(((x - mu) / sigma) ** 2 / nu)


def _half_student_t(x: Any, nu: float, sigma: float) -> Any:
    return math.log(2) + _student_t(x, nu, 0, sigma)


def _gamma(x: Any, alpha: float, beta: float) -> Any:
    return alpha * math.log(beta) - math.lgamma(alpha) + (alpha - 1) * np.log(x) - beta * x


def _beta(x: Any, alpha: float, beta: float) -> Any:
    constant = math.lgamma(alpha + beta) - math.lgamma(alpha) - math.lgamma(beta)
    return constant + (alpha - 1) * np.log(x) + (beta - 1) * np.log1p(-x)


def _truncated_normal(x: Any, mu: float, sigma: float, lower: float, upper: float) -> Any:
    # Mirrored so that both ends fall in the tail where erfc keeps its precision.
    near, far = (lower - mu, upper - mu) if lower > mu else (mu - upper, mu - lower)
    scale = sigma * math.sqrt(2)
    return normal(x, mu, sigma) - np.log((math.erfc(near / scale) - math.erfc(far / scale)) / 2)


FAMILIES = {
    "Normal": Family({"mu": 0, "sigma": 1}, REAL, normal),
    "StudentT": Family({"nu": None, "mu": 0, "sigma": 1}, REAL, _student_t),
    "TruncatedNormal": Family(
        {"mu": 0, "sigma": 1, "lower": -math.inf, "upper": math.inf}, None, _truncated_normal
    ),
    "Uniform": Family(
        {"lower": 0, "upper": 1},
        None,
        lambda x, lower, upper: np.zeros_like(x) - math.log(upper - lower),
    ),
    "HalfNormal": Family(
        {"sigma": 1}, POSITIVE, lambda x, sigma: math.log(2) + normal(x, 0, sigma)
    ),
    "HalfStudentT": Family({"nu": None, "sigma": 1}, POSITIVE, _half_student_t),
    "HalfCauchy": Family({"beta": None}, POSITIVE, lambda x, beta: _half_student_t(x, 1, beta)),
    "LogNormal": Family(
        {"mu": 0, "sigma": 1},
        POSITIVE,
        lambda x, mu, sigma: normal(np.log(x), mu, sigma) - np.log(x),
    ),
    "Exponential": Family({"lam": None}, POSITIVE, lambda x, lam: _gamma(x, 1, lam)),
    "Gamma": Family({"alpha": None, "beta": None}, POSITIVE, _gamma),
    "InverseGamma": Family(
        {"alpha": None, "beta": None},
        POSITIVE,
        lambda x, alpha, beta: _gamma(1 / x, alpha, beta) - 2 * np.log(x),
    ),
    "Beta": Family({"alpha": None, "beta": None}, (0.0, 1.0), _beta),
}
