"""The order in which to say a result's warnings: by how much each could change the answer."""

import re
from collections.abc import Iterable

# Signs that the data, or the model's fit to them, are not what the answer takes them for.
_GRAVE = re.compile(
    r"(?i)\bsimulated\b|a slip|die-off|looks like logs|all but exact|far above the rest|an index|"
    r"misfit|disagree|not converge|do not rely|leave out|are of pups|faster than|fail the test|"
    r"would end the stock|single animals|counted once|live-dead|"
    r"Columns not used: [^.]*(catch|bag|harvest|hunt)"
)
# What only explains a figure, or repeats the answer.
_SLIGHT = re.compile(
    r"^There is no |does not meet the rule|assume density dependence|one form of density|"
    r"^Control rules"
)


def ranked(warnings: Iterable[str], notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the warnings, each once and the gravest first; and apart, the notes on reading."""
    said = list(dict.fromkeys(warnings))
    apart = {text for text in notes if not _GRAVE.search(text)}
    kept = [text for text in said if text not in apart]
    kept.sort(key=lambda text: -1 if _GRAVE.search(text) else bool(_SLIGHT.search(text)))
    return kept, [text for text in said if text in apart]
