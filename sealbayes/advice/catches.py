"""The three catches that seal assessments report: PBR, the equilibrium catch and the N70 catch."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sealbayes.advice.closed_loop import ControlRule
from sealbayes.advice.futures import Futures, largest
from sealbayes.advice.harvest import Quota
from sealbayes.advice.rule import Rule
from sealbayes.common.arrays import Array
from sealbayes.data.stages import of_stage, stage_names
from sealbayes.procedures.from_surveys import NMIN_QUANTILE, nmin_share
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Paths


def minimum_size(fit: Fit) -> float:
    """Return Nmin, the 20th percentile of the stock in the last year of the data."""
    last = fit._draws["abundance"][:, -1]
    if fit.method == "map":
        return float(last.mean() * discount(last.std() / last.mean()))
    return float(np.quantile(last, NMIN_QUANTILE))


def discount(cv: float) -> float:
    """Return Nmin as a share of a log-normal estimate with this CV."""
    return float(nmin_share(math.sqrt(math.log1p(cv**2))))


def pbr_rate(rule: Rule) -> float:
    """Return the potential biological removal as a share of Nmin."""
    return rule.rmax / 2 * rule.recovery_factor


def landed(futures: Futures, killed: float) -> float:
    """Return what may be landed, if people may kill this many animals in all."""
    return interface(futures.fit.model).landed(futures.fit, killed, futures.split)


def steady_stage(fit: Fit, paths: Paths) -> str:
    """Name the animals that the equilibrium catch holds steady: those aged 1+, as at ICES."""
    has_ages = "1+" in stage_names(fit._draws) and "1+" in stage_names(paths.stages)
    return "1+" if has_ages else "all"


def p_steady(futures: Futures, harvest: Quota | ControlRule, paths: Paths | None = None) -> float:
    """Return the probability that a harvest is taken in full and leaves the stock no smaller.

    `paths` are the harvest's own, if they are at hand.
    """
    fit = futures.fit
    paths = futures.paths(harvest) if paths is None else paths
    stage = steady_stage(fit, paths)
    later = of_stage(paths.abundance, paths.stages, stage)
    past = of_stage(futures.draws["abundance"], futures.draws, stage)
    # It is measured from the year of the first catch, which may be the one after the data.
    first = later[:, 0] if fit.series._has_last_catch else past[:, -1]
    return _taken(later[:, -1] >= first * (1 - 1e-9), paths.short)


def p_objective(paths: Paths, rule: Rule, level: float) -> float:
    """Return the probability that a harvest is taken in full and meets the rule."""
    return _taken(rule.met(paths.abundance, level), paths.short)


def equilibrium_catch(futures: Futures) -> float | None:
    """Return the constant catch after which the stock is as likely up as down."""

    def margin(catch: float) -> float:
        return p_steady(futures, futures.quota(catch)) - 0.5

    return _rounded_down(largest(margin, _guess(futures)))


def safe_catch(futures: Futures, rule: Rule, level: float) -> float | None:
    """Return the largest constant catch that meets the rule."""
    return _rounded_down(largest(_margin(futures, rule, level, futures.quota), _guess(futures)))


def safe_rate(futures: Futures, rule: Rule, level: float, shape: ControlRule) -> float | None:
    """Return the largest rate of a control rule that meets the rule."""
    margin = _margin(futures, rule, level, lambda rate: replace(shape, rate=rate))
    return _rounded_down(largest(margin, 0.04, most=1.0))


def _margin(
    futures: Futures, rule: Rule, level: float, harvest: Callable[[float], Quota | ControlRule]
) -> Callable[[float], float]:
    def margin(amount: float) -> float:
        return p_objective(futures.paths(harvest(amount)), rule, level) - rule.probability

    return margin


def _taken(success: Array, short: Array) -> float:
    """Count only paths whose catch was there to take, or a quota of pups would have no bound."""
    return float(np.mean(success & ~short.any(axis=1)))


def _guess(futures: Futures) -> float:
    return 0.04 * float(np.median(futures.draws["abundance"][:, -1])) or 1.0


def _rounded_down(amount: float | None) -> float | None:
    """Keep five digits, which is more than the search resolves."""
    if not amount:
        return amount
    digits = 4 - math.floor(math.log10(amount))
    return round(math.floor(amount * 10.0**digits) / 10.0**digits, digits)
