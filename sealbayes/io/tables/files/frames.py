"""The tables of R's .rds and .rda files, and of Parquet files. Neither library runs their code."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import json
import lzma
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_FILE_BYTES
from sealbayes.io.tables.dates import NearNewYear
from sealbayes.io.tables.files.delimited import require_size
from sealbayes.io.tables.files.workbook import as_input_error, cell_text, named_sheet
from sealbayes.io.tables.table import Row, Sheets

_PARQUET = b"PAR1"
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# R's mark of its format, and then version 2 or 3 of it.
_R = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)")
# The parser makes an object of some 500 bytes for each text or list, so their number is limited.
_MOST_OBJECTS = 1_000_000
_OBJECT = rb"(?s)\0[\0-\4].[\x09\x0a\x0d\x0e\x10\x13\xee\xfe]\0\0|\0\0\0\xfe|\0\x09\xff{4}"
# What stands for a cell that holds a list or a shape, so that the other columns can be read.
_NESTED = "(list)"
_NEEDED = {b"names", b"row.names", b"class"}
_MOST_UNPACKED = 2 * MAX_FILE_BYTES


def read_frames(name: str, raw: bytes, wanted: str | None) -> tuple[Sheets, Sheets] | None:
    """Return the wanted tables by name, and the rest; or None if the file is of neither kind."""
    if raw.startswith(_PARQUET) and raw.endswith(_PARQUET):
        with as_input_error(name, "a Parquet file", "Write it again, or as CSV."):
            tables = {name: _parquet(name, raw)}
    elif _R.match(_unpacked(raw, 40)):
        with as_input_error(name, "a file of R", "Save the data frame alone, or as CSV."):
            tables = _of_r(name, _unpacked(raw, MAX_FILE_BYTES + 1, whole=True))
    else:
        return None
    titles = list(tables) if wanted is None else _named(name, list(tables), wanted)
    return {title: tables.pop(title) for title in titles}, tables


def _named(name: str, titles: list[str], wanted: str) -> list[str]:
    """Return the table of this name; or else those of R's lists that have it in their path."""
    inside = [title for title in titles if f"${wanted}$".casefold() in f"${title}$".casefold()]
    is_whole = wanted.casefold() in map(str.casefold, titles)
    return inside if inside and not is_whole else [named_sheet(name, titles, wanted)]


def _unpacked(raw: bytes, most: int, whole: bool = False) -> bytes:
    for start, opening in _PACKED.items():
        if raw.startswith(start):
            with contextlib.suppress(*() if whole else (Exception,)):
                return opening(io.BytesIO(raw)).read(most)
    return raw[:most]


def _rows(name: str, titles: Sequence[str], columns: Sequence[Sequence[str]]) -> list[Row]:
    require_size(name, max(map(len, columns), default=0), len(columns))
    every = [list(titles), *map(list, zip(*columns, strict=True))]
    return [(line, cells) for line, cells in enumerate(every, start=1) if any(cells)]


def _text(value: Any) -> str:
    is_missing = value is None or (isinstance(value, float) and math.isnan(value))
    return "" if is_missing else value if isinstance(value, NearNewYear) else cell_text(value)


def _too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name}: is over the limit of {limit}. Keep the rows and columns you need.")


def _parquet(name: str, raw: bytes) -> list[Row]:
    import pyarrow as pa
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(raw))
    _require_parquet_size(name, about)
    # A text that many rows share is then held once.
    paths = [about.schema.column(at).path for at in range(about.num_columns)]
    file = parquet.ParquetFile(pa.BufferReader(raw), read_dictionary=paths)
    table = file.read(use_threads=False)
    columns = [
        [cell for chunk in column.chunks for cell in _arrow_cells(chunk)]
        for column in table.columns
    ]
    for at, field in enumerate(table.schema):
        if unit := _period_of(field):
            columns[at] = _periods(columns[at], unit)
    return _rows(name, *_with_index_first(table, columns))


def _require_parquet_size(name: str, about: Any) -> None:
    """Refuse a file whose metadata show it to be too large, before any of it is unpacked."""
    require_size(name, about.num_rows, about.num_columns)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    values = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
    require_size(name, 0, 0, values)
    if sum(group.total_byte_size for group in groups) > _MOST_UNPACKED:
        raise _too_large(name, f"{_MOST_UNPACKED // 10**6} MB unpacked")


