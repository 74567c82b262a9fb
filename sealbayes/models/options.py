"""What the models' frozen dataclasses of options have in common."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from importlib import import_module
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.screening import Screening, screen
from sealbayes.data.series import Series
from sealbayes.priors.bounded import Bounded, prior_quantile
from sealbayes.priors.prior import OutsidePrior, Prior
from sealbayes.results.model_checks import ModelChecks
from sealbayes.results.protocol import Axis, Dimensions


class Options:
    """A base for a frozen dataclass of options."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _kind: ClassVar[str]
    _takes_growth_cap: ClassVar[bool] = False
    _basis: ClassVar[str] = "fit"
    # The posterior's vectors that are by age, from 1. Its other vectors are by year.
    _by_age: ClassVar[tuple[str, ...]] = ()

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

    def _to_dict(self) -> dict[str, Any]:
        return {f.name: as_data(getattr(self, f.name)) for f in fields(self)}

    @property
    def _typical_share(self) -> float:
        share = getattr(self, "counted_share", 1.0)
        if isinstance(share, Prior | OutsidePrior):
            return float(prior_quantile(Bounded(share, 0, 1), 0.5)[0])
        return float(share) if isinstance(share, int | float) and 0 < share <= 1 else 1.0

    @property
    def _advises_itself(self) -> bool:
        """Whether advice rests on this model by default, and not on the production model."""
        return not getattr(self, "_needs_growth_cap", False) or self._kind == "custom"

    @property
    def _removal_columns(self) -> Sequence[str]:
        return ()

    @property
    def _draws_past_rates(self) -> bool:
        return False

    @property
    def _has_step(self) -> bool:
        return True

    def _dimensions(self, series: Series, draws: Draws) -> Dimensions:
        return {
            name: (Axis("age", np.arange(v.shape[1]) + 1),)
            if name in self._by_age
            else (Axis("year", series.years),)
            for name, v in draws.items()
            if v.ndim == 2
        }

    def _long_tailed(self) -> tuple[str, ...]:
        return ()

    def _left_out(self, series: Series, draws: Draws) -> Array | None:
        """Return each count's log density given the others, if the states can be integrated out."""
        return None

    def _derived(self, fit: Any) -> dict[str, Any]:
        return {}

    def _as_fit(self, estimate: Any) -> Any:
        return None

    def _by_form(self, fit: Any) -> dict[str, Any]:
        return {}

    def _yields(self, draws: Draws, max_growth: float | None) -> Draws | None:
        return None

    def _for_advice(self, fit: Any) -> Any:
        raise InputError("The production model is for counts of one stock. Leave basis out.")

    def _screen(self, series: Series) -> Screening:
        return screen(series, self._typical_share)

    def _landed(self, fit: Any, killed: float) -> float:
        return killed

    def _reservations(self, fit: Any) -> Iterable[str]:
        return ()

    def _checks(self, fit: Any) -> ModelChecks:
        # Imported on demand, since no fit needs it.
        for package in (base.__module__.rpartition(".")[0] for base in type(self).__mro__):
            if package.startswith("sealbayes.models.") and find_spec(f"{package}.checks"):
                return import_module(f"{package}.checks").CHECKS(fit)
        return ModelChecks(fit)

    @classmethod
    def _prior_weights(cls, models: Sequence[Any]) -> Array:
        return np.ones(len(models))


def require_alike(models: Sequence[Any], options: Iterable[str]) -> None:
    """Refuse to average models whose futures one step cannot serve."""
    for option in options:
        if any(getattr(model, option) != getattr(models[0], option) for model in models):
            raise InputError(f"Models with different {option} cannot be averaged: make it equal.")


def choices(items: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Return every subset of some terms, the smallest first."""
    return [chosen for n in range(len(items) + 1) for chosen in itertools.combinations(items, n)]


def as_data(value: Any) -> Any:
    """Return an option in a form that JSON can hold; as its text, if there is no other."""
    if isinstance(value, Prior | OutsidePrior):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(name): as_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(as_data(item) for item in value)
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else {"repr": repr(value)}
