"""Counts with their standard errors: from an SE, a CV, two limits, or an interval in one cell."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from shlex import quote
from statistics import NormalDist

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.limits import require_number
from sealbayes.common.names import listed
from sealbayes.data.headers import SD_WORDS, SE_WORDS, unit_of, words_of
from sealbayes.data.units import NOT_ANIMALS, unit_of_counts
from sealbayes.io.tables import names, numbers
from sealbayes.io.tables.columns.values import amounts
from sealbayes.io.tables.table import Table, TableFault

_KINDS = {
    "lower": names.LOWER_WORDS,
    "upper": names.UPPER_WORDS,
    "cv": names.CV_WORDS,
    "se": SE_WORDS,
    "sd": SD_WORDS,
    "interval": names.INTERVAL_WORDS,
}
_FILLERS = {"ci", "cl", "cri", "conf", "confidence", "credible", "limit", "limits", "bound", "of"}
_FILLERS |= {"interval", "percent", "pct", "the", "x", "50", "80", "90", "95", "99"}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words}
_SHORT = "se|sd|cv|stderr|lcl|ucl|lci|uci|lwr|upr|lower|upper"
_GLUED = re.compile(rf"(?P<head>.+)(?P<last>{_SHORT})|(?P<first>se|sd|cv)(?P<tail>..+)")
# What follows a site's name in the header of its counts.
COUNT_ENDINGS = "n|counts?|est|estimate|abun|abund|abundance|nhat"
_BESIDE = re.compile(r"(.*?\d\D?)\s*(?:[(\[](.+)[)\]]|((?:\u00b1|\+/?-).+))")
_BETWEEN = (r"(?<=[\d%])\s*(?:[\u2013\u2014\u2212;-]|to)\s*", r",\s+", r",", r"\s+")


@dataclass(frozen=True)
class ErrorColumns:
    """The user's names for the columns of errors, and the coverage of limits."""

    se: str | None = None
    cv: str | None = None
    lower: str | None = None
    upper: str | None = None
    interval: str | None = None
    level: float | None = None

    @property
    def named(self) -> dict[str, str]:
        """The name given for each kind of column."""
        return {k: v for k, v in vars(self).items() if k != "level" and v is not None}


@lru_cache(maxsize=2**16)
def error_kind(title: str) -> tuple[str, str] | None:
    """Return the kind of error that a header names, and the rest of it: what it is the error of."""
    words = words_of(re.sub(r"[(\[][^)\]]*(000|thousand)[^)\]]*[)\]]", "", title))
    for kind, signs in _KINDS.items():
        if set(words) & set(signs):
            return kind, "".join(word for word in words if word not in {*signs, *_FILLERS})
    return None


@lru_cache(maxsize=16)
def errors_in(header: tuple[str, ...]) -> Mapping[int, tuple[str, str]]:
    """Return the `error_kind` of each column that has one.

    NOse is an error only beside NOabun or NO, since Rose is a name like any other.
    """
    found = {at: kind for at, title in enumerate(header) if (kind := error_kind(title))}
    keys = {at: "".join(words_of(t)) for at, t in enumerate(header) if at not in found}
    if glued := {at: match for at, key in keys.items() if (match := _GLUED.fullmatch(key))}:
        bare = rf"^({COUNT_ENDINGS})(?=.)", rf"(?<=.)({COUNT_ENDINGS})$", "^$"
        counts = {re.sub(word, "", key): key for word in bare for key in keys.values()}
        for at, match in glued.items():
            word, stem = match["last"] or match["first"], match["head"] or match["tail"]
            if stem in counts and counts[stem] != keys[at]:
                found[at] = _KIND_OF[word], counts[stem]
    return found


def stems_of(title: str) -> set[str]:
    """Return the first and last words of a count's header, by which its error may be named."""
    words = words_of(title)
    ends = {"".join(part) for at in range(len(words)) for part in (words[: at + 1], words[at:])}
    return ends | {end.removesuffix("s") + plural for end in ends for plural in ("", "s")}


def counts_and_errors(
    table: Table, column: int, given: ErrorColumns, covariates: Collection[int] = ()
) -> tuple[Array, Array, list[int]]:
    """Return the counts, the SE of each (NaN if it has none), and the columns of those errors.

    No column of `covariates` is taken for an error by its name.
    """
    title, cells = table.header[column], table.cells(column)
    if unit_of(title) in names.MULTIPLES:
        table.note(
            f"Column {title!r} seems not to be in single animals. It is read as it stands, so "
            "errors, catches and results are all in its unit. For advice, convert it to animals.",
            NOT_ANIMALS,
            "not_for_use",
        )
    cells, beside = _split_cells(cells)
    counts = amounts(table, column, "count", cells=cells)
    _note_logs(table, column, counts)
    found = _columns(table, column, given, covariates)
    if beside:
        if list(found.values()) == [column] or (not found and given.se != "none"):
            return counts, _from_beside(table, column, counts, beside, given.level, *found), []
        table.note(
            f"What stands beside the counts in column {title!r} is not used.", "errors_not_used"
        )
    if given.level is not None and not found.keys() & {"lower", "interval"}:
        raise TableFault(f"{table.source}: has no limits for --level to describe. Drop it.")
    if not found:
        return counts, np.full(counts.size, np.nan), []
    return counts, _from_columns(table, found, counts, given.level), list(found.values())


