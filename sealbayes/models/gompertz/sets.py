"""Sets of Gompertz models: making them, and fitting them with the fewest graphs and lattices."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sealbayes.core.arrays import Array
from sealbayes.core.errors import InputError
from sealbayes.core.limits import MAX_MODELS
from sealbayes.core.series import Series
from sealbayes.core.settings import Settings, random_stream
from sealbayes.core.solution import Solution
from sealbayes.inference.solutions import merge
from sealbayes.models.gompertz import exact, sampling
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.span import cautions
from sealbayes.models.gompertz.spec import Spec, when_omitted
from sealbayes.models.options import require_alike

log = logging.getLogger(__name__)
Model = TypeVar("Model", bound=Spec)


def subsets(model: Model) -> list[Model]:
    """Return every choice of the model's terms."""
    optional = model.density_dependent and not model._link_barker
    size = 2 ** len(model.covariates) * (2 ** len(model.lags) + optional)
    if size > MAX_MODELS:
        raise InputError(
            f"These covariates and lags make {size:,} models, and the limit is {MAX_MODELS:,}. "
            "Use fewer."
        )
    densities = [(model.density_dependent, lags) for lags in _choices(model.lags)]
    densities += [(False, ())] * optional
    return [
        _with_terms(model, dependent, lags, covariates)
        for dependent, lags in densities
        for covariates in _choices(model.covariates)
    ]


def prior_weights(models: Sequence[Spec]) -> Array:
    """Share one weight among the lag variants of a model.

    Otherwise four lags would make density dependence 16 times as probable before any data.
    """
    cores = [_with_terms(m, m.density_dependent, (), m.covariates) if m.lags else m for m in models]
    variants = Counter(cores)
    return np.array([1 / variants[core] for core in cores])


def enclosing(models: Sequence[Model]) -> Model:
    """Return the model with every term of these, and its first model's other choices."""
    first = models[0]
    require_alike(models, ("prior", "counted_share", "ref", "fill"))
    priors = {name: prior for model in models for name, prior in model.priors.items()}
    return replace(
        first,
        covariates=tuple(dict.fromkeys(name for model in models for name in model.covariates)),
        lags=tuple({lag for model in models for lag in model.lags}),
        density_dependent=any(model.density_dependent for model in models),
        priors={name: p for name, p in priors.items() if name.startswith("beta_")}
        | dict(first.priors),
    )


def solve(models: Sequence[Spec], series: Series, settings: Settings) -> Solution:
    """Check the data against every model, then solve each family of nested models."""
    families = [
        (positions, Design.of(enclosing([models[at] for at in positions]), series))
        for positions in _families(models)
    ]
    # Covariates of different families meet in the averaged posterior, so check them together too.
    whole = Design.of(enclosing(models), series)
    obstacles = [exact.obstacle(design) for _, design in families]
    if settings.method == "exact" and any(obstacles):
        what = next(filter(None, obstacles))
        raise InputError(f"Method exact cannot take {what}. Use method nuts or auto.")
    rng = random_stream(settings.seed, "posterior")
    parts = []
    for (positions, design), obstacle in zip(families, obstacles, strict=True):
        members = [models[at] for at in positions]
        solution = None
        if settings.method != "nuts" and obstacle is None:
            solution = exact.solve(design, members, rng)
            if (
                settings.method == "auto"
                and design.counts.family == "normal"
                and not solution.diagnostics.ok
            ):
                solution, obstacle = None, "Normal errors this large"
        if solution is None:
            if settings.method == "auto":
                log.info("The exact method cannot take %s, so NUTS is used.", obstacle)
            solution = sampling.solve(design, members, settings, rng)
        parts.append((positions, replace(solution, warnings=design.warnings)))
    merged = merge(parts, when_omitted)
    doubts = _doubt_about_density(whole, models, merged, settings)
    return replace(merged, warnings=(*cautions(whole.spec, series), *merged.warnings, *doubts))


def _doubt_about_density(
    design: Design, models: Sequence[Spec], solution: Solution, settings: Settings
) -> Iterator[str]:
    """Warn of support for density dependence that counting error alone often produces."""
    dependent = np.array([model.density_dependent for model in models])
    evidence = np.nan_to_num(solution.log_evidence, nan=-np.inf)
    if dependent.all() or evidence[dependent].max(initial=-np.inf) < evidence[
        ~dependent
    ].max() + np.log(3):
        return
    slots = np.arange(min(settings.total, 200))
    draws = solution.draw(np.full(slots.size, evidence.argmax()), slots, False)
    counting = design.counts.log_variance.mean() + np.nan_to_num(draws.get("sigma_obs", 0.0)) ** 2
    if np.median(np.sqrt(counting) / draws["sigma_process"]) > 0.5:
        yield (
            "Counting error is large beside the real yearly change, and then even a random walk "
            "often seems density dependent. Treat that support with caution, and compare the "
            "harvest under the prior beta_dd=0."
        )


def _choices(items: Sequence[Any]) -> list[tuple[Any, ...]]:
    return [chosen for n in range(len(items) + 1) for chosen in itertools.combinations(items, n)]


def _with_terms(
    model: Model, dependent: bool, lags: Sequence[int], covariates: Sequence[str]
) -> Model:
    bare = replace(model, density_dependent=dependent, lags=lags, covariates=covariates, priors={})
    if not model.priors:
        return bare
    return replace(bare, priors={n: p for n, p in model.priors.items() if n in bare._beliefs})


def _families(models: Sequence[Spec]) -> list[list[int]]:
    """Group the models that agree on the error model and on every prior that they share."""
    families: list[tuple[dict[str, Any], list[int]]] = []
    for position, model in enumerate(models):
        choices = {"options": (model.observation, model.error), **model._beliefs}
        for agreed, positions in families:
            if all(agreed.get(name, choice) == choice for name, choice in choices.items()):
                agreed |= choices
                positions.append(position)
                break
        else:
            families.append((choices, [position]))
    return [positions for _, positions in families]
