"""The values of options, from the text that was typed.

Each reader takes the flag, for its messages, and the text of every use of that flag.
"""

import ast
import logging
import re
from pathlib import Path
from typing import Any

from sealbayes.common.errors import InputError

log = logging.getLogger(__name__)

_NUMBERS = re.compile(r"([-+]?[\d.]++([eE][-+]?\d++)?|[, ])+")


def _number(flag: str, text: str) -> float | int:
    # In a list, 1,000 would be the two numbers 1 and 000.
    if re.fullmatch(r"0\d\d", text):
        raise InputError(f"{flag}: write numbers without thousands separators.")
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise InputError(
            f"{flag}: {text!r} is not a number. Separate numbers with commas."
        ) from None


def word(flag: str, texts: list[str]) -> str:
    """Read one word."""
    return texts[-1]


def number(flag: str, texts: list[str]) -> float:
    """Read one number."""
    try:
        return int(texts[-1]) if texts[-1].isdecimal() else float(texts[-1])
    except ValueError:
        raise InputError(f"{flag}: {texts[-1]!r} is not a number. Write one, as 0.5.") from None


def number_or(*words: str) -> Any:
    """Return a reader of one number, or one of these words; with none named, of any word."""

    def read(flag: str, texts: list[str]) -> float | str:
        is_word = texts[-1] in words if words else texts[-1].isalpha()
        return texts[-1] if is_word else _number(flag, texts[-1])

    return read


def names(flag: str, texts: list[str]) -> list[str]:
    """Split lists written with commas."""
    items = [item.strip() for text in texts for item in text.split(",") if item.strip()]
    if not items:
        raise InputError("An option was given an empty list. Fill it in, or leave the option out.")
    return items


def numbers(flag: str, texts: list[str]) -> list[float]:
    """Read a list of numbers."""
    for text in texts:
        if re.fullmatch(r"[1-9],[1-9]\d\d", text):
            log.warning(
                "Note: %s %s is read as two numbers; write thousands without a comma.", flag, text
            )
    return [_number(flag, item) for item in names(flag, texts)]


def assignments(flag: str, texts: list[str]) -> dict[str, str]:
    """Read NAME=VALUE pairs."""
    pairs = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise InputError(f"{flag}: cannot use {text!r}. Write NAME=VALUE, each name once.")
        pairs[name] = value
    return pairs


def weights(flag: str, texts: list[str]) -> dict[str, float]:
    """Read NAME=NUMBER pairs."""
    return {name: _number(flag, text) for name, text in assignments(flag, texts).items()}


def any_value(flag: str, texts: list[str]) -> Any:
    """Read a prior, NAME=NUMBER pairs, one number or a list of them, or else a word."""
    if re.match(r"\w+\(\w+ *=", texts[-1]):
        return _prior(flag, texts[-1])
    if any("=" in text for text in texts):
        return weights(flag, names(flag, texts))
    if not all(map(_NUMBERS.fullmatch, texts)):
        return texts[-1]
    listed = numbers(flag, texts)
    return listed[0] if len(listed) == 1 else listed


def year_span(flag: str, texts: list[str]) -> list[int]:
    """Read a first and a last year."""
    if not (match := re.fullmatch(r"\s*(\d+)\s*[-:,]\s*(\d+)\s*", texts[-1])):
        raise InputError(f"{flag} takes a first and a last year, such as 2000-2019.")
    return [int(year) for year in match.groups()]


def schedules(flag: str, texts: list[str]) -> list[Any]:
    """Read each schedule as the name of a file, or as a list of catches."""
    return [
        Path(text) if re.search(r"\.[A-Za-z]+(#.*)?$", text) else numbers(flag, [text])
        for text in texts
    ]


def shares(flag: str, texts: list[str]) -> dict[str, tuple[float, float]]:
    """Read GROUP=SHARE or GROUP=SHARE,SE."""
    pairs = {}
    for group, text in assignments(flag, texts).items():
        share, *se = (_number(flag, part.strip()) for part in re.split(r",|±|\+/?-", text))
        if len(se) > 1:
            raise InputError(f"{flag}: cannot use {text!r}. Write a share and its SE: 0.38,0.03.")
        pairs[group] = share, se[0] if se else 0
    return pairs


def conditions(flag: str, texts: list[str]) -> dict[str, list[str]]:
    """Read COLUMN=VALUE pairs, in which a column may come again."""
    where: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = (part.strip() for part in text.partition("="))
        if not (equals and column):
            raise InputError(f"{flag}: cannot use {text!r}. Write COLUMN=VALUE.")
        where.setdefault(column, []).append(value)
    return where


def codes(flag: str, texts: list[str]) -> list[str]:
    """Read codes for a missing value. A comma parts them, but in -999,9 it is a decimal mark."""
    return [
        code
        for text in texts
        for code in ([text] if re.fullmatch(r"-9+,9{1,2}", text) else names(flag, [text]))
    ]


def _toml(flag: str, text: str) -> Any:
    """Return the value that TOML text stands for, or None if it is not TOML."""
    import tomllib

    from sealbayes.io.studies.toml_text import parse

    try:
        return parse(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return None
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def settings(flag: str, texts: list[str]) -> dict[str, Any]:
    """Read KEY=VALUE pairs as a study file would hold them; a bare word is text."""
    return {
        key: text if (value := _toml(flag, text)) is None else value
        for key, text in assignments(flag, texts).items()
    }


def section(flag: str, texts: list[str]) -> Any:
    """Read a section of a study, written on one line; or else a list of names."""
    if not any("=" in text or "{" in text for text in texts):
        return names(flag, texts)
    inner = (text.strip()[1:-1] if re.fullmatch(r"\s*{.*}\s*", text) else text for text in texts)
    if (value := _toml(flag, f"{{{', '.join(inner)}}}")) is None:
        raise InputError(
            f"{flag}: cannot read {texts[-1]!r}. Write its keys as in a study, each once and with "
            f"words in double quotes: {flag} 'KEY=5, KEY=\"word\"'."
        )
    return value


def named_sections(flag: str, texts: list[str]) -> dict[str, Any]:
    """Read NAME:KEY=VALUE,KEY=VALUE, each as a section of a study."""
    found: dict[str, Any] = {}
    for text in texts:
        name, colon, keys = text.partition(":")
        if not colon or "=" not in keys:
            raise InputError(
                f"{flag}: cannot use {text!r}. Write NAME:KEY=VALUE, as slow:weight=2."
            )
        found[name.strip()] = found.get(name.strip(), {}) | section(flag, [keys])
    return found


def priors(flag: str, texts: list[str]) -> dict[str, Any]:
    """Read NAME=NUMBER or NAME=PRIOR, such as ``r=Normal(mu=0, sigma=1)``."""
    return {name: _prior(flag, text) for name, text in assignments(flag, texts).items()}


def _prior(flag: str, text: str) -> Any:
    # Nothing is evaluated.
    try:
        match ast.parse(text, mode="eval").body:
            case ast.Call(func=ast.Name(id=name), args=[], keywords=keywords):
                return {
                    "dist": name,
                    "kwargs": {str(k.arg): ast.literal_eval(k.value) for k in keywords},
                }
        return float(text)
    # Python's parser answers text that nests too deep with either of the last two.
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"{flag}: cannot read {text!r}. Write a number, or a distribution with named "
            "arguments, such as Normal(mu=0.05,sigma=0.05)."
        ) from None