def _from_columns(
    table: Table, found: Mapping[str, int], counts: Array, level: float | None
) -> Array:
    """Return the SEs from the one column of errors, or the two of limits, that was `found`."""
    kind, at = next(iter(found.items()))
    if kind == "lower":
        lower, upper = table.numbers(at), amounts(table, found["upper"], "limit")
        errors = _from_limits(table, [at, found["upper"]], counts, lower, upper, level)
    elif kind == "interval":
        errors = _from_intervals(table, at, counts, table.cells(at), level)
    elif kind == "cv":
        errors = counts * _cvs(table, at, table.cells(at))
    elif "%" in table.header[at]:
        raise TableFault(
            f"{table.source}: column {table.header[at]!r} is in percent, so it is a CV. "
            "Name it with --cv."
        )
    else:
        errors = amounts(table, at, "SE")
        _note_relative(table, at, counts, errors)
    if (np.isnan(counts) & ~np.isnan(errors)).any():
        table.note(
            f"An entry of {table.header[at]!r} has no count, and is not used.", "errors_not_used"
        )
    return errors


def _note_logs(table: Table, column: int, counts: Array) -> None:
    title, known = table.header[column], counts[~np.isnan(counts)]
    # The natural log of 60 million is 18.
    is_like = known.size > 3 and known.max() < 18 and np.mean(known % 1 > 0) > 0.7
    unit = unit_of_counts(title, known)
    if unit == "logs" or (is_like and not unit):
        table.note(
            f"Column {title!r} looks like logs or an index, but is read as animals. Any catch "
            "would be wrong, and from logs so would the growth. Give the counts themselves.",
            "looks_like_logs",
            "caution",
        )


def _note_relative(table: Table, column: int, counts: Array, errors: Array) -> None:
    given = (errors > 0) & (counts > 0)
    if not given.any():
        return
    title, largest, usual = table.header[column], errors[given].max(), np.median(counts[given])
    if largest < 1.5 and usual > 30:
        table.note(
            f"Every {title!r} is under 1.5 animals, which makes the counts all but exact. If they "
            f"are SEs of the logs, or CVs, say --cv {quote(title)}.",
            "errors_too_small",
            "caution",
        )
    elif largest < min(100, usual / 1000):
        table.note(
            f"Every {title!r} is under a thousandth of the usual count, which makes the counts "
            f"all but exact. If they are in percent, say --cv {quote(title + '%')}.",
            "errors_too_small",
            "caution",
        )


def _split_cells(cells: list[str]) -> tuple[list[str], list[str] | None]:
    """Split cells such as 500 (20) into the counts and what stands beside them, if any has that."""
    if re.search(r"[(\[\u00b1+]", "".join(cells)):
        parts = [_split(cell) for cell in cells]
        if any(rest for _, rest in parts):
            return [count for count, _ in parts], [rest for _, rest in parts]
    return cells, None


def _split(cell: str) -> tuple[str, str]:
    match = None if len(cell) > 80 else _BESIDE.fullmatch(cell)
    if not match or (
        numbers.split_footnote(cell)[1] and not numbers.is_word(cell[: cell.rfind("[")])
    ):
        return cell, ""
    rest = (match[2] or match[3]).strip()
    return (match[1].strip(), rest) if re.search(r"\d", rest) else (cell, "")


def _columns(
    table: Table, count: int, given: ErrorColumns, covariates: Collection[int]
) -> dict[str, int]:
    """Return the one column of errors, or the two of limits, by kind."""
    if given.named:
        return _named_columns(table, given.named)
    taken = {count, *table.found, *covariates}
    found = _related(table, count, taken)
    if "se" in found and "cv" in found:
        raise TableFault(
            f"{table.source}: there are columns for both SE and CV. Pick one with --se or --cv."
        )
    for kinds in (["se"], ["cv"], ["sd"], ["lower", "upper"], ["interval"]):
        if all(kind in found for kind in kinds):
            return _guessed_columns(table, count, {kind: found[kind] for kind in kinds})
    _note_unread(table, taken)
    return {}


