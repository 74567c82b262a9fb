"""Fit one model, or weigh several by their evidence and average them."""

import json
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, log_sum_exp, normalise
from sealbayes.common.errors import ConvergenceWarning, InputError, require_choice
from sealbayes.common.findings import Finding, without_code
from sealbayes.common.limits import MAX_MODELS, require_cells, require_number
from sealbayes.data.series import Series
from sealbayes.data.sites import Sites
from sealbayes.inference.solutions import merge, stored
from sealbayes.results.base import Member
from sealbayes.results.estimate import POINT_METHODS, Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import (
    ModelInterface,
    PopulationModel,
    fullest,
    interface,
    is_model,
)
from sealbayes.results.model_set import ModelSet
from sealbayes.results.settings import Settings, random_stream, require_no_draws
from sealbayes.results.solution import Diagnostics, Solution

# Separate draws are kept for each of this many best-supported models.
_DETAILED_MODELS = 32
_DETAIL_DRAWS = 2000


def fit_one(model: PopulationModel, series: Series, settings: Settings) -> Fit:
    """Compute one model's posterior and evidence."""
    series = interface(model).covered(series)
    solution = _solve([model], series, settings)
    slots = np.arange(settings.total)
    draws = _complete(solution.draw(0 * slots, slots, True), [model], series)
    return Fit(
        model=model,
        series=series,
        log_evidence=float(solution.log_evidence[0]),
        log_evidence_error=float(solution.log_evidence_error[0]),
        _settings=settings,
        _draws=draws,
        **_status(solution, interface(model).at_bounds(series, draws)),
    )


def compare(
    models: Iterable[PopulationModel] | Iterable[Fit | Estimate],
    series: Series | Sites | None = None,
    *,
    prior_weights: Sequence[float] | Mapping[str, float] | None = None,
    method: str = "auto",
    draws: int | None = None,
    chains: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
    seed: int | None = None,
) -> ModelSet:
    """Weigh models by their marginal likelihoods, and average their posteriors.

    Parameters
    ----------
    models
        Models to fit to `series`, such as ``model.subsets()``; or finished fits, with no `series`.
        Models of counts may be of different classes. `Joint` models are weighed against each other.
    series
        The data, from `read_series`; for joint models, from `read_sites`.
    prior_weights
        In any scale: one for each model, or by name, where a model not named keeps its
        default. That is 1, except that models which differ only in their lags share a 1.
    method
        ``"exact"``, ``"importance"``, ``"nuts"``, or ``"auto"`` for the first that applies.
        Joint models also take ``"ml"``, and are then weighed by AICc.
    draws, chains
        Draws in each chain (1,000) and chains (4). Exact draws are all independent.
    tune, target_accept
        For NUTS. If neither is set, a run that fails its checks is repeated with smaller steps.
    seed
        The same seed gives the same result. If None, one is picked and kept in the result.

    Returns
    -------
    ModelSet
        The weights and the averaged posterior. Under ``"ml"`` it is the best model's `Estimate`,
        whose ``table()`` has the weights.

    Raises
    ------
    InputError
        If the models saw different observations, or cannot use these data; or if one of yours has
        a potential that is not among its `vouched_potentials`.
    """
    given: list[Any] = list(models) if isinstance(models, Iterable) else []
    if not 1 <= len(given) <= MAX_MODELS:
        raise InputError(f"compare takes a list of 1 to {MAX_MODELS:,} models, as from subsets().")
    owners = [getattr(item, "model", item) for item in given]
    for asked in (interface(m) for m in owners if hasattr(type(m), "_interface_class")):
        if weigh := asked.comparison:
            options = draws, chains, tune, target_accept, seed
            return weigh(given, series, prior_weights, method, *options)
    settings = Settings.checked(method, draws, chains, tune, target_accept, seed)
    fits = given if all(type(item) is Fit for item in given) else None
    members: list[Any] = given if fits is None else [fit.model for fit in fits]
    if not all(is_model(model) for model in members):
        raise InputError("compare takes population models, or single Bayesian fits of them.")
    if fits is not None and any(fit._is_outside for fit in fits):
        raise InputError("A fit from your own draws has no evidence. Subclass its model instead.")
    if fits is not None:
        _require_evidence((fit.model, fit.series) for fit in fits)
        _require_same_observations([interface(fit.model).observations(fit.series) for fit in fits])
    names = _unique_names(members)
    prior = _prior_weights(prior_weights, members, names)
    enclosing: Any = _family(members).enclosing(members)
    if fits is None:
        series = interface(enclosing).covered(series)
        _require_evidence((model, series) for model in members)
        solution = _solve(members, series, settings)
    elif series is not None or method != "auto" or any((draws, chains, tune, target_accept)):
        raise InputError("Fits are compared as they are: pass only prior_weights and seed.")
    else:
        solution, series, settings = _from_fits(fits, enclosing, settings, seed)
    return _average(
        solution, enclosing, dict(zip(names, members, strict=True)), prior, series, settings
    )


