"""Priors confined to the values that a parameter can take, and their conflict with the data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.priors.densities import REAL
from sealbayes.priors.prior import (
    OutsidePrior,
    Prior,
    PriorOrValue,
    PriorTable,
    as_prior,
    has_closed_form,
    log_density,
    support,
)
from sealbayes.priors.quantiles import curves, family_at

_ABRUPT = ("TruncatedNormal", "HalfNormal", "HalfStudentT", "Uniform", "Exponential")
# Thresholds for `uninformed` and `conflicts`, on the scale where the prior is a standard Normal.
SAME_WIDTH, SAME_PLACE, _CONFLICT_SDS = 0.9, 0.3, 3.0
_PRIOR_DRAWS = 100_000
_PRIOR_RANKS = 20_000


class Bounded(NamedTuple):
    """A prior, cut off at any bound that it would pass and normalised again."""

    uncut: Prior | OutsidePrior
    lower: float = -math.inf
    upper: float = math.inf

    def __str__(self) -> str:
        prior, (lower, upper) = self.uncut, self.support
        if isinstance(prior, OutsidePrior):
            text = prior.text
        else:
            given = dict(prior._arguments)
            names = dict.fromkeys([*(prior._family.arguments if prior._family else ()), *given])
            listed = ", ".join(f"{name}={given[name]:.4g}" for name in names if name in given)
            text = f"{prior.distribution}({listed})"
        return f"{text}, cut to {lower:g} to {upper:g}" if self._is_cut else text

    def create_variable(self, name: str, **options: Any) -> Any:
        """Add the parameter to the current `pm.Model`, with any further options for PyMC."""
        prior = self.uncut
        if isinstance(prior, OutsidePrior):
            return prior.create_variable(name, self.lower, self.upper, **options)
        if not self._is_cut:
            return prior.create_variable(name, **options)
        if prior.distribution == "Uniform":
            # Cut by PyMC, it would start at its old middle, which may now be a bound.
            lower, upper = self.support
            return Prior("Uniform", lower=lower, upper=upper).create_variable(name, **options)
        pm = compat.pymc()
        whole = getattr(pm, prior.distribution).dist(**prior._for_pymc)
        ends = {"lower": self.lower, "upper": self.upper}
        options |= {end: np.array(value) for end, value in ends.items() if math.isfinite(value)}
        return pm.Truncated(name, whole, **options)

    def add_from(self, name: str, start: Callable[..., Any], transform: Any, *guide: Any) -> Any:
        """Add the parameter so that samplers start it at ``start(*guide)``.

        PyMC's own initial values would keep the model from `pm.do` and `pm.compute_log_prior`.
        `guide` holds any further parameters, for the transform.
        """
        import pytensor.tensor as pt

        pm, prior = compat.pymc(), self.uncut
        # These serve only to print the variable.
        kind, numbers = "Prior", []
        if isinstance(prior, Prior):
            names = prior._family.arguments if prior._family else prior.arguments
            kind, numbers = prior.distribution, [prior.arguments[name] for name in names]
            if self._is_cut or prior._moved:
                numbers += self.support if self._is_cut else prior._line
                kind = ("Truncated" if self._is_cut else "Moved") + kind

        def dist(*given: Any) -> Any:
            one, size = self.distribution(), given[-1]
            is_sized = isinstance(size, pt.TensorVariable)
            return pm.distributions.shape_utils.change_dist_size(one, size) if is_sized else one

        return pm.CustomDist(
            name,
            *(pt.constant(number, dtype="float64") for number in numbers),
            *guide,
            dist=dist,
            logp=lambda value, *_: pm.logp(self.distribution(), value, warn_rvs=False),
            support_point=lambda rv, size, *given: pt.as_tensor(start(*given[len(numbers) :])),
            default_transform=transform,
            class_name=f"Guided{kind}" if guide else kind,
        )

    def distribution(self) -> Any:
        """Return the prior as a PyMC variable that belongs to no model."""
        with compat.pymc().Model(model=None):
            return self.create_variable("prior")

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Return independent draws."""
        if has_closed_form(self.uncut):
            return self.at(rng.standard_normal(size))
        pm, kept = compat.pymc(), np.zeros(0)
        # By rejection, which needs nothing compiled.
        with compat.without_c_compiler():
            whole = pm.distributions.shape_utils.change_dist_size(
                Bounded(self.uncut).distribution(), (max(size, 10_000),)
            )
            for _ in range(100):
                values = pm.draw(whole, random_seed=rng, mode=compat.python_mode())
                kept = np.append(kept, values[(self.lower < values) & (values < self.upper)])
                if kept.size >= size:
                    return kept[:size]
        raise InputError(
            f"{self.uncut!r} has almost no mass between {self.lower:g} and {self.upper:g}, where "
            "its parameter must lie. Check its units."
        )

    def at(self, scores: Array) -> Array:
        """Return the quantiles of the prior at these standard Normal scores."""
        if not has_closed_form(self.uncut):
            from scipy.special import ndtr

            values = _reference(self)
            return np.interp(ndtr(scores), np.linspace(0, 1, values.size), values)
        return _prior_at(scores, self.uncut, *self.support)

    def log_density(self, values: Array) -> Array:
        """Return the log density. Without a closed form, it is not normalised to any cut."""
        if not has_closed_form(self.uncut):
            with compat.without_c_compiler():
                density = compat.pymc().logp(Bounded(self.uncut).distribution(), values)
                return density.eval(mode=compat.python_mode())
        lower, upper = self.support
        inside = (lower <= values) & (values <= upper)
        return np.where(inside, self.log_density_inside(values), -np.inf)

    def log_density_inside(self, values: Any) -> Any:
        """Return a closed-form prior's log density, at values known to lie in its range."""
        assert has_closed_form(self.uncut)
        log_mass = math.log(_mass(self.uncut, *self.support)) if self._is_cut else 0.0
        return log_density(self.uncut, values) - log_mass

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest value."""
        lower, upper = support(self.uncut) if has_closed_form(self.uncut) else REAL
        return max(lower, self.lower), min(upper, self.upper)

    @property
    def _is_cut(self) -> bool:
        return self.support != Bounded(self.uncut).support


Parameters = Mapping[str, Bounded | float]
# The same, with in words any prior that depends on other parameters.
Stated = Mapping[str, Bounded | float | str]


def bounded(name: str, prior: PriorOrValue, lower: float, upper: float) -> Bounded | float:
    """Confine a prior to a parameter's range, and refuse a fixed value outside it."""
    if isinstance(prior, float):
        is_scale = name.startswith("sigma_")
        return require_number(
            f"The fixed {name}", prior, lower, upper, above=not is_scale, below=True
        )
    if not has_closed_form(prior):
        return Bounded(prior, lower, upper)
    prior_lower, prior_upper = support(prior)
    lower, upper, arguments = max(lower, prior_lower), min(upper, prior_upper), prior.arguments
    if prior._moved and (lower, upper) != (prior_lower, prior_upper):
        raise InputError(
            f"{prior!r} reaches beyond where {name} can lie. Correct its shift or stretch."
        )
    is_normal = prior.distribution in ("Normal", "TruncatedNormal")
    gap = (
        max(lower - arguments["mu"], arguments["mu"] - upper) / arguments["sigma"]
        if is_normal
        else 0
    )
    if lower >= upper or gap > 2:
        raise InputError(f"{prior!r} has almost no mass where {name} can lie. Check its units.")
    if is_normal and (lower, upper) != (prior_lower, prior_upper):
        prior = Prior("TruncatedNormal", **arguments | {"lower": lower, "upper": upper})
    return Bounded(prior, lower, upper)


