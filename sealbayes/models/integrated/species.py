"""Priors on a life history, for seals at large or one species. See docs/models/species.md."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from functools import cache
from statistics import median
from typing import NamedTuple

from sealbayes.common.bundled import table_rows
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.priors.prior import Prior

# The yearly factor that a stock with room to grow reaches at least, at the priors' centres.
_LEAST_GROWTH = 1.04
# SDs of the logit, or for the age of the log: how far another stock may lie from the one studied.
_SD = {
    "birth_rate": 0.6,
    "pup_survival": 0.6,
    "adult_survival": 0.4,
    "age_at_first_birth": 0.15,
    "animals_per_female": 0.6,
}
_WIDER = 1.5
_SURVIVALS = ("pup_survival", "adult_survival")
_STEP = 0.01

_BORROWED = "borrowed from other seals"
_RAISED = "raised above the published value, to let the stock grow"
_BASES = {
    "estimate": "from one population",
    "prior": "an assessment's assumption, not an estimate",
    "declining": "from one declining population",
    "compiled": "from a compilation",
}


class Centre(NamedTuple):
    """The middle of a prior, what it rests on, and whether that calls for a wider one."""

    value: float
    basis: str
    is_wide: bool = False


def known_species(name: object) -> str:
    """Return a species' name as a study writes it, from its common or scientific name."""
    known = _names()
    for key, row in known.items():
        if isinstance(name, str) and _plain(name) in (_plain(key), _plain(row["scientific_name"])):
            return key
    raise InputError(
        f"species cannot be {name!r}: choose from {', '.join(known)}. For another, leave it out "
        "and set priors on its life history."
    )


def life_history(species: str | None) -> dict[str, Prior]:
    """Return the priors of a stock with room to grow, by parameter."""
    return {name: _prior(name, centre) for name, centre in _centres(species).items()}


def generation_time(species: str) -> float:
    """Return a species' published generation time, in years: the longest, if there are several."""
    return _tabled(known_species(species), "generation_time")[-1].value


def thin_priors(species: str | None, used: Iterable[str]) -> Iterator[str]:
    """Warn of the default priors in use that rest on little."""
    by_basis: dict[str, list[str]] = {}
    in_use = set(used)
    for name, centre in _centres(species).items():
        if name in in_use:
            by_basis.setdefault(centre.basis, []).append(name)
    if not by_basis:
        return
    if species is None:
        yield Finding(
            "thin_priors",
            f"The priors on {', '.join(by_basis[_BORROWED])} are those of seals at large. "
            "Name the species, or set your own.",
        )
        return
    parts = "; ".join(f"{', '.join(names)} ({basis})" for basis, names in by_basis.items())
    yield Finding(
        "thin_priors",
        f"These priors of the {_names()[species]['species']} rest on little: {parts}. "
        "Set your own where this stock has been studied.",
    )


def _names() -> dict[str, dict[str, str]]:
    return {row["species"].lower().replace(" ", "-"): row for row in table_rows("species", "names")}


def _plain(name: str) -> str:
    """Drop what differs between spellings of one name."""
    letters = re.sub(r"[\W_]", "", name.lower()).replace("gray", "grey")
    return re.sub(r"seals?$|(?<=sealion)s$", "", letters.replace("harbor", "harbour"))


def _tabled(species: str, quantity: str, sexes: str = "female both") -> list[Centre]:
    """Return a quantity's published values, lowest first; without any, its ranges' lower ends."""
    wanted = _names()[species]["species"], quantity
    rows = [
        row
        for row in table_rows("species", "life_history")
        if (row["species"], row["quantity"]) == wanted and row["sex"] in sexes.split()
    ]
    end = "value" if any(row["value"] for row in rows) else "lower"
    return sorted(Centre(float(row[end]), _BASES[row["basis"]]) for row in rows if row[end])