def _arrow_cells(chunk: Any) -> list[str]:
    """Return the values of an Arrow array as text."""
    import pyarrow as pa

    chunk = getattr(chunk, "storage", chunk)
    if pa.types.is_dictionary(chunk.type):
        texts = _arrow_cells(chunk.dictionary)
        return ["" if at is None else texts[at] for at in chunk.indices.to_pylist()]
    if pa.types.is_nested(chunk.type) or pa.types.is_binary(chunk.type):
        return [_NESTED] * len(chunk)
    if pa.types.is_float32(chunk.type) or pa.types.is_decimal(chunk.type):
        # Cast to text first, so that 0.1 gains no digits.
        chunk = chunk.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_timestamp(chunk.type):
        chunk = chunk.cast(pa.timestamp("us", chunk.type.tz), safe=False)
    return list(map(_text, chunk.to_pylist()))


def _with_index_first(table: Any, columns: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Return the titles and the columns, with any index that pandas wrote in front."""
    # pandas writes an index without a name last, and of one that counts up, only its ends.
    is_index = [bool(re.fullmatch(r"__index_level_\d+__", title)) for title in table.column_names]
    order = sorted(range(len(is_index)), key=lambda at: not is_index[at])
    titles = ["" if is_index[at] else table.column_names[at] for at in order]
    columns = [columns[at] for at in order]
    for index in (table.schema.pandas_metadata or {}).get("index_columns", [])[:1]:
        if isinstance(index, dict) and (index["name"] or 1800 < index["start"] < 2200):
            steps = range(index["start"], index["stop"], index["step"])[: table.num_rows]
            titles, columns = [str(index["name"] or ""), *titles], [[*map(str, steps)], *columns]
    return titles, columns


def _periods(cells: list[str], unit: str) -> list[str]:
    import pandas as pd

    return [str(pd.Period(ordinal=int(cell), freq=unit)) if cell else "" for cell in cells]


def _period_of(field: Any) -> str | None:
    """Return the unit of a column of pandas' periods, which are stored as steps since 1970."""
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(about[b"ARROW:extension:metadata"])["freq"])
    return getattr(field.type, "freq", None)


class _Frame:
    """An R data frame, made into rows only once it is known to be a table that is wanted."""

    def __init__(self, columns: Any, attributes: Mapping[str, Any]) -> None:
        self.columns, self.attributes = columns, attributes

    def rows(self, name: str) -> list[Row]:
        titles, labels = list(map(str, self.attributes["names"])), self.attributes["row.names"]
        if len(set(titles)) < len(titles):
            raise InputError(f"{name}: two columns have one name. Rename one.")
        # R's scale() returns a matrix of one column.
        columns = [
            np.ravel(column) if getattr(column, "shape", ())[1:] == (1,) else column
            for column in self.columns.values()
        ]
        for at, column in enumerate(columns):
            if isinstance(column, list):
                columns[at] = np.full(len(column), _NESTED, object)
            elif not isinstance(column, np.ndarray) or column.ndim != 1:
                raise InputError(f"{name}: column {titles[at]!r} holds a table. Drop it.")
        require_size(name, len(columns[0]), len(columns))
        # Numbers are those of the rows, unless they could be years.
        if np.asarray(labels).dtype.kind in "OU" or (
            not np.ma.is_masked(labels) and np.all((labels > 1800) & (labels < 2200))
        ):
            titles, columns = ["", *titles], [labels, *columns]
        return _rows(name, titles, [list(map(_text, column.tolist())) for column in columns])


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    return np.array([None, *attributes["levels"].tolist()], object)[np.ma.filled(codes, 0)]


def _integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    return np.ma.masked_equal(np.array(np.ma.getdata(values), float).view("i8"), -(2**63))


def _dates(unit: str) -> Callable[[Any, Mapping[str, Any]], Any]:
    def converted(values: Any, attributes: Mapping[str, Any]) -> Any:
        import pandas as pd

        times = pd.to_datetime(np.ma.filled(values.astype(float), np.nan), unit=unit, utc=True)
        zone = str(attributes.get("tzone", [""])[0])
        if zone or unit == "D":
            return np.array(times.tz_convert(zone or "UTC").strftime("%Y-%m-%d"), object)
        clock, hour = {f"{time:%H:%M}" for time in times.dropna()}, pd.Timedelta(hours=1)
        # One or two times of day are midnights in a zone from UTC-10 to UTC+13, unless noon in UTC.
        local = times + 13.5 * hour if len(clock) <= 2 and clock != {"12:00"} else times
        is_near = ((times - 11 * hour).year < (times + 13 * hour).year) & (clock != {"00:00"})
        days = zip(local.strftime("%Y-%m-%d"), is_near, strict=True)
        return np.array([NearNewYear(day) if near else day for day, near in days], object)

    return converted


