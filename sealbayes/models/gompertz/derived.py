"""What a Gompertz fit implies: its stationary distribution, and growth at given sizes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.arrays import Array, band
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.common.rows import Rows, frame, unlabelled
from sealbayes.dynamics.gompertz import growth
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.spec import Spec
from sealbayes.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


def stationary_distribution(fit: Fit, interval: float = 0.95) -> pd.DataFrame:
    """Describe the log-normal distribution of abundance that an unhunted population settles to.

    It exists only under density dependence, so only those models and draws count. Covariates add
    their variance, as if each year's values were independent of the last. The Ricker and
    theta-logistic forms settle to no log-normal, and are refused.

    Parameters
    ----------
    fit
        A Gompertz fit or model set.
    interval
        The probability inside the equal-tailed interval.

    Returns
    -------
    pandas.DataFrame
        The posterior ``median``, ``lower`` and ``upper`` of that distribution's ``median``,
        ``mean`` and ``sd`` (in animals) and of its ``cv``.
    """
    return frame(stationary_rows(fit, interval), "quantity")


def stationary_rows(fit: Fit, interval: float) -> Rows:
    """Return the rows of `stationary_distribution`."""
    design = _design(fit)
    if "equilibrium" not in fit._draws:
        raise InputError("A model without density dependence has no stationary distribution.")
    if design.spec._curved:
        raise InputError(
            f"The stationary distribution is known for the Gompertz form only, not for "
            f"{design.spec.form}. Fit that form alone, or project this fit with no harvest."
        )
    draws = fit._where_defined("equilibrium")
    variance = draws["sigma_process"] ** 2
    if names := design.spec._covariate_names:
        betas = np.array([draws[name] for name in names])
        covariance = np.atleast_2d(np.cov(design.covariates.values[1:].T))
        if design.covariates.covariance is not None:
            covariance = covariance + design.covariates.covariance[1:].mean(axis=0)
        variance = variance + np.einsum("in,ij,jn->n", betas, covariance, betas)
    variance = variance * _variance_factor(np.array(design.spec._slopes(draws)))
    stable = ~np.isnan(variance)
    if stable.sum() < 2:
        raise InputError("No draw of this fit is stable, so it has no stationary distribution.")
    median, variance = draws["equilibrium"][stable], variance[stable].clip(max=200)
    with np.errstate(over="ignore"):
        mean, cv = median * np.exp(variance / 2), np.sqrt(np.expm1(variance))
        quantities = {"median": median, "mean": mean, "sd": mean * cv, "cv": cv}
    return {name: band(values.clip(max=1e305), interval) for name, values in quantities.items()}


def expected_growth(
    fit: Fit, sizes: float | Iterable[float] | None = None, interval: float = 0.95
) -> pd.DataFrame:
    """Return the yearly growth factor at given sizes, with no catch, noise or cap.

    Covariates are at their means, and earlier years at the same size.

    Parameters
    ----------
    fit
        A Gompertz fit or model set.
    sizes
        In animals. By default the smallest, median and largest count, over the counted share.
    interval
        The probability inside the equal-tailed interval.

    Returns
    -------
    pandas.DataFrame
        ``median``, ``lower`` and ``upper`` of next year's abundance over this year's, by size.
    """
    return frame(growth_rows(fit, sizes, interval), "size")


def growth_rows(fit: Fit, sizes: float | Iterable[float] | None, interval: float) -> Rows:
    """Return the rows of `expected_growth`."""
    design = _design(fit)
    if sizes is None:
        sizes = (
            np.unique(np.quantile(design.counts.positive, [0, 0.5, 1])) / design.spec.counted_share
        )
    listed = sizes if isinstance(sizes, Iterable) else [sizes]
    animals = [require_number("A size", size, 0, above=True) for size in listed]
    r, slopes = fit._draws["r"], design.spec._slopes(fit._draws)
    curve = design.spec._curve(fit._draws)
    return {
        size: band(
            np.exp(growth([np.log(size)] * len(slopes), r, slopes, design.ref, curve)), interval
        )
        for size in animals
    }


def _design(fit: Fit) -> Design:
    if not isinstance(fit, Fit) or not isinstance(fit.model, Spec):
        raise InputError("This needs a Bayesian fit of the Gompertz model: use method auto.")
    return Design.of(fit.model, fit.series)


def _variance_factor(slopes: Array) -> Array:
    """Return an autoregression's variance over its noise variance, NaN where it is not stable.

    The Levinson recursion, run backwards, gives the partial autocorrelations.
    """
    coefficients = slopes + np.eye(len(slopes))[:, :1]
    factor = np.ones(slopes.shape[1])
    while len(coefficients):
        partial = coefficients[-1]
        left = np.where(np.abs(partial) < 1, 1 - partial**2, np.nan)
        factor /= left
        coefficients = (
            coefficients[:-1] + partial * coefficients[-2::-1][: len(coefficients) - 1]
        ) / left
    return factor


def derived_quantities(fit: Fit, sizes: Any) -> dict[str, Any]:
    """Return both of these as the JSON output holds them."""
    growth = unlabelled(growth_rows(fit, sizes, 0.95))
    try:
        stationary = unlabelled(stationary_rows(fit, 0.95))
    except InputError:
        stationary = None
    return {
        "stationary": stationary,
        "expected_growth": [{"size": size} | row for size, row in growth.items()],
    }
