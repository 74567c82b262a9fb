"""The fit that advice or an evaluation rests on, made from a table or a study."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice.basis import production_fit
from sealbayes.batch.recipe import Recipe
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.removals import check_catches, plain_catch_column
from sealbayes.data.series import Series
from sealbayes.io.saved.fits import FIT_SUFFIXES, is_saved_fit, load
from sealbayes.io.studies.study import Study, find_study, read_study, table_study
from sealbayes.io.tables.readers.series import read_series
from sealbayes.models import DEFAULT, model_class
from sealbayes.results.interface import interface


def opened(source: Any, seed: int | None, basis: str | None) -> Any:
    """Return a fit as it is; or else the fit of a series, a table, a study or a saved fit."""
    if hasattr(source, "itertuples"):
        source = _with_plain_catch(model_class(DEFAULT)(), partial(read_series, source))
    if isinstance(source, Series):
        return production_fit(model_class(DEFAULT)(), source, seed)
    if not isinstance(source, str | os.PathLike):
        return source
    if is_saved_fit(source) or Path(source).suffix.lower() in FIT_SUFFIXES:
        return load(source)
    path = find_study(str(source))
    return fit_for_advice(
        read_study(path) if path else table_study(Path(source), None), seed, basis
    )


def fit_for_advice(study: Study, seed: int | None, basis: str | None) -> Any:
    """Return the fit to advise on. That of a table of counts is the production model's.

    It is made by the quick method alone, so nobody waits for NUTS without asking for it.
    """
    study = of_one_stock(study, seed)
    if study.path is None and study.kind.data == "counts":
        traits = interface(model := study.population_model())
        if traits.basis == "production":
            return _quickly(study)
        if basis != "fit" and not traits.advises_itself:
            return production_fit(model, series_of(study), seed)
    return Recipe.of(study).fit(series_of(study))


def of_one_stock(study: Study, seed: int | None) -> Study:
    """Return a study under a seed, or refuse one of many sites."""
    if "by" in study.data:
        raise InputError("Advice is for one stock: drop --by, or pick a site with --where.")
    return replace(study, fit=study.fit | ({} if seed is None else {"seed": seed}))


def series_of(study: Study) -> Series:
    """Return a study's data, with any catch that a bare table plainly holds."""
    is_table = study.path is None and study.kind.data == "counts" and not study.kind.names_tables
    if not is_table or "catch" in study.data:
        return study.series()

    def read(**options: Any) -> Series:
        return replace(study, data=study.data | options).series()

    return _with_plain_catch(study.population_model(), read)


def _quickly(study: Study) -> Any:
    series = series_of(study)
    try:
        return Recipe.of(replace(study, fit=study.fit | {"method": "importance"})).fit(series)
    except InputError:
        # A prior that only NUTS can take asks for it. Any other fault is raised again.
        return Recipe.of(study).fit(series)


def _with_plain_catch(model: Any, read: Callable[..., Series]) -> Series:
    """Read a table; and again with a column as its catch, if one plainly is that."""
    traits, bare = interface(model), read()
    column = plain_catch_column(bare, (*traits.covariates, *traits.removal_columns))
    if column is None:
        return bare
    try:
        series = read(catch=[column])
        covered = traits.covered(series)
        check_catches(covered, covered.count / traits.counted_share)
    except InputError:
        # The advice then says that the column must be named, and naming it shows the fault.
        return bare
    text = f"Column {column!r} is read as the catch; --catch changes that."
    return replace(series, notes=(Finding("read_as", text, "note"), *series.notes))