def aicc(log_likelihood: float, parameters: int, size: float, c_hat: float = 1.0) -> float:
    """Return AICc, or QAICc if c-hat is above 1. It is infinite if the sample is too small."""
    k = parameters + (c_hat > 1)
    spare = size - k - 1
    return -2 * log_likelihood / c_hat + 2 * k * size / spare if spare > 0 else math.inf


def _family(models: Sequence[Any]) -> type[ModelInterface]:
    """Return the class of interface that fits and averages these models."""
    first = interface(models[0])
    return type(first) if len({type(model) for model in models}) == 1 else first.for_mixed_set()


def _solve(models: Sequence[PopulationModel], series: Series, settings: Settings) -> Solution:
    require_cells(settings.total * series.years.size, "Draws x years")
    _require_same_observations([interface(model).observations(series) for model in models])
    if settings.method == "importance":
        for model in models:
            require_choice("method", settings.method, interface(model).methods)
    solution = _family(models).solve(models, series, settings)
    found = fullest(models).screen(series).warnings
    solution = replace(solution, warnings=tuple(dict.fromkeys([*solution.warnings, *found])))
    return unused_options(solution, settings)


def unused_options(solution: Solution, settings: Settings) -> Solution:
    """Add a warning if NUTS was given options, and did not run."""
    engines = set(solution.method.split("+"))
    if engines <= {"exact", "importance"} and (settings.tune or settings.target_accept):
        unused = Finding(
            "option_without_effect",
            "tune and target_accept had no effect: they apply to method nuts only.",
        )
        return replace(solution, warnings=(*solution.warnings, unused))
    return solution


def _from_fits(
    fits: Sequence[Fit], enclosing: PopulationModel, settings: Settings, seed: int | None
) -> tuple[Solution, Series, Settings]:
    covariates = dict(fits[0].series.covariates)
    for fit in fits:
        for name, values in fit.series.covariates.items():
            if not np.array_equal(covariates.setdefault(name, values), values, equal_nan=True):
                raise InputError(f"The fits disagree on the covariate {name!r}: rename one.")
    chains = min(fit._settings.chains for fit in fits)
    length = min(fit._settings.draws for fit in fits)
    parts = []
    for position, fit in enumerate(fits):
        rows = (np.arange(chains)[:, None] * fit._settings.draws + np.arange(length)).ravel()
        draws = {name: values[rows] for name, values in fit._draws.items()}
        evidence = fit.log_evidence, fit.log_evidence_error
        parts.append(
            ([position], stored(fit.method, draws, *evidence, fit.diagnostics, fit.warnings))
        )
    settings = replace(
        settings, chains=chains, draws=length, seed=fits[0].seed if seed is None else seed
    )
    series = replace(fits[0].series, covariates=covariates)
    return merge(parts, interface(enclosing).when_omitted), series, settings


def _require_evidence(pairs: Iterable[tuple[Any, Any]]) -> None:
    for model, series in pairs:
        for why in interface(model).why_not_weighed(series):
            raise InputError(f"{why} Alone, it can be fitted as it is.")


def _require_same_observations(seen: Sequence[object]) -> None:
    if any(observations != seen[0] for observations in seen):
        raise InputError(
            "These models saw different observations, so their evidences cannot be compared. "
            "Fit all to the same years, counts, SEs and catches, and do not mix Poisson or "
            "negative binomial counts with continuous errors."
        )


def _unique_names(models: Sequence[PopulationModel]) -> list[str]:
    # Models that differ only in the order of their terms are the same.
    listed = [
        {k: sorted(v) if isinstance(v, tuple) else v for k, v in interface(m).to_dict().items()}
        | {"": type(m).__name__}
        for m in models
    ]
    if len({json.dumps(options, sort_keys=True) for options in listed}) < len(models):
        raise InputError("A model is in the set twice, which would double its weight: drop one.")
    seen: Counter[str] = Counter()
    names = []
    for model in models:
        seen[model.name] += 1
        names.append(model.name + (f" ({seen[model.name]})" if seen[model.name] > 1 else ""))
    return names


def _prior_weights(
    given: Any,
    models: Sequence[PopulationModel],
    names: Sequence[str],
) -> Array:
    default = dict(zip(names, _family(models).prior_weights(models), strict=True))
    if given is None or hasattr(given, "items"):
        named = {} if given is None else dict(given.items())
        if unknown := [name for name in named if name not in default]:
            listed = ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")
            raise InputError(f"No model is named {unknown[0]!r}. The names: {listed}.")
        given = list((default | named).values())
    if not isinstance(given, Iterable):
        raise InputError("prior_weights must be a list of numbers, or numbers by model name.")
    weights = np.array([require_number("A prior weight", weight, 0) for weight in given])
    if len(weights) != len(models) or not weights.any():
        raise InputError(f"prior_weights needs {len(models)} numbers, not all of them zero.")
    return weights / weights.sum()


