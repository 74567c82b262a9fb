"""The files that ``--out`` names. The ending of each says what goes in it."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sealbayes.advice.projection import Projection
from sealbayes.advice.result import Advice
from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError
from sealbayes.common.rows import frame
from sealbayes.common.sheets import Result
from sealbayes.io.atomic import require_new_folder, require_writable, write_atomically
from sealbayes.io.saved.fits import FIT_SUFFIXES, is_saved_fit, to_netcdf
from sealbayes.io.saved.run_folder import RunFolder
from sealbayes.io.tables.files.addresses import file_of
from sealbayes.report import export
from sealbayes.report.objects import to_json
from sealbayes.results.base import BaseFit
from sealbayes.results.model_set import ModelSet
from sealbayes.results.popan_fit import PopanFit

TABLE_SUFFIXES = (".csv", ".json")
PROJECTION_SUFFIXES = (*export.IMAGE_SUFFIXES, *TABLE_SUFFIXES)
PAGE_SUFFIXES = (".html", ".htm")
_FIT_SUFFIXES = (*FIT_SUFFIXES, "")
REPORT_FILES = ("report.html", "decisions.csv", "advice.json", "checks.csv")


class Forms(NamedTuple):
    """A result in each form that a file can take, each made only if it is asked for.

    `json` is the object or its text, `table` gives a DataFrame, and `draw` takes `report.plot`.
    """

    json: Result | Callable[[], str]
    table: Callable[[], Any]
    draw: Callable[[Any], Any] | None = None
    netcdf: Callable[[], bytes] | None = None

    def write_anew(self, places: Sequence[RunFolder | Path]) -> None:
        """Write every file of each folder, in place of an earlier run's; then the single files."""
        for folder in places:
            if isinstance(folder, RunFolder):
                self.start(folder, folder.files)
        self.write([path for path in places if isinstance(path, Path)])

    def start(self, folder: RunFolder, files: Sequence[Path]) -> None:
        """Write a run's first files. The plots come last, since the fit must not wait for them."""
        plots = [path for path in files if path.suffix in export.IMAGE_SUFFIXES]
        contents = {path: self._content(path.suffix) for path in files if path not in plots}
        folder.start(contents)
        for path in contents:
            say("Saved", str(path))
        self.write(plots)

    def write(self, paths: Sequence[Path]) -> None:
        """Write to each path the form that its ending names."""
        for path in paths:
            suffix = path.suffix.lower()
            if self.draw or suffix not in export.IMAGE_SUFFIXES:
                write(path, self._content(suffix))
            else:
                say("Note", f"{path} is not written, since this fit has no profiles to plot.")

    def _content(self, suffix: str) -> bytes:
        if suffix == ".csv":
            return export.spreadsheet(self.table())
        if suffix == ".json":
            return (self.json() if callable(self.json) else to_json(self.json)).encode()
        if suffix not in export.IMAGE_SUFFIXES:
            assert self.netcdf
            return self.netcdf()
        # The plots bring the checks with them, which most runs never need.
        from sealbayes.report import plot

        assert self.draw
        return export.image(partial(self.draw, plot), suffix)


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

    def table() -> Any:
        if not (populations := result["scenarios"][0].get("populations")):
            return future.bands().reset_index()
        import pandas as pd

        bands = {name: future.bands(stage=name) for name in ("all", *populations)}
        return pd.concat(bands, names=["population"]).reset_index()

    return Forms(result, table, lambda plot: plot.projection(future, below=result["below"]))


def of_advice(advice: Advice, result: Result) -> Forms:
    """Return the forms of advice: the decision table, and the plot of risk against catch."""
    return Forms(
        result,
        lambda: advice.decision_table().reset_index().assign(grade=advice.grade),
        lambda plot: plot.risk(advice),
    )


def write_ices_tables(advice: Advice, history: Path | None, options: Path | None) -> None:
    """Write either table of an ICES advice sheet as CSV."""
    for path, table in ((history, advice.history), (options, advice.options)):
        if path:
            write(path, export.spreadsheet(table().reset_index().assign(grade=advice.grade)))


