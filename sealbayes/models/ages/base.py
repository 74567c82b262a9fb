"""The parts of the model protocol that every age-structured model answers alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import MISSING, fields
from typing import Any, ClassVar

import numpy as np

from sealbayes.core.arrays import Array, Draws
from sealbayes.core.errors import InputError
from sealbayes.core.series import Series
from sealbayes.core.stock import StockData

LAST_YEAR = ("total_last_year", "pups_last_year")


class AgeStructured:
    """A base for the frozen dataclasses `Harp` and `Ices`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _counted: ClassVar[str] = "pups"
    _needs_growth_cap: ClassVar[bool] = False
    # The tables of a stock that are observations to this model.
    _observed: ClassVar[tuple[str, ...]]

    def __repr__(self) -> str:
        shown = (
            f"{f.name}={value!r}"
            for f in fields(self)
            if (value := getattr(self, f.name)) != ({} if f.default is MISSING else f.default)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def counted_share(self) -> float:
        """A survey is of all the pups born, so 1."""
        return 1.0

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _to_dict(self) -> dict[str, Any]:
        options = {f.name: getattr(self, f.name) for f in fields(self)}
        priors = options["priors"].items()
        return options | {
            "priors": {n: p if isinstance(p, float) else p.to_dict() for n, p in priors}
        }

    def _observations(self, series: Series | None) -> object:
        if not isinstance(series, StockData):
            return None
        arrays = [series.years, series.count_year, series.count, series.se]
        for name in ("catches", "catch_at_age", *self._observed):
            arrays += series._tables.get(name, {}).values()
        return [np.nan_to_num(values, nan=-1).tobytes() for values in arrays]

    def _long_tailed(self) -> tuple[str, ...]:
        return ()

    @classmethod
    def _prior_weights(cls, models: Sequence[Any]) -> Array:
        return np.ones(len(models))


def require_stock(series: Any) -> StockData:
    """Refuse data that `read_stock` did not make."""
    if not isinstance(series, StockData):
        raise InputError("This model takes catches and pup surveys: read them with sb.read_stock.")
    return series


def require_alike(models: Sequence[Any], options: Iterable[str]) -> None:
    """Refuse to average models whose futures one step cannot serve."""
    for option in options:
        if any(getattr(model, option) != getattr(models[0], option) for model in models):
            raise InputError(f"Models with different {option} cannot be averaged: make it equal.")


def unused(data: StockData, tables: Iterable[str], covariates: Iterable[str]) -> Iterator[str]:
    """Name the tables and columns that a model does not read."""
    if left := [name for name in data._tables if name not in ("catches", "catch_at_age", *tables)]:
        yield f"Tables that this model does not use: {', '.join(left)}."
    used = {name.lower() for name in covariates}
    if left := [name for name in (*data.covariates, *data._faults) if name.lower() not in used]:
        yield f"Columns not used: {', '.join(left)}."


def last_year(run: Draws) -> Draws:
    """Return the animals of all ages, and the pups, in the last year of the data."""
    return dict(zip(LAST_YEAR, (run["abundance"][:, -1], run["pups"][:, -1]), strict=True))
