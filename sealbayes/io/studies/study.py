"""Study files: the data, model, fit options and scenarios of one analysis, in TOML."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.common.bundled import bundled, bundled_studies
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_STUDY_BYTES
from sealbayes.data.series import Series
from sealbayes.data.stock_tables import StockTables, Wanted
from sealbayes.io.studies import toml_text
from sealbayes.io.studies.options import (
    ADVICE,
    CELLS,
    CHECKS,
    DATA,
    EVALUATION,
    FIT,
    PROJECTION,
    SEASON,
    keys,
)
from sealbayes.io.tables.columns.covariates import covariate_files
from sealbayes.io.tables.columns.uncertainty import ErrorColumns
from sealbayes.io.tables.files.text import read_text
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import column_key
from sealbayes.io.tables.readers.kinds import DATA_KINDS, kind_of
from sealbayes.io.tables.readers.named_tables import read_named
from sealbayes.io.tables.readers.series import read_series
from sealbayes.io.tables.readers.sites import read_groupings, read_sites, split_sites
from sealbayes.io.tables.readers.stock import TABLES, read_stock
from sealbayes.models import DEFAULT, OF_INDICES, Kind, registered
from sealbayes.results.interface import interface

FORMAT_VERSION = 5
_KEYS = {
    "": [
        "format",
        "title",
        "note",
        "data",
        "model",
        "fit",
        "projection",
        "advice",
        "checks",
        "evaluation",
    ],
    "data": ["file", "folder", *keys(DATA), "sample_year"],
    "fit": keys(FIT),
    "advice": keys(ADVICE),
    "checks": keys(CHECKS),
    "evaluation": keys(EVALUATION),
    "projection": keys(PROJECTION),
}


@dataclass(frozen=True)
class Study:
    """One analysis. Each dict holds the keys of its section; paths are resolved."""

    file: Path | None
    data: dict[str, Any] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    projection: dict[str, Any] | None = None
    title: str = ""
    note: str = ""
    advice: dict[str, Any] = field(default_factory=dict)
    checks: dict[str, Any] = field(default_factory=dict)
    format: int = FORMAT_VERSION
    # The study's own file, and where the tables that its model names are.
    path: Path | None = None
    folder: Path = Path()
    evaluation: dict[str, Any] | None = None

    @property
    def kind(self) -> Kind:
        """The registration of the model."""
        data = self.data
        # Of the models of counts, the default one takes neither indices nor uncertain catches.
        needs_more = data.keys() & {"index", "catch_upper"} or data.get("catch_gaps") == "unknown"
        return registered(self.model.get("kind", OF_INDICES if needs_more else DEFAULT))

    @property
    def inputs(self) -> list[Path]:
        """Every file of data, which no output may replace."""
        named = [self.file, *(self.data.get(kind) for kind in TABLES if kind != "covariates")]
        named += [
            part["covariates"]
            for part in (self.advice, self.evaluation or {})
            if isinstance(part.get("covariates"), Path)
        ]
        named += [self.folder / table.file for table in self._wanted.values()]
        paths = [path for path in (*named, *covariate_files(self.data.get("covariates"))) if path]
        return [file for path in paths for file in (path.iterdir() if path.is_dir() else [path])]

    def series(self) -> Series:
        """Return the data, under the study's title and note, which every result then carries."""
        if "by" in self.data:
            raise InputError("This takes one series: drop --by, or pick a site with --where.")
        if self.file is None and self._wanted:
            none, source = np.zeros(0), self.path.name if self.path else "the tables"
            series: Series = StockTables(none, none, none, none, source=source, title=source)
            if needless := self.data.keys() - keys(CELLS + SEASON):
                raise InputError(
                    f"{min(needless)} does not apply, since each section of the model describes "
                    "its own table. Drop it."
                )
        elif self.file is None:
            if self.kind.needs_data or self.data:
                raise InputError("There is no table of data. Name one.")
            series = interface(self.population_model()).covered(None)
        else:
            reader, options = self._reader()
            if self.format == 1 and reader is read_series:
                options = _format_1_errors(self.file, options)
            series = reader(self.file, **options)
        series = replace(self._noted(series), title=self.title or series.title)
        return self._with_named(series) if self._wanted else series

    @property
    def _wanted(self) -> dict[str, Wanted]:
        """The files that the model names. With a main table, a name with no suffix is no file."""
        if not self.kind.names_tables:
            return {}
        named = interface(self.population_model()).tables.items()
        return {name: table for name, table in named if not self.file or Path(table.file).suffix}

    def _with_named(self, series: Series) -> Series:
        """Add those tables, and let the model find any fault in them before it is fitted."""
        cells = {key: self.data[key] for key in keys(CELLS + SEASON) if key in self.data}
        layout = Layout.of(cells).for_further_tables() if self.file else Layout.of(cells)
        try:
            tables, notes = read_named(self._wanted, self.folder, layout)
            series = replace(
                series, notes=(*series.notes, *notes), _tables={**series._tables, **tables}
            )
            return interface(self.population_model()).covered(series)
        except InputError as error:
            raise InputError(f"{_shown(self.path)}: {error}" if self.path else str(error)) from None

    def sites(self, labels: Sequence[str] = ()) -> dict[str, Series | InputError]:
        """Return each site's data, or the fault of its rows, for a study whose data have `by`.

        `labels` are columns that describe the sites, and so are neither counts nor covariates.
        """
        if self.file is None or self._wanted or self._data_kind == "stock":
            raise InputError(f"The {self.kind.name} model has no one table to split. Drop --by.")
        reader, options = self._reader()
        if reader is read_series:
            if alone := options.keys() & {"index", "catch_gaps", "catch_upper"}:
                flag = min(alone).replace("_", "-")
                raise InputError(
                    f"--{flag} is for one stock. Drop --by, or pick a site with --where."
                )
            options["not_counts"] += labels
            sites = read_sites(self.file, **options)
        else:
            sites = split_sites(reader, self.file, **options)
        return {
            name: self._noted(_without(site, labels)) if isinstance(site, Series) else site
            for name, site in sites.items()
        }

    def groupings(self) -> dict[str, Any]:
        """Return each site's group by the column that gives it, or by "" if the study does."""
        found = {"": self.fit["site_groups"]} if "site_groups" in self.fit else {}
        columns = _listed(self.fit.get("group_by"))
        if not all(isinstance(name, str) for name in columns):
            raise InputError('group_by names columns, such as group_by = ["stock", "coast"].')
        return found | (read_groupings(self.file, columns, **self.data) if columns else {})

    def histories(self) -> Any:
        """Return the capture histories; with `by`, those of each value."""
        if self.file is None:
            raise InputError(
                f"--model {self.kind.name} needs capture histories. Give a table, or a MARK .inp "
                "file."
            )
        reader, options = self._reader()
        if _listed(options.get("groups")) == ["none"]:
            options["groups"] = []
        found = reader(self.file, **options)
        if "by" in options:
            return {value: self._noted(part) for value, part in found.items()}
        return replace(self._noted(found), title=self.title or found.title)

    def _noted(self, series: Any) -> Any:
        return replace(series, notes=(self.note, *series.notes)) if self.note else series

    @property
    def _data_kind(self) -> str:
        """The kind of data in the table if the model reads that too, and else its usual kind."""
        if not (self.kind.also and self.file):
            return self.kind.data
        held = kind_of(self.file, self.data)[0]
        return held if held in self.kind.also else self.kind.data

    def _reader(self) -> tuple[Any, dict[str, Any]]:
        """Return the model's reader and its arguments."""
        assert self.file is not None
        data, options = DATA_KINDS[self._data_kind], dict(self.data)
        reader, known = data.reader, data.options
        further = options.keys() & set(TABLES) - set(known)
        if reader is not read_stock and (self.file.is_dir() or further - {"covariates"}):
            raise InputError(
                f"{self.file}: a folder or further tables are for an age-structured model. "
                "Pick one with --model harp, --model ices or --model integrated."
            )
        if unknown := [key for key in options if key not in (*known, "by", "total_by")]:
            raise InputError(
                f"The {self.kind.name} model's data take no {unknown[0]}, but: {', '.join(known)}."
            )
        if reader is read_series:
            named = (*_listed(self.model.get("covariates")), self.model.get("bycatch"))
            named += (*_listed(self.model.get("capacity_covariates")),)
            if self.kind.names_tables:
                named += (*interface(self.population_model()).covariates,)
            options["not_counts"] = [name for name in named if isinstance(name, str)]
        return reader, options

    def population_model(self) -> Any:
        """Return the model with every term."""
        return self.kind.model({key: value for key, value in self.model.items() if key != "kind"})


