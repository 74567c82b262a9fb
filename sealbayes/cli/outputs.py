"""The files that ``--out`` names. The ending of each says what goes in it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sealbayes.advice.projection import Projection
from sealbayes.advice.result import Advice
from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError
from sealbayes.io.atomic import require_new_folder, require_writable, write_atomically
from sealbayes.io.fits import to_netcdf
from sealbayes.report import export
from sealbayes.report.objects import to_json
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.model_set import ModelSet

PROJECTION_SUFFIXES = (*export.IMAGE_SUFFIXES, ".csv", ".json")
_FIT_SUFFIXES = (".nc", ".nc4", ".netcdf", ".h5", ".fit", "")
_FIT_FILES = ("fit.nc", "result.json", "fit.png")
_WEIGHTS_FILES = ("weights.csv", "weights.png")
_PROJECTION_FILES = ("projection.csv", "projection.png")
REPORT_FILES = ("report.html", "decisions.csv", "advice.json", "checks.csv")
PAGE_SUFFIXES = (".html", ".htm")


def fit_suffixes(plotted: bool) -> tuple[str, ...]:
    """Return the endings that a fit can be written as."""
    return (*_FIT_SUFFIXES, *(PROJECTION_SUFFIXES if plotted else (".csv", ".json")))


def check(paths: Sequence[Path], suffixes: Sequence[str], inputs: Sequence[Path | None]) -> None:
    """Refuse a destination before the work is done, above all one that is also an input."""
    for path in paths:
        if path.exists() and any(s and s.exists() and path.samefile(s) for s in inputs):
            raise InputError(f"{path}: is also an input, and would be lost. Choose another name.")
        if path.suffix.lower() not in suffixes:
            endings = ", ".join(s for s in suffixes if s not in _FIT_SUFFIXES[1:])
            raise InputError(f"{path}: cannot be written here. End the name with one of {endings}.")
        require_writable(path)


def check_study(out: Path, inputs: Sequence[Path]) -> None:
    """Check the destination of a study: a folder, or a file for the fit alone."""
    if out.is_dir():
        names = (*_FIT_FILES, *_WEIGHTS_FILES, *_PROJECTION_FILES, *REPORT_FILES)
        check([out / name for name in names], (*fit_suffixes(True), *PAGE_SUFFIXES), inputs)
    elif out.suffix.lower() in (".nc", *PAGE_SUFFIXES):
        check([out], (".nc", *PAGE_SUFFIXES), inputs)
    elif out.suffix or out.exists():
        raise InputError(f"{out}: give a folder for all results, or a name ending in .nc or .html.")
    else:
        require_new_folder(out)


def write_fit(paths: Sequence[Path], fit: Fit | Estimate, result: dict[str, Any]) -> None:
    """Write a fit, its plot, its table or its JSON to each path."""
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in export.IMAGE_SUFFIXES:
            if _has_plot(fit):
                write(path, export.image(lambda: _plot().fit(fit), suffix))
            else:
                say("Note", f"{path} is not written, since this fit has no profiles to plot.")
        elif suffix == ".csv":
            table = fit.table() if isinstance(fit, ModelSet) else fit.summary().reset_index()
            write(path, export.spreadsheet(table))
        else:
            write(path, to_json(result).encode() if suffix == ".json" else to_netcdf(fit))


def write_projection(paths: Sequence[Path], future: Projection, result: dict[str, Any]) -> None:
    """Write a projection's fan chart, its bands or its JSON to each path."""
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in export.IMAGE_SUFFIXES:
            write(
                path,
                export.image(lambda: _plot().projection(future, below=result["below"]), suffix),
            )
        elif suffix == ".csv":
            write(path, export.spreadsheet(future.bands().reset_index()))
        else:
            write(path, to_json(result).encode())


def write_advice(paths: Sequence[Path], advice: Advice, result: dict[str, Any]) -> None:
    """Write the plot of risk against catch, the decision table or the JSON to each path."""
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in export.IMAGE_SUFFIXES:
            write(path, export.image(lambda: _plot().risk(advice), suffix))
        elif suffix == ".csv":
            write(
                path,
                export.spreadsheet(
                    advice.decision_table().reset_index().assign(grade=advice.grade)
                ),
            )
        else:
            write(path, to_json(result).encode())


def write_study(
    out: Path | None, fit: Fit | Estimate, future: Projection | None, result: dict[str, Any]
) -> None:
    """Write everything that a study produced."""
    if out is None or is_page(out):
        return
    if out.suffix.lower() == ".nc" and not out.is_dir():
        write_fit([out], fit, result)
        return
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made ({error.strerror}). Choose another.") from None
    write_fit([out / name for name in _FIT_FILES[: 3 if _has_plot(fit) else 2]], fit, result)
    if isinstance(fit, ModelSet):
        write_fit([out / _WEIGHTS_FILES[0]], fit, result)
        write(out / _WEIGHTS_FILES[1], export.image(lambda: _plot().weights(fit), ".png"))
    if future is not None:
        write_projection([out / name for name in _PROJECTION_FILES], future, result)


def is_page(out: Path) -> bool:
    """Tell whether a destination is the report alone."""
    return out.suffix.lower() in PAGE_SUFFIXES and not out.is_dir()


def _plot() -> Any:
    # The plots bring the checks with them, which most runs never need.
    from sealbayes.report import plot

    return plot


def _has_plot(fit: Fit | Estimate) -> bool:
    return isinstance(fit, Fit) or bool(fit._yearly or fit._profiles)


def write(path: Path, content: bytes) -> None:
    """Write one file, and say so."""
    write_atomically(path, content)
    say("Saved", str(path))
