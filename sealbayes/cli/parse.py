"""The values of options, from the text that was typed."""

import ast
import re
from pathlib import Path
from typing import Any

from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError, require_choice

_POPAN_ONLY = {"groups", "intervals", "survival", "capture", "entry", "likelihood"}
_POPAN_ONLY |= {"share", "c_hat"}
_POPAN_TOO = {"data", "table", "model", "decimal", "by", "set_prior", "out", "json"}
_POPAN_TOO |= {"sheet", "header_row", "where", "missing", "encoding"}
_POPAN_TOO |= {"method", "draws", "chains", "tune", "target_accept", "seed"}


def is_popan(source: str | Path | None, parsed: dict[str, Any]) -> bool:
    """Tell whether the data are capture histories, and refuse the options of the other kind."""
    model = parsed["model"]
    popan = model == "popan" or (model is None and str(source).lower().endswith(".inp"))
    for name in sorted(chosen(parsed)):
        flag = "--" + name.replace("_", "-")
        if popan and name not in _POPAN_ONLY | _POPAN_TOO:
            raise InputError(f"{flag} does not apply to --model popan. Drop it.")
        if not popan and name in _POPAN_ONLY:
            raise InputError(f"{flag} applies only to --model popan. Add that, or drop {flag}.")
    return popan


def chosen(parsed: dict[str, Any]) -> set[str]:
    """Return the names of the options that the user gave."""
    return {name for name, v in parsed.items() if not (v is None or v is False or v in ((), []))}


def given(**options: Any) -> dict[str, Any]:
    """Keep the options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def names(values: list[str] | None) -> list[str] | None:
    """Split lists written with commas, from one use of an option or several."""
    if not values:
        return None
    items = [item.strip() for value in values for item in value.split(",") if item.strip()]
    if not items:
        raise InputError("An option was given an empty list. Fill it in, or leave the option out.")
    return items


def number(flag: str, text: str) -> float | int:
    """Read one number."""
    # In a list, 1,000 would be the two numbers 1 and 000.
    if re.fullmatch(r"0\d\d", text):
        raise InputError(f"{flag}: write numbers without thousands separators.")
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise InputError(
            f"{flag}: {text!r} is not a number. Separate numbers with commas."
        ) from None


def year_span(flag: str, text: str | None) -> list[int] | None:
    """Read a first and a last year."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d+)\s*[-:,]\s*(\d+)\s*", text)):
        raise InputError(f"{flag} takes a first and a last year, such as 2000-2019.")
    return [int(year) for year in match.groups()]


def number_or_name(flag: str, text: str | None) -> float | str | None:
    """Read an option that is a number or a word."""
    is_number = text is not None and re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text.strip())
    return number(flag, text) if text and is_number else text


def numbers(flag: str, values: list[str] | None) -> list[float] | None:
    """Read a list of numbers."""
    items = names(values)
    for value in values or ():
        if re.fullmatch(r"[1-9],[1-9]\d\d", value):
            say("Note", f"{flag} {value} is read as two numbers; write thousands without a comma.")
    return None if items is None else [number(flag, item) for item in items]


def assignments(flag: str, values: list[str] | None) -> dict[str, str]:
    """Read NAME=VALUE pairs."""
    pairs = {}
    for value in values or ():
        name, equals, text = (part.strip() for part in value.partition("="))
        if not equals or name in pairs:
            raise InputError(f"{flag}: cannot use {value!r}. Write NAME=VALUE, each name once.")
        pairs[name] = text
    return pairs


def weights(flag: str, values: list[str] | None) -> dict[str, float] | None:
    """Read NAME=NUMBER pairs."""
    return {name: number(flag, text) for name, text in assignments(flag, values).items()} or None


def shares(values: list[str] | None) -> dict[str, tuple[float, float]] | None:
    """Read GROUP=SHARE or GROUP=SHARE,SE."""
    pairs = {}
    for group, text in assignments("--share", values).items():
        share, *se = (number("--share", part.strip()) for part in re.split(r",|±|\+/?-", text))
        if len(se) > 1:
            raise InputError(f"--share: cannot use {text!r}. Write a share and its SE: 0.38,0.03.")
        pairs[group] = share, se[0] if se else 0
    return pairs or None


def constants(values: list[str] | None) -> dict[str, float]:
    """Read constants of the two-sex life cycle."""
    if not values:
        return {}
    from sealbayes.dynamics.two_sex import Cycle

    pairs = weights("--constant", values) or {}
    for name in pairs:
        require_choice("--constant", name, Cycle._fields)
    return pairs


def harem_size(values: list[str] | None) -> Any:
    """Read one number, or numbers by subunit."""
    items = names(values)
    if items and len(items) == 1 and "=" not in items[0]:
        return number("--harem-size", items[0])
    return weights("--harem-size", items)


def settings(values: list[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE pairs as a study file would hold them; a bare word is text."""
    import tomllib

    def value(text: str) -> Any:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            return text

    return {key: value(text) for key, text in assignments("--set", values).items()}


def growth_cap(text: str | None) -> Any:
    """Read a number, or none."""
    return text if text in (None, "none") else number("--max-growth", str(text))


def prior(text: str) -> Any:
    """Read a number, or a prior such as ``Normal(mu=0, sigma=1)``. Nothing is evaluated."""
    try:
        match ast.parse(text, mode="eval").body:
            case ast.Call(func=ast.Name(id=name), args=[], keywords=keywords):
                return {
                    "dist": name,
                    "kwargs": {str(k.arg): ast.literal_eval(k.value) for k in keywords},
                }
        return float(text)
    except (SyntaxError, ValueError, TypeError):
        raise InputError(
            f"--set-prior: cannot read {text!r}. Write a number, or a distribution with named "
            "arguments, such as Normal(mu=0.05,sigma=0.05)."
        ) from None
