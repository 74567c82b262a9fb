"""From a fit to procedures that are tuned and tested in a closed loop."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from itertools import chain
from typing import Any, Literal, TypeVar

import numpy as np

from sealbayes.advice import grade
from sealbayes.advice.basis import basis_of
from sealbayes.advice.closed_loop import ControlRule, is_vectorised, quota_of
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.evaluation.objective import Objective
from sealbayes.advice.evaluation.options import Plan, from_section
from sealbayes.advice.evaluation.result import Evaluation
from sealbayes.advice.evaluation.runs import Batch, Setting
from sealbayes.advice.evaluation.scores import Scores, Tuning, chance_of_detecting, tuned
from sealbayes.advice.futures import Futures
from sealbayes.advice.kept_rule import kept_options
from sealbayes.advice.monitoring import Monitoring
from sealbayes.advice.msy import sustainable_yields
from sealbayes.advice.project import cap_for, checked_die_off, projectable, require_future_options
from sealbayes.advice.rule import Rule, reference_size, zones_of
from sealbayes.batch.assessed_fit import opened
from sealbayes.batch.jobs import require_computers
from sealbayes.batch.procedure_runs import is_users_function, run_batches
from sealbayes.common import defaults
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.defaults import is_default
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.progress import progress
from sealbayes.inference.averaging import announce
from sealbayes.results.protocol import DieOff
from sealbayes.results.settings import resolve_seed

# A quota with more variation than this is hard to plan a hunt by.
_SWINGS = 0.4
Run = Callable[[Any, Sequence[Batch]], list[Draws]]
Evaluating = TypeVar("Evaluating", bound=Callable[..., Evaluation])
# The keys of a study's [advice] that its evaluation takes too.
_OF_THE_FUTURE = (
    "basis",
    "reference",
    "pup_share",
    "fleets",
    "max_growth",
    "covariates",
    "covariate_years",
    "die_off",
    "survey_every",
    "survey_cv",
)


def _as_its_study_asks(function: Evaluating) -> Evaluating:
    """Have `evaluate` take from a fit's study the arguments that it is not given."""

    @wraps(function)
    def evaluate(fit: Any, procedures: Any = None, **given: Any) -> Evaluation:
        inspect.signature(function).bind(fit, **given)
        given |= {} if procedures is None else {"procedures": procedures}
        # Before a fit that may be long.
        require_options(given)
        fit = opened(fit, given.get("seed"), given.get("basis"))
        return function(
            fit, **(of_its_study(fit, {}) if getattr(fit, "_study", None) else {}) | given
        )

    evaluate.__kwdefaults__ = function.__kwdefaults__  # type: ignore[attr-defined]
    return evaluate  # type: ignore[return-value]


