"""The paper's regressions, refitted where it prints their points."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.models.harp import tables

if TYPE_CHECKING:
    import pandas as pd


class Regression(NamedTuple):
    """A least-squares fit, the intercept first. All is NaN if the points do not determine it."""

    coefficients: Array
    errors: Array
    r2: float


def least_squares(response: Array, *predictors: Array) -> Regression:
    """Regress a response on an intercept and some predictors."""
    design = np.column_stack([np.ones(len(response)), *predictors])
    points, terms = design.shape
    if points <= terms or not np.isfinite(response).all() or not np.isfinite(design).all():
        return Regression(np.full(terms, np.nan), np.full(terms, np.nan), np.nan)
    coefficients, residual, rank, _ = np.linalg.lstsq(design, response)
    if rank < terms or np.allclose(response, response[0], rtol=1e-12, atol=0):
        return Regression(np.full(terms, np.nan), np.full(terms, np.nan), np.nan)
    variances = (np.linalg.pinv(design) ** 2).sum(axis=1) * residual[0] / (points - terms)
    return Regression(coefficients, np.sqrt(variances), 1 - residual[0] / (points * response.var()))


def regressions() -> pd.DataFrame:
    """Refit the lines for pregnancy and pup mortality to the points that the paper prints.

    Pregnancy is regressed on the animals aged 2+ a year before, from nine samples, and pup
    mortality on escapement, from five period means. The paper prints no points for the age of
    whelping or the ogive.

    Returns
    -------
    pandas.DataFrame
        By relation and method, ``"least squares"`` or ``"functional"`` (the geometric-mean line):
        ``intercept``, ``slope`` per million animals, ``intercept_se``, ``slope_se``, ``r2``, the
        ``f`` statistic and the number of ``points``.
    """
    import pandas as pd

    relations = {
        "pregnancy": ("fertility", "derived_pop_2plus_lag1", "pregnancy_rate"),
        "pup_mortality": ("pup_mortality", "escapement", "pup_mortality"),
    }
    rows = {}
    for relation, (table, predictor, response) in relations.items():
        size, rate = tables.column(table, predictor) / 1e6, tables.column(table, response)
        fit = least_squares(rate, size)
        slope = fit.coefficients[1]
        # The geometric-mean slope is steeper by 1/|r|, and has the same standard error.
        for method, each in (("least squares", slope), ("functional", slope / np.sqrt(fit.r2))):
            scatter = np.sum((rate - rate.mean() - each * (size - size.mean())) ** 2)
            level_variance = scatter / (size.size - 2) / size.size
            rows[relation, method] = {
                "intercept": rate.mean() - each * size.mean(),
                "slope": each,
                "intercept_se": np.sqrt(level_variance + (size.mean() * fit.errors[1]) ** 2),
                "slope_se": fit.errors[1],
                "r2": fit.r2,
                "f": (slope / fit.errors[1]) ** 2,
                "points": size.size,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["relation", "method"])