def of_evaluation(evaluation: Any, result: Result) -> Forms:
    """Return the forms of an evaluation: its measures by trial, and its plots."""

    def table() -> Any:
        import pandas as pd

        together = evaluation.table().reset_index()
        together.insert(1, "trial", "all together")
        both = pd.concat([together, evaluation.by_trial().reset_index()], ignore_index=True)
        return both.assign(grade=evaluation.grade)

    return Forms(result, table, lambda plot: plot.overview(evaluation))


def fit_suffixes(plotted: bool = True) -> tuple[str, ...]:
    """Return the endings that a fit can be written as."""
    return (*_FIT_SUFFIXES, *(PROJECTION_SUFFIXES if plotted else TABLE_SUFFIXES))


def check(paths: Sequence[Path], suffixes: Sequence[str], inputs: Sequence[Path | None]) -> None:
    """Refuse a destination before the work is done, above all one that is also an input."""
    for path in paths:
        files = (file_of(source) for source in inputs if source)
        if path.exists() and any(file.exists() and path.samefile(file) for file in files):
            raise InputError(f"{path}: is also an input, and would be lost. Choose another name.")
        if path.suffix.lower() not in suffixes:
            endings = ", ".join(s for s in suffixes if s not in _FIT_SUFFIXES[1:])
            raise InputError(f"{path}: cannot be written here. End the name with one of {endings}.")
        require_writable(path)


def in_folders(
    out: Sequence[Path], kind: str, suffixes: Sequence[str], inputs: Sequence[Path | None]
) -> list[RunFolder | Path]:
    """Check ``--out`` before the work; a folder is for all the files of this `kind` of run."""
    check([path for path in out if not is_folder(path)], suffixes, inputs)
    return [_checked_folder(path, kind, inputs) if is_folder(path) else path for path in out]


def _checked_folder(
    path: Path, kind: str, inputs: Sequence[Path | None], unwritten: Collection[str] = ()
) -> RunFolder:
    """Check a run's folder. Files with a stem in `unwritten` will not be written."""
    fits = (file.resolve() for file in inputs if file and is_saved_fit(file))
    folder = RunFolder(path, kind, any(path.resolve() in file.parents for file in fits))
    if path.is_dir():
        check(folder.files, (*fit_suffixes(), *PAGE_SUFFIXES), inputs)
        folder.require_free(file for file in folder.files if file.stem not in unwritten)
    elif path.exists():
        raise InputError(f"{path}: is a file. Name a folder, or add an ending such as .csv.")
    else:
        require_new_folder(path)
    return folder


def is_folder(path: Path) -> bool:
    """Tell whether a destination is a folder, as one without an ending is taken to be."""
    return path.is_dir() or not path.suffix


def check_study(out: Path, inputs: Sequence[Path], unwritten: Collection[str]) -> None:
    """Check the destination of a study: a folder, or a file for the fit alone."""
    if out.is_dir() or not (out.suffix or out.exists()):
        _checked_folder(out, "study", inputs, unwritten)
    elif out.suffix.lower() in (".nc", *PAGE_SUFFIXES):
        check([out], (".nc", *PAGE_SUFFIXES), inputs)
    else:
        raise InputError(f"{out}: give a folder for all results, or a name ending in .nc or .html.")


def write_study(out: Path | None, fit: BaseFit, future: Projection | None, result: Result) -> None:
    """Write everything that a study produced, in place of an earlier run's files."""
    if out is None or is_page(out):
        return
    forms = of_fit(fit, result)
    if out.suffix.lower() == ".nc" and not out.is_dir():
        forms.write([out])
        return
    folder = RunFolder(out, "study")

    def files(stem: str) -> list[Path]:
        return [file for file in folder.files if file.stem == stem]

    saved, plot_file = files("fit")
    forms.start(folder, [saved, *files("result"), *([plot_file] if forms.draw else [])])
    if isinstance(fit, ModelSet | PopanFit):
        weights = forms._replace(table=partial(_weights, fit), draw=lambda plot: plot.weights(fit))
        weights.write(files("weights"))
    if future is not None:
        of_projection(future, result).write(files("projection"))


def is_page(out: Path) -> bool:
    """Tell whether a destination is the report alone."""
    return out.suffix.lower() in PAGE_SUFFIXES and not out.is_dir()


def write(path: Path, content: bytes) -> None:
    """Write one file, and say so."""
    write_atomically(path, content)
    say("Saved", str(path))
