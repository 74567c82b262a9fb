"""Saved fits: one NetCDF file of a JSON manifest and arrays. See docs/reference/files.md."""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import OTHER, Finding, Severity, as_records, from_records
from sealbayes.common.limits import as_tuple
from sealbayes.common.names import safe_name
from sealbayes.data.age_sample import AgeSample
from sealbayes.data.headers import names_removals
from sealbayes.data.histories import Histories
from sealbayes.data.series import Series
from sealbayes.data.stage_counts import StageCounts
from sealbayes.data.stock import StockData
from sealbayes.data.stock_tables import StockTables
from sealbayes.io.atomic import write_atomically
from sealbayes.models import restored
from sealbayes.results import datasets
from sealbayes.results.base import BaseFit, Member
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.intervals import Animals, PointEstimate, Profile
from sealbayes.results.joint_fit import JointFit, SiteCounts
from sealbayes.results.model_set import ModelSet
from sealbayes.results.popan_fit import PopanFit
from sealbayes.results.protocol import Axis, Dimensions
from sealbayes.results.settings import Settings
from sealbayes.results.site_fits import SiteFits
from sealbayes.results.solution import Diagnostics

FIT_SUFFIXES = (".nc", ".nc4", ".netcdf", ".h5", ".fit")
FORMAT_VERSION = 5
# The file's own checksum follows its NetCDF content, where other readers do not look.
_SEAL = b"\nsealbayes sha256 "
_MAGIC = b"\x89HDF\r\n\x1a\n"
# The most draws x observations for which the pointwise groups are saved.
_MOST_POINTWISE = 1_000_000
_DATA_TYPES = {
    kind.__name__: kind for kind in (StockData, StockTables, StageCounts, AgeSample, SiteCounts)
}
_FIT_TYPES = {kind.__name__: kind for kind in (Fit, ModelSet, JointFit, Estimate, PopanFit)}
# The fields that the manifest holds as they are, less any underscore, where a fit has them.
_PLAIN = (
    *("method", "warnings", "versions", "log_evidence", "log_evidence_error"),
    *("log_likelihood", "peaks", "_estimates", "_profiles", "_yearly"),
    *("likelihood", "confounded", "boundary", "goodness_of_fit", "c_hat", "seed"),
    *("_models", "_curves", "_study"),
)
_HISTORY_ARRAYS = {
    "caught": ("row", "occasion"),
    **dict.fromkeys(("frequency", "lost", "group"), ("row",)),
    "occasions": ("occasion",),
    "intervals": ("interval",),
}
Parts = tuple[dict[str, Any], dict[str, Any]]
# Formats 1 to 4 saved warnings as bare sentences. Their wording is fixed, so these patterns never
# need to change.
_OLD_WARNINGS: tuple[tuple[str, str, Severity], ...] = (
    (r"^The priors conflict with the data", "prior_conflict", "caution"),
    (r"^The link-barker prior", "prior_not_for_advice", "serious"),
    (r"^The model does not fit these counts", "model_misfit", "not_for_use"),
    (r"^The histories fail the test", "histories_misfit", "serious"),
    (r"sites could not be fitted", "sites_left_out", "serious"),
    (r"^Columns not used", "columns_not_used", "note"),
    (r"(?i)\bsimulated\b", "simulated_data", "serious"),
    (
        r"(?i)a slip|like slips|die-off|looks like logs|all but exact|far above the rest|an index|"
        r"misfit|disagree|not converge|do not rely|leave out|are of pups|faster than|"
        r"fail the test|single animals|counted once|live-dead",
        OTHER,
        "serious",
    ),
)


def save(fit: BaseFit, path: str | os.PathLike[str]) -> None:
    """Save a fit of any kind with its data, settings, seed and library versions.

    The file is NetCDF in ArviZ's layout, and holds no pickle. If the write fails, an earlier
    file of that name is left whole.

    Parameters
    ----------
    fit
        What to save.
    path
        The file, by custom ending in ``.nc``.
    """
    if not isinstance(fit, BaseFit):
        raise InputError(f"save takes a fit first and a path second, not {type(fit).__name__}.")
    write_atomically(Path(path), to_netcdf(fit))


