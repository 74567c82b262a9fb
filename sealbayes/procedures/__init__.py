"""Management procedures: rules from the data so far to the next quota.

Each is called with a `Series`, and returns the animals a year that may be landed, from the first
year whose catch is not in it. Any such function is a procedure, and `evaluate` can test it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sealbayes.procedures.adaptive import Adaptive as Adaptive
    from sealbayes.procedures.catch_limit import CatchLimit as CatchLimit
    from sealbayes.procedures.from_surveys import PBR as PBR
    from sealbayes.procedures.from_surveys import Tiers as Tiers

# By its name on the command line, each procedure's module and class. They are imported on first
# use, so that help can list the names without loading NumPy.
BUILT_IN = {
    "adaptive": ("adaptive", "Adaptive"),
    "pbr": ("from_surveys", "PBR"),
    "catch-limit": ("catch_limit", "CatchLimit"),
    "tiers": ("from_surveys", "Tiers"),
}
_HOMES = {class_name: module for module, class_name in BUILT_IN.values()}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
