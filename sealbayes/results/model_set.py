"""A set of models with their weights, and the posterior averaged over them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sealbayes.common.arrays import Array, Draws, normalise
from sealbayes.common.rows import Rows, frame
from sealbayes.results.base import Member, summarise
from sealbayes.results.fit import Fit
from sealbayes.results.interface import PopulationModel, interface
from sealbayes.results.settings import random_stream

if TYPE_CHECKING:
    import pandas as pd

# With fewer averaged draws than this, a parameter is summarised from the models' own draws.
_ENOUGH_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSet(Fit):
    """Models weighed by their evidence. `compare` and `load` make these.

    It serves wherever a `Fit` does, with the posterior averaged over the models. A coefficient
    counts as 0 in a model that omits it. A quantity that only some models have, such as the
    equilibrium, is NaN in the others' draws and is summarised over the models that have it.
    """

    _members: tuple[Member, ...] = field()

    @property
    def _title(self) -> str:
        return f"of {len(self._members)} models"

    @property
    def models(self) -> dict[str, PopulationModel]:
        """The models by name, in the order given, which ``model`` in the posterior indexes."""
        return {member.name: member.model for member in self._members}

    @property
    def probability_of_density_dependence(self) -> float:
        """The summed weight of the density-dependent models."""
        has_term = [member.model.density_dependent for member in self._members]
        return min(float(normalise(self._log_weights)[has_term].sum()), 1.0)

    def table(self) -> pd.DataFrame:
        """Return the models, best supported first.

        Returns
        -------
        pandas.DataFrame
            ``name``; the terms; ``prior_weight`` and ``weight``; ``log_evidence`` and its
            ``log_evidence_error``; ``bayes_factor``, of the model with the highest evidence
            against this one; and ``label``, Kass and Raftery's word for that factor.
        """
        return frame(self._table(), "name").reset_index()

    def _table(self) -> Rows:
        best = max(self._members, key=lambda member: member.log_evidence)
        rows = super()._table()
        for name, row in rows.items():
            row["bayes_factor"] = factor = _exp(best.log_evidence - row["log_evidence"])
            row["label"] = "best" if name == best.name else evidence_label(factor)
        return rows

    def inclusion(self) -> pd.DataFrame:
        """Return the support for each term.

        Returns
        -------
        pandas.DataFrame
            By term: its ``prior`` and posterior ``probability``; ``bayes_factor``, the change in
            its odds; and a ``label``. The last two are NaN for a term that every model has.
        """
        return frame(self._inclusion(), "term")

    def _inclusion(self) -> Rows:
        log_weights = self._log_weights
        prior = np.array([member.prior_weight for member in self._members])
        terms = [member.model.terms for member in self._members]
        rows = {}
        for term in self.model.terms:
            has = np.array([term in included for included in terms])
            factor, label = np.nan, None
            if prior[has].any() and prior[~has].any():
                odds = np.logaddexp.reduce(log_weights[has]) - np.logaddexp.reduce(
                    log_weights[~has]
                )
                change = odds - math.log(prior[has].sum() / prior[~has].sum())
                factor = _exp(change)
                label = f"{evidence_label(_exp(abs(change)))}, {'for' if change > 0 else 'against'}"
            rows[term] = {
                "prior": prior[has].sum(),
                "probability": min(normalise(log_weights)[has].sum(), 1.0),
                "bayes_factor": factor,
                "label": label,
            }
        return rows

    def coefficients(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise the parameters within each of the 32 best-supported models.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            The columns of `summary` by model and parameter, and ``minus_average``: the mean in
            this model less the mean averaged over the set.
        """
        return frame(self._coefficients(interval), ["model", "parameter"])

    def _coefficients(self, interval: float) -> Rows:
        average, rows = self._summary(interval), {}
        for index in np.argsort(-self._log_weights, kind="stable"):
            member = self._members[index]
            for name, draws in (member.draws or {}).items():
                row = summarise(member.model, name, draws, interval)
                shift = row["mean"] - average[name]["mean"]
                rows[member.name, name] = row | {"minus_average": shift}
        return rows

    def _marginal(self, parameter: str) -> Array:
        return self._where_defined(parameter)[parameter]

    def _having(self, parameter: str) -> tuple[list[Draws], Array]:
        """Return the own draws of the models that have a parameter, and their relative weights."""
        pool = {
            at: member.draws
            for at, member in enumerate(self._members)
            if member.draws and parameter in member.draws and np.isfinite(self._log_weights[at])
        }
        return list(pool.values()), normalise(self._log_weights[list(pool)]) if pool else np.ones(0)

    def _if_included(self, parameter: str, rng: np.random.Generator) -> Array:
        by_model, weights = self._having(parameter)
        if not by_model:
            return self._draws[parameter][self._draws[parameter] != 0]
        values = np.array([draws[parameter] for draws in by_model])
        slots = np.arange(values.shape[1])
        return values[rng.choice(len(values), slots.size, p=weights), slots]

    def _where_defined(self, parameter: str) -> Draws:
        averaged = super()._where_defined(parameter)
        if averaged[parameter].size >= min(_ENOUGH_DRAWS, self._settings.total):
            return averaged
        by_model, weights = self._having(parameter)
        if not by_model:
            return averaged
        size = by_model[0][parameter].size
        rng = random_stream(self.seed, "conditional")
        source = rng.choice(len(by_model), size, p=weights)
        mixed = {name: np.full(size, interface(self.model).when_omitted(name)) for name in averaged}
        for index, draws in enumerate(by_model):
            for name, values in draws.items():
                mixed[name][source == index] = values[source == index]
        return {name: values[~np.isnan(mixed[parameter])] for name, values in mixed.items()}


def evidence_label(bayes_factor: float) -> str:
    """Return Kass and Raftery's (1995) word for a Bayes factor of 1 or more."""
    for limit, label in (3, "bare mention"), (20, "positive"), (150, "strong"):
        if bayes_factor <= limit:
            return label
    return "very strong"


def _exp(value: float) -> float:
    return math.exp(value) if value < 700 else math.inf
