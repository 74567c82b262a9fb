"""Notes, warnings and progress, on standard error."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """Keep a user's text on one line, and from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def say(kind: str, text: str) -> None:
    """Print one labelled line."""
    print(f"{kind}: {printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def progress_on_stderr() -> Iterator[None]:
    """Show what the package logs while it works."""
    logger, handler = logging.getLogger("sealbayes"), logging.StreamHandler(sys.stderr)
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
