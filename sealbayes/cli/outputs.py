"""The files that ``--out`` names. The ending of each says what goes in it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sealbayes.advice.projection import Projection
from sealbayes.advice.result import Advice
from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError
from sealbayes.common.rows import frame
from sealbayes.common.sheets import Result
from sealbayes.io.addresses import file_of
from sealbayes.io.atomic import require_new_folder, require_writable, write_atomically
from sealbayes.io.fits import FIT_SUFFIXES, to_netcdf
from sealbayes.report import export
from sealbayes.report.objects import to_json
from sealbayes.results.base import BaseFit
from sealbayes.results.model_set import ModelSet
from sealbayes.results.popan_fit import PopanFit

TABLE_SUFFIXES = (".csv", ".json")
PROJECTION_SUFFIXES = (*export.IMAGE_SUFFIXES, *TABLE_SUFFIXES)
PAGE_SUFFIXES = (".html", ".htm")
_FIT_SUFFIXES = (*FIT_SUFFIXES, "")
_FIT_FILES = ("fit.nc", "result.json", "fit.png")
_WEIGHTS_FILES = ("weights.csv", "weights.png")
_PROJECTION_FILES = ("projection.csv", "projection.png")
REPORT_FILES = ("report.html", "decisions.csv", "advice.json", "checks.csv")


class Forms(NamedTuple):
    """A result in each form that a file can take, each made only if it is asked for.

    `json` is the object or its text, `table` gives a DataFrame, and `draw` takes `report.plot`.
    """

    json: Result | Callable[[], str]
    table: Callable[[], Any]
    draw: Callable[[Any], Any] | None = None
    netcdf: Callable[[], bytes] | None = None

    def write_anew(self, paths: Sequence[Path]) -> None:
        """Write them, into folders that may be still to make."""
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        self.write(paths)

    def write(self, paths: Sequence[Path]) -> None:
        """Write to each path the form that its ending names."""
        for path in paths:
            suffix = path.suffix.lower()
            if suffix == ".csv":
                write(path, export.spreadsheet(self.table()))
            elif suffix == ".json":
                write(path, (self.json() if callable(self.json) else to_json(self.json)).encode())
            elif suffix not in export.IMAGE_SUFFIXES:
                assert self.netcdf
                write(path, self.netcdf())
            elif self.draw:
                # The plots bring the checks with them, which most runs never need.
                from sealbayes.report import plot

                write(path, export.image(partial(self.draw, plot), suffix))
            else:
                say("Note", f"{path} is not written, since this fit has no profiles to plot.")


def of_fit(fit: BaseFit, result: Result) -> Forms:
    """Return the forms of a fit; its table is of the weights, or else of the estimates."""
    return Forms(
        result,
        partial(_weights if isinstance(fit, ModelSet) else _estimates, fit),
        (lambda plot: plot.fit(fit)) if fit._has_plot else None,
        lambda: to_netcdf(fit),
    )


def _weights(fit: BaseFit) -> Any:
    return frame(fit._table(), "name").reset_index()


def _estimates(fit: BaseFit) -> Any:
    table = fit.summary().reset_index()
    return table.drop(columns="interval") if isinstance(fit, PopanFit) else table


def of_projection(future: Projection, result: Result) -> Forms:
    """Return the forms of a projection: its bands and its fan chart."""
    return Forms(
        result,
        lambda: future.bands().reset_index(),
        lambda plot: plot.projection(future, below=result["below"]),
    )


def of_advice(advice: Advice, result: Result) -> Forms:
    """Return the forms of advice: the decision table, and the plot of risk against catch."""
    return Forms(
        result,
        lambda: advice.decision_table().reset_index().assign(grade=advice.grade),
        lambda plot: plot.risk(advice),
    )


def fit_suffixes(plotted: bool = True) -> tuple[str, ...]:
    """Return the endings that a fit can be written as."""
    return (*_FIT_SUFFIXES, *(PROJECTION_SUFFIXES if plotted else TABLE_SUFFIXES))


def check(paths: Sequence[Path], suffixes: Sequence[str], inputs: Sequence[Path | None]) -> None:
    """Refuse a destination before the work is done, above all one that is also an input."""
    for path in paths:
        files = (file_of(own) for own in inputs if own)
        if path.exists() and any(own.exists() and path.samefile(own) for own in files):
            raise InputError(f"{path}: is also an input, and would be lost. Choose another name.")
        if path.suffix.lower() not in suffixes:
            endings = ", ".join(s for s in suffixes if s not in _FIT_SUFFIXES[1:])
            raise InputError(f"{path}: cannot be written here. End the name with one of {endings}.")
        require_writable(path)


def in_folders(
    out: Sequence[Path],
    in_folder: Sequence[str],
    suffixes: Sequence[str],
    inputs: Sequence[Path | None],
) -> list[Path]:
    """Check ``--out`` before the work, and return its files; a folder stands for `in_folder`."""
    files = []
    for path in out:
        own = [path / name for name in in_folder] if is_folder(path) else [path]
        if is_folder(path) and not path.is_dir():
            if path.exists():
                raise InputError(
                    f"{path}: is a file. Name a folder, or add an ending such as .csv."
                )
            require_new_folder(path)
        else:
            check(own, suffixes, inputs)
        files += own
    return files


def is_folder(path: Path) -> bool:
    """Tell whether a destination is a folder, as one without an ending is taken to be."""
    return path.is_dir() or not path.suffix


def check_study(out: Path, inputs: Sequence[Path]) -> None:
    """Check the destination of a study: a folder, or a file for the fit alone."""
    if out.is_dir():
        names = (*_FIT_FILES, *_WEIGHTS_FILES, *_PROJECTION_FILES, *REPORT_FILES)
        check([out / name for name in names], (*fit_suffixes(), *PAGE_SUFFIXES), inputs)
    elif out.suffix.lower() in (".nc", *PAGE_SUFFIXES):
        check([out], (".nc", *PAGE_SUFFIXES), inputs)
    elif out.suffix or out.exists():
        raise InputError(f"{out}: give a folder for all results, or a name ending in .nc or .html.")
    else:
        require_new_folder(out)


def write_study(out: Path | None, fit: BaseFit, future: Projection | None, result: Result) -> None:
    """Write everything that a study produced."""
    if out is None or is_page(out):
        return
    forms = of_fit(fit, result)
    if out.suffix.lower() == ".nc" and not out.is_dir():
        forms.write([out])
        return
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made ({error.strerror}). Choose another.") from None
    forms.write([out / name for name in _FIT_FILES[: 3 if forms.draw else 2]])
    if isinstance(fit, ModelSet | PopanFit):
        weights = forms._replace(table=partial(_weights, fit), draw=lambda plot: plot.weights(fit))
        weights.write([out / name for name in _WEIGHTS_FILES])
    if future is not None:
        of_projection(future, result).write([out / name for name in _PROJECTION_FILES])


def is_page(out: Path) -> bool:
    """Tell whether a destination is the report alone."""
    return out.suffix.lower() in PAGE_SUFFIXES and not out.is_dir()


def write(path: Path, content: bytes) -> None:
    """Write one file, and say so."""
    write_atomically(path, content)
    say("Saved", str(path))