@_as_its_study_asks
def evaluate(
    fit: Any,
    procedures: Any = None,
    *,
    trials: Any = None,
    objective: Objective | str | float | None = None,
    years: int = defaults.EVALUATION_YEARS,
    survey_every: int = defaults.SURVEY_EVERY,
    survey_cv: float | None = None,
    futures: int = defaults.FUTURES,
    tune: bool = True,
    surveys_every: Sequence[int] | None = None,
    survey_cvs: Sequence[float] | None = None,
    decline: float = defaults.DECLINE,
    probability: float | None = None,
    every_year: bool = False,
    reference: Literal["largest", "capacity"] | float = "largest",
    basis: Literal["production", "fit"] | None = None,
    pup_share: float | None = None,
    fleets: Mapping[str, float] | None = None,
    max_growth: float | Literal["auto"] | None = "auto",
    covariates: Any = None,
    covariate_years: Sequence[int] | None = None,
    die_off: DieOff | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
) -> Evaluation:
    """Follow each procedure, survey after survey, on futures of a stock that it cannot see.

    Each future starts from a posterior draw and moves by the model's step, bent by its trial. It
    has a twin with the same chance events and no catch, against which risk is measured.

    Parameters
    ----------
    fit
        A fit of any model with a step; or a `Series`, a table, a study or a saved fit's path.
        A study's ``[evaluation]`` and ``[advice]`` stand for the options that are not given here.
    procedures
        A list, or a dict by name, of those in `sealbayes.procedures`, their names, functions from a
        `Series` to a quota, or any `Quota`, `Rate` or `ControlRule`. By default all of ours.
    trials
        By default `Trial.standard`. A list picks some by name. A dict gives for each name a
        `Trial`, a weight, or the sizes that differ from the standard ones.
    objective
        An `Objective` or its kind; or the risk allowed, by default 0.05.
    years
        How long each future runs.
    survey_every, survey_cv
        The years between surveys, and their CV: by default that of the recent counts.
    futures
        Of each trial. Procedures are tuned on so many, and reported on so many others.
    tune
        Whether to tune each of our procedures whose first argument was left out. Any other
        procedure is run as it is.
    surveys_every, survey_cvs
        Intervals and CVs to compare, for `Evaluation.surveys`.
    decline
        The share lost in ten years that those surveys should detect.
    probability, every_year
        As in `Objective`.
    reference, basis, pup_share, fleets, max_growth, covariates, covariate_years, die_off
        As in `advise`. Future covariates keep the last values given.
    workers, scheduler
        As in `fit_sites`, for a function of your own. By default a slow one runs on all cores.
    seed
        By default the fit's own.

    Returns
    -------
    Evaluation
        ``print`` it for the grade and the answer in words.
    """
    plan = require_options(locals())
    asked = projectable(fit, "evaluate")
    if asked.method == "map":
        raise InputError("Procedures are tested on a posterior. Fit again with method auto.")
    seed = asked.seed if seed is None else resolve_seed(seed)
    drivers = Drivers.of(asked, plan.years, covariates, covariate_years, may_end=True)
    chosen = basis_of(asked, basis)
    cap, die_off = cap_for(chosen.fit, max_growth, hunted=True), checked_die_off(die_off)
    whole = Futures(
        chosen.fit,
        chosen.fit._draws,
        plan.years,
        cap,
        seed,
        drivers,
        pup_share,
        die_off,
        fleets=fleets,
    )
    size, yardstick = _yardsticks(whole, reference, plan.objective)
    monitoring = Monitoring.of(chosen.fit, whole.split)
    cv = monitoring.cv if plan.survey_cv is None else plan.survey_cv
    setting = Setting(
        whole,
        monitoring,
        plan.trials,
        plan.objective,
        yardstick,
        plan.futures,
        plan.survey_every,
        cv,
    )
    run = partial(run_batches, workers=workers, scheduler=scheduler)
    results = _tested(plan, setting, run)
    doubts = [
        *grade.of_the_zones(zones_of(chosen.fit, size)),
        *grade.of_the_fit(fit, chosen, seed),
        *grade.of_the_future(chosen.fit, drivers),
    ]
    verdict, reasons = grade.graded(doubts)
    announce(asked.diagnostics)
    said = [*reasons, *_warnings(plan, setting, results), *chosen.notes, *chosen.fit.warnings]
    # One short run tells what the model assumes of a harvest.
    assumed = whole.lasting(1).paths(whole.quota(0))
    said += [*drivers.notes, *drivers.assumptions(asked), *assumed.notes]
    if (workers or scheduler) and not any(map(is_users_function, plan.procedures.values())):
        text = "workers and scheduler had no effect: they are for a function of your own."
        said.append(Finding("option_had_no_effect", text))
    settings: dict[str, Any] = {
        "years": plan.years,
        "futures": plan.futures,
        "survey_every": plan.survey_every,
        "pup_share": assumed.pup_share if pup_share is None else pup_share,
        "fleets": fleets and dict(fleets),
        "survey_cv": cv,
        "decline": plan.decline,
        "seed": seed,
    }
    return Evaluation(
        grade=verdict,
        reasons=reasons,
        fit=chosen.fit,
        trials=plan.trials,
        objective=plan.objective,
        settings=settings,
        warnings=grade.each_once(said, reasons),
        _surveys=list(_survey_plans(plan, setting, run)),
        _asked=asked,
        **results,
    )