def checked_priors(given: Any, known: Iterable[str]) -> PriorTable:
    """Read a model's `priors` argument, whose names must be among those known."""
    if not isinstance(given, Mapping | None):
        raise InputError("priors must map parameter names to priors or numbers.")
    names = list(known)
    for name in given or ():
        if name not in names:
            raise InputError(
                f"This model has no parameter {name!r} to put a prior on. "
                f"Its parameters: {', '.join(names)}."
            )
    return PriorTable({name: as_prior(name, prior) for name, prior in (given or {}).items()})


@lru_cache(maxsize=64)
def _reference(prior: Bounded) -> Array:
    """Return a prior's values at evenly spaced ranks, or failing that a sorted sample."""
    if has_closed_form(prior.uncut):
        from scipy.special import ndtri

        return prior.at(ndtri((np.arange(_PRIOR_RANKS) + 0.5) / _PRIOR_RANKS))
    return np.sort(prior.draw(_PRIOR_DRAWS, np.random.default_rng(0)))


def is_abrupt(prior: Bounded) -> bool:
    """Tell whether a prior has weight right up to a bound."""
    return has_closed_form(prior.uncut) and prior.uncut.distribution in _ABRUPT


def add_parameter(name: str, prior: Bounded | float, unit: float | None = None) -> Any:
    """Add a free or fixed parameter to the current `pm.Model`; `unit` is that of `SoftBounds`."""
    pm = compat.pymc()
    if not isinstance(prior, Bounded):
        return pm.Deterministic(name, pm.math.constant(prior, dtype="float64"))
    # PyMC's default log or logit transform suits a prior that vanishes at its bounds.
    if not (has_closed_form(prior.uncut) and (unit or is_abrupt(prior))) or prior.uncut._moved:
        return prior.create_variable(name)
    from sealbayes.priors.soft_bounds import SoftBounds

    unit = unit or float(np.ptp(prior_quantile(prior, 0.25, 0.75))) / 4
    return prior.create_variable(name, default_transform=SoftBounds(unit, *prior[1:]))


