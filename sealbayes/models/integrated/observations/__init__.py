"""The kinds of observation. docs/extending/adding-an-observation.md says how to add one."""

from collections.abc import Mapping
from typing import Any

from sealbayes.common.errors import InputError, require_choice
from sealbayes.models.integrated.observations.abundance import Count
from sealbayes.models.integrated.observations.composition import Composition
from sealbayes.models.integrated.observations.reader import Observed
from sealbayes.models.integrated.observations.reproduction import BirthSigns, Fecundity, Pregnancy
from sealbayes.models.integrated.observations.survival import Survival
from sealbayes.models.integrated.sections import checked

OBSERVATIONS: dict[str, type[Observed]] = {
    "pups": Count,
    "count": Count,
    "pregnancy": Pregnancy,
    "fecundity": Fecundity,
    "birth-signs": BirthSigns,
    "composition": Composition,
    "survival": Survival,
}
# Names of observations that would clash with the dimensions or variables of a fit.
_KEPT_NAMES = ("", "chain", "draw", "year", "giving_birth")


def observed(given: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
    """Return the kind and the section of each observation."""
    found = {}
    for name, keys in checked(Mapping[str, Mapping[str, Any]], given, "observations").items():
        place, kind = f"observations.{name}", keys.pop("kind", None)
        require_choice(f"{place}.kind", kind, OBSERVATIONS)
        is_count = OBSERVATIONS[kind] is Count
        if name in _KEPT_NAMES or (name == "count" and not is_count):
            raise InputError(f"{place}: a fit has its own use for that name. Choose another.")
        if kind == "pups" and "ages" in keys:
            raise InputError(f'{place}: pups have no other ages. Drop ages, or set kind = "count".')
        usual = {"ages": (0, 0), "column": "pups"} if kind == "pups" else {}
        found[name] = kind, checked(OBSERVATIONS[kind], usual | keys, place)
    return found
