"""The models of a set as one, where no single step encloses them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sealbayes.core.arrays import Array, Draws
from sealbayes.core.protocol import Pointwise
from sealbayes.core.series import Series
from sealbayes.models.base.model import Model
from sealbayes.models.base.year import Year
from sealbayes.models.covariates import Covariates


@dataclass(frozen=True, repr=False)
class Several(Model):
    """Gives each draw to the model that its ``model`` names."""

    models: tuple[Model, ...]
    _kind: ClassVar[str] = "several"

    def __post_init__(self) -> None:
        self._set(density_dependent=any(model.density_dependent for model in self.models))
        self._set(extra_shocks=max(model.extra_shocks for model in self.models))

    @property
    def name(self) -> str:
        """The models' names."""
        return " or ".join(dict.fromkeys(model.name for model in self.models))

    @property
    def terms(self) -> tuple[str, ...]:
        """Those of any of the models."""
        return tuple(dict.fromkeys(term for model in self.models for term in model.terms))

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return each model with its rows, parameters and state."""
        return [(m, rows, own, m.last_state(own)) for m, rows, own in self._parts(params)]

    def animals(self, state: Any) -> Array:
        """Gather each model's animals."""
        found = np.empty(sum(rows.size for _, rows, *_ in state))
        for model, rows, _, own in state:
            found[rows] = model.animals(own)
        return found

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Take each model's own step."""
        return [
            (model, rows, own, model.step(xp, before, own, Year(*_of_rows(year, rows))))
            for model, rows, own, before in state
        ]

    def _parts(self, draws: Mapping[str, Array]) -> Iterator[tuple[Model, Array, Draws]]:
        for at in np.unique(draws["model"]):
            rows = np.flatnonzero(draws["model"] == at)
            yield self.models[at], rows, {name: values[rows] for name, values in draws.items()}

    @property
    def _covariate_columns(self) -> Sequence[str]:
        return tuple(dict.fromkeys(n for model in self.models for n in model._covariate_columns))

    @property
    def _has_step(self) -> bool:
        return all(model._has_step for model in self.models)

    def _covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        columns = {
            name: (scaling.values[:, at], scaling.mean[at], scaling.sd[at])
            for names, scaling in (model._covariates(series) for model in self.models)
            for at, name in enumerate(names)
        }
        values, mean, sd = (np.array([own[part] for own in columns.values()]) for part in range(3))
        return list(columns), Covariates(values.reshape(-1, series.years.size).T, mean, sd, ())

    def _to_dict(self) -> dict[str, Any]:
        return {"models": [{"kind": m._kind, "options": m._to_dict()} for m in self.models]}

    def _span(self, series: Series) -> Series:
        return self.models[0]._span(series)

    def _parameter_names(self, series: Series) -> tuple[str, ...]:
        return ()

    def _pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        both = np.empty((2, len(draws["abundance"]), series.count.size))
        for model, rows, own in self._parts(draws):
            both[:, rows] = model._pointwise(series, own, rng)["count"]
        return {"count": (both[0], both[1])}


def _of_rows(value: Any, rows: Array) -> Any:
    if isinstance(value, Mapping):
        return {name: _of_rows(own, rows) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return [_of_rows(own, rows) for own in value]
    return value[rows] if np.ndim(value) else value
