"""From a fit to catch advice."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np

from sealbayes.advice import catches, decisions, grade, ices_tables
from sealbayes.advice.advice_warnings import advice_warnings
from sealbayes.advice.basis import Basis, basis_of
from sealbayes.advice.closed_loop import ControlRule
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.fleets import by_fleet
from sealbayes.advice.futures import Futures
from sealbayes.advice.kept_rule import under_kept_rule
from sealbayes.advice.msy import QUANTITIES, Yields, sustainable_yields
from sealbayes.advice.project import cap_for, checked_die_off, projectable, require_future_options
from sealbayes.advice.quota import checked_procedure, kept_up, next_quota, quota_warnings
from sealbayes.advice.result import Advice
from sealbayes.advice.risk_curve import RiskCurve
from sealbayes.advice.rule import Rule, levels_of, reference_size, zones_of
from sealbayes.advice.wording import NOT_FOR_USE
from sealbayes.common import defaults
from sealbayes.common.defaults import DefaultFloat, DefaultInt, is_default
from sealbayes.common.errors import InputError
from sealbayes.common.findings import without_code
from sealbayes.common.limits import as_tuple, require_number
from sealbayes.common.progress import progress
from sealbayes.common.rows import Rows
from sealbayes.common.sheets import words
from sealbayes.data.screening import left_open
from sealbayes.inference.averaging import announce
from sealbayes.procedures import PBR
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import DieOff, Paths
from sealbayes.results.settings import resolve_seed

MAX_QUOTAS = 100
# The defaults of the control rules. If they are left as they are, the quota uses others.
_SURVEY_EVERY = DefaultInt(defaults.RULE_SURVEY_EVERY)
_SURVEY_CV = DefaultFloat(defaults.RULE_SURVEY_CV)


@under_kept_rule
def advise(
    fit: Fit | Estimate,
    *,
    basis: Literal["production", "fit"] | None = None,
    reference: Literal["largest", "capacity"] | float = "largest",
    probability: float = defaults.PROBABILITY,
    years: int = defaults.YEARS,
    every_year: bool = False,
    pup_share: float | None = None,
    fleets: Mapping[str, float] | None = None,
    recovery_factor: float = defaults.RECOVERY_FACTOR,
    rmax: float = defaults.RMAX,
    max_growth: float | Literal["auto"] | None = "auto",
    harvest: Iterable[float] | None = None,
    procedure: Any = None,
    survey_every: int = _SURVEY_EVERY,
    survey_cv: float = _SURVEY_CV,
    covariates: Any = None,
    covariate_years: Sequence[int] | None = None,
    die_off: DieOff | None = None,
    seed: int | None = None,
) -> Advice:
    """Work out the quota until the next survey, the agencies' catches and their risks; and a grade.

    Parameters
    ----------
    fit
        A fit or a model set; or an ICES fit by ``map``. If it was made from a study, that study's
        ``[advice]`` stands for every option that is not given here.
    basis
        The model to advise from. By default ``"production"`` for a Gompertz fit, which fits the
        production model to the same data; and ``"fit"`` for a model with a life history.
    reference
        The size of which N70, N50 and N30 are percentages: the ``"largest"`` posterior median of
        any past year, the median carrying ``"capacity"``, or a number of animals. Canada now
        prefers the capacity, where it is reliable (DFO Science Advisory Report 2025/005).
    probability, years, every_year
        The N70 catch keeps the stock above N70 with this probability, after it has been
        taken for this many years, or in every year up to then.
    pup_share, fleets
        As in `Quota`: who takes the catch. Every catch and risk is for that division.
    recovery_factor, rmax
        PBR is Nmin x rmax / 2 x recovery_factor. The factor lies from 0.1 to 1.
    max_growth
        As in `project`.
    harvest
        The quotas of the decision table, in animals a year; by default round numbers that span
        the advice.
    procedure
        The rule that sets the quota: one of `sealbayes.procedures` or its name, or a function from
        a `Series` to a quota. By default `Adaptive`.
    survey_every, survey_cv
        The years to the next survey, and its CV. Unless they are given, the quota has 3 years and
        the error of the recent counts, and the table of control rules has 5 and 0.2.
    covariates, covariate_years
        As in `project`. Without them, the conditions of all past years are assumed to return.
    die_off
        A `DieOff` that may strike in any year. The catches allow for it; PBR and MSY do not.
    seed
        By default the fit's own.

    Returns
    -------
    Advice
        ``print`` it for the grade and the answer in words.
    """
    rule = Rule(reference, probability, years, every_year, pup_share, recovery_factor, rmax, fleets)
    survey = ControlRule(0, survey_every=survey_every, survey_cv=survey_cv)
    procedure = checked_procedure(procedure)
    if isinstance(procedure, PBR) and procedure == PBR():
        procedure = PBR(rule.recovery_factor, rule.rmax)
    listed, asked = _quotas(harvest), projectable(fit, "advise")
    seed = asked.seed if seed is None else resolve_seed(seed)
    # Before any refit, so that a faulty option is refused at once.
    cap_for(asked, max_growth, hunted=True)
    die_off = checked_die_off(die_off)
    drivers = Drivers.of(asked, rule.years, covariates, covariate_years)
    steps = progress(range(4), "Working out the advice", 4)
    try:
        next(steps)
        chosen = basis_of(asked, basis)
        cap = cap_for(chosen.fit, max_growth, hunted=True)
        futures = Futures(
            asked, asked._draws, rule.years, cap, seed, drivers, rule.pup_share, die_off
        )
        futures = replace(futures, fleets=rule.fleets).resampled(chosen.fit).testing_every_catch()
        unhunted = futures.paths(futures.quota(0))
        next(steps)
        yields = sustainable_yields(futures)
        next(steps)
        advice = _worked_out(futures, unhunted, yields, rule, listed, survey)
        every = defaults.SURVEY_EVERY if is_default(survey_every) else survey.survey_every
        cv = None if is_default(survey_cv) else survey.survey_cv
        quota = next_quota(futures, procedure, every, cv, advice.n70_catch)
        advice = _with_fleets(_with_quota(advice, quota, futures, yields), unhunted)
        advice = replace(advice, _options=_catch_options(advice, futures, listed))
        next(steps)
        doubts = [*grade.of_the_fit(fit, chosen, seed)]
    finally:
        steps.close()
    verdict, reasons = grade.graded(grade.of_the_advice(advice, drivers, doubts))
    premises = (*_about_basis(asked, chosen), *drivers.assumptions(asked))
    if die_off:
        premises += (f"{die_off} The catches allow for that, but PBR and MSY do not.",)
    advice = replace(advice, basis=chosen.name, grade=verdict, reasons=reasons)
    announce(asked.diagnostics)
    said = [
        *reasons,
        *advice_warnings(advice, futures, rule, yields),
        *quota_warnings(quota, procedure),
        *chosen.screening.warnings,
        *chosen.notes,
    ]
    projection = advice.projection
    if verdict == NOT_FOR_USE:
        # Withheld advice warns only of the scenario with no catch.
        projection = futures.projection(projection._scenarios[:1], unhunted.notes)
    said += [*drivers.notes, *projection.warnings]
    if chosen.left_out and asked.series.count_year[-1] == asked.series.years[-1]:
        # It is only the slip left out that makes the table seem to run past its counts.
        said = [*without_code(said, "data_run_on")]
    return replace(
        advice, warnings=grade.each_once(said, reasons), _premises=premises, _asked=asked
    )


def _worked_out(
    futures: Futures,
    unhunted: Paths,
    yields: Yields | None,
    rule: Rule,
    listed: list[float] | None,
    survey: ControlRule,
) -> Advice:
    """Return the numbers of the advice, not yet graded."""
    fit, past = futures.fit, futures.fit._draws["abundance"]
    size, nmin = reference_size(rule.reference, fit, yields), catches.minimum_size(fit)
    levels = levels_of(size)
    pbr = nmin * catches.pbr_rate(rule)
    advised = {
        "PBR": catches.landed(futures, pbr),
        "equilibrium catch": catches.equilibrium_catch(futures),
        "N70 catch": catches.safe_catch(futures, rule, levels["n70"]),
    }
    table, shown = {}, []
    for name, quota in decisions.quotas(advised, listed).items():
        scenario, row = decisions.outcome(name, futures.quota(quota), futures, rule, levels)
        table[name] = {"quota": quota} | row
        if name in ("no catch", *advised):
            shown.append(scenario)
    timing = {"survey_every": survey.survey_every, "survey_cv": survey.survey_cv}
    controls = {}
    if fit.method != "map":
        controls = decisions.control_rules(futures, rule, levels, survey)
    last_year = int(fit.series.years[-1])
    first_catch, end = fit.series.first_open_year, last_year + futures.years
    used = {"reference_size": size, "last_year": last_year, "when": rule.when(last_year, end)}
    used |= {"first_catch_year": first_catch, "last_catch_year": first_catch + rule.years - 1}
    used |= {"end_year": end, "nmin": nmin}
    used |= {"max_growth": futures.max_growth, **timing, "seed": futures.seed}
    used |= {"covariate_years": futures.drivers.past}
    used |= {"die_off": futures.die_off and asdict(futures.die_off)}
    used |= {"pup_share": unhunted.pup_share} if rule.pup_share is None else {}
    advice = Advice(
        pbr=pbr,
        equilibrium_catch=advised["equilibrium catch"],
        n70_catch=advised["N70 catch"],
        n70=levels["n70"],
        n50=levels["n50"],
        n30=levels["n30"],
        zones=zones_of(fit, size),
        rule=asdict(rule) | used | {"steady_stage": catches.steady_stage(fit, unhunted)},
        projection=futures.projection(shown, unhunted.notes),
        warnings=(),
        _stock=decisions.limits(past[:, -1]),
        _yields={},
        _decisions=table,
        _curve=RiskCurve(futures, rule, levels),
        _controls=controls,
        _forms=decisions.by_form(futures, rule, levels["n70"], advised),
    )
    if yields is None:
        return advice
    return replace(
        advice,
        p_above_mnpl=float(np.mean(yields.stock > yields.mnpl)),
        _yields={name: decisions.limits(getattr(yields, name)) for name in QUANTITIES},
        _open=left_open(yields.capacity, past),
    )


def _with_quota(
    advice: Advice, quota: dict[str, Any], futures: Futures, yields: Yields | None
) -> Advice:
    """Add the quota, and the long-run risk of the N70 catch."""
    return replace(
        advice,
        quota=quota,
        _kept_up=kept_up(futures, advice.n70_catch, advice.n30, yields)
        if advice.n70_catch
        else None,
    )


def _catch_options(advice: Advice, futures: Futures, listed: list[float] | None) -> Rows:
    advised = {
        "quota": advice.quota["catch"],
        "PBR": advice._decisions["PBR"]["quota"],
        "equilibrium catch": advice.equilibrium_catch,
        "N70 catch": advice.n70_catch,
    }
    return ices_tables.options(futures, advised, listed, levels_of(advice.rule["reference_size"]))


def _with_fleets(advice: Advice, unhunted: Paths) -> Advice:
    advised = {
        "quota": advice.quota["catch"],
        "n70_catch": advice.n70_catch,
        "equilibrium_catch": advice.equilibrium_catch,
        "pbr": advice._decisions["PBR"]["quota"],
    }
    return replace(advice, _fleets=by_fleet(unhunted.fleets, advised, advice.rule["fleets"]))


def _about_basis(asked: Fit, chosen: Basis) -> Iterator[str]:
    if chosen.name == "production" and interface(asked.model).basis != "production":
        yield (
            "This advice is from the production model, fitted to the same data, whose growth a "
            f"seal's life history bounds. The basis 'fit' gives that of the "
            f"{words(interface(asked.model).kind)} model."
        )


def require_options(options: Mapping[str, Any]) -> None:
    """Refuse options of `advise` that no fit could take, before a long one is made."""
    given = (advise.__kwdefaults__ or {}) | dict(options)
    Rule.among(given)
    ControlRule(0, survey_every=given["survey_every"], survey_cv=given["survey_cv"])
    _quotas(given["harvest"])
    checked_procedure(given["procedure"])
    require_future_options(given)


def _quotas(harvest: Any) -> list[float] | None:
    if harvest is None:
        return None
    listed = as_tuple(harvest)
    if len(listed) > MAX_QUOTAS:
        raise InputError(f"A decision table takes up to {MAX_QUOTAS} quotas: ask for fewer.")
    return [require_number("A quota", quota, 0) for quota in listed]
