"""How advice writes its grades, catches and probabilities."""

import math
from collections.abc import Sequence
from typing import Final

USABLE = "usable"
CAUTION: Final = "caution"
NOT_FOR_USE: Final = "not_for_use"
GRADES = {USABLE: "usable", CAUTION: "caution", NOT_FOR_USE: "not for use"}
UNCONVERGED = "The fit did not converge, so do not rely on this."
# The codes of warnings that are only for a program, which reads no sentence of the answer.
IN_THE_ANSWER = ("no_n70_catch", "catch_not_sustainable", "count_outside_band")
NO_PROTECTION = (
    "No rule protects against counts that are far too high, a catch far above the reported one, or "
    "a collapse between surveys."
)
NO_QUOTA = "No quota is offered. Settle what is said above, and ask again."
BELOW_THE_LIMIT = "The stock is probably below N30, and below that limit the answer is no catch."


def grade_sentence(grade: str, reasons: Sequence[str]) -> str:
    """Write a grade with its reasons."""
    found = reasons or ["Nothing in the data, their fit or the rule lowers the grade."]
    return " ".join([f"Grade: {GRADES[grade]}.", *found])


def grade_lines(sentence: str, reasons: Sequence[str]) -> list[str]:
    """Split the sentence of a grade, which ends with its reasons, into a line for each reason."""
    further = reasons[1:]
    return [sentence.removesuffix(" ".join(["", *further])), *(f"- {reason}" for reason in further)]


def animals(catch: float) -> str:
    """Write a catch in whole animals, never rounded up."""
    return f"{math.floor(catch):,}" if catch < 1e12 else f"{catch:.2g}"


def of_pups(pup_share: float | None) -> str:
    """Write the clause that says how much of a catch is pups, if it is divided."""
    return "" if pup_share is None else f", {round(100 * pup_share, 1):g}% of them pups"


def quota(catch: float) -> str:
    """Write a catch for a table, never rounded up. In whole animals two small ones look alike."""
    return f"{math.floor(10 * catch + 1e-9) / 10:g}" if catch < 100 else animals(catch)


def catch_taken(mean: float) -> str:
    """Write a mean catch as `quota` does. A rounding error must not lose a whole animal."""
    return quota(mean * (1 + 1e-9))


def share(probability: float) -> str:
    """Write a share of some simulated futures, with a decimal where it is small."""
    return f"{probability:.1%}" if 0 < probability < 0.1 else f"{probability:.0%}"


def percent(probability: float) -> str:
    """Write a probability, never as a certainty that simulation cannot show."""
    if 0.005 < probability < 0.995:
        return f"{probability:.0%}"
    return "under 1%" if probability < 0.5 else "over 99%"