def load(path: str | os.PathLike[str], *, model: Any = None) -> Any:
    """Load what `save` wrote. No code in the file is run.

    Parameters
    ----------
    path
        The file.
    model
        For a fit of your own `Model`: its class, or the model itself; or a list of them. Without
        it such a fit opens for summaries and plots only.

    Returns
    -------
    Fit, ModelSet, JointFit, Estimate or PopanFit
        Whichever was saved.

    Raises
    ------
    InputError
        If the file is damaged, is not a saved fit, or comes from a later format.
    """
    try:
        with Path(path).open("rb") as file:
            is_netcdf = file.read(len(_MAGIC)) == _MAGIC
            content = _MAGIC + file.read() if is_netcdf else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not is_netcdf:
        raise InputError(f"{path}: is not a saved fit. Make one with: sealbayes fit DATA --out FIT")
    import xarray as xr

    try:
        # Checked first, because HDF5 can loop for ever on a damaged file. A file that another
        # program has added to has no seal, and rests on the checksum of its arrays.
        body, seal = content[: -len(_seal(b""))], content[-len(_seal(b"")) :]
        if seal.startswith(_SEAL) and seal != _seal(body):
            raise ValueError("The seal differs.")
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False) as tree:
            version = tree.attrs.get("sealbayes_format")
            if example := tree.attrs.get("sealbayes_site_fit"):
                raise InputError(f"it is a table of many sites. Name one's fit, such as {example}")
            if version is None:
                raise InputError("it is NetCDF, but not a fit that sealbayes saved.")
            if version > FORMAT_VERSION:
                raise InputError(f"it has the later format {version}. Upgrade sealbayes.")
            if _digest(tree.load()) != tree.attrs["sealbayes_sha256"]:
                raise ValueError("The checksum differs.")
            return _from_parts(json.loads(tree.attrs["sealbayes"]), tree, as_tuple(model))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # The HDF5 libraries raise nearly every kind of error on a damaged file.
    except Exception as error:
        raise InputError(f"{path}: is damaged. Restore it from a copy, or fit again.") from error