def add_from_median(name: str, given: Bounded | float) -> Any:
    """Add a parameter that samplers start at its prior median.

    PyMC starts a Normal that is cut at 0 at 1, which for a mortality leaves no animals.
    """
    if (
        not isinstance(given, Bounded)
        or not has_closed_form(given.uncut)
        or given.uncut.distribution != "TruncatedNormal"
    ):
        return add_parameter(name, given)
    from sealbayes.priors.soft_bounds import SoftBounds

    low, median, high = prior_quantile(given, 0.25, 0.5, 0.75)
    return given.add_from(name, lambda: median, SoftBounds(float(high - low) / 4, *given[1:]))


def draw_priors(parameters: Parameters, size: int, rng: np.random.Generator) -> Draws:
    """Draw each parameter from its prior."""
    return {
        name: prior.draw(size, rng) if isinstance(prior, Bounded) else np.full(size, prior)
        for name, prior in parameters.items()
    }


def prior_quantile(prior: Bounded | float, *shares: Any) -> Array:
    """Return quantiles of a prior or a fixed value, to Monte Carlo accuracy."""
    values = _reference(prior) if isinstance(prior, Bounded) else [prior]
    return np.quantile(values, np.ravel(shares))


def conflicts(parameters: Parameters, draws: Draws) -> Iterator[str]:
    """Describe each parameter that the data have moved further than its prior allowed for.

    On the scale where the prior is a standard Normal, data that agree with it move the posterior
    mean by an amount whose variance is 1 less the posterior's.
    """
    for name, prior, scores in _as_scores(parameters, draws):
        # The floor keeps the noise of a posterior that is all prior from counting.
        if abs(scores.mean()) > _CONFLICT_SDS * math.sqrt(max(1 - scores.var(), 0.25)):
            low, high = np.quantile(prior, [0.025, 0.975])
            found = _short(np.median(draws[name]))
            yield f"{name} is {found} (prior {_short(low)} to {_short(high)})"


def uninformed(parameters: Parameters, draws: Draws) -> Iterator[str]:
    """Name each parameter whose posterior is all but its prior."""
    for name, _, scores in _as_scores(parameters, draws):
        if abs(scores.mean()) < SAME_PLACE and scores.std() > SAME_WIDTH:
            yield name


def _as_scores(parameters: Parameters, draws: Draws) -> Iterator[tuple[str, Array, Array]]:
    """Yield each free parameter's sorted prior values, and its draws as Normal scores of them."""
    from scipy.special import ndtri

    for name, given in parameters.items():
        if isinstance(given, Bounded) and name in draws:
            prior = _reference(given)
            yield name, prior, ndtri((np.searchsorted(prior, draws[name]) + 0.5) / (prior.size + 1))


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def _prior_at(scores: Array, prior: Prior, lower: float, upper: float) -> Array:
    """Return the quantiles, at these scores, of a closed-form prior cut to a range."""
    given, (shift, stretch) = prior.arguments, prior._line
    if prior._moved:
        plain = Prior(prior.distribution, **given)
        return shift + stretch * _prior_at(scores, plain, *support(plain))
    return family_at(scores, prior.distribution, given, lower, upper)


def _mass(prior: Prior, lower: float, upper: float) -> float:
    """Return the share of a closed-form prior that lies in a range."""
    share_below, _ = curves(prior.distribution, prior.arguments)
    with np.errstate(divide="ignore"):
        low, high, least, most = share_below(np.array([lower, upper, *support(prior)]))
    return float((high - low) / (most - least))
