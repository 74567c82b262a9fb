"""The order in which to say a result's warnings: by how much each could change the answer."""

import re
from collections.abc import Iterable

# That the advised catch is for a few years only, or is set against a size that nobody saw.
_UNSOUND = re.compile(r"would end the stock|cannot be kept up|years before the first count")
# Signs that the data, or the model's fit to them, are not what the answer takes them for.
_GRAVE = re.compile(
    r"(?i)\bsimulated\b|a slip|like slips|die-off|looks like logs|all but exact|"
    r"far above the rest|an index|misfit|disagree|not converge|do not rely|leave out|are of pups|"
    r"faster than|fail the test|single animals|counted once|live-dead|"
    r"Columns not used: [^.]*(catch|bag|harvest|hunt)"
)
# What only explains a figure, or repeats the answer.
_SLIGHT = re.compile(
    r"^There is no |does not meet the rule|assume density dependence|one form of density|"
    r"^Control rules|^Columns not used"
)


def _rank(text: str) -> int:
    """Return 0 for an ordinary warning, and less for a graver one."""
    kinds = (-2, _UNSOUND), (-1, _GRAVE), (1, _SLIGHT)
    return next((rank for rank, signs in kinds if signs.search(text)), 0)


def is_grave(text: str) -> bool:
    """Tell whether a warning could overturn the answer."""
    return _rank(text) < 0


def repeats_the_answer(text: str) -> bool:
    """Tell whether a warning is only for a program, which reads no sentence of the answer."""
    return text.startswith("There is no N70 catch")


def ranked(warnings: Iterable[str], notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the warnings, each once and the gravest first; and apart, the notes on reading."""
    said = list(dict.fromkeys(warnings))
    apart = {text for text in notes if not is_grave(text)}
    kept = sorted((text for text in said if text not in apart), key=_rank)
    return kept, [text for text in said if text in apart]
