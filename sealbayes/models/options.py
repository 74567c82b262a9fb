"""What the models' frozen dataclasses of options have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import MISSING, fields
from importlib import import_module
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np

from sealbayes.core.arrays import Array
from sealbayes.core.errors import InputError
from sealbayes.core.examiner import Examiner


class Options:
    """A base for a frozen dataclass with a field `priors`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __repr__(self) -> str:
        shown = (
            f"{f.name}={value!r}"
            for f in fields(self)
            if (value := getattr(self, f.name)) != ({} if f.default is MISSING else f.default)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _to_dict(self) -> dict[str, Any]:
        options = {f.name: getattr(self, f.name) for f in fields(self)}
        priors = {
            n: p if isinstance(p, float) else p.to_dict() for n, p in options["priors"].items()
        }
        return options | {"priors": priors}

    def _examiner(self, fit: Any) -> Examiner:
        # Imported on demand, since no fit needs it.
        for package in (base.__module__.rpartition(".")[0] for base in type(self).__mro__):
            if package.startswith("sealbayes.models.") and find_spec(f"{package}.examiner"):
                return import_module(f"{package}.examiner").EXAMINER(fit)
        return Examiner(fit)

    @classmethod
    def _prior_weights(cls, models: Sequence[Any]) -> Array:
        return np.ones(len(models))


def require_alike(models: Sequence[Any], options: Iterable[str]) -> None:
    """Refuse to average models whose futures one step cannot serve."""
    for option in options:
        if any(getattr(model, option) != getattr(models[0], option) for model in models):
            raise InputError(f"Models with different {option} cannot be averaged: make it equal.")


def listed(values: Any) -> tuple[Any, ...]:
    """Return an option that may be one value, several or None, as a tuple."""
    if values is None:
        return ()
    return (
        tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
    )
