"""Sets of Gompertz models: making them, and fitting them with the fewest lattices."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_MODELS, as_tuple
from sealbayes.data.series import Series
from sealbayes.inference.solutions import merge
from sealbayes.models.engines import by_first_engine
from sealbayes.models.gompertz import exact, importance, posterior
from sealbayes.models.gompertz.design import Design, data_warnings
from sealbayes.models.gompertz.growth import FORMS, STANDARD
from sealbayes.models.gompertz.spec import Spec
from sealbayes.models.options import choices, require_alike
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Solution

Model = TypeVar("Model", bound=Spec)


def subsets(model: Model, forms: str | Sequence[str] | None = None) -> list[Model]:
    """Return every choice of the model's terms, the density-dependent ones in each form."""
    variants = _variants(model, forms)
    optional = model.density_dependent and not model._link_barker
    size = 2 ** len(model.covariates) * (len(variants) * 2 ** len(model.lags) + optional)
    if size > MAX_MODELS:
        terms = "covariates, forms and lags" if len(variants) > 1 else "covariates and lags"
        raise InputError(
            f"These {terms} make {size:,} models, and the limit is {MAX_MODELS:,}. Use fewer."
        )
    densities = [(v, v.density_dependent, lags) for v in variants for lags in choices(model.lags)]
    if optional:
        densities.append((in_form(model, "gompertz"), False, ()))
    return [
        variant._with(density_dependent=dependent, lags=lags, covariates=covariates)
        for variant, dependent, lags in densities
        for covariates in choices(model.covariates)
    ]


def in_form(model: Model, form: str, theta: Any = None) -> Model:
    """Return the model in another form, with this prior on theta if the form has one."""
    if form == model.form:
        return model
    priors = {name: prior for name, prior in model.priors.items() if name != "theta"}
    if theta is not None and FORMS[form].theta is None:
        priors["theta"] = theta
    return replace(model, form=form, priors=priors)


def _variants(model: Model, forms: str | Sequence[str] | None) -> list[Model]:
    if forms is None:
        return [model]
    asked = as_tuple(forms)
    for form in asked:
        require_choice("form", form, (*FORMS, "all"))
    chosen = [form for form in FORMS if form in asked or ("all" in asked and form in STANDARD)]
    if not chosen:
        raise InputError(f"forms is empty: give any of {', '.join(FORMS)}, or all.")
    if "theta" in model.priors and model.form not in chosen:
        raise InputError("A prior is set for theta: add the theta-logistic form, or drop it.")
    return [in_form(model, form) for form in chosen]


def prior_weights(models: Sequence[Spec]) -> Array:
    """Share one weight among the lag variants and forms of a model.

    Otherwise four lags would make density dependence 16 times as probable before any data.
    """
    cores = [m._with(lags=()) if m.lags else m for m in models]
    cores = [in_form(core, "gompertz") for core in cores]
    variants = Counter(cores)
    return np.array([1 / variants[core] for core in cores])


def enclosing(models: Sequence[Model]) -> Model:
    """Return the model with every term and the most general form, and else like the first."""
    first = models[0]
    require_alike(models, ("prior", "counted_share", "ref", "fill"))
    priors = {name: prior for model in models for name, prior in model.priors.items()}
    return replace(
        first,
        covariates=tuple(dict.fromkeys(name for model in models for name in model.covariates)),
        lags=tuple({lag for model in models for lag in model.lags}),
        density_dependent=any(model.density_dependent for model in models),
        form=max((model.form for model in models), key=list(FORMS).index),
        priors={name: p for name, p in priors.items() if name.startswith(("beta_", "theta"))}
        | dict(first.priors),
    )


def solve(
    models: Sequence[Spec], series: Series, settings: Settings, among_forms: bool = False
) -> Solution:
    """Check the data against every model, then solve each family of nested models.

    Importance sampling serves the Ricker and theta-logistic forms. Beside them, or if
    `among_forms`, it also serves the Gompertz models that quadrature cannot take. It serves those
    with catches or estimated gaps too, unless options for NUTS are set.
    """
    # Covariates of different families meet in the averaged posterior, so check them together too.
    whole, by_family = Design.of(enclosing(models), series), []
    for positions in families(models):
        jobs: dict[int, tuple[Spec, Design]] = {}
        for alike in _sharing_a_design(whole, models, positions):
            design = Design.of(enclosing([models[at] for at in alike]), series)
            jobs |= {at: (models[at], design) for at in alike}
        by_family.append(jobs)
    for_nuts = settings.tune or settings.target_accept
    nonlinear = whole.catch is not None or whole.covariates.covariance is not None
    quick = nonlinear and settings.method == "auto" and not for_nuts
    engines = [] if settings.method == "importance" else [exact.ENGINE]
    if among_forms or whole.spec._curved or quick or not engines:
        engines.append(importance.ENGINE)
    rng = random_stream(settings.seed, "posterior")
    parts = [
        (positions, replace(solution, warnings=jobs[positions[0]][1].warnings))
        for jobs in by_family
        for positions, solution in by_first_engine(engines, posterior.solve, jobs, settings, rng)
    ]
    merged = merge(parts, interface(whole.spec).when_omitted)
    support = _about_density(whole, models, merged, settings)
    return replace(
        merged, warnings=(*data_warnings(whole.spec, series), *merged.warnings, *support)
    )


def _sharing_a_design(
    whole: Design, models: Sequence[Spec], positions: Sequence[int]
) -> Iterable[list[int]]:
    """Group the models by form, and by the covariates from which any gaps are estimated."""
    with_gaps = set(compress(whole.spec.covariates, whole.covariates.is_estimated))
    groups: dict[Hashable, list[int]] = {}
    for at in positions:
        names = models[at].covariates
        groups.setdefault((models[at].form, *(names if with_gaps & set(names) else ())), []).append(
            at
        )
    return groups.values()


def _about_density(
    design: Design, models: Sequence[Spec], solution: Solution, settings: Settings
) -> Iterator[str]:
    """Warn of support for density dependence that counting error alone often produces."""
    dependent = np.array([model.density_dependent for model in models])
    evidence = np.nan_to_num(solution.log_evidence, nan=-np.inf)
    if dependent.all():
        return
    if evidence[dependent].max(initial=-np.inf) < evidence[~dependent].max() + np.log(3):
        return
    slots = np.arange(min(settings.total, 200))
    draws = solution.draw(np.full(slots.size, evidence.argmax()), slots, False)
    counting = design.counts.log_variance.mean() + np.nan_to_num(draws.get("sigma_obs", 0.0)) ** 2
    if np.median(np.sqrt(counting) / draws["sigma_process"]) > 0.5:
        yield Finding(
            "density_dependence_doubtful",
            "Counting error is large beside the real yearly change, and then even a random walk "
            "often seems density dependent. Treat that support with caution, and compare the "
            "harvest under the prior beta_dd=0.",
        )


def families(models: Sequence[Spec]) -> list[list[int]]:
    """Group the models that agree on the error, the curve and every prior that they share."""
    families: list[tuple[dict[str, Any], list[int]]] = []
    for position, model in enumerate(models):
        choices = {
            "options": (model.observation, model.error, model._form.effect),
            **model._all_priors,
        }
        for agreed, positions in families:
            if all(agreed.get(name, choice) == choice for name, choice in choices.items()):
                agreed |= choices
                positions.append(position)
                break
        else:
            families.append((choices, [position]))
    return [positions for _, positions in families]
