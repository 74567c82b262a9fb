"""From a table, a fit or many sites to the trend and the decline."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.advice.project import projectable
from sealbayes.advice.rule import Rule
from sealbayes.advice.status import Status
from sealbayes.advice.trends import Question
from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.common.limits import MAX_DRAWS, require_cells, require_whole
from sealbayes.data.series import Series
from sealbayes.data.sites import checked_sites
from sealbayes.inference.averaging import announce, compare
from sealbayes.io.fits import is_saved_fit, load
from sealbayes.io.series import read_series
from sealbayes.io.sites import read_sites
from sealbayes.models import generation_time_of, model_class
from sealbayes.results import ask
from sealbayes.results.base import BaseFit
from sealbayes.results.protocol import Future
from sealbayes.results.settings import resolve_seed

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
    by, total_by
        For a table of many sites: the column that names them, and that of their regions.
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
    if isinstance(data, str | os.PathLike) and is_saved_fit(data):
        data = load(data)
    is_table = not isinstance(data, BaseFit | Series) and not _are_sites(data)
    if not is_table:
        _refuse("a table that is still to be read", by=by, total_by=total_by)
    elif by is None:
        _refuse("many sites, whose column --by names", total_by=total_by)
        data = read_series(data, not_counts=getattr(model, "covariates", ()))
    else:
        data = read_sites(
            data, by=by, total_by=total_by, not_counts=getattr(model, "covariates", ())
        )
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
            # Before the fit, so that a faulty window is refused at once.
            question.windows(*ask.covered(model, data).count_year[[0, -1]].tolist())
            data = compare(model.subsets(), data, draws=draws, seed=seed)
        else:
            announce(data.diagnostics)
        return _of_fit(data, question, seed)
    # Only many sites need the workers.
    from sealbayes.batch import jobs, totals

    jobs.require_computers(workers, scheduler)
    rule = Rule.of_pbr(**{name: value for name, value in pbr.items() if value is not None})
    size = _CHAINS * require_whole("draws", _SITE_DRAWS if draws is None else draws, 50, MAX_DRAWS)
    folder = None if out is None else Path(out) / KEPT_FOLDER
    run = totals.Run(size, seed, folder, workers, scheduler)
    status = totals.of_sites(model, checked_sites(data), question, rule, run)
    for problem in status.diagnostics.problems:
        warnings.warn(problem, ConvergenceWarning, stacklevel=2)
    return status


def _are_sites(data: Any) -> bool:
    return isinstance(data, Mapping) and any(
        isinstance(own, Series | InputError) for own in data.values()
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
        future = ask.simulate(fit, fit._draws, Future(ahead, None, {}, None, seed))
        paths, traits = np.hstack([paths, future.abundance]), ask.traits(fit.model)
        said += future.notes
        if traits.takes_growth_cap or not series._is_plain:
            said.append(
                "The projected years are this model's, with no catch, and it may expect a recovery "
                "that the counts do not show. For the trend model's, give trend the table itself."
            )
    years = series.years[0] + np.arange(paths.shape[1])
    result = question.answer(years, paths, counted, windows)
    if series._is_plain:
        result["events"] = ask.events(fit)
    if seen := ask.scaled_counts(fit, "all"):
        result["counts"] = {"year": seen.year.tolist(), "count": seen.animals.tolist()}
    about = {"source": series.source, "model": ask.traits(fit.model).kind, "seed": seed}
    return Status(series.title, result, fit.diagnostics, tuple(dict.fromkeys(said)), _about=about)
