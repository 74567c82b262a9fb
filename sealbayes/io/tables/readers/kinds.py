"""The kinds of data that models read, and which of them a table holds."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sealbayes.io.tables.files.grids import read_grids
from sealbayes.io.tables.layout import TABLE_OPTIONS, Layout
from sealbayes.io.tables.names import YEAR, column_key
from sealbayes.io.tables.readers import occasions
from sealbayes.io.tables.readers.ages import read_ages
from sealbayes.io.tables.readers.histories import read_histories
from sealbayes.io.tables.readers.mark import is_mark_file
from sealbayes.io.tables.readers.series import read_series
from sealbayes.io.tables.readers.stages import read_stages
from sealbayes.io.tables.readers.stock import TABLES, read_stock


class DataKind(NamedTuple):
    """A reader, what its table holds, and the names that its header has: one of each set."""

    reader: Callable[..., Any]
    what: str
    signs: Sequence[set[str]]

    @property
    def options(self) -> list[str]:
        """The keys of a study's ``[data]`` that the reader takes."""
        arguments = list(inspect.signature(self.reader).parameters)[1:-1]
        return [key for key in (*arguments, *TABLE_OPTIONS) if key != "not_counts"]


DATA_KINDS = {
    "counts": DataKind(read_series, "", [{"year"}, {"count", "n", "number"}]),
    "histories": DataKind(
        read_histories, "capture histories", [{"ch", "capturehistory", "encounterhistory"}]
    ),
    "stages": DataKind(
        read_stages, "counts by stage", [{"adultfemales"}, {"pups", "weanlings", "adultmales"}]
    ),
    "stock": DataKind(
        read_stock,
        "a stock's catches",
        [{"pupcatch", "catchpups"}, {"catch1plus", "catch1+", "1+"}],
    ),
    "ages": DataKind(
        read_ages,
        "ages",
        [{"age"}, {"catch", "count", "number", "n", "freq", "females", "id", "sex", "length"}],
    ),
}


def kind_of(path: Path, options: Mapping[str, Any]) -> tuple[str, str]:
    """Return the kind of a table, and what it holds if only its header tells so."""
    told = {
        "histories": is_mark_file(path),
        "stock": path.is_dir() or options.keys() & set(TABLES) - {"covariates"},
        "stages": "columns" in options,
        "ages": "age" in options,
        "counts": "count" in options,
    }
    if any(told.values()):
        return next(name for name, is_so in told.items() if is_so), ""
    layout = Layout.of({key: options[key] for key in TABLE_OPTIONS if key in options})
    for grid in (grids := read_grids(path, layout)):
        for _, cells in grid.head[:10] if grid.delimiter != " " else grid.head[:1]:
            keys = set(map(column_key, cells[:100]))
            for name, kind in DATA_KINDS.items():
                if all(keys & sign for sign in kind.signs):
                    return name, kind.what
    has_years = any(
        YEAR.rank(cell)
        for grid in grids
        for _, cells in grid.head[:10]
        for cell in cells[:100]
        if cell.isalpha()
    )
    if not has_years and occasions.are_in(grids):
        return "histories", DATA_KINDS["histories"].what
    return "counts", ""