def arguments(advice: Mapping[str, Any], section: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked arguments of a study's ``[evaluation]``, on the futures of its advice."""
    options = from_section(
        {key: advice[key] for key in _OF_THE_FUTURE if key in advice} | {**section}
    )
    require_options(options)
    return options


def of_its_study(fit: Any, typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of the study that a fit was made from, with these keys overridden."""
    return arguments(kept_options(fit) or {}, (kept_options(fit, "evaluation") or {}) | dict(typed))


def require_options(options: Mapping[str, Any]) -> Plan:
    """Refuse options of `evaluate` that no fit could take, before a long one is made."""
    given: dict[str, Any] = {"procedures": None} | (evaluate.__kwdefaults__ or {}) | dict(options)
    Rule(reference=given["reference"], pup_share=given["pup_share"], fleets=given["fleets"])
    require_future_options(given)
    require_computers(given["workers"], given["scheduler"])
    return Plan.of(given)


def _yardsticks(
    futures: Futures, reference: str | float, objective: Objective
) -> tuple[float, Array | None]:
    """Return the reference size; and for each draw, the size that the objective is set against."""
    draws = len(futures.draws["abundance"])
    needs_yields = reference == "capacity" or objective.kind == "mnpl"
    yields = sustainable_yields(futures) if needs_yields else None
    size = reference_size(reference, futures.fit, yields)
    if objective.kind != "mnpl":
        return size, np.full(draws, size) if objective.kind == "n70" else None
    if yields is None:
        raise InputError(
            "This fit has no density dependence, and so no MNPL. Pick another objective."
        )
    # Where MNPL must be searched for, only some draws have theirs.
    mnpl = futures.draws.get("mnpl", yields.mnpl)
    is_by_draw = mnpl.size == draws and np.isfinite(mnpl).all()
    return size, mnpl if is_by_draw else np.full(draws, np.median(yields.mnpl))


def _can_be_tuned(procedure: Any) -> bool:
    return is_vectorised(procedure) and is_default(procedure._setting[1])


def _tuning(procedure: Any, batches: Sequence[Batch], run: Run) -> Tuning:
    return tuned(procedure, batches, lambda one: Scores.of(batches, run(one, batches)))


def _tested(plan: Plan, setting: Setting, run: Run) -> dict[str, Any]:
    """Tune each procedure, run it on fresh futures, and return those fields of the result."""
    for_tuning, fresh = setting.batches("tuning"), setting.batches("report")
    found: dict[str, Any] = {key: {} for key in ("procedures", "_rows", "_by_trial", "_examples")}
    found["_tried"], named = {}, list(plan.procedures.items())
    # A user's procedure may be slow, and then shows its own progress.
    ours = [item for item in named if is_vectorised(item[1])]
    others = [item for item in named if not is_vectorised(item[1])]
    for name, given in chain(progress(ours, "Testing procedures", len(ours)), others):
        is_tuned = plan.tune and _can_be_tuned(given)
        procedure, tried = _tuning(given, for_tuning, run) if is_tuned else Tuning(given, [])
        runs = run(procedure, fresh)
        scores = Scores.of(fresh, runs)
        parameter, value = procedure._setting if is_vectorised(procedure) else (None, None)
        if callable(procedure):
            quota = quota_of(procedure, setting.monitoring.series)
        else:
            quota = np.median([one["quota"][0, 0] for one in runs])
        about = {"parameter": parameter, "setting": value, "tuned": is_tuned}
        found["procedures"][name], found["_tried"][name] = procedure, tried
        found["_rows"][name] = scores.summary() | {"quota": float(quota)} | about
        found["_by_trial"][name] = {trial: scores.summary(trial) for trial in plan.trials}
        found["_examples"][name] = {b.name: one for b, one in zip(fresh, runs, strict=True)}
    in_order = {key: {name: by_name[name] for name, _ in named} for key, by_name in found.items()}
    assert plan.objective.probability is not None
    return in_order | {"_error": scores.error(plan.objective.probability)}


def _survey_plans(plan: Plan, setting: Setting, run: Run) -> Iterator[dict[str, Any]]:
    """Yield the first procedure's result under each plan of surveys, on the same futures."""
    name, procedure = next(iter(plan.procedures.items()))
    for every, cv in progress(plan.surveys, "Comparing surveys", len(plan.surveys)):
        other = replace(
            setting, survey_every=every, survey_cv=setting.survey_cv if cv is None else cv
        )
        chosen, fresh = procedure, other.batches("report")
        if plan.tune and _can_be_tuned(procedure):
            chosen = _tuning(procedure, other.batches("tuning"), run).procedure
        yield {
            "survey_every": every,
            "survey_cv": other.survey_cv,
            "procedure": name,
            "setting": chosen._setting[1] if is_vectorised(chosen) else None,
            **Scores.of(fresh, run(chosen, fresh)).summary(),
            "p_detect": chance_of_detecting(plan.decline, every, other.survey_cv),
        }


def _warnings(plan: Plan, setting: Setting, results: Mapping[str, Any]) -> Iterator[Finding]:
    """Yield the warnings of an evaluation."""
    fit, monitoring = setting.futures.fit, setting.monitoring
    tuned_rows = {name: row for name, row in results["_rows"].items() if row["tuned"]}
    if any(row["setting"] == 0 for row in tuned_rows.values()):
        text = "Even with no catch the objective is not safely met, so the tuning ends at no catch."
        yield Finding("objective_out_of_reach", text, "serious")
    for name, row in tuned_rows.items():
        if row["setting"] >= results["procedures"][name].greatest[row["parameter"]]:
            text = f"{name} meets the objective at its greatest setting, so its risk is lower."
            yield Finding("setting_at_bound", text, "note")
    if swinging := [name for name, row in results["_rows"].items() if row["variation"] > _SWINGS]:
        yield Finding(
            "quota_swings",
            f"Under {', '.join(swinging)} the quota changes by over {_SWINGS:.0%} at a usual "
            "survey. The counts vary much from one to the next, as those of pups do.",
        )
    for name, procedure in plan.procedures.items():
        if isinstance(procedure, ControlRule):
            text = f"'{name}' is run on the evaluation's surveys, and not on its own."
            yield Finding("control_rule_surveys", text, "note")
    first = next(iter(plan.procedures.values()))
    if plan.surveys and not (plan.tune and _can_be_tuned(first)):
        text = "The first procedure is not tuned, so the plans of surveys differ in risk too."
        yield Finding("surveys_at_unequal_risk", text)
    if not fit.model.density_dependent and any(t.ceiling_change for t in plan.trials.values()):
        text = "This model has no carrying capacity, so a trial cannot change it."
        yield Finding("trial_has_no_effect", text)
    if monitoring.counts is None:
        text = "This fit has no counts, so the procedures start from its last stock, as one survey."
        yield Finding("no_counts_for_procedure", text)
    elif monitoring.stage != "all":
        yield Finding(
            "counts_scaled",
            f"The procedures see the counts of {monitoring.stage.replace('_', ' ')}, multiplied by "
            f"{monitoring.scale:.3g} to stand for the whole stock.",
            "note",
        )
