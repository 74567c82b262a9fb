"""A message names an option by its flag. In Python it is given the argument's name instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_OF_TABLES = (
    "age by catch catch-gaps catch-timing catch-upper count cv decimal encoding groups header-row "
    "index interval intervals level lower missing plus-group repeats se season sheet total-by "
    "upper where year yearly"
)
_OF_STOCKS = "catch-at-age fecundity maturity pregnancy priors surveys"
_OF_MODELS = "counted-share error fill method-changes observation scale scheduler variation"
# The argument that each flag stands for. One that is not here has none, and stays as it is.
ARGUMENTS = {
    flag: flag.replace("-", "_") for flag in f"{_OF_TABLES} {_OF_STOCKS} {_OF_MODELS}".split()
} | {"column": "columns", "covariate-table": "covariates", "set-prior": "priors", "to": "last_year"}
_LISTS = {"catch", "groups", "index", "intervals", "method_changes", "missing"}
_NUMBERS = {"header_row", "intervals", "level", "method_changes", "missing"}
# These take a dict, a list or a truth value in Python, or belong to another function.
_PHRASES = {
    r"\(plus_group=True, or --plus-group\)": "(plus_group=True)",
    r"--(repeats|plus-group)\b(?!-)": lambda m: f"{ARGUMENTS[m[1]]}=True",
    r"--(where|column) ('[^']*'|[^\s=]+=[^\s,;]*[^\s,;.])": lambda m: "{}={{{!r}: {!r}}}".format(
        ARGUMENTS[m[1]], *m[2].strip("'").partition("=")[::2]
    ),
    r"--set-prior '?(\w+)=('?[^\s']*'?[^\s,;.])": r"priors={'\1': ...}",
    r"--months (\d[\d,-]*\d)": r"months='\1' in the table's dict",
    r"--months\b": "the key months",
    r"--covariate-name(?: NAME=COLUMN)?": "the keys name and column of the table's dict",
    r"--model (production|trend|harp|ices|integrated)\b": lambda m: f"sb.{m[1].capitalize()}",
    r"alone with --only": "alone with its fit method",
}
# What follows a flag is its value, unless it is the sentence going on.
_PROSE = "a and as changes for gives has if in is leaves names or picks the to which with would"
_FLAG = re.compile(
    rf"(?<![\w/-])--(?P<flag>{'|'.join(sorted(ARGUMENTS, key=len, reverse=True))})(?![\w-]|\.\w)"
    rf"(?:[ =](?!(?:{_PROSE.replace(' ', '|')})(?:\s|\.?$)|--|\()"
    r"(?P<value>'[^']*'|[.,](?=\s|$)|[^\s()]*[^\s(),;:.]))?"
)
_names_flags = False


@contextmanager
def naming_flags() -> Iterator[None]:
    """Leave the flags in errors, as the command line needs."""
    global _names_flags
    before, _names_flags = _names_flags, True
    try:
        yield
    finally:
        _names_flags = before


def as_the_caller_knows(message: str) -> str:
    """Return a message as it is on the command line, and in Python with arguments for its flags."""
    if _names_flags or "--" not in message:
        return message
    for phrase, python in _PHRASES.items():
        message = re.sub(phrase, python, message)  # type: ignore[call-overload]
    return _FLAG.sub(_as_argument, message)


def _as_argument(match: re.Match[str]) -> str:
    name, value = ARGUMENTS[match["flag"]], (match["value"] or "").strip("'")
    if not value:
        return f"{name}="
    items = value.split(",") if name in _LISTS else [value]
    shown = [
        item if name in _NUMBERS and re.fullmatch(r"-?[\d.]+", item) else repr(item)
        for item in items
    ]
    return f"{name}={shown[0]}" if len(shown) == 1 else f"{name}=[{', '.join(shown)}]"
