"""Posterior draws of a hooded seal stock, run forward in NumPy."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.dynamics.hooded_seal import Life, advance, killed
from sealbayes.results.protocol import Future, HarvestRule, Paths

_NOTES = (
    "The hooded seal model has no density dependence or yearly variation: its bands hold only the "
    "uncertainty in its parameters, and a growing stock grows without limit.",
)
_ABOUT_HARVEST = (
    "A harvest is of females killed, any that are struck and lost included. Those that are not "
    "pups are of breeding age, in the sample's proportions."
)


def simulate(draws: Draws, future: Future, usual_pup_share: float) -> Paths:
    """Project each draw from just before the hunt of the sample's year."""
    size, harvest = len(draws["pups"]), future.harvest
    notes = _NOTES if harvest is None else (*_NOTES, *_checked(harvest, usual_pup_share))

    def by_age(of_pups: Array | float, name: str) -> Array:
        return np.column_stack([np.broadcast_to(of_pups, size), draws[f"{name}_at_age"]])

    life = Life(by_age(draws["_pup_survival"], "survival"), by_age(0, "births"))
    females, shares = by_age(draws["pups"][:, -1], "numbers"), by_age(0, "catch_share")
    abundance, pups, catch = np.zeros((3, size, future.years))
    short = np.zeros((size, future.years), dtype=bool)
    for year in range(future.years):
        if harvest is not None:
            of_pups, of_adults = _wanted(harvest, year, females, usual_pup_share)
            taken = killed(np, females, of_pups[:, None], of_adults[:, None], shares)
            catch[:, year] = taken.sum(axis=1)
            short[:, year] = catch[:, year] < (of_pups + of_adults) * (1 - 1e-9)
            left = females - taken
            # Rounding must not leave a sliver of an age that was wiped out.
            females = np.where(left > 1e-12 * females, left, 0)
        females = advance(np, life, females)
        # Less than one female is none.
        females[females.sum(axis=1) < 1] = 0
        abundance[:, year], pups[:, year] = females.sum(axis=1), females[:, 0]
    given = None if harvest is None else harvest._split.pup_share
    share = usual_pup_share if given is None else given
    return Paths(abundance, catch, short, {"pups": pups}, notes=notes, pup_share=share)


def _checked(harvest: HarvestRule, usual_pup_share: float) -> list[str]:
    """Refuse a division of the catch that this model cannot make, and say what it assumes."""
    split = harvest._split
    for part in (part for part in ("fleets", "stages") if getattr(split, part)):
        raise InputError(f"The hooded seal model divides a harvest by pup_share, not by {part}.")
    if split.pup_share is not None or split.pup_rate is not None or harvest._kind == "rate":
        return [_ABOUT_HARVEST]
    return [
        _ABOUT_HARVEST,
        f"Pups are taken to be {usual_pup_share:.0%} of a quota, as in the model's own catches. "
        "Set it with --pup-share.",
    ]


def _wanted(
    harvest: HarvestRule, year: int, females: Array, usual_pup_share: float
) -> tuple[Array, Array]:
    """Return the pups and the adults wanted, asking the rule once."""
    present, split = females.sum(axis=1), harvest._split
    wanted = np.broadcast_to(harvest._wanted(year, present), present.shape)
    pups_present = females[:, 0] / np.maximum(present, 1e-300)
    if split.pup_rate is not None:
        return split.pup_rate * females[:, 0], wanted * (1 - pups_present)
    usual = pups_present if harvest._kind == "rate" else usual_pup_share
    share = usual if split.pup_share is None else split.pup_share
    return wanted * share, wanted * (1 - share)
