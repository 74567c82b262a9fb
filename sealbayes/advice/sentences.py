"""Advice in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sealbayes.advice.grade import BELOW_THE_LIMIT, CAUTION, NOT_FOR_USE, USABLE
from sealbayes.common.names import year_name

if TYPE_CHECKING:
    from sealbayes.advice.result import Advice

_REFERENCES = {"largest": "the largest past stock", "capacity": "the carrying capacity"}
GRADES = {USABLE: "usable", CAUTION: "caution", NOT_FOR_USE: "not for use"}


def sentences(advice: Advice) -> Iterator[str]:
    """Yield the grade, then the answer. Advice that is not for use names no catch."""
    reasons = advice.reasons or ["The quick checks found nothing against this advice."]
    yield " ".join([f"Grade: {GRADES[advice.grade]}.", *reasons])
    if advice.grade != NOT_FOR_USE:
        yield from (_answer(advice), _status(advice), _other_catches(advice))
        yield from _productivity(advice)
    elif BELOW_THE_LIMIT in advice.reasons:
        yield from ("The answer is no catch.", _status(advice))
    else:
        yield "No quota is offered. Settle what is said above, and ask again."
    yield from advice._premises


def _answer(advice: Advice) -> str:
    rule = advice.rule
    objective = f"above N70 {rule['when']} with {100 * rule['probability']:g}% probability"
    if advice.n70_catch is None:
        # Rounded down, or it could read as the very probability that it misses.
        chance = percent(math.floor(100 * advice._decisions["no catch"]["p_objective"]) / 100)
        return (
            f"No catch, not even zero, keeps the stock {objective}: with no catch the "
            f"probability is {chance}."
        )
    share = rule["pup_share"]
    pups = "" if share is None else f", {round(100 * share, 1):g}% of them pups"
    return (
        f"The largest constant catch that keeps the stock {objective} is "
        f"{animals(advice.n70_catch)} animals a year{pups}."
    )


def _status(advice: Advice) -> str:
    rule, stock = advice.rule, advice._stock
    size = f"{stock['median']:,.0f} animals"
    if stock["upper"] - stock["lower"] >= 1:
        size += f" (95% interval {stock['lower']:,.0f} to {stock['upper']:,.0f})"
    return (
        f"N70 ({advice.n70:,.0f}) and N30 ({advice.n30:,.0f}) are 70% and 30% of "
        f"{_REFERENCES.get(rule['reference'], 'the reference size given')}. In "
        f"{year_name(rule['last_year'])} the stock was {size}. The probability that it was above "
        f"N70 is {percent(advice.zones['healthy'])}, and below N30 "
        f"{percent(advice.zones['critical'])}."
    )


def _other_catches(advice: Advice) -> str:
    pbr = (
        f"The potential biological removal (PBR) is {animals(advice.pbr)} a year, from an Nmin of "
        f"{advice.nmin:,.0f}"
    )
    row = advice._decisions["PBR"]
    if row["quota"] < advice.pbr:
        pbr += (
            ". It limits all deaths at people's hands, and after bycatch and losses leaves "
            f"{animals(row['quota'])} to be landed"
        )
    if row["p_objective"] < advice.rule["probability"]:
        pbr += ". That is a formula and not advice, and it does not meet the rule"
    if advice.equilibrium_catch is None:
        return f"{pbr}. The stock is more likely to fall than to rise, even with no catch."
    return (
        f"{pbr}. A catch of {animals(advice.equilibrium_catch)} a year would leave the stock as "
        "likely up as down."
    )


def _productivity(advice: Advice) -> Iterator[str]:
    if not advice._yields:
        return
    assert advice.p_above_mnpl is not None
    msy, mnpl, capacity = (advice._yields[name] for name in ("msy", "mnpl", "capacity"))
    level, chance = "the maximum net productivity level (MNPL)", percent(advice.p_above_mnpl)
    if "median" in advice._open:
        known = f"they say only that it is over about {capacity['lower']:,.0f}"
        if "lower" in advice._open:
            known = "the model puts it far above any size that the stock has had"
        yield (
            f"The data leave the carrying capacity open: {known}. So the maximum sustainable yield "
            f"and {level} are open too, and the probability of being above MNPL ({chance}) rests "
            "on the priors."
        )
        return
    limits = f"95% interval {animals(msy['lower'])} to {animals(msy['upper'])}"
    if advice._open:
        limits = f"95% lower limit {animals(msy['lower'])}; the data leave the upper one open"
    yield (
        f"Given density dependence, the maximum sustainable yield is {animals(msy['median'])} a "
        f"year ({limits}), and {level} is {mnpl['median']:,.0f} animals. The probability that the "
        f"stock is above MNPL is {chance}."
    )


def animals(catch: float) -> str:
    """Write a catch in whole animals, never rounded up."""
    return f"{math.floor(catch):,}" if catch < 1e12 else f"{catch:.2g}"


def percent(probability: float) -> str:
    """Write a probability, never as a certainty that simulation cannot show."""
    if 0.005 <= probability <= 0.995:
        return f"{probability:.0%}"
    return "under 1%" if probability < 0.5 else "over 99%"