def _parsed(name: str, raw: bytes) -> Any:
    from rdata import conversion, parser

    if len(raw) > MAX_FILE_BYTES:
        raise _too_large(name, f"{MAX_FILE_BYTES // 10**6} MB unpacked")
    objects = _OBJECT if b"X\n" in raw[:8] else rb"\n|\x09\x00\x04\x00"
    if any(at > _MOST_OBJECTS for at, _ in enumerate(re.finditer(objects, raw))):
        raise _too_large(name, f"{_MOST_OBJECTS:,} texts in a file of R")
    stored = 0

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            # R stores 1:1e9 in a few bytes.
            nonlocal stored
            stored += int(state.value[0])
            require_size(name, int(state.value[0]), 0, stored)
            return expand(state)

        return checked

    compact = {
        key: bounded(expand) if key.startswith(b"compact") else expand
        for key, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    classes: Any = {"data.frame": _Frame, "factor": _factor, "integer64": _integer64}
    classes |= {"Date": _dates("D"), "POSIXct": _dates("s")}
    with warnings.catch_warnings():
        # It warns of each class that it does not know, such as a tibble's, and takes the next.
        warnings.simplefilter("ignore")
        content = parser.parse_data(raw, altrep_constructor_dict=compact)
        _keep_data(content.object)
        return conversion.convert(content, classes)


def _links(first: Any) -> list[Any]:
    """Return the links of one of R's paired lists, and then its end."""
    links = [first]
    while links[-1] is not None and links[-1].info.type.name == "LIST":
        links.append(links[-1].value[1])
    return links


def _tag(link: Any) -> bytes:
    return bytes((link.tag.referenced_object or link.tag).value.value)


def _keep_data(first: Any) -> None:
    """Blank a workspace's objects that hold no table, so that they are never converted."""
    *objects, end = _links(first)
    for link in objects:
        if not _holds_tables(link.value[0]):
            link.value = end, link.value[1]
    if not objects:
        _holds_tables(first)


def _holds_tables(stored: Any) -> bool:
    """Tell whether an object is a table or a list with one, and empty it of anything else."""
    *attributes, end = _links(stored.attributes)
    tags = set(map(_tag, attributes))
    is_frame, is_list = b"row.names" in tags, stored.info.type.name == "VEC"
    if not is_frame and not is_list:
        return b"dim" in tags
    if is_frame:
        for link in attributes:
            if _tag(link) not in _NEEDED:
                link.value = end, link.value[1]
        return True
    # A fitted model is a list too, known by its call. Its tables are not the user's data.
    is_model = any(item.info.type.name == "LANG" for item in stored.value)
    held = [not is_model and _holds_tables(item) for item in stored.value]
    stored.info = replace(stored.info, object=False)
    nothing = replace(stored, value=[], attributes=None)
    stored.value = [
        item if kept else nothing for item, kept in zip(stored.value, held, strict=True)
    ]
    named = [link for link in attributes if _tag(link) == b"names" and any(held)]
    stored.attributes = replace(named[0], value=(named[0].value[0], end)) if named else None
    if named and named[0].value[0].info.type.name == "STR":
        _name_apart(named[0].value[0].value)
    return any(held)


def _name_apart(names: list[Any]) -> None:
    """Add its number to a list's name that is empty or shared, so that no item hides another."""
    uses = Counter(name.value for name in names)
    for at, name in enumerate(names):
        if not name.value or uses[name.value] > 1:
            names[at] = replace(name, value=(name.value or b"") + b"%d" % (at + 1))


def _of_r(name: str, raw: bytes) -> dict[str, list[Row]]:
    if tables := dict(_tables_in(name, _parsed(name, raw), ())):
        return tables
    raise InputError(f"{name}: holds no data frame or matrix. Save one, as with saveRDS.")


def _tables_in(name: str, content: Any, path: tuple[str, ...]) -> Iterator[tuple[str, list[Row]]]:
    """Yield each table under its path as R writes it, such as seals$north."""
    if isinstance(content, _Frame) and len(content.columns):
        yield "$".join(path) or name, content.rows(name)
    elif getattr(content, "ndim", 0) == 2:
        yield "$".join(path) or name, _matrix(name, content)
    elif isinstance(content, dict | list):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content, 1):
            yield from _tables_in(name, item, (*path, str(key)))


def _matrix(name: str, matrix: Any) -> list[Row]:
    require_size(name, *matrix.shape)
    labels: Any = getattr(matrix, "coords", {})
    dimensions = getattr(matrix, "dims", (0, 1))
    names: list[list[Any]] = [labels[d].values.tolist() if d in labels else [] for d in dimensions]
    side, top = names
    values = matrix.values if labels else np.ma.asarray(matrix)
    columns = values.T.tolist()
    if side:
        top, columns = ["", *top], [side, *columns]
    return _rows(name, top, [list(map(_text, column)) for column in columns])
