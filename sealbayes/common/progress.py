"""A progress bar for long work, on standard error."""

import sys
import time
from collections.abc import Generator, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
# Seconds before the first line of a log, and between later ones.
_PATIENCE = 1.0
_LOG_EVERY = 10.0
_open: list[str] = []


def progress(items: Iterable[Item], label: str, total: int) -> Generator[Item, None, None]:
    """Yield the items, with a bar on a terminal or else log lines. Nested calls show nothing."""
    if _open:
        yield from items
        return
    _open.append(label)
    try:
        yield from (_with_bar if sys.stderr.isatty() else _with_lines)(items, label, total)
    finally:
        _open.pop()


def _with_bar(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    yield from track(items, escape(label), total, console=Console(stderr=True), transient=True)


def _with_lines(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    import logging

    due = time.monotonic() + _PATIENCE
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() > due and done < total:
            bar = "#" * (20 * done // total)
            logging.getLogger(__name__).info("%s [%-20s] %d of %d", label, bar, done, total)
            due = time.monotonic() + _LOG_EVERY
