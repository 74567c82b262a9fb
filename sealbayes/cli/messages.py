"""Notes, warnings and progress, on standard error."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from unicodedata import combining, normalize


def printable(text: str) -> str:
    """Keep a user's text on one line, and free of the terminal's control characters."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text if text.isascii() else "".join(_shown(letter, encoding) for letter in text)


def _shown(letter: str, encoding: str) -> str:
    """Return a letter that the output cannot show without its accent, or else as its code."""
    bare = "".join(character for character in normalize("NFKD", letter) if not combining(character))
    for spelling in letter, bare:
        with suppress(UnicodeError):
            return spelling.encode(encoding).decode(encoding)
    return letter.encode("ascii", "backslashreplace").decode()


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
