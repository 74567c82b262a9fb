"""Study files: the data, model, fit options and scenarios of one analysis, in TOML."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sealbayes.core.bundled import bundled
from sealbayes.core.errors import InputError, require_choice
from sealbayes.core.series import Series
from sealbayes.io.series import read_series
from sealbayes.io.text import read_text
from sealbayes.models import KINDS

FORMAT_VERSION = 1
_KEYS = {
    "": ("format", "title", "note", "data", "model", "fit", "projection"),
    "data": ("file", "year", "count", "se", "cv", "catch", "decimal"),
    "fit": ("method", "draws", "chains", "tune", "target_accept", "seed", "prior_weights", "sizes"),
    "projection": ("years", "harvest", "rate", "schedule", "below", "max_growth", "covariates"),
}


@dataclass(frozen=True)
class Study:
    """One analysis. Each dict holds the keys of its section; paths are resolved."""

    file: Path
    data: dict[str, Any] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    projection: dict[str, Any] | None = None
    title: str = ""
    note: str = ""

    def series(self) -> Series:
        """Return the data, under the study's title and note, which every result then carries."""
        series = read_series(self.file, **self.data)
        notes = (self.note, *series.notes) if self.note else series.notes
        return replace(series, title=self.title or series.title, notes=notes)

    def population_model(self) -> Any:
        """Return the model with every term."""
        options = dict(self.model)
        kind = options.pop("kind", "gompertz")
        require_choice("model", kind, KINDS)
        _require_known("model", options, [option.name for option in fields(KINDS[kind])])
        return KINDS[kind](**options)


def bundled_studies() -> dict[str, Path]:
    """Return the studies that ship with the package, by name."""
    return {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}


def find_study(name: str) -> Path | None:
    """Return the study file that a name or path stands for; a file of that name comes first."""
    path = Path(name)
    if path.suffix.lower() == ".toml":
        return path
    return None if path.is_file() else bundled_studies().get(name)


def read_study(path: Path) -> Study:
    """Read a study file, whose paths are relative to itself."""
    text, _ = read_text(path)
    try:
        return _study(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML ({error}). Correct that line.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _study(content: dict[str, Any], folder: Path) -> Study:
    if content.get("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"has format {content['format']!r}. Upgrade sealbayes, or write format = 1."
        )
    for section in ("data", "model", "fit", "projection"):
        if not isinstance(content.get(section, {}), dict):
            raise InputError(f"{section} must be a section: write [{section}].")
    for section, known in _KEYS.items():
        _require_known(section, content.get(section, {}) if section else content, known)
    data, projection = dict(content.get("data", {})), content.get("projection")
    if not isinstance(file := data.pop("file", None), str):
        raise InputError('names no table. Add file = "counts.csv" under [data].')
    for key in ("schedule", "covariates"):
        if projection and key in projection:
            projection[key] = _resolved(projection[key], folder)
    study = Study(
        folder / file,
        data,
        content.get("model", {}),
        content.get("fit", {}),
        projection,
        str(content.get("title", "")),
        " ".join(str(content.get("note", "")).split()),
    )
    study.population_model()
    return study


def _resolved(value: Any, folder: Path) -> Any:
    """Turn file names into paths, and years, which TOML keys hold as text, into numbers."""
    if isinstance(value, list):
        return [_resolved(item, folder) for item in value]
    if isinstance(value, dict):
        return {int(k) if k.isdecimal() else k: _resolved(v, folder) for k, v in value.items()}
    return folder / value if isinstance(value, str) else value


def _require_known(section: str, given: dict[str, Any], known: Any) -> None:
    for key in given:
        if key not in known:
            where = f"[{section}]" if section else "a study"
            raise InputError(f"{where} has no key {key!r}. Its keys: {', '.join(known)}.")
