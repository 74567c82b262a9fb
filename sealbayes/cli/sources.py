"""What a command is given: a saved fit, or a table or a study that its flags complete."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from sealbayes.batch import assessed_fit
from sealbayes.batch.recipe import Recipe
from sealbayes.cli import model_flags
from sealbayes.cli.data_flags import flag_of, refuse_other_kinds, with_covariate_tables
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.io.saved.fits import FIT_SUFFIXES, is_saved_fit, load
from sealbayes.io.studies.options import OF_JOINT
from sealbayes.io.studies.study import Study, find_study, read_study, table_study
from sealbayes.io.tables.readers.mark import is_mark_file
from sealbayes.models import reading
from sealbayes.results.estimate import POINT_METHODS

OF_SITES = ("workers", "scheduler", *OF_JOINT)
_OF_ANY_METHOD = (*OF_SITES, "shares", "c_hat")


def study_of(
    source: str | None,
    folder: Path | None,
    data: Result,
    how: Result,
    model: Result,
    fields: Result,
) -> Study:
    """Return a table or a study, in which the options on the command line override its own."""
    path = None if source is None else find_study(source)
    study, model = read_study(path, folder) if path else table_study(source, folder), dict(model)
    if source and is_mark_file(Path(source)):
        model.setdefault("kind", reading("histories")[0])
    constants = model.pop("constant", {})
    kind = replace(study, model=study.model | model, data=study.data | data).kind
    refuse_other_kinds(kind, data, how, [*fields, "constant"] if constants else [*fields])
    model |= model_flags.read(kind, fields, constants)
    if how.get("method") in POINT_METHODS:
        # The study's own fit options belong to its Bayesian method.
        study = replace(study, fit={k: v for k, v in study.fit.items() if k in _OF_ANY_METHOD})
    if "priors" in model:
        model["priors"] = study.model.get("priors", {}) | model["priors"]
    data = study.data | with_covariate_tables(data)
    return replace(study, data=data, model=study.model | model, fit=study.fit | how)


def is_joint(study: Study) -> bool:
    """Tell whether a study asks for one model of all its sites."""
    return "by" in study.data and not study.fit.keys().isdisjoint(OF_JOINT)


def is_fit(source: str, of_tables: Result) -> bool:
    """Tell whether a source is a saved fit, if a damaged one; and refuse it a table's options."""
    if not (is_saved_fit(source) or Path(source).suffix.lower() in FIT_SUFFIXES):
        return False
    names = {"folder": "--data", "kind": "--model", "priors": "--set-prior"}
    for key in (key for key, value in of_tables.items() if value is not None):
        flag = names.get(key) or flag_of(key)
        raise InputError(f"{flag} is for a table, and {source} is a saved fit. Drop it.")
    return True


def fit_study(study: Study) -> tuple[Any, Result]:
    """Return the fit of one series or of capture histories, and its JSON object."""
    from sealbayes.cli import popan

    if study.kind.data == "histories":
        return popan.fit(study)
    recipe = Recipe.of(study)
    fitted = recipe.fit(study.series())
    return fitted, recipe.described(fitted)


class Source(NamedTuple):
    """What a command was given: a saved fit, or else a study to fit."""

    name: str
    study: Study | None

    @classmethod
    def of(
        cls, name: str, folder: Path | None, data: Result, model: Result, fields: Result
    ) -> Self:
        """Tell which it is, and complete a study with its flags."""
        if is_fit(name, data | model | fields | {"folder": folder}):
            return cls(name, None)
        return cls(name, study_of(name, folder, data, {}, model, fields))

    @property
    def inputs(self) -> list[Path | None]:
        """The files that no output may replace."""
        return [*self.study.inputs, self.study.path] if self.study else [Path(self.name)]

    def options(self, section: str, given: Result) -> Result:
        """Return a study's options of one section, overridden by those that were typed."""
        return (getattr(self.study, section) or {}) | given if self.study else given

    def fit(self, seed: int | None) -> Any:
        """Return the fit, loaded or made."""
        if self.study is None:
            return load(self.name)
        if is_joint(self.study):
            from sealbayes.cli.sites import joint_fit

            return joint_fit(self.study, seed)
        study = assessed_fit.of_one_stock(self.study, seed)
        if study.kind.data == "histories":
            return fit_study(study)[0]
        return Recipe.of(study).fit(assessed_fit.series_of(study))

    def fit_for_advice(self, seed: int | None, basis: str | None) -> Any:
        """Return the same; but for a table of counts, the fit that the advice will rest on."""
        if self.study is None or self.study.kind.data == "histories" or is_joint(self.study):
            return self.fit(seed)
        return assessed_fit.fit_for_advice(self.study, seed, basis)