def _without(series: Series, columns: Sequence[str]) -> Series:
    if not columns:
        return series
    covariates = {name: held for name, held in series.covariates.items() if name not in columns}
    faults = {name: fault for name, fault in series._faults.items() if name not in columns}
    return replace(series, covariates=covariates, _faults=faults)


def find_study(name: str) -> Path | None:
    """Return the study file that a name or path stands for; a file of that name comes first."""
    path = Path(name)
    if path.suffix.lower() == ".toml":
        return path
    return None if path.is_file() else bundled_studies().get(name)


def table_study(source: str | Path | None, folder: Path | None) -> Study:
    """Return the study of a table alone, or of none, for the command line to fill in."""
    if folder and source:
        raise InputError(f"--data is for a study's files, and {source} is no study. Drop --data.")
    return Study(None if source is None else Path(source), folder=folder or Path())


def read_study(path: Path, folder: Path | None = None) -> Study:
    """Read a study file, whose paths are relative to `folder`, or else to itself."""
    if folder and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give --data the folder of the study's files.")
    text, _ = read_text(path, limit=MAX_STUDY_BYTES)
    try:
        if folder and path.parent == bundled("models"):
            # The bundled studies reach their own data from beside them.
            text = text.replace('"../data/', '"')
        return _study(toml_text.parse(text), path, folder)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML ({error}). Correct that line.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _shown(path: Path) -> str:
    return path.stem if path.parent == bundled("models") else str(path)