def is_saved_fit(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file starts as a saved fit does."""
    try:
        # A pipe can be read only once.
        with Path(path).open("rb") if Path(path).is_file() else io.BytesIO() as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def to_netcdf(fit: BaseFit) -> bytes:
    """Return the content of a saved fit."""
    import xarray as xr

    manifest, groups = _to_parts(fit)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"sealbayes_format": FORMAT_VERSION, "sealbayes": json.dumps(manifest)}
    tree.attrs["sealbayes_sha256"] = _digest(tree)
    content = bytes(tree.to_netcdf(engine="h5netcdf"))
    return content + _seal(content)


def sites_to_netcdf(fits: SiteFits) -> bytes:
    """Return the table of many sites as NetCDF, with the place of each site's own fit."""
    import xarray as xr

    table = fits.table()
    numbers = table.select_dtypes("number").astype(float)
    words = table.drop(columns=numbers.columns).fillna("").astype(str)
    columns = {name: ("row", numbers[name].to_numpy()) for name in numbers}
    columns |= {name: ("row", words[name].to_numpy(str)) for name in words}
    example = next(iter(fits._files.values()))
    content = xr.Dataset(columns, attrs={"sealbayes_site_fit": example}).to_netcdf(
        engine="h5netcdf"
    )
    return bytes(content) + _seal(bytes(content))


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def _digest(tree: Any) -> str:
    """Hash the manifest and every array, since HDF5 does not notice a changed number."""
    digest = hashlib.sha256(tree.attrs["sealbayes"].encode())
    for group in sorted(tree.children):
        for name, variable in sorted(tree[group].variables.items()):
            values = variable.to_numpy()
            if values.dtype.kind in "biuf":
                content = np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
            else:
                content = json.dumps([str(value) for value in values]).encode()
            digest.update(f"{group}/{name}".encode() + content)
    return digest.hexdigest()


def _to_parts(fit: BaseFit) -> Parts:
    """Return a fit's manifest, and its xarray datasets by group."""
    import xarray as xr

    manifest, groups = _of_popan(fit) if isinstance(fit, PopanFit) else _of_series(fit._data)
    manifest |= {"type": type(fit).__name__, "model": interface(fit.model).stored()}
    manifest |= {name.lstrip("_"): vars(fit)[name] for name in _PLAIN if name in vars(fit)}
    manifest["diagnostics"] = asdict(fit.diagnostics)
    manifest["findings"] = as_records(dict.fromkeys((*fit._data.notes, *fit.warnings)))
    if fit._settings:
        manifest["settings"] = asdict(fit._settings)
        draws = {safe_name(name): values for name, values in fit._draws.items()}
        dimensions = {safe_name(name): axes for name, axes in fit._dimensions.items()}
        groups |= datasets.draw_groups(draws, fit._settings.chains, dimensions)
    if isinstance(fit, Fit):
        groups |= _for_arviz(fit, groups["observed_data"])
    if isinstance(fit, ModelSet):
        manifest["members"] = [
            m._asdict() | {"model": interface(m.model).stored(), "draws": m.draws and list(m.draws)}
            for m in fit._members
        ]
        rows = [values for member in fit._members for values in (member.draws or {}).values()]
        groups["members"] = xr.Dataset({"draws": (("member_parameter", "member_draw"), rows)})
    return manifest, groups


def _of_series(series: Series) -> Parts:
    import xarray as xr

    groups = datasets.series_groups(series)
    about = {
        "source": series.source,
        "title": series.title,
        "notes": series.notes,
        "faults": dict(series._faults),
        "count_name": series._count_name,
        "catch_lag": series._catch_lag,
        "catch_ranges": [[year, *ends] for year, ends in series.catch_ranges.items()],
        "earlier_catch": series._earlier_catch,
    }
    if isinstance(series, StockTables):
        # A user's names may hold anything, so they stay out of NetCDF's own.
        named = {name: list(columns) for name, columns in series._tables.items()}
        about |= {"type": type(series).__name__, "tables": list(named), "columns": named}
        for at, columns in enumerate(series._tables.values()):
            numbered = {f"column_{n}": ("row", values) for n, values in enumerate(columns.values())}
            groups[f"table_{at}"] = xr.Dataset(numbered)
    elif series._tables:
        about |= {"type": type(series).__name__, "tables": list(series._tables)}
        for name, columns in series._tables.items():
            groups[f"data_{name}"] = xr.Dataset({k: ("row", v) for k, v in columns.items()})
    return {"series": about}, groups


def _of_popan(fit: PopanFit) -> Parts:
    import xarray as xr

    data = vars(fit.histories)
    groups = {"observed_data": xr.Dataset({n: (d, data[n]) for n, d in _HISTORY_ARRAYS.items()})}
    if fit._settings:
        axes = datasets.labelled("group", data["groups"]), Axis("occasion", data["occasions"])
        by_rate = dict.fromkeys(fit._rates, axes)
        groups["rates"] = datasets.over_draws(fit._rates, fit._settings.chains, by_rate)
    return {
        "histories": {name: value for name, value in data.items() if name not in _HISTORY_ARRAYS},
        "animals": [name for name, value in fit._estimates.items() if isinstance(value, Animals)],
    }, groups


def _for_arviz(fit: Fit, observed: Any) -> dict[str, Any]:
    """Return the groups that other readers want and `load` does not need, unless they are large."""
    items = sum(values.size for values in observed.data_vars.values())
    if fit._settings.total * items > _MOST_POINTWISE:
        return {}
    try:
        return datasets.single_precision(fit._pointwise_groups(observed))
    except InputError:
        # A user's own model that was loaded without its class.
        return {}


def _from_parts(manifest: Mapping[str, Any], tree: Any, offered: Sequence[Any]) -> Any:
    """Undo `_to_parts`. `offered` are the user's own models, or their classes."""
    kind, checks = _FIT_TYPES[manifest["type"]], manifest["diagnostics"]
    fields = _tuples({n: manifest[n.lstrip("_")] for n in _PLAIN if n.lstrip("_") in manifest})
    animals = set(manifest.get("animals", ()))
    fields |= {
        "model": restored(manifest["model"], offered),
        "diagnostics": Diagnostics(tuple(checks["problems"]), checks["measures"]),
        "_profiles": {
            name: Profile(*stored) for name, stored in fields.get("_profiles", {}).items()
        },
        "_estimates": {
            name: Animals(*stored) if name in animals else PointEstimate(*stored)
            for name, stored in fields.get("_estimates", {}).items()
        },
    }
    draws, dimensions = _draws(tree, "posterior", "sample_stats")
    if draws:
        fields |= {"_settings": Settings(**manifest["settings"]), "_draws": draws}
        fields["_given_dimensions"] = dimensions
    if kind is PopanFit:
        arrays = _arrays(tree["observed_data"])
        fields["histories"] = Histories(**arrays, **_tuples(manifest["histories"]))
        fields["_rates"] = _draws(tree, "rates")[0]
    else:
        fields["series"] = _series(tree, manifest["series"])
    _restore_findings(fields, "histories" if kind is PopanFit else "series", manifest)
    if kind is ModelSet:
        rows, members = iter(tree["members"]["draws"].to_numpy()), []
        for entry in manifest["members"]:
            member_draws = entry["draws"] and {name: next(rows) for name in entry["draws"]}
            model = restored(entry["model"], offered)
            members.append(Member(**entry | {"model": model, "draws": member_draws}))
        fields["_members"] = tuple(members)
    return kind(**fields)


def _restore_findings(fields: dict[str, Any], data: str, manifest: Mapping[str, Any]) -> None:
    """Give the warnings of a fit, and the notes of its data, their codes and severities."""
    notes, warnings = fields[data].notes, fields["warnings"]
    if "findings" in manifest:
        found = from_records(manifest["findings"])
    else:
        found = (
            *(coded_old_warning(t, "warning") for t in warnings),
            *(coded_old_warning(t, "note") for t in notes),
        )
    by_text = {str(finding): finding for finding in found}
    fields["warnings"] = tuple(by_text[text] for text in warnings)
    fields[data] = replace(fields[data], notes=tuple(by_text[text] for text in notes))


def _tuples(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()}


def _arrays(group: Any) -> dict[str, Any]:
    return {name: frozen(values, values.dtype) for name, values in group.data_vars.items()}


def _draws(tree: Any, *groups: str) -> tuple[Draws, Dimensions]:
    draws: dict[str, Array] = {}
    dimensions: dict[str, Any] = {}
    for group in groups:
        if group in tree.children:
            found, axes = datasets.read_draws(tree[group])
            draws, dimensions = draws | found, dimensions | dict(axes)
    return draws, dimensions


def _series(tree: Any, about: dict[str, Any]) -> Series:
    observed, constant = tree["observed_data"], tree["constant_data"]
    covariates = {}
    if "covariates" in constant:
        names, values = constant["covariate"].to_numpy(), constant["covariates"].to_numpy()
        covariates = {str(name): frozen(row) for name, row in zip(names, values, strict=True)}
    series = Series(
        frozen(constant["year"], int),
        frozen(observed["count_year"], int),
        frozen(observed["count"]),
        frozen(constant["se"]),
        frozen(constant["catch"]) if "catch" in constant else None,
        covariates,
        about["source"],
        about["title"],
        tuple(about["notes"]),
        about["faults"],
        _count_name=about.get("count_name", ""),
        _catch_lag=about.get("catch_lag", 0),
        index=frozen(observed["index_name"], str) if "index_name" in observed.coords else None,
        catch_ranges={year: (low, high) for year, low, high in about.get("catch_ranges", ())},
        _earlier_catch=tuple(about.get("earlier_catch", ())),
    )
    if "tables" not in about:
        return series
    if "columns" in about:
        tables = {
            name: {title: _column(tree[f"table_{at}"], n) for n, title in enumerate(titles)}
            for at, (name, titles) in enumerate(about["columns"].items())
        }
    else:
        tables = {name: _arrays(tree[f"data_{name}"]) for name in about["tables"]}
    return replace(_DATA_TYPES[about["type"]](**vars(series)), _tables=tables)


def _column(table: Any, at: int) -> Array:
    values = table[f"column_{at}"].to_numpy()
    return frozen(values, values.dtype if values.dtype.kind in "fiu" else str)


def coded_old_warning(text: str, otherwise: Severity) -> Finding:
    """Give a sentence saved in formats 1 to 4 the code and severity that its wording shows."""
    unused = re.match(r"Columns not used: ([^.]*)", text)
    if unused and any(map(names_removals, unused[1].split(", "))):
        return Finding("catch_not_used", text, "serious")
    for pattern, code, severity in _OLD_WARNINGS:
        if re.search(pattern, text):
            return Finding(code, text, severity)
    return Finding(OTHER, text, otherwise)
