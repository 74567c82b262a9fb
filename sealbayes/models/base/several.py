"""The models of a set as one, where no single step serves them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference.solutions import merge
from sealbayes.models.base.model import OWN_KIND, Model
from sealbayes.models.base.year import Year
from sealbayes.models.covariates import Covariates
from sealbayes.results.protocol import Dimensions, Future
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution


@dataclass(frozen=True, repr=False)
class Several(Model):
    """Gives each draw to the model that its ``model`` names. The models may be of any classes."""

    models: tuple[Model, ...]
    _kind: ClassVar[str] = "several"

    def __post_init__(self) -> None:
        self._set(_needs_growth_cap=any(model._needs_growth_cap for model in self.models))
        self._set(_panels=self.models[0]._panels)

    @property
    def name(self) -> str:
        """The models' names."""
        return " or ".join(dict.fromkeys(model.name for model in self.models))

    @property
    def terms(self) -> tuple[str, ...]:
        """Those of any of the models."""
        return tuple(dict.fromkeys(term for model in self.models for term in model.terms))

    @property
    def density_dependent(self) -> bool:
        """Whether any of the models is."""
        return any(model.density_dependent for model in self.models)

    @property
    def extra_shocks(self) -> int:
        """The most that any of the models takes."""
        return max(model.extra_shocks for model in self.models)

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return each model with its rows, parameters and state."""
        return [(model, rows, own, model.last_state(own)) for model, rows, own in params["parts"]]

    def animals(self, state: Any) -> Any:
        """Gather each model's animals."""
        return _gathered([(rows, model.animals(own)) for model, rows, _, own in state])

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Take each model's own step."""
        return [
            (model, rows, own, model.step(xp, before, own, Year(*_of_rows(year, rows))))
            for model, rows, own, before in state
        ]

    def _thinned(self, state: Any, kept: Array) -> Any:
        return [(m, rows, own, m._thinned(now, kept[rows])) for m, rows, own, now in state]

    def _parts(self, draws: Draws) -> Iterator[tuple[Model, Array, Draws]]:
        """Yield each model that has draws, with their rows and the variables that it has."""
        for at in np.unique(draws["model"]):
            rows = np.flatnonzero(draws["model"] == at)
            own = {name: values[rows] for name, values in draws.items()}
            yield self.models[at], rows, {n: v for n, v in own.items() if not np.isnan(v).all()}

    def _params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        if series._tables or any(type(m)._division is not Model._division for m in self.models):
            raise InputError(
                "Models with ages or sexes are averaged over only if they are our own, of one "
                "class. Project each of these fits alone."
            )
        parts = self._parts(draws)
        return {"parts": [(m, rows, m._params(series, own, future)) for m, rows, own in parts]}

    def _assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        said = (t for m, _, own in self._parts(draws) for t in m._assumptions(series, own, future))
        return list(dict.fromkeys(said))

    def _capped(self, grown: Array, params: Mapping[str, Any], year: Year) -> Array:
        found = np.zeros(grown.size, bool)
        for model, rows, own in params["parts"]:
            found[rows] = model._capped(grown[rows], own, Year(*_of_rows(year, rows)))
        return found

    @property
    def _has_step(self) -> bool:
        return all(model._has_step for model in self.models)

    @property
    def _advises_itself(self) -> bool:
        kinds = {model._kind for model in self.models}
        return OWN_KIND in kinds or not self._needs_growth_cap

    @property
    def _typical_share(self) -> float:
        return self.models[0]._typical_share

    @property
    def _covariate_columns(self) -> Sequence[str]:
        return tuple(dict.fromkeys(n for model in self.models for n in model._covariate_columns))

    @property
    def _removal_columns(self) -> Sequence[str]:
        return tuple(dict.fromkeys(n for model in self.models for n in model._removal_columns))

    def _covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        columns = {
            name: (scaling.values[:, at], scaling.mean[at], scaling.sd[at])
            for names, scaling in (model._covariates(series) for model in self.models)
            for at, name in enumerate(names)
        }
        values, mean, sd = (np.array([own[part] for own in columns.values()]) for part in range(3))
        return list(columns), Covariates(values.reshape(-1, series.years.size).T, mean, sd, ())

    def _for_advice(self, fit: Any) -> Any:
        if own := [model for model in self.models if model._basis == "production"]:
            return own, fit.series, ()
        return max(self.models, key=lambda model: len(model._covariate_columns))._for_advice(fit)

    def _to_dict(self) -> dict[str, Any]:
        return {"models": [{"kind": m._kind, "options": m._to_dict()} for m in self.models]}

    def _span(self, series: Series) -> Series:
        return self.models[0]._span(series)

    def _parameter_names(self, series: Series) -> tuple[str, ...]:
        return ()

    def _dimensions(self, series: Series, draws: Draws) -> Dimensions:
        parts = (model._dimensions(series, own) for model, _, own in self._parts(draws))
        return {name: axes for part in parts for name, axes in part.items()}

    def _long_tailed(self) -> tuple[str, ...]:
        return tuple(name for model in self.models for name in model._long_tailed())

    @classmethod
    def _prior_weights(cls, models: Sequence[Any]) -> Array:
        weights = np.empty(len(models))
        for kind, at in _by_class(models).items():
            weights[at] = kind._prior_weights([models[own] for own in at])
        return weights

    @classmethod
    def _solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        parts = [
            (at, kind._solve([models[own] for own in at], series, settings))
            for kind, at in _by_class(models).items()
        ]
        return merge(parts, lambda _: np.nan)

    def _scaled_counts(self, series: Series, draws: Draws, stage: str) -> Any:
        model, _, own = max(self._parts(draws), key=lambda part: part[1].size)
        return model._scaled_counts(series, own, stage)


def _by_class(models: Sequence[Model]) -> dict[type[Model], list[int]]:
    positions: dict[type[Model], list[int]] = {}
    for at, model in enumerate(models):
        positions.setdefault(type(model), []).append(at)
    return positions


def _gathered(parts: Sequence[tuple[Array, Any]]) -> Any:
    """Join the animals, or the stages, of each model's rows."""
    first = parts[0][1]
    layouts = {frozenset(v) if isinstance(v, Mapping) else np.shape(v)[:-1] for _, v in parts}
    if len(layouts) > 1:
        raise InputError("These models differ in their stages. Project each of their fits alone.")
    if isinstance(first, Mapping):
        return {name: _gathered([(rows, own[name]) for rows, own in parts]) for name in first}
    found = np.empty((*np.shape(first)[:-1], sum(rows.size for rows, _ in parts)))
    for rows, own in parts:
        found[..., rows] = own
    return found


def _of_rows(value: Any, rows: Array) -> Any:
    if isinstance(value, Mapping):
        return {name: _of_rows(own, rows) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return [_of_rows(own, rows) for own in value]
    return value[..., rows] if np.ndim(value) else value
