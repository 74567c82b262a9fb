"""How advice writes its grades, catches and probabilities."""

import math

USABLE, CAUTION, NOT_FOR_USE = "usable", "caution", "not_for_use"
GRADES = {USABLE: "usable", CAUTION: "caution", NOT_FOR_USE: "not for use"}
UNCONVERGED = "The fit did not converge, so do not rely on this."
BELOW_THE_LIMIT = "The stock is probably below N30, and below that limit the answer is no catch."


def animals(catch: float) -> str:
    """Write a catch in whole animals, never rounded up."""
    return f"{math.floor(catch):,}" if catch < 1e12 else f"{catch:.2g}"


def percent(probability: float) -> str:
    """Write a probability, never as a certainty that simulation cannot show."""
    if 0.005 <= probability <= 0.995:
        return f"{probability:.0%}"
    return "under 1%" if probability < 0.5 else "over 99%"