@cache
def _published(species: str) -> dict[str, Centre]:
    """Return the rates that the table has, each at its most favourable, in the model's terms."""
    matured = [
        Centre(maturity.value + 1, "a year after a compiled age at maturity")
        for maturity in _tabled(species, "age_at_maturity")
    ]
    found = {
        "birth_rate": _tabled(species, "pregnancy")[-1:],
        "pup_survival": _tabled(species, "pup_survival")[-1:],
        "adult_survival": _tabled(species, "survival_from_age_1")[-1:],
        "age_at_first_birth": (_tabled(species, "age_at_first_birth") or matured)[:1],
    }
    if adults := _tabled(species, "adult_survival"):
        # The model has one survival from age 1. It must give as many years of life as do a hard
        # second year, then the adults' survival up to the greatest age.
        grown, oldest = adults[-1].value, _tabled(species, "longevity")[-1].value
        second = math.sqrt(found["pup_survival"][0].value * grown)
        years = 1 + second * (1 - grown ** (oldest - 1)) / (1 - grown)
        found["adult_survival"] = [adults[-1]._replace(value=1 - 1 / years)]
    return {name: values[0] for name, values in found.items() if values}


@cache
def _centres(species: str | None) -> dict[str, Centre]:
    """Fill the gaps from the other species, and give the stock room to grow."""
    others = [_published(other) for other in _names()]
    centres = {
        name: Centre(
            median(rates[name].value for rates in others if name in rates), _BORROWED, True
        )
        for name in _SD
        if name != "animals_per_female"
    }
    if species is None:
        return centres
    centres |= _published(species)
    steps = 0
    while not _grows(centres):
        steps += 1
        for name in _SURVIVALS:
            value, basis, is_wide = centres[name]
            odds = value / (1 - value) * math.exp(_STEP * _SD[name])
            basis = basis if basis == _BORROWED else _RAISED
            centres[name] = Centre(odds / (1 + odds), basis, is_wide or steps * _STEP > 1)
    if males := _male_survival(species):
        females = centres["adult_survival"].value
        ratio = (_LEAST_GROWTH - females) / (_LEAST_GROWTH - females * males.value)
        centres["animals_per_female"] = males._replace(value=1 + ratio)
    return centres


def _grows(centres: dict[str, Centre]) -> bool:
    """Tell, by the Euler-Lotka equation, whether these rates give the least growth."""
    rate = {name: centre.value for name, centre in centres.items()}
    staying = rate["adult_survival"] / _LEAST_GROWTH
    recruits = rate["pup_survival"] / _LEAST_GROWTH * staying ** (rate["age_at_first_birth"] - 1)
    return recruits * rate["birth_rate"] / 2 / (1 - staying) >= 1


def _male_survival(species: str) -> Centre | None:
    """Return adult males' survival over females', or None where the sexes are taken as alike."""
    ratios = {
        other: males[-1]._replace(
            value=males[-1].value / _tabled(other, "adult_survival")[-1].value
        )
        for other in _names()
        if (males := _tabled(other, "adult_survival", "male"))
    }
    alike = [other for other, row in _names().items() if row["far_fewer_males"] == "yes"]
    if species in ratios or species not in alike:
        return ratios.get(species)
    return Centre(
        median(ratios[other].value for other in alike if other in ratios), _BORROWED, True
    )


def _prior(name: str, centre: Centre) -> Prior:
    sd = _SD[name] * (_WIDER if centre.is_wide else 1)
    if name == "age_at_first_birth":
        return Prior("Normal", mu=round(centre.value, 2), sigma=round(sd * centre.value, 2))
    moved = {"shift": 1.0} if name == "animals_per_female" else {}
    mean = centre.value - moved.get("shift", 0)
    # The variance of a Beta's logit is about 1 / alpha + 1 / beta.
    alpha, beta = (round(1 / (share * sd**2), 2) for share in (1 - mean, mean))
    return Prior("Beta", alpha=alpha, beta=beta, **moved)
