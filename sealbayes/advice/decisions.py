"""Risk and yield: of constant catches, of rules that answer to surveys, and by form of growth."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.advice import catches
from sealbayes.advice.closed_loop import ControlRule
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Quota
from sealbayes.advice.msy import sustainable_yields
from sealbayes.advice.projection import Scenario
from sealbayes.advice.rule import Rule
from sealbayes.common.arrays import Array, band
from sealbayes.common.rows import Rows
from sealbayes.results.interface import interface

INTERVAL = 0.95
Levels = Mapping[str, float]


def limits(draws: Array) -> dict[str, float]:
    """Return the median and the 95% limits."""
    return {key: float(v) for key, v in band(draws, INTERVAL).items() if key != "interval"}


def outcome(
    name: str, harvest: Quota | ControlRule, futures: Futures, rule: Rule, levels: Levels
) -> tuple[Scenario, dict[str, Any]]:
    """Return a harvest's futures and its row of a decision table, by the searches' own measures."""
    paths = futures.paths(harvest)
    scenario, catch = Scenario.of(name, harvest, paths), paths.catch
    change = np.abs(np.diff(catch)).sum(axis=1) / np.maximum(catch.sum(axis=1), 1e-300)
    return scenario, {
        "mean_catch": float(catch.mean()),
        "catch_variation": float(change.mean()),
        "p_objective": catches.p_objective(paths, rule, levels["n70"]),
        **{f"p_below_{name}": scenario.risk(level) for name, level in levels.items()},
        "p_decline": 1 - catches.p_steady(futures, harvest, paths),
        **limits(paths.abundance[:, -1]),
        "p_shortfall": scenario.shortfall,
        "cap_share": scenario.capped,
    }


def quotas(named: Mapping[str, float | None], given: Sequence[float] | None) -> dict[str, float]:
    """Return a decision table's catches by name: those advised, and the user's or round ones."""
    advised = {name: catch for name, catch in named.items() if catch is not None}
    if given is None:
        rough = max(*advised.values(), 1) * 1.5 / 8
        # In whole animals, however small the stock.
        unit = 10.0 ** math.floor(math.log10(max(rough, 1)))
        step = next(unit * n for n in (1, 2, 2.5, 5, 10) if unit * n >= rough and unit * n % 1 == 0)
        given = [round(step * n, 10) for n in range(1, math.ceil(8 * rough / step) + 1)]
    listed = {"no catch": 0.0} | advised | {f"quota {q:,.10g}": q for q in given if q}
    return dict(sorted(listed.items(), key=lambda item: item[1]))


def control_rules(futures: Futures, rule: Rule, levels: Levels, survey: ControlRule) -> Rows:
    """Test PBR as it is used, and two rules whose rate is the largest that meets the objective."""
    plain = replace(survey, pup_share=rule.pup_share, fleets=rule.fleets)
    ramp = replace(plain, limit=levels["n30"], trigger=levels["n70"])
    nmin = catches.minimum_size(futures.fit)
    # Of Nmin, as landed: bycatch and losses count against PBR.
    landed = catches.landed(futures, nmin * catches.pbr_rate(rule)) / (nmin or 1)
    tested = {
        "PBR from each survey": replace(plain, rate=landed * catches.discount(survey.survey_cv))
    }
    for name, shape in ("constant rate", plain), ("rate cut from N70 to N30", ramp):
        rate = catches.safe_rate(futures, rule, levels["n70"], shape)
        # Where no rate meets the objective, the cut rule is still worth a row.
        if rate is not None:
            tested[name] = replace(shape, rate=rate)
        elif shape is ramp:
            tested["PBR rate, cut from N70 to N30"] = replace(ramp, rate=landed)
    return {
        name: {"rate": control.rate} | outcome(name, control, futures, rule, levels)[1]
        for name, control in tested.items()
    }


def by_form(futures: Futures, rule: Rule, n70: float, advised: Mapping[str, float | None]) -> Rows:
    """Work the advice out again under each form of density dependence that the model offers."""
    rows = {}
    rivals = {} if futures.fit._is_outside else interface(futures.fit.model).by_form(futures.fit)
    for form, (fit, probability) in rivals.items():
        is_same = fit is futures.fit
        of_form = futures if is_same else futures.resampled(fit)
        yields = sustainable_yields(of_form)
        assert yields is not None
        msy, paths = limits(yields.msy), of_form.paths(of_form.quota(advised["N70 catch"] or 0))
        rows[form] = {
            "probability": probability,
            "n70_catch": advised["N70 catch"]
            if is_same
            else catches.safe_catch(of_form, rule, n70),
            "equilibrium_catch": advised["equilibrium catch"]
            if is_same
            else catches.equilibrium_catch(of_form),
            "p_objective": catches.p_objective(paths, rule, n70),
            "msy": msy["median"],
            "msy_lower": msy["lower"],
            "msy_upper": msy["upper"],
            "msy_stock": float(np.median(yields.msy_stock)),
            "converged": fit.diagnostics.ok,
        }
    return rows
