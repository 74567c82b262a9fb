"""The models of a set as one, where no single step serves them all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference.solutions import merge
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.model import Model
from sealbayes.models.base.year import Year
from sealbayes.models.covariates import Covariates, joined
from sealbayes.results.interface import CUSTOM, interface
from sealbayes.results.protocol import Dimensions, Future
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution


@dataclass(frozen=True, repr=False)
class Several(Model):
    """Gives each draw to the model that its ``model`` names. The models may be of any classes."""

    models: tuple[Model, ...]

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
        return [(m, rows, values, m.last_state(values)) for m, rows, values in params["parts"]]

    def animals(self, state: Any) -> Any:
        """Gather each model's animals."""
        return _gathered([(rows, model.animals(now)) for model, rows, _, now in state])

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Take each model's step on its draws."""
        return [
            (model, rows, values, model.step(xp, before, values, Year(*_of_rows(year, rows))))
            for model, rows, values, before in state
        ]

    @staticmethod
    def _interface_class() -> type[SeveralInterface]:
        return SeveralInterface


class SeveralInterface(StockInterface):
    """Puts each question to the models of the set, and joins their answers."""

    kind = "several"

    def __init__(self, model: Several) -> None:
        super().__init__(model)
        self.members = [interface(member) for member in model.models]
        self.needs_growth_cap = any(member.needs_growth_cap for member in self.members)
        self.panels = self.members[0].panels

    def _parts(self, draws: Draws) -> Iterator[tuple[StockInterface, Array, Draws]]:
        """Yield each member that has draws, with their rows and the variables that it has."""
        for at in np.unique(draws["model"]):
            rows = np.flatnonzero(draws["model"] == at)
            chosen = {name: values[rows] for name, values in draws.items()}
            yield self.members[at], rows, {n: v for n, v in chosen.items() if not np.isnan(v).all()}

    @property
    def covariates(self) -> Sequence[str]:
        return tuple(dict.fromkeys(name for m in self.members for name in m.covariates))

    @property
    def removal_columns(self) -> Sequence[str]:
        return tuple(dict.fromkeys(name for m in self.members for name in m.removal_columns))

    @property
    def counted_share(self) -> float:
        return self.members[0].counted_share

    def covered(self, series: Series) -> Series:
        for member in self.members:
            series = member.covered(series)
        return series

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        parts = []
        for positions in _by_class(models):
            alike = [models[at] for at in positions]
            parts.append((positions, interface(alike[0]).solve(alike, series, settings)))
        return merge(parts, lambda _: np.nan)

    @classmethod
    def prior_weights(cls, models: Sequence[Any]) -> Array:
        weights = np.empty(len(models))
        for positions in _by_class(models):
            alike = [models[at] for at in positions]
            weights[positions] = interface(alike[0]).prior_weights(alike)
        return weights

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        return ()

    def long_tailed(self) -> tuple[str, ...]:
        return tuple(name for member in self.members for name in member.long_tailed())

    def dimensions(self, series: Series, draws: Draws) -> Dimensions:
        parts = (member.dimensions(series, values) for member, _, values in self._parts(draws))
        return {name: axes for part in parts for name, axes in part.items()}

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> Any:
        member, _, values = max(self._parts(draws), key=lambda part: part[1].size)
        return member.scaled_counts(series, values, stage)

    def to_dict(self) -> dict[str, Any]:
        return {"models": [member.stored() for member in self.members]}

    @property
    def has_step(self) -> bool:
        return all(member.has_step for member in self.members)

    @property
    def advises_itself(self) -> bool:
        return any(member.kind == CUSTOM for member in self.members) or not self.needs_growth_cap

    def production_models(self, fit: Any) -> Any:
        if production := [m.model for m in self.members if m.basis == "production"]:
            return production, fit.series, ()
        return max(self.members, key=lambda member: len(member.covariates)).production_models(fit)

    def scaled_covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        return joined([member.scaled_covariates(series) for member in self.members])

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        has_stages = any(type(m).division is not StockInterface.division for m in self.members)
        if series._tables or has_stages:
            raise InputError(
                "Models with ages or sexes are averaged over only if they are our own, of one "
                "class. Project each of these fits alone."
            )
        parts = [
            (member.model, rows, member.step_params(series, values, future))
            for member, rows, values in self._parts(draws)
        ]
        return {"parts": parts}

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        notes = []
        for member, _, values in self._parts(draws):
            notes += member.assumptions(series, values, future)
        return list(dict.fromkeys(notes))

    def thinned(self, state: Any, kept: Array) -> Any:
        return [
            (model, rows, values, interface(model).thinned(now, kept[rows]))
            for model, rows, values, now in state
        ]

    def capped(self, grown: Array, params: Mapping[str, Any], year: Year) -> Array:
        found = np.zeros(grown.size, bool)
        for model, rows, values in params["parts"]:
            found[rows] = interface(model).capped(grown[rows], values, Year(*_of_rows(year, rows)))
        return found


def _by_class(models: Sequence[Model]) -> list[list[int]]:
    """Group the positions of the models by their class."""
    positions: dict[type[Model], list[int]] = {}
    for at, model in enumerate(models):
        positions.setdefault(type(model), []).append(at)
    return list(positions.values())


def _gathered(parts: Sequence[tuple[Array, Any]]) -> Any:
    """Join the animals, or the stages, of each model's rows."""
    first = parts[0][1]
    layouts = {frozenset(v) if isinstance(v, Mapping) else np.shape(v)[:-1] for _, v in parts}
    if len(layouts) > 1:
        raise InputError("These models differ in their stages. Project each of their fits alone.")
    if isinstance(first, Mapping):
        return {name: _gathered([(rows, stages[name]) for rows, stages in parts]) for name in first}
    found = np.empty((*np.shape(first)[:-1], sum(rows.size for rows, _ in parts)))
    for rows, animals in parts:
        found[..., rows] = animals
    return found


def _of_rows(value: Any, rows: Array) -> Any:
    if isinstance(value, Mapping):
        return {name: _of_rows(item, rows) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_of_rows(item, rows) for item in value]
    return value[..., rows] if np.ndim(value) else value