def _study(content: dict[str, Any], path: Path, elsewhere: Path | None) -> Study:
    _require_known_keys(content)
    data, projection = dict(content.get("data", {})), content.get("projection")
    advice, evaluation = dict(content.get("advice", {})), content.get("evaluation")
    bare = Study(None, model=content.get("model", {}))
    if not isinstance(within := data.pop("folder", ""), str):
        raise InputError('folder must be a name, such as folder = "tables".')
    kind, folder = bare.kind, elsewhere or path.parent / within
    if "file" not in data:
        if (data or kind.needs_data) and not bare._wanted:
            raise InputError('names no table. Add file = "counts.csv" under [data].')
        if elsewhere and not bare._wanted and not _has_files(content):
            raise InputError("has no files to read. Drop --data.")
    if content.get("format") == 1 and data and kind.name == DEFAULT:
        # Format 1 knew no other names, so a column such as pups is no rival to count.
        data |= {"repeats": True, "count": data.get("count", "count")}
    _resolve_tables(data, folder)
    _resolve_keys(projection, ("schedule", "covariates"), folder)
    _resolve_keys(advice, ("covariates",), folder)
    _resolve_keys(evaluation, ("covariates",), folder)
    study = Study(
        data.pop("file", None),
        data,
        content.get("model", {}),
        content.get("fit", {}),
        projection,
        str(content.get("title", "")),
        _note(" ".join(str(content.get("note", "")).split())),
        advice,
        content.get("checks", {}),
        content.get("format", FORMAT_VERSION),
        path,
        folder,
        evaluation,
    )
    study.population_model()
    return study


def _require_known_keys(content: dict[str, Any]) -> None:
    """Refuse a format, a section or a key that this release does not know."""
    if content.get("format", FORMAT_VERSION) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"has format {content['format']!r}. Upgrade sealbayes, or write "
            f"format = {FORMAT_VERSION}."
        )
    for section in ("model", *filter(None, _KEYS)):
        if not isinstance(content.get(section, {}), dict):
            raise InputError(f"{section} must be a section: write [{section}].")
    for section, known in _KEYS.items():
        given = content.get(section, {}) if section else content
        if unknown := [key for key in given if key not in known]:
            where = f"[{section}]" if section else "a study"
            raise InputError(f"{where} has no key {unknown[0]!r}. Its keys: {', '.join(known)}.")


def _resolve_tables(data: dict[str, Any], folder: Path) -> None:
    """Turn the file names of the section ``[data]`` into paths."""
    if isinstance(data.get("covariates"), list | dict):
        data["covariates"] = _covariate_tables(data["covariates"], folder)
    for key in data.keys() & {"file", *TABLES}:
        if key == "covariates" and isinstance(data[key], list):
            continue
        if not isinstance(data[key], str):
            raise InputError(f'{key} must be a file name, such as {key} = "counts.csv".')
        data[key] = folder / data[key]


def _resolve_keys(section: dict[str, Any] | None, names: tuple[str, ...], folder: Path) -> None:
    for name in names:
        if section and name in section:
            section[name] = _resolved(section[name], folder)


def _note(text: str) -> Finding:
    """Return a study's note. That its data are simulated must not be missed."""
    if re.search(r"\bsimulated\b", text, re.IGNORECASE):
        return Finding("simulated_data", text, "serious")
    return Finding("study_note", text, "note")


def _has_files(content: dict[str, Any]) -> bool:
    future = (content.get(name, {}) for name in ("projection", "advice", "evaluation"))
    return any(section.keys() & {"schedule", "covariates"} for section in future)


def _format_1_errors(file: Path, options: dict[str, Any]) -> dict[str, Any]:
    """Take errors only from the names that format 1 knew, so that its results stay the same."""
    if options.keys() & {option.name for option in fields(ErrorColumns)}:
        return options
    bare = read_series(file, **options, se="none")
    known = {column_key(name) for name in (*bare.covariates, *bare._faults)} & {"se", "cv", "cv%"}
    return options if known else options | {"se": "none"}


def _covariate_tables(given: Any, folder: Path) -> list[dict[str, Any]]:
    tables = [table if isinstance(table, dict) else {"file": table} for table in _listed(given)]
    if not all(isinstance(table.get("file"), str) for table in tables):
        raise InputError('each of covariates needs a file, such as file = "soi.csv".')
    return [table | {"file": folder / table["file"]} for table in tables]


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _resolved(value: Any, folder: Path) -> Any:
    """Turn file names into paths, and years, which TOML keys hold as text, into numbers."""
    if isinstance(value, list):
        return [_resolved(item, folder) for item in value]
    if isinstance(value, dict):
        return {int(k) if k.isdecimal() else k: _resolved(v, folder) for k, v in value.items()}
    return folder / value if isinstance(value, str) else value
