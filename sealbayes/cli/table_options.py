"""The options that say how a table is read, declared once for every command that reads one."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from sealbayes.cli import parse
from sealbayes.cli.options import Number, Text, Texts, Whole, option
from sealbayes.common.errors import InputError

Command = Callable[..., int]
_PANELS = "Table", "Columns", "Covariates from another table", "Further tables (harp, ices)"


def _declared(panel: str, *rows: tuple[str, Any, str, str]) -> dict[str, Any]:
    return {
        flag[2:].replace("-", "_"): Annotated[kind, option(panel, flag, metavar, text)]
        for flag, kind, metavar, text in rows
    }


# How cells are written; these hold for every table that a command reads.
CELLS = _declared(
    _PANELS[0],
    ("--missing", Texts, "A,B", "Further codes for a missing value, such as -1,-999."),
    ("--decimal", Text, "MARK", "The decimal mark: . or ,"),
    ("--encoding", Text, "NAME", "A text file's code page, such as cp1250 (default: detected)."),
)
SEASON = _declared(
    _PANELS[0], ("--season", Text, "start|end", "Whether 2003/04 is 2003 (default) or 2004.")
)
LAYOUT = (
    _declared(
        _PANELS[0],
        ("--sheet", Text, "NAME", "A workbook's sheet, by name or number."),
        ("--header-row", Whole, "N", "The header's row (default: detected), or 0 for none."),
        ("--where", Texts, "COLUMN=VALUE", "Keep these rows, or this site's column. Repeatable."),
    )
    | CELLS
)
_COLUMNS = _declared(
    _PANELS[1],
    ("--year", Text, "COLUMN", "The years, seasons or dates (default: by their usual names)."),
    ("--count", Text, "COLUMN", "The counts (default: by their usual names)."),
    ("--se", Text, "COLUMN", "Each count's SE (default: by its usual names), or none."),
    ("--cv", Text, "COLUMN", "Each count's CV."),
    ("--lower", Text, "COLUMN", "Each count's lower limit."),
    ("--upper", Text, "COLUMN", "Each count's upper limit."),
    ("--interval", Text, "COLUMN", "Both limits in one cell, such as 400-600."),
    ("--level", Number, "PERCENT", "The coverage of the limits (default: 95)."),
    ("--catch", Texts, "A,B", "Past catches; several are summed. For harp and ices: pups,older."),
    ("--age", Text, "COLUMN", "For hooded-seal: the ages."),
    ("--column", Texts, "STAGE=COLUMN", "For two-sex: the table's name for a column. Repeatable."),
) | {
    "repeats": Annotated[
        bool,
        Option(
            "--repeats",
            help="Take a year's rows as counts of one population, whatever their site.",
            rich_help_panel=_PANELS[1],
        ),
    ]
}
_JOINED = _declared(
    _PANELS[2],
    ("--covariate-table", Texts, "FILE", "Covariates by year or by month. Repeatable."),
    ("--months", Texts, "9-11", "The months to average. Once for all tables, or once for each."),
    ("--covariate-lag", list[int] | None, "N", "Use the value of N years before. As --months."),
    ("--covariate-name", Texts, "NAME[=COLUMN]", "A name for each table's covariate."),
)
_STOCK = _declared(
    _PANELS[3],
    ("--surveys", Text, "FILE", "year, pups, and se or cv."),
    ("--pregnancy", Text, "FILE", "year, sampled, pregnant (or rate, se); perhaps age."),
    ("--catch-at-age", Text, "FILE", "year, age, catch; or a column for each age."),
    ("--fecundity", Text, "FILE", "year, fecundity, sd."),
    ("--maturity", Text, "FILE", "first_year, last_year, age, mature."),
    ("--priors", Text, "FILE", "parameter, mean, sd: for K, M and M0."),
)
DATA = _COLUMNS | LAYOUT | SEASON | _JOINED | _STOCK


def takes(declared: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Add options to a command, after its context and argument; it finds them in the context."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def extended(**given: Any) -> int:
            return command(**{name: value for name, value in given.items() if name not in declared})

        named = inspect.Parameter.KEYWORD_ONLY
        own = [p.replace(kind=named) for p in inspect.signature(command).parameters.values()]
        added = [
            inspect.Parameter(
                name, named, default=False if name == "repeats" else None, annotation=annotation
            )
            for name, annotation in declared.items()
        ]
        extended.__signature__ = inspect.Signature([*own[:2], *added, *own[2:]])  # type: ignore[attr-defined]
        return extended

    return decorate


def layout(parsed: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options that every reader takes."""
    where: dict[str, list[str]] = {}
    for text in parsed.get("where") or ():
        column, equals, value = (part.strip() for part in text.partition("="))
        if not (equals and column):
            raise InputError(f"--where: cannot use {text!r}. Write COLUMN=VALUE.")
        where.setdefault(column, []).append(value)
    # A comma parts codes, but in -999,9 it is a decimal mark.
    codes = [
        code
        for text in parsed.get("missing") or ()
        for code in ([text] if re.fullmatch(r"-9+,9{1,2}", text) else parse.names([text]) or ())
    ]
    plain = ("sheet", "header_row", "decimal", "encoding", "season")
    return parse.given(
        **{key: parsed.get(key) for key in plain}, where=where or None, missing=codes or None
    )


def data(parsed: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options that say where the data are, under the keys of a study's ``[data]``."""
    plain = ("year", "count", "se", "cv", "lower", "upper", "interval", "level", "age", "by")
    return layout(parsed) | parse.given(
        **{key: parsed[key] for key in plain},
        **{key: Path(parsed[key]) for key in _STOCK if parsed[key]},
        columns=parse.assignments("--column", parsed["column"]) or None,
        catch=parse.names(parsed["catch"]),
        repeats=parsed["repeats"] or None,
        covariates=_covariate_tables(parsed) or None,
    )


def _covariate_tables(parsed: Mapping[str, Any]) -> list[dict[str, Any]]:
    tables: list[dict[str, Any]] = [{"file": Path(own)} for own in parsed["covariate_table"] or ()]
    for key, name in {"months": "months", "lag": "covariate_lag", "name": "covariate_name"}.items():
        values, flag = list(parsed[name] or ()), "--" + name.replace("_", "-")
        if values and not tables:
            raise InputError(f"{flag} describes a --covariate-table. Add one, or drop {flag}.")
        values *= len(tables) if len(values) == 1 and key != "name" else 1
        if values and len(values) != len(tables):
            raise InputError(f"Give {flag} once for each --covariate-table, in the same order.")
        for table, value in zip(tables, values, strict=False):
            if key == "name" and "=" in value:
                value, _, table["column"] = value.partition("=")
            # "none" lets a yearly table stand beside a monthly one.
            table |= {} if value == "none" else {key: value}
    return tables
