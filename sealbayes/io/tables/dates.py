"""Years and months, as numbers, seasons and dates."""

import re
from functools import lru_cache

from sealbayes.io.tables import numbers

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR = r"(?P<year>[12]\d{3})"
_TIME = r"(?:[ T]\d\d?:\d\d[\d:.]*\s?(?:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?)?"
_SEASON = re.compile(rf"{_YEAR}\s?[/_\u2013\u2014-]\s?(\d{{4}}|\d\d?)")
_DATES = [
    re.compile(pattern + _TIME, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]+)[-/.](?P<day>[0-3]?\d)",
        rf"{_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d)?",
        rf"(?P<either>[0-3]?\d)[-/.](?P<other>[0-3]?\d)[-/.]{_YEAR}",
        rf"(?:(?P<day>[0-3]?\d)(?:st|nd|rd|th|\.)?[ /-]?)?(?P<month>[a-z]+)\.?[ /-]?{_YEAR}",
        rf"(?P<month>[a-z]+)\.? (?P<day>[0-3]?\d)(?:st|nd|rd|th)?,? {_YEAR}",
        rf"(?P<month>[01]?\d)[-/]{_YEAR}",
        rf"{_YEAR}[ -](?P<month>[a-z]+)",
    )
]
YEAR_MONTH = re.compile(rf"{_YEAR}[-/](0[1-9]|1[0-2])")
GROUPED_YEAR = re.compile(r"(1[.,][5-9]|2[.,][01])\d\d")


class NearNewYear(str):
    """The date of a time whose year depends on a zone that its file does not name."""


def month_of(cell: str) -> int | None:
    """Return the month, 1 to 12, that a number or an English name stands for."""
    name = cell.lower().rstrip(".")
    if len(name) >= 3 and name.isalpha():
        return next((n for n, month in enumerate(MONTHS, 1) if month.startswith(name)), None)
    value = numbers.parse_ungrouped(cell)
    return int(value) if value is not None and value in range(1, 13) else None


def date_of(cell: str) -> tuple[int, tuple[int | None, int | None]] | None:
    """Return a date's year, and its month if the day comes first and if the month does."""
    for pattern in _DATES:
        if match := pattern.fullmatch(cell):
            parts = match.groupdict()
            months = [month_of(parts.get(key) or parts["month"]) for key in ("other", "either")]
            if any(months):
                return int(match["year"]), (months[0], months[1])
    return None


def days_of(cells: list[str]) -> list[int] | None:
    """Return numbers that put dates in order, or None unless every cell is a date."""
    if not all(len(cell) < 40 and date_of(cell) for cell in cells):
        return None
    parts = [next(m for p in _DATES if (m := p.fullmatch(cell))).groupdict() for cell in cells]
    # The day comes first, unless that would make some month a thirteenth.
    is_swapped = any(int(part.get("other") or 0) > 12 for part in parts)
    month, day = ("either", "other") if is_swapped else ("other", "either")
    return [
        10_000 * int(part["year"])
        + 100 * (month_of(part.get(month) or part["month"]) or 0)
        + int(part.get(day) or part.get("day") or 0)
        for part in parts
    ]


def is_calendar_year(cell: str) -> bool:
    """Tell whether a cell is a year or a date of the times in which seals have been counted."""
    return 1800 <= (year_of(cell) or (0,))[0] <= 2100


@lru_cache(maxsize=4096)
def year_of(cell: str) -> tuple[int, str] | None:
    """Return a cell's year (a season's first), and its form: "", season, date or footnote."""
    if len(cell) > 60:
        return None
    value = numbers.parse_ungrouped(cell)
    if value is not None and value % 1 == 0 and 0 <= value <= 9999 and "%" not in cell:
        return int(value), ""
    if match := _SEASON.fullmatch(cell):
        is_next = str(int(match["year"]) + 1).endswith(match[2])
        return (int(match["year"]), "season") if is_next else None
    if date := date_of(cell):
        return date[0], "date"
    # Darwin Core writes a survey of several days as 2003-08-01/2003-08-15, or as 2003-08-01/15.
    start, _, end = cell.partition("/")
    if (date := date_of(start)) and re.fullmatch(rf"({date[0]}-)?(\d\d-)?\d\d{_TIME}", end):
        return date[0], "date"
    bare, mark = numbers.split_footnote(cell)
    # 1990s is a decade.
    found = year_of(bare) if mark and not cell.endswith("0s") else None
    return found and (found[0], found[1] or "footnote")


def years_of(cells: list[str], are_dates: bool) -> list[tuple[int, str] | None]:
    """Return the `year_of` each cell. 2003-07 and 2,003 are years only in a column of their like.

    If the column's header says that they `are_dates`, 2003-07 may stand among other forms.
    """
    found = list(map(year_of, cells))
    if None not in found:
        return found
    months = list(map(YEAR_MONTH.fullmatch, cells))
    if all(months) or (any(months) and are_dates):
        both = zip(months, found, strict=True)
        return [(int(month["year"]), "date") if month else year for month, year in both]
    if all(map(GROUPED_YEAR.fullmatch, cells)):
        return [(int(cell[0] + cell[2:]), "") for cell in cells]
    return found


def is_year(cell: str) -> bool:
    """Tell whether a cell could be a year, in any of the forms that are read."""
    return bool(year_of(str(cell)) or YEAR_MONTH.fullmatch(cell) or GROUPED_YEAR.fullmatch(cell))