def _named_columns(table: Table, named: Mapping[str, str]) -> dict[str, int]:
    """Return the columns of errors that the user has named."""
    if named == {"se": "none"} and table.find("none") is None:
        return {}
    if set(named) not in ({"se"}, {"cv"}, {"interval"}, {"lower", "upper"}):
        raise TableFault(
            f"{table.source}: name the errors one way: --se or --cv, --lower with --upper, "
            "or --interval."
        )
    if str(named.get("cv")).endswith("%") and table.find(named["cv"]) is None:
        # The sign says that a column which lacks it is in percent.
        table.header[table.require(named["cv"][:-1], "--cv")] = named["cv"]
    return {kind: table.require(name, f"--{kind}") for kind, name in named.items()}


def _guessed_columns(table: Table, count: int, found: Mapping[str, list[int]]) -> dict[str, int]:
    """Accept the columns that were found by their headers, unless they leave a doubt."""
    for kind, rivals in found.items():
        if len(rivals) > 1:
            titles = listed(repr(table.header[at]) for at in rivals)
            raise TableFault(
                f"{table.source}: more than one column could be the error: {titles}. "
                f"Name one with --{kind.replace('sd', 'se')}."
            )
    columns = {kind: at for kind, (at,) in found.items()}
    table.found.update(columns.values())
    kind = next(iter(columns))
    title = table.header[columns[kind]]
    if (unit := unit_of(title)) in names.MULTIPLES and unit != unit_of(table.header[count]):
        raise TableFault(
            f"{table.source}: column {title!r} seems not to be in the unit of the counts. "
            f"If it is, name it with --{kind.replace('sd', 'se')}; else convert it."
        )
    if kind in ("se", "sd", "cv") and names.column_key(title) not in ("se", "cv", "cv%"):
        what = "CV" if kind == "cv" else "SE"
        table.note(
            f"Column {title!r} is read as each count's {what}; --se none leaves it out.",
            "errors_read_as",
        )
    return columns


def _note_unread(table: Table, taken: Collection[int]) -> None:
    """Warn of columns that are headed like errors, but of no column in the table."""
    stems = {"".join(words_of(title)) for title in table.header}
    doubtful = [
        repr(table.header[at])
        for at, (_, stem) in errors_in(tuple(table.header)).items()
        if at not in taken and stem not in stems
    ]
    if doubtful:
        table.note(
            f"No column is read as the error. Name any with --se or --cv: {listed(doubtful)}.",
            "errors_not_used",
            "warning",
        )


def _related(table: Table, count: int, taken: Collection[int]) -> dict[str, list[int]]:
    """Return, by kind, the columns whose names make them errors of this count."""
    count_stem = "".join(words_of(table.header[count]))
    stems = {"", "n", "est", "count", *stems_of(table.header[count])}
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for at, (kind, stem) in errors_in(tuple(table.header)).items():
        title = table.header[at]
        # Plain numbers under "interval" are days between surveys, or the like.
        if at in taken or (kind == "interval" and not any(map(_is_interval, table.cells(at)))):
            continue
        if stem == count_stem:
            exact.setdefault(kind, []).append(at)
        elif stem in stems:
            others = ("".join(words_of(other)) for other in table.header if other != title)
            if not stem or stem not in others:
                loose.setdefault(kind, []).append(at)
    return loose | exact


def _cvs(table: Table, column: int, cells: Sequence[str]) -> Array:
    title = table.header[column]
    values = amounts(table, column, "CV", percent=True, cells=cells)
    in_percent = "%" in title or bool({"percent", "pct"} & set(words_of(title)))
    percent = np.array([in_percent or "%" in cell for cell in cells])
    plain = values[~percent & ~np.isnan(values)]
    if plain.size and plain.max() >= 1 and np.median(plain) >= 1:
        text = f"looks like a percentage. If it is, say so with --cv {quote(title + '%')}."
        table.refuse(~percent & (values >= 1), column, text)
    if np.any(plain > 0.5):
        table.note(
            f"A CV of {plain.max():g} is read as {plain.max():.0%}. "
            f"If the column is in percent, say so with --cv {quote(title + '%')}.",
            "cv_scale",
            "warning",
        )
    if in_percent and 0 < (largest := np.nan_to_num(values).max()) < 1:
        table.note(
            f"A CV of {largest:g} is read as {largest:g}%. If it is a fraction, name it cv.",
            "cv_scale",
            "serious",
        )
    return np.where(percent, values / 100, values)


