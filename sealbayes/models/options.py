"""What the models' frozen dataclasses of options have in common."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, fields
from typing import Any, ClassVar

from sealbayes.common.errors import InputError, require_choice


class Options:
    """A base for a frozen dataclass of options."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)!r}" for name in self._set_among(type(self)))
        return f"{type(self).__name__}({', '.join(shown)})"

    def _set_among(self, kind: Any) -> list[str]:
        """Name the fields of a class that are not at their defaults here."""
        usual: dict[str, Any] = {
            f.name: {} if f.default is MISSING else f.default for f in fields(kind)
        }
        return [name for name, default in usual.items() if getattr(self, name) != default]

    @property
    def _chosen(self) -> list[str]:
        """Our own options that are set. Those of a subclass act only through its equations."""
        ours = (base for base in type(self).__mro__ if base.__module__.startswith("sealbayes."))
        return self._set_among(next(ours))

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def require_alike(models: Sequence[Any], options: Iterable[str]) -> None:
    """Refuse to average models whose futures one step cannot serve."""
    for option in options:
        if any(getattr(model, option) != getattr(models[0], option) for model in models):
            raise InputError(f"Models with different {option} cannot be averaged: make it equal.")


def checked_projection(projection: str) -> str:
    """Return the `projection` of a ``build``, or refuse it."""
    require_choice("projection", projection, ("tape", "pytensor"))
    return projection


def choices(items: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Return every subset of some terms, the smallest first."""
    return [chosen for n in range(len(items) + 1) for chosen in itertools.combinations(items, n)]
