"""From a table, a fit or many sites to the trend and the decline."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.advice.project import projectable
from sealbayes.advice.rule import Rule
from sealbayes.advice.status import ANIMALS, INDEX, Status
from sealbayes.advice.trends import Question
from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.common.findings import Finding, with_code
from sealbayes.common.limits import MAX_DRAWS, require_cells, require_whole
from sealbayes.data.indices import NO_SCALE
from sealbayes.data.series import Series
from sealbayes.data.sites import (
    checked_sites,
    gathered,
    none_fitted,
    require_no_indices,
    shared_title,
    some_of,
    word_for_surveys,
)
from sealbayes.data.units import why_not_animals
from sealbayes.inference.averaging import announce, compare
from sealbayes.io.saved.fits import is_saved_fit, load
from sealbayes.io.tables.readers.series import read_series
from sealbayes.io.tables.readers.sites import read_sites
from sealbayes.models import generation_time_of, model_class
from sealbayes.results.base import BaseFit
from sealbayes.results.interface import interface, scaled_counts
from sealbayes.results.protocol import Future
from sealbayes.results.settings import resolve_seed
from sealbayes.results.solution import Diagnostics

_SITE_DRAWS, _CHAINS = 250, 4
KEPT_FOLDER = "trends"


def trend(
    data: Any,
    *,
    first_year: int | None = None,
    last_year: int | None = None,
    generation_time: float | None = None,
    species: str | None = None,
    criterion: str | None = None,
    by: str | None = None,
    total_by: str | None = None,
    model: Any = None,
    recovery_factor: float | None = None,
    rmax: float | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> Status:
    """Give the percent change a year, the Red List decline, and the totals of many sites.

    Parameters
    ----------
    data
        A table of counts (a path or a DataFrame), a `Series`, or sites from `read_sites`, which
        are fitted by the trend model. Or a fit of any model, live or saved, which is used as it is.
    first_year, last_year
        The window of the trend; by default the years of the counts. Later years are projected.
    generation_time, species
        In years, or the species whose published one to take. With either, the result has the
        share lost over three generations, up to the window's end.
    criterion
        ``"A2"`` by default; or ``"A1"``, if the causes are known, reversible and have ceased.
        Years that run past the last count make it A4, and years wholly after it A3.
    by, total_by
        For a table of many sites: the column that names them, and that of their regions. If
        `by` is a word such as ``"survey"`` or ``"method"``, each has its trend, with no sum.
    model
        A `Trend`, for covariates, a change of method or a counted share.
    recovery_factor, rmax
        For the PBR of totals, as in `advise`.
    out, workers, scheduler
        For many sites, as in `fit_sites`.
    draws
        Draws in each of four chains: 1,000, or 250 for many sites.
    seed
        The same seed gives the same result.

    Returns
    -------
    Status
        ``print`` it for the answer in words.
    """
    question = _question(first_year, last_year, generation_time, species, criterion)
    data = _read(data, by, total_by, getattr(model, "covariates", ()))
    if isinstance(data, BaseFit):
        _refuse("counts that are still to be fitted", model=model, draws=draws)
    elif not isinstance(model := model or model_class("trend")(), model_class("trend")):
        raise InputError("model must be an sb.Trend. For another model, fit it, and pass the fit.")
    pbr = {"recovery_factor": recovery_factor, "rmax": rmax}
    if not isinstance(data, Mapping):
        _refuse(
            "many sites, whose column --by names",
            out=out,
            workers=workers,
            scheduler=scheduler,
            **pbr,
        )
        if isinstance(data, Series):
            return _of_series(model, data, question, draws, seed)
        announce(data.diagnostics)
        return _of_fit(data, question, seed)
    ready = {
        site: series for site, series in checked_sites(data).items() if isinstance(series, Series)
    }
    errors = {site: str(fault) for site, fault in data.items() if site not in ready}
    if not ready:
        raise none_fitted(errors)
    if len(data) > 1 and (word := word_for_surveys(ready)):
        _refuse(f"the total of places, and {word!r} names none", scheduler=scheduler, **pbr)
        return _of_surveys(model, ready, errors, word, question, draws, resolve_seed(seed))
    require_no_indices(ready, "a total of sites")
    # Only many sites need the workers.
    from sealbayes.batch import jobs, totals

    jobs.require_computers(workers, scheduler)
    given: dict[str, Any] = {name: value for name, value in pbr.items() if value is not None}
    rule = Rule(**given)
    size = _CHAINS * require_whole("draws", _SITE_DRAWS if draws is None else draws, 50, MAX_DRAWS)
    folder = None if out is None else Path(out) / KEPT_FOLDER
    run = totals.Run(size, seed, folder, workers, scheduler)
    status = totals.of_sites(model, ready, errors, question, rule, run)
    for problem in status.diagnostics.problems:
        warnings.warn(problem, ConvergenceWarning, stacklevel=2)
    return status


def _read(data: Any, by: str | None, total_by: str | None, covariates: Sequence[str]) -> Any:
    """Return a fit, a series or sites; from a file or a DataFrame if that is what was given."""
    if isinstance(data, str | os.PathLike) and is_saved_fit(data):
        data = load(data)
    if isinstance(data, BaseFit | Series) or _are_sites(data):
        _refuse("a table that is still to be read", by=by, total_by=total_by)
        return data
    if by is None:
        _refuse("many sites, whose column --by names", total_by=total_by)
        return read_series(data, not_counts=covariates)
    return read_sites(data, by=by, total_by=total_by, not_counts=covariates)


def _are_sites(data: Any) -> bool:
    return isinstance(data, Mapping) and any(
        isinstance(series, Series | InputError) for series in data.values()
    )


def _refuse(purpose: str, **options: Any) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} is for {purpose}. Drop {given[0]}.")


def _question(
    first: int | None, last: int | None, years: float | None, species: str | None, criterion: Any
) -> Question:
    if species is not None:
        if years is not None:
            raise InputError("The species gives a generation time: drop one of the two.")
        years = generation_time_of(species)
    if years is None:
        _refuse("a decline, which needs --generation-time or --species", criterion=criterion)
    return Question(first, last, years, str(criterion or "A2").upper())


def _of_series(
    model: Any, series: Series, question: Question, draws: int | None, seed: int | None
) -> Status:
    # Before the fit, so that a faulty window is refused at once.
    question.windows(*interface(model).covered(series).count_year[[0, -1]].tolist())
    return _of_fit(compare(model.subsets(), series, draws=draws, seed=seed), question, seed)


def _of_surveys(
    model: Any,
    surveys: Mapping[str, Series],
    unread: Mapping[str, str],
    word: str,
    question: Question,
    draws: int | None,
    seed: int,
) -> Status:
    """Fit each survey alone. They count the same animals, so they have no sum."""
    groups, errors = {}, dict(unread)
    for name, series in surveys.items():
        try:
            groups[name] = replace(_of_series(model, series, question, draws, seed), title=name)
        except InputError as fault:
            errors[name] = str(fault)
    if not groups:
        raise none_fitted(errors)
    asked = Finding(
        "surveys_not_summed",
        f"Do these count the same animals: {some_of([*surveys, *unread])}? The word {word!r} "
        "suggests so, and they are not summed. If they are different places, use --by site (in a "
        "long table, rename the column so). To fit them as one stock, give each a column, and "
        "name the total with --count and the others with --index.",
        "serious",
    )
    said = [asked]
    for name, reason in errors.items():
        said.append(Finding("sites_left_out", f"{name} has no trend. {reason}", "serious"))
    said += gathered({name: status.warnings for name, status in groups.items()})
    answer = [f"Each {word} has its own trend. There is no total, and no PBR."]
    answer += [f"{name}: {' '.join(status._result['answer'])}" for name, status in groups.items()]
    absent = dict.fromkeys(("trend", "recent", "decline", "abundance", "unit", "nmin", "pbr"))
    problems = [
        f"{n}: {text}" for n, status in groups.items() for text in status.diagnostics.problems
    ]
    about = {"model": interface(model).kind, "seed": seed}
    result, checks = {"answer": answer} | absent, Diagnostics(tuple(problems))
    return Status(shared_title(surveys), result, checks, tuple(said), groups, {}, errors, about)


def _of_fit(given: BaseFit, question: Question, seed: int | None) -> Status:
    fit = projectable(given, "trend")
    series, paths, said = fit.series, fit._draws["abundance"], list(fit.warnings)
    known = series.years[~np.isnan(paths).any(axis=0)]
    if known.size < 2:
        raise InputError(
            "This fit follows the population through fewer than two years, so it has no trend."
        )
    counted = int(known[0]), int(known[-1])
    if series._is_plain:
        counted = counted[0], int(series.count_year[-1])
    windows, seed = question.windows(*counted), fit.seed if seed is None else resolve_seed(seed)
    if (ahead := windows.end - int(series.years[-1])) > 0:
        require_cells(len(paths) * ahead, "Draws x years")
        future = interface(fit.model).simulate(
            fit.series, fit._draws, Future(ahead, None, {}, None, seed)
        )
        paths, traits = np.hstack([paths, future.abundance]), interface(fit.model)
        said += future.notes
        if traits.takes_growth_cap or not series._is_plain:
            text = (
                "The projected years are this model's, with no catch, and it may expect a recovery "
                "that the counts do not show. For the trend model's, give trend the table itself."
            )
            said.append(Finding("projected_by_other_model", text))
    years = series.years[0] + np.arange(paths.shape[1])
    result = question.answer(years, paths, counted, windows)
    result["unit"] = ANIMALS
    if series._is_plain:
        result["events"] = interface(fit.model).events(fit)
        if with_code(said, NO_SCALE):
            result["unit"] = INDEX
        elif reason := why_not_animals(series):
            result["unit"] = INDEX
            text = f"The sizes are shown as an index, and not as animals, since {reason}."
            said.append(Finding("shown_as_index", text, "note"))
    if seen := scaled_counts(fit, "all"):
        result["counts"] = {"year": seen.year.tolist(), "count": seen.animals.tolist()}
        result["counts"] |= {} if seen.index is None else {"index": seen.index.tolist()}
    about = {"source": series.source, "model": interface(fit.model).kind, "seed": seed}
    return Status(series.title, result, fit.diagnostics, tuple(dict.fromkeys(said)), _about=about)