def _from_beside(
    table: Table,
    column: int,
    counts: Array,
    cells: Sequence[str],
    level: float | None,
    kind: str = "",
) -> Array:
    """Read the errors that stand in the counts' own cells, as in 500 (400-600)."""
    title = table.header[column]
    words = set(words_of(kind or " ".join([title, *cells[:20]])))
    bare = [re.sub(r"^(\u00b1|\+/?-)?\s*(s\.?[ed]\.?|cv)?[ :=]*", "", c, flags=re.I) for c in cells]
    has_limits = any(_limits_in(cell, expected=False) for cell in bare)
    if "cv" in words:
        table.note(
            f"The number beside each count in column {title!r} is read as its CV.", "errors_read_as"
        )
        return counts * _cvs(table, column, bare)
    if not words & {*SE_WORDS, *SD_WORDS}:
        if level or words & {*names.INTERVAL_WORDS, "confidence"} or has_limits:
            return _from_intervals(table, column, counts, cells, level)
        text = (
            "has a second number that could be an SE, a CV or a footnote. Name this column with "
            "--se or --cv, or leave the number out with --se none."
        )
        plain = [bool(cell) and cell == number for cell, number in zip(cells, bare, strict=True)]
        table.refuse(np.array(plain), column, text)
    table.note(
        f"The number beside each count in column {title!r} is read as its SE. If it is half of a "
        "95% interval, add --level 95.",
        "errors_read_as",
    )
    if level:
        return _from_intervals(table, column, counts, cells, level)
    return amounts(table, column, "SE", cells=bare)


def _limits_in(cell: str, expected: bool = True) -> tuple[str, str] | None:
    """Return the two numbers of a cell. Unless two are `expected`, 1,234 is one."""
    inner = re.sub(r"^(\d\d ?% ?)?(CI|CrI)[ :=]*", "", cell.strip("()[] "), flags=re.IGNORECASE)
    for pattern in _BETWEEN:
        parts = re.split(pattern, inner)
        is_cut = not expected and pattern in _BETWEEN[2:] and numbers.parse(inner, ".") is not None
        if len(parts) == 2 and all(map(numbers.is_number, parts)) and not is_cut:
            return parts[0], parts[1]
    return None


def _is_interval(cell: str) -> bool:
    """Tell whether a cell holds two limits, or a half-width after a plus-minus sign."""
    return cell.startswith(("\u00b1", "+")) or _limits_in(cell) is not None


def _from_intervals(
    table: Table, column: int, counts: Array, cells: Sequence[str], level: float | None
) -> Array:
    """Return the SEs of intervals that each stand in one cell."""
    absent = table.missing_words
    halves = [re.sub(r"^(\u00b1|\+/?-)\s*", "", cell) for cell in cells]
    if any(half != cell for half, cell in zip(halves, cells, strict=True)) or (
        re.search(r"\u00b1|\+/-", table.header[column]) and not any(map(_limits_in, cells))
    ):
        half = amounts(table, column, "interval", cells=halves)
        return _from_limits(table, [column], counts, counts - half, counts + half, level)
    pairs = [("", "") if cell.lower() in absent else _limits_in(cell) for cell in cells]
    text = "is not an interval. Write it like 400-600, or leave the errors out with --se none."
    table.refuse(np.array([pair is None for pair in pairs]), column, text)
    lower, upper = (
        table.numbers(column, cells=[pair[end] for pair in pairs if pair]) for end in (0, 1)
    )
    return _from_limits(table, [column], counts, lower, upper, level)


def _from_limits(
    table: Table,
    columns: Sequence[int],
    counts: Array,
    lower: Array,
    upper: Array,
    level: float | None,
) -> Array:
    """Return each interval's width over that of a normal interval of the same coverage."""
    titles = [table.header[at] for at in columns]
    if level is None:
        stated = re.search(r"(?<![\d.])(50|80|90|95|99)(?![\d.])", " ".join(titles))
        level = float(stated[1]) if stated else 95
    level = require_number("level", level, 0, 100, above=True, below=True)
    level = level * 100 if level < 1 else level
    text = "has only one of its two limits. Give both or neither, or read none with --se none."
    table.refuse(np.isnan(lower) != np.isnan(upper), columns[0], text)
    text = "may be a code for missing. If so, say so with --missing; else write the limit as 0."
    table.refuse(np.isin(lower, (-1, -99, -999, -9999)) & (len(columns) > 1), columns[0], text)
    text = "does not enclose its count. Correct it, or leave the errors out with --se none."
    table.refuse(lower > counts, columns[0], text)
    table.refuse(upper < counts, columns[-1], text)
    width = 2 * NormalDist().inv_cdf(0.5 + level / 200)
    table.note(
        f"The limits in {' and '.join(map(repr, titles))} are read as {level:g}% limits, so "
        f"SE = (upper - lower) / {width:.2f}; --level changes that.",
        "errors_read_as",
    )
    return (upper - lower) / width
