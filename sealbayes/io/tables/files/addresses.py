"""A file's name with its own options after it, as in ``book.xlsx#pups#header-row=3``."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.io.tables.layout import TABLE_OPTIONS, Layout


def file_of(source: str | os.PathLike[str]) -> Path:
    """Return the path without its # options, unless a file has that whole name."""
    path = Path(source)
    marks = [] if os.path.exists(path) else [at.start() for at in re.finditer("#", str(path))]
    files = (Path(str(path)[:at]) for at in reversed(marks))
    return next((file for file in files if os.path.isfile(file)), path)


def opened(source: str | os.PathLike[str], layout: Layout) -> tuple[Path, Layout]:
    """Return the file, and how to read it. Any key but a table's option names a column."""
    path, titles = file_of(source), dict(layout.titles)
    options: dict[str, Any] = {}
    for part in str(Path(source)).removeprefix(str(path)).split("#")[1:]:
        name, has_value, value = part.partition("=")
        key, value = (name.replace("-", "_"), value) if has_value else ("sheet", name)
        if key == "sheet" and layout.sheet is not None:
            raise InputError(f"{path.name}: names its sheet already. Drop --sheet.")
        if not value or (key == "where" and "=" not in value):
            raise InputError(
                f"{path.name}: #{part} lacks a value. Write it as in #header-row=3, "
                "#where=site=North or #count=Total."
            )
        if key == "where":
            column, _, wanted = value.partition("=")
            options.setdefault(key, {}).setdefault(column, []).append(wanted)
        elif key in TABLE_OPTIONS:
            typed = {"missing": value.split(","), "header_row": value.isdecimal() and int(value)}
            options[key] = value if typed.get(key, False) is False else typed[key]
        else:
            titles[name] = value
    return path, replace(layout.with_options(options), titles=titles)


def for_further_table(message: str, name: str) -> str:
    """Reword the hints of options that would act on the main table, and not on this one."""
    flags = r"--(header-row|year|sheet|where)\b"
    message, found = re.subn(rf" ?{flags} (\d+)", r" #\1=\2", message)
    message, more = re.subn(flags, r"#\1=VALUE", message)
    if found or more:
        message += f" Write any # option after the file's name, {name}."
    return message
