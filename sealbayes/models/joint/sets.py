"""Weighing joint models of the same sites: by their evidence, or under ``ml`` by AICc."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, normalise
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, without_code
from sealbayes.inference import averaging
from sealbayes.inference.solutions import merge
from sealbayes.models.counts.observation import compared
from sealbayes.models.joint import posterior
from sealbayes.models.joint.derived import BY_GROUP
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.estimate import estimate
from sealbayes.models.joint.inputs import gather
from sealbayes.models.options import require_alike
from sealbayes.results.estimate import Estimate
from sealbayes.results.interface import interface
from sealbayes.results.model_set import ModelSet
from sealbayes.results.settings import Settings, require_no_draws
from sealbayes.results.solution import Solution, worst_of

# The best model's estimates stand for the set if it has this much of the weight.
_DECISIVE = 0.9


def compare(
    enclose: Callable[[Any, Sequence[Any]], Any],
    given: Sequence[Any],
    sites: Any,
    prior_weights: Any,
    method: str,
    *options: Any,
) -> ModelSet | Estimate:
    """Do as `sealbayes.compare` says, for joint models or for finished fits of them.

    `enclose` makes the model of a set, from the best model and all of them.
    """
    fits = [item for item in given if hasattr(item, "model")]
    models = [fit.model for fit in fits] or list(given)
    require_alike(models, ["counted_share"])
    if fits:
        _require_comparable(fits, sites, method, options)
        series = _series_of(fits)
    else:
        series = gather(models, sites)
    designs = [Design.of(model, series) for model in models]
    _require_distinct(designs)
    names = averaging._unique_names(models)
    prior = averaging._prior_weights(prior_weights, models, names)
    if method == "ml" or (fits and isinstance(fits[0], Estimate)):
        require_no_draws("ml", *options)
        for model in models:
            model._require_method("ml")
        return _by_aicc(fits or [estimate(design) for design in designs], names, prior)
    settings = Settings.checked(method, *options)
    if fits:
        aligned = [
            replace(fit, series=series, _draws=_aligned(design, fit._draws, designs))
            for fit, design in zip(fits, designs, strict=True)
        ]
        solution, _, settings = averaging._from_fits(aligned, models[0], settings, options[-1])
    else:
        for model in models:
            model._require_method(method)
        solutions = posterior.solve(designs, settings)
        parts = [([at], _in_a_set(designs[at], one, designs)) for at, one in enumerate(solutions)]
        solution = averaging.unused_options(
            merge(parts, interface(models[0]).when_omitted), settings
        )
    with np.errstate(divide="ignore"):
        best = int((np.log(prior) + np.nan_to_num(solution.log_evidence, nan=-np.inf)).argmax())
    by_name = dict(zip(names, models, strict=True))
    found = averaging._average(
        solution, enclose(models[best], models), by_name, prior, series, settings
    )
    own = {name: v[found._owners == best] for name, v in found._draws.items()}
    # The results are given for the best model's populations.
    said = (
        *without_code(found.warnings, "population_extrapolated"),
        *designs[best].warnings,
        *posterior.cautions(designs[best], own),
    )
    found = replace(found, warnings=tuple(dict.fromkeys(said)))
    is_alike = len({model._pooled for model in models}) == 1
    is_common = models[0]._pooled or all(len(design.names) == 1 for design in designs)
    return found if is_alike and is_common else _without(found, ("r", "equilibrium"))


def _without(found: ModelSet, names: Sequence[str]) -> ModelSet:
    """Drop parameters that would pass for those of the set, though few of its models have them."""

    def kept(draws: Any) -> Any:
        return draws and {name: values for name, values in draws.items() if name not in names}

    members = tuple(member._replace(draws=kept(member.draws)) for member in found._members)
    return replace(found, _draws=kept(found._draws), _members=members)


def _series_of(fits: Sequence[Any]) -> Any:
    """Return the counts of some fits, with all that any of their models needs."""
    series = max(
        fits, key=lambda f: (f.model._pooled, len(f.series._tables), len(f.model.covariates))
    ).series
    return replace(series, covariates={n: v for f in fits for n, v in f.series.covariates.items()})


def _require_comparable(
    fits: Sequence[Any], sites: Any, method: str, options: Sequence[Any]
) -> None:
    is_point = {isinstance(fit, Estimate) for fit in fits}
    if len(is_point) > 1:
        raise InputError(
            "A fit by ml cannot be weighed against a posterior. Fit all by one method."
        )
    if sites is not None or method not in ("auto", fits[0].method) or any(options[:-1]):
        raise InputError("Fits are compared as they are: pass only prior_weights and seed.")
    averaging._require_same_observations(
        [
            (compared(s, "lognormal"), s.sites, s.count_site.tolist())
            for s in (f.series for f in fits)
        ]
    )
    for fit in fits:
        if np.isnan(getattr(fit, "log_evidence", 0.0)):
            raise InputError(f"The fit of {fit.model.name} has no evidence. Take more draws.")
        for name in fit.model.covariates:
            values = [f.series.covariates[name] for f in fits if name in f.model.covariates]
            if not np.allclose(values, values[0], equal_nan=True):
                raise InputError(f"The fits disagree on the covariate {name!r}: rename one.")


def _require_distinct(designs: Sequence[Design]) -> None:
    """Refuse models that differ only in what they call their groups."""
    seen: dict[Any, str] = {}
    for design in designs:
        spec = design.spec
        key = (
            design.site_population.tobytes(),
            frozenset(design.priors.items()),
            spec.error,
            spec.fill,
        )
        if key in seen:
            raise InputError(
                f"{seen[key]} and {spec.name} are the same model of these sites, which would "
                "double its weight: drop one."
            )
        seen[key] = spec.name


def _in_a_set(design: Design, solution: Solution, designs: Sequence[Design]) -> Solution:
    def draw(which: Array, slots: Array, states: bool) -> Draws:
        return _aligned(design, solution.draw(which, slots, states), designs)

    return replace(solution, draw=draw)


def _aligned(design: Design, draws: Draws, designs: Sequence[Design]) -> Draws:
    """Return a model's draws as those of a set hold them.

    A group's name may mean other sites in another model, so its growth is kept by site. Its animals
    are kept by its position, with NaN for the groups that only other models have.
    """
    own = {f"{p}[{name}]" for p in ("r", "equilibrium") for name in design.names}
    draws = {name: values for name, values in draws.items() if name not in own}
    if BY_GROUP in draws:
        most = max(len(other.names) for other in designs if not other.spec._pooled)
        widths = (0, 0), (0, 0), (0, most - len(design.names))
        draws[BY_GROUP] = np.pad(draws[BY_GROUP], widths, constant_values=np.nan)
    elif "abundance" in draws and any(len(other.names) > 1 for other in designs):
        draws.setdefault("site_r", np.outer(draws["r"], np.ones(design.log_share.size)))
    return draws


def _by_aicc(estimates: Sequence[Estimate], names: Sequence[str], prior: Array) -> Estimate:
    """Return the best model's estimate, with the table of all."""
    rows = [dict(next(iter(one._table().values()))) for one in estimates]
    if any("aicc" not in row for row in rows):
        raise InputError("A fit that an earlier release saved has no AICc. Fit it again.")
    scores = np.array([row["aicc"] for row in rows])
    if not np.isfinite(scores[prior > 0]).any():
        raise InputError("These counts are too few for the AICc of any model. Use method auto.")
    with np.errstate(divide="ignore"):
        weights = normalise(np.log(prior) - scores / 2)
    order = np.lexsort([scores, -weights])
    table = {
        names[at]: rows[at] | {"weight": weights[at], "delta_aicc": scores[at] - scores.min()}
        for at in order
    }
    best, said = estimates[order[0]], []
    if weights.max() < _DECISIVE:
        text = (
            f"The estimates are those of {names[order[0]]} alone, which has {weights.max():.0%} of "
            "the weight. Method auto averages over the models."
        )
        said.append(Finding("not_averaged", text))
    checks = worst_of(
        replace(d, problems=tuple(f"{name}: {text}" for text in d.problems))
        for name, d in zip(names, (one.diagnostics for one in estimates), strict=True)
    )
    averaging.announce(checks)
    return replace(best, _models=table, diagnostics=checks, warnings=(*said, *best.warnings))
