"""The three figures that an update follows, and their Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.advice import catches
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.futures import PATHS, Futures
from sealbayes.advice.result import Advice
from sealbayes.advice.rule import Rule
from sealbayes.common.arrays import Array
from sealbayes.procedures.from_surveys import NMIN_QUANTILE
from sealbayes.results.settings import random_stream

FIGURES = ("stock", "pbr", "n70_catch")
_BATCHES = 16


def figures(advice: Advice) -> Array:
    """Return the last year's median stock, the PBR and the N70 catch, with no catch as zero."""
    return np.array([advice._stock["median"], advice.pbr, advice.n70_catch or 0.0])


def standard_errors(advice: Advice, options: Mapping[str, Any]) -> Array:
    """Return the Monte Carlo SEs of `figures`, from their scatter over batches of the draws."""
    projection = advice.projection
    fit, rule = projection.fit, Rule.among(advice.rule)
    share, given = options.get("pup_share"), options.get("covariates")
    drivers = Drivers.of(advice._asked or fit, rule.years, given, options.get("covariate_years"))
    past, rng, found = fit._draws["abundance"], random_stream(projection.seed, "batches"), []
    # Runs of neighbouring draws, so that a chain's autocorrelation counts.
    for rows in np.array_split(np.arange(len(past)), _BATCHES):
        batch, level = past[rows], advice.n70
        if rule.reference == "largest":
            level *= np.median(batch, axis=0).max() / advice.rule["reference_size"]
        paths = np.resize(rows, PATHS // _BATCHES)
        draws = {name: values[paths] for name, values in fit._draws.items()}
        seed = int(rng.integers(2**31))
        futures = Futures(
            fit, draws, rule.years, projection.max_growth, seed, drivers, share, projection.die_off
        )
        futures = replace(futures, fleets=rule.fleets).testing_every_catch()
        pbr = np.quantile(batch[:, -1], NMIN_QUANTILE) * catches.pbr_rate(rule)
        found.append(
            [np.median(batch[:, -1]), pbr, catches.safe_catch(futures, rule, level) or 0.0]
        )
    return np.std(found, axis=0, ddof=1) / np.sqrt(_BATCHES)
