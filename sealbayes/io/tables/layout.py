"""The options that every reader of tables takes."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypedDict

from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import MAX_ROWS, as_tuple, int_if_whole, require_whole


class TableOptions(TypedDict, total=False):
    """How to find and read a table; `read_series` describes each."""

    sheet: str | int | None
    header_row: int | None
    where: Mapping[str, Any] | None
    missing: str | float | Sequence[str | float] | None
    decimal: str | None
    encoding: str | None
    season: str | None


TABLE_OPTIONS = tuple(TableOptions.__annotations__)


@dataclass(frozen=True)
class Layout:
    """`TableOptions`, checked."""

    sheet: str | None = None
    header_row: int | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    season: str | None = None
    # The decimal mark and encoding were named for another table, so this one may prove otherwise.
    inherited: bool = False
    # By the name that a reader expects, what this table calls that column.
    titles: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Layout:
        """Check a user's options."""
        if unknown := [name for name in options if name not in TABLE_OPTIONS]:
            hint = " To split a table by site, use sb.read_sites." if unknown[0] == "by" else ""
            raise TypeError(f"This reader takes no argument {unknown[0]!r}.{hint}")
        given = {name: value for name, value in options.items() if value is not None}
        for name, choices in {"decimal": (".", ","), "season": ("start", "end")}.items():
            if name in given:
                require_choice(name, given[name], choices)
        if "header_row" in given:
            given["header_row"] = require_whole("header_row", given["header_row"], 0, MAX_ROWS)
        if "encoding" in given:
            _require_encoding(given["encoding"])
        if "sheet" in given:
            given["sheet"] = str(int_if_whole(given["sheet"]))
        where = given.get("where", {})
        if not isinstance(where, Mapping):
            raise InputError('where must map columns to values, as {"site": "North"}.')
        given["where"] = {str(name): _texts("where", values) for name, values in where.items()}
        given["missing"] = _texts("missing", given.get("missing", ()))
        return cls(**given)

    def with_options(self, options: Mapping[str, Any]) -> Layout:
        """Return the layout with some of one table's own options in place of these."""
        changes = {key: getattr(Layout.of(options), key) for key in options}
        if self.inherited and changes.keys() & {"decimal", "encoding"}:
            changes["inherited"] = False
        changes["where"] = {**self.where, **changes.get("where", {})}
        return replace(self, **changes)

    def for_further_tables(self) -> Layout:
        """Keep what says how cells are written, and drop what points into the main table."""
        return replace(self, sheet=None, header_row=None, where={}, titles={}, inherited=True)


def _texts(option: str, given: Any) -> tuple[str, ...]:
    values = [given] if given is None or isinstance(given, Mapping) else as_tuple(given)
    if not all(isinstance(value, str | Real) for value in values):
        raise InputError(f"{option} takes words or numbers, not {given!r}.")
    return tuple(str(int_if_whole(value)).strip() for value in values)


def _require_encoding(name: Any) -> None:
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"There is no encoding {name!r}. Name one such as utf-8, cp1250, cp1251 or gbk."
        ) from None
