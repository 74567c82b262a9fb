"""What is read from any model's `pm.Model`: its posterior, its prior and its counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference.nuts import Run, Sampler
from sealbayes.models.counts.observation import COUNT_FAMILIES, compared
from sealbayes.results.datasets import labelled
from sealbayes.results.protocol import Dimensions
from sealbayes.results.settings import Settings

_PATH_MARK = "_sealbayes_latent_path"


@dataclass(frozen=True)
class Graph:
    """A `pm.Model` of one series, under its model's name."""

    name: str
    model: Any
    series: Series

    def __post_init__(self) -> None:
        if not isinstance(self.model, compat.pymc().Model):
            raise InputError(f"The build() of {self.name} must return its pm.Model.")
        if self.series._is_plain and "abundance" not in self.variables:
            raise InputError(
                f"The pm.Model of {self.name} has no abundance. Add "
                'pm.Deterministic("abundance", ..., dims="year"), in animals.'
            )

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The free variables and the deterministics."""
        every = (*self.model.free_RVs, *self.model.deterministics)
        return {unquote(variable.name): variable for variable in every}

    @property
    def findings(self) -> tuple[str, ...]:
        """The warnings that arose as it was built."""
        return getattr(self.model, _PATH_MARK, ())

    @property
    def dimensions(self) -> Dimensions:
        """The axes of each variable, as far as the model names them."""
        model, axes = self.model, {}
        for name, labels in model.coords.items():
            if labels is None:
                labels = range(int(model.dim_lengths[name].eval(mode=compat.python_mode())))
            axes[name] = labelled(name, labels)
        return {
            name: tuple(map(axes.get, model.named_vars_to_dims.get(variable.name, ())))
            for name, variable in self.variables.items()
        }

    @cached_property
    def _counts(self) -> tuple[Any, Array, bool, float, float]:
        """The variable that observes `offset + slope` times the counts, or their logs."""
        count = self.series.count
        for variable in self.model.observed_RVs:
            data = self._observed(variable)
            for is_log in (False, True)[: 1 + (count > 0).all()]:
                plain = np.log(count) if is_log else count
                if data.shape == plain.shape:
                    slope, offset = np.polyfit(plain, data, 1) if np.ptp(plain) else (1.0, 0.0)
                    if np.allclose(data, plain, rtol=1e-6):
                        return variable, data, is_log, 0.0, 1.0
                    if slope > 0 and np.allclose(offset + slope * plain, data, rtol=1e-6):
                        return variable, data, is_log, offset, slope
        raise InputError(
            f"No variable of {self.name} observes the counts. Give one observed=data.count, or "
            "their logs."
        )

    def _observed(self, variable: Any) -> Array:
        return np.asarray(self.model.rvs_to_values[variable].eval(mode=compat.python_mode()))

    def observations(self) -> object:
        """Return a value that is equal for models that observe the same things."""
        observed = self.model.observed_RVs
        counts = self._counts[0] if self.series._is_plain else None
        others = [
            self._observed(variable).tobytes() for variable in observed if variable is not counts
        ]
        is_whole = counts is not None and counts.dtype.startswith("int")
        seen = compared(self.series, COUNT_FAMILIES[0] if is_whole else "normal")
        return (seen, others) if others else seen

    @property
    def _log_stretch(self) -> Array:
        """What turns the density of each observed value into that of its count."""
        _, data, is_log, _, slope = self._counts
        return np.log(slope) - (np.log(self.series.count) if is_log else np.zeros(data.size))

    def _as_counts(self, values: Array) -> Array:
        _, _, is_log, offset, slope = self._counts
        return np.exp((values - offset) / slope) if is_log else (values - offset) / slope

    def sample(
        self,
        settings: Settings,
        rng: np.random.Generator,
        from_mode: bool = False,
        weighed: bool = True,
    ) -> Run:
        """Run NUTS. The evidence is of the counts as they stand, or NaN unless `weighed`."""
        stretch = float(self._log_stretch.sum()) if self.series._is_plain else 0.0
        keep = [variable.name for variable in self.variables.values()]
        # With guided shocks only the parameters are correlated, which suits a low-rank mass matrix.
        from_mode = from_mode or hasattr(self.model, _PATH_MARK)
        sampler = Sampler(self.model, keep, {} if from_mode else None)
        sampler.weighed = weighed
        run = sampler.run(f"Model {self.name}", {}, settings, rng)
        evidence = replace(run.evidence, log_evidence=run.evidence.log_evidence + stretch)
        if not weighed:
            evidence = replace(evidence, log_evidence=np.nan, error=np.nan)
        draws = {unquote(name): values for name, values in run.draws.items()}
        return Run(draws, evidence, run.diagnostics)

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the scalar variables, and ``replicates`` of the counts."""
        scalars = {name: v for name, v in self.variables.items() if v.ndim == 0}
        found = _repeated([], [*scalars.values(), self._counts[0]], [()] * size, rng)
        return dict(zip(scalars, found, strict=False)) | {"replicates": self._as_counts(found[-1])}

    def pointwise(self, draws: Draws, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return each count's log likelihood and a replicate, by (draw, count)."""
        counts, data, *_ = self._counts
        outputs = [compat.pymc().logp(counts, data, warn_rvs=False), counts]
        scores, replicates = self.at(outputs, draws, len(draws["abundance"]), rng)
        return scores + self._log_stretch, self._as_counts(replicates)

    def at(
        self, outputs: list[Any], draws: Draws, size: int, rng: np.random.Generator
    ) -> list[Array]:
        """Evaluate parts of the graph at `size` draws. A variable that they lack is drawn anew."""
        from pytensor.graph.replace import clone_replace
        from pytensor.graph.traversal import explicit_graph_inputs

        given = {name: v.type(v.name) for name, v in self.variables.items() if name in draws}
        swaps = {self.variables[name]: value for name, value in given.items()}
        # Not graph_replace, which in PyTensor 2 fails where one variable is another's parent.
        outputs = clone_replace(outputs, swaps)
        needed = set(explicit_graph_inputs(outputs))
        given = {name: value for name, value in given.items() if value in needed}
        columns = (draws[name].astype(value.dtype) for name, value in given.items())
        rows = list(zip(*columns, strict=True)) or [()] * size
        return _repeated(list(given.values()), outputs, rows, rng)


def mark_latent_path(model: Any, findings: Sequence[str]) -> None:
    """Note on a `pm.Model` that `latent_path` made its states, with the warnings for its fit."""
    setattr(model, _PATH_MARK, tuple(findings))


def require_yearly(name: str, draws: Draws, series: Series) -> None:
    """Refuse draws whose abundance is not one number for each year."""
    if "abundance" not in draws or draws["abundance"].shape[1:] != series.years.shape:
        raise InputError(
            f"The abundance of {name} must have one value for each of the {series.years.size} "
            'years of data.years, counted or not. Give it dims="year".'
        )


def _repeated(
    inputs: list[Any], outputs: list[Any], rows: Sequence[Any], rng: np.random.Generator
) -> list[Array]:
    """Evaluate a graph for each row of inputs, without waiting for a compiler."""
    seed = int(rng.integers(2**31))
    with compat.without_c_compiler():
        function = compat.pymc().pytensorf.compile(
            inputs, outputs, random_seed=seed, mode=compat.python_mode(), on_unused_input="ignore"
        )
        return [np.array(each) for each in zip(*(function(*row) for row in rows), strict=True)]