def _average(
    solution: Solution,
    enclosing: PopulationModel,
    models: Mapping[str, PopulationModel],
    prior: Array,
    series: Series,
    settings: Settings,
) -> ModelSet:
    # A model whose evidence failed gets no weight, and the diagnostics say so.
    log_evidence = np.where(np.isnan(solution.log_evidence), -np.inf, solution.log_evidence)
    with np.errstate(divide="ignore"):
        log_weights = np.log(prior) + log_evidence
    if not np.isfinite(log_weights).any():
        raise InputError(f"No model could be fitted. {' '.join(solution.diagnostics.problems[:1])}")
    weights = normalise(log_weights)
    rng = random_stream(settings.seed, "average")
    slots = np.arange(settings.total)
    # Evenly spaced, then shuffled: each model gets its share of the draws to within one.
    spaced = np.searchsorted(np.cumsum(weights), (slots + rng.random()) / slots.size)
    which = rng.permutation(spaced.clip(max=np.flatnonzero(weights)[-1]))
    averaged = _complete(solution.draw(which, slots, True), [enclosing, *models.values()], series)

    ranked = np.argsort(-log_weights, kind="stable")[:_DETAILED_MODELS]
    detail_slots = np.linspace(0, slots.size - 1, min(_DETAIL_DRAWS, slots.size)).astype(int)
    listed = list(models.values())
    details = _per_model_draws(
        solution,
        {at: interface(listed[at]).parameter_names(series) for at in ranked.tolist()},
        detail_slots,
    )
    members = []
    for index, (name, model) in enumerate(models.items()):
        evidence = float(log_evidence[index]), float(solution.log_evidence_error[index])
        members.append(Member(name, model, float(prior[index]), *evidence, details.get(index)))
    errors = weights[weights > 0] * solution.log_evidence_error[weights > 0]
    of_best = {name: v[which == ranked[0]] for name, v in averaged.items() if v.ndim == 1}
    return ModelSet(
        model=enclosing,
        series=series,
        log_evidence=float(log_sum_exp(log_weights)),
        log_evidence_error=float(np.linalg.norm(errors)),
        _settings=settings,
        _draws=averaged | {"model": which},
        _members=tuple(members),
        **_status(solution, interface(listed[ranked[0]]).at_bounds(series, of_best)),
    )


def _complete(draws: Draws, models: Sequence[PopulationModel], series: Series) -> Draws:
    """Put the parameters first and in order, adding any whose models happened to get no draw."""
    size = len(draws["abundance"])
    names = dict.fromkeys(
        name for model in models for name in interface(model).parameter_names(series)
    )
    return {name: np.full(size, interface(models[0]).when_omitted(name)) for name in names} | draws


def _status(solution: Solution, at_bounds: Iterable[str]) -> dict[str, Any]:
    announce(solution.diagnostics)
    return {
        "method": solution.method,
        "diagnostics": solution.diagnostics,
        # Fits that are compared have each said this of their own model.
        "warnings": (*without_code(solution.warnings, "posterior_at_bound"), *at_bounds),
    }


def announce(diagnostics: Diagnostics, stacklevel: int = 5) -> None:
    """Warn if a computation did not converge."""
    if not diagnostics.ok:
        message = f"The fit did not converge. {' '.join(diagnostics.problems)}"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)


def fit_by(model: Any, data: Any, method: str, *options: Any) -> Any:
    """Fit one model by any of its methods, given draws, chains, tune, target_accept and seed."""
    require_choice("method", method, interface(model).methods)
    if method not in POINT_METHODS:
        return fit_one(model, data, Settings.checked(method, *options))
    require_no_draws(method, *options)
    result = Estimate(model=model, method=method, **interface(model).point_estimate(data))
    announce(result.diagnostics)
    return result


def _per_model_draws(
    solution: Solution, names: Mapping[int, Sequence[str]], slots: Array
) -> dict[int, Any]:
    """Return the named parameters of the models at these positions.

    Exact draws are most of the cost of a fit, and weights, projections and refits never read
    these. So they are made on first use, all at once, which keeps them the same for one seed.
    """
    pool = _DrawPool(solution, names, slots)
    if solution.method != "exact":
        return pool.drawn()
    return {at: _LazyDraws(pool, at) for at in names}


class _DrawPool:
    """Draws from all the detailed models at once, when first asked."""

    def __init__(
        self, solution: Solution, names: Mapping[int, Sequence[str]], slots: Array
    ) -> None:
        self.names, self._slots = names, slots
        self._held: Solution | dict[int, Draws] = solution

    def drawn(self) -> dict[int, Draws]:
        if isinstance(self._held, Solution):
            owner = np.repeat(list(self.names), self._slots.size)
            draws = self._held.draw(owner, np.tile(self._slots, len(self.names)), False)
            self._held = {
                at: {name: draws[name][owner == at] for name in names}
                for at, names in self.names.items()
            }
        return self._held


class _LazyDraws(Mapping[str, Array]):
    """One model's part of a `_DrawPool`."""

    def __init__(self, pool: _DrawPool, position: int) -> None:
        self._pool, self._position = pool, position

    def __getitem__(self, name: str) -> Array:
        return self._pool.drawn()[self._position][name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pool.names[self._position])

    def __len__(self) -> int:
        return len(self._pool.names[self._position])

    def __or__(self, other: Draws) -> Draws:
        return {**self, **other}

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker process sends back the draws, not the lattice.
        return dict, (dict(self),)
