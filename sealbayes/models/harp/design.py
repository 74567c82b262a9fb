"""The harp model joined to one stock's data: its priors and its vital rates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.stock import StockData
from sealbayes.dynamics import ages
from sealbayes.dynamics.harp import AGES, Feedbacks
from sealbayes.inference.bend import MAX_UNKNOWNS
from sealbayes.models.ages.base import unused
from sealbayes.models.ages.coordinates import Coordinates
from sealbayes.models.ages.removals import Removals
from sealbayes.models.ages.stock import StockDesign
from sealbayes.models.harp import priors, tables
from sealbayes.models.harp.pregnancy import Samples
from sealbayes.models.harp.priors import PAPER_YEAR, VARYING
from sealbayes.models.harp.spec import START, Spec
from sealbayes.priors.bounded import Bounded, bounded
from sealbayes.priors.prior import PriorOrValue
from sealbayes.priors.scales import LogScale, Scale
from sealbayes.results.interface import interface

_NO_DATA = "no data"
_LEVEL, _SLOPE = "pregnancy_level", "pregnancy_slope"


def without_data() -> StockData:
    """Return the stock of a run from the priors alone, which starts in the paper's last year."""
    years, none, unknown = frozen([tables.LAST_YEAR], int), frozen([]), frozen([np.nan])
    catches = {"catches": {"year": years, "pups": unknown, "older": unknown}}
    title = f"Harp seals: the priors alone, from the stock of {tables.LAST_YEAR}"
    return StockData(
        years, frozen([], int), none, none, unknown, {}, _NO_DATA, title, _tables=catches
    )


def has_data(data: StockData) -> bool:
    """Tell whether there are data, as opposed to a run from the priors alone."""
    return (
        data.count.size > 0 or data.first_open_year > data.years[0] or "pregnancy" in data._tables
    )


def prior_set(spec: Spec, data: StockData) -> str:
    """Resolve ``default``: the paper's priors for the paper's years, and wide ones after."""
    if spec.prior != "default":
        return spec.prior
    return "lett" if data.years[-1] <= PAPER_YEAR else "wide"


def varying(spec: Spec, data: StockData) -> tuple[str, ...]:
    """Decide which rates vary: by default pregnancy, where wide priors meet samples of it."""
    if spec.variation is not None:
        return tuple(spec.variation)
    sampled = prior_set(spec, data) == "wide" and "pregnancy" in data._tables
    usual = {"pregnancy": sampled, "pup_mortality": False}
    return tuple(rate for rate in VARYING if usual[rate] or f"sigma_{rate}" in spec.priors)


def parameter_names(spec: Spec, data: StockData) -> list[str]:
    """Name the parameters that have a prior or a fixed value."""
    absent: tuple[str, ...] = () if has_data(data) else START
    if "survey_bias" not in spec.priors or not data.count.size:
        absent += ("survey_bias",)
    return [name for name in spec._known(varying(spec, data)) if name not in absent]


@dataclass(frozen=True)
class Design(StockDesign):
    """`prior` names the set of priors."""

    prior: str
    samples: Samples | None
    is_bent = True

    @classmethod
    def of(cls, spec: Spec, data: StockData) -> Design:
        """Resolve the defaults that depend on the data, and check the data against the model."""
        prior, names, parameters = prior_set(spec, data), parameter_names(spec, data), {}
        if idle := spec.priors.keys() - set(names):
            raise InputError(f"With these data {min(idle)} plays no part: leave its prior out.")
        variation = varying(spec, data)
        added = spec._added(variation)
        for name in names:
            default: PriorOrValue
            if name in added:
                default, limits = added[name][0], (added[name][1], math.inf)
            else:
                sampled = name in ("pregnancy_level", "pregnancy_slope") and _reuses_samples(data)
                set_name = "wide" if sampled else prior
                default = priors.default_prior(name, set_name, spec.scale, has_data(data))
                limits = priors.allowed_range(name, prior)
            parameters[name] = bounded(name, spec.priors.get(name, default), *limits)
        if spec.error == "extra" and not data.count.size:
            raise InputError("There are no surveys to have an extra error. Leave error out.")
        removals = Removals.of(data, spec.struck_and_lost, AGES)
        removals.require_below_surveys()
        covariates, samples = (
            interface(spec).scaled_covariates(data)[1],
            Samples.of(data, prior == "wide"),
        )
        return cls(spec, data, parameters, removals, variation, covariates, prior, samples)

    @cached_property
    def observations(self) -> list[Any]:  # type: ignore[override]
        """The pup surveys and the samples of pregnancy."""
        return [*super().observations, *([self.samples] if self.samples else [])]

    @property
    def features(self) -> dict[str, str]:
        """What an engine must allow for beside the model's options, each with its description."""
        if self.variation:
            return {"variation": "a vital rate that varies by year"}
        if self.gaps.variables:
            return {"gaps": "estimated gaps in a covariate"}
        return {"many": "this many parameters"} if self.coordinates().size > MAX_UNKNOWNS else {}

    @property
    def smooth(self) -> bool:
        """Whether the responses are curves, and the oldest age a plus group."""
        return self.prior == "wide"

    def coordinates(self) -> Coordinates:
        """Return coordinates that suit the pregnancy curve, if samples inform one."""
        return OnTheLogit(self) if self.smooth and self.samples else super().coordinates()

    @property
    def oldest_sampled(self) -> int:
        """The age from which the pregnancy samples are pooled."""
        return self.samples.oldest_age if self.samples else 1

    def life(self, values: Mapping[str, Any], effects: Sequence[Any] = (0.0, 0.0)) -> Feedbacks:
        """Return the vital rates, with a year's effects on pregnancy and pup mortality."""
        return priors.vital_rates(values, effects, self.smooth, self.spec.scale)

    def start(self, xp: Any, values: Mapping[str, Any]) -> ages.Stock:
        """Return the stock of the first year."""
        if has_data(self.data):
            return ages.steady(
                xp, ages.geometric(xp, values[START[0]], values[START[1]], AGES, self.smooth)
            )
        like = xp.ones_like(values["mortality"])
        numbers = self.spec.scale * tables.numbers_at_age()[-1]
        return ages.steady(xp, numbers.reshape(AGES, 1, 1, *[1] * like.ndim) * like)

    def _recorded(self, xp: Any, state: ages.State, values: Mapping[str, Any]) -> dict[str, Any]:
        """`older_mature` is the share mature in the oldest age sampled."""
        oldest = self.oldest_sampled - 1
        older, maturity = state.numbers[oldest:, 0, 0], state.maturity[oldest:]
        return {
            "pregnancy": state.pregnancy,
            "whelping_age": self.life(values).whelping_age(xp, state),
            "older_mature": (maturity * older).sum(axis=0) / (older.sum(axis=0) + ages.TRACE),
        }

    def notes(self) -> Iterator[str]:
        """Yield what was assumed, and what these data cannot show."""
        data = self.data
        yield from (*data.notes, *self.covariates.warnings)
        yield from unused(data, ("pregnancy",), interface(self.spec).covariates)
        if not has_data(data):
            yield Finding(
                "priors_only", "No data were given, so this is what the priors alone imply."
            )
            return
        if data.count.size == 0:
            yield Finding(
                "no_surveys",
                "There are no pup surveys, so the size of the stock rests on its prior.",
            )
        elif data.count_year[0] < data.years[0]:
            yield Finding(
                "survey_year_moved",
                f"The survey of {data.count_year[0]} is taken as one of the first year's pups.",
                "note",
            )
        if np.any(data._tables.get("catch_at_age", {"age": np.zeros(0)})["age"] > AGES):
            yield Finding(
                "ages_pooled", f"The catch of ages above {AGES} is taken from age {AGES}.", "note"
            )
        if self.spec.prior == "default" and self.smooth:
            yield Finding(
                "wide_priors",
                f"The data run past {PAPER_YEAR}, so priors are wide and responses smooth.",
                "note",
            )
        if not self.smooth and data.years[0] < PAPER_YEAR:
            yield Finding(
                "priors_reuse_data",
                "The paper's priors lean on its own Northwest Atlantic data to 1977, so weights "
                "from those data only illustrate the method.",
            )
        if not self.smooth and _reuses_samples(data):
            yield Finding(
                "wide_priors",
                "The paper's pregnancy prior comes from samples of these same years. They are in "
                "the likelihood, so pregnancy has the wide prior instead.",
                "note",
            )


def _reuses_samples(data: StockData) -> bool:
    samples = data._tables.get("pregnancy")
    return samples is not None and bool(samples["first_year"].min() < PAPER_YEAR)


class OnTheLogit(Coordinates):
    """Coordinates that sample pregnancy as a line on the logit scale, which the data inform."""

    def _scale(self, name: str, prior: Bounded) -> Scale | LogScale:
        return Scale(*prior.support) if name == _LEVEL else super()._scale(name, prior)

    def _straighten(
        self, points: Any, values: dict[str, Any], log_jacobians: dict[str, Any]
    ) -> None:
        if not {_LEVEL, _SLOPE} <= self.blocks.keys():
            return
        # Rescaling the slope keeps its support only if the bounds are 0 or infinite.
        if set(self.design.parameters[_SLOPE].support) <= {-math.inf, 0.0, math.inf}:
            factor = _steepness(values[_LEVEL]) / _steepness(self.blocks[_LEVEL].start)
            values[_SLOPE] = values[_SLOPE] * factor
            log_jacobians[_SLOPE] = log_jacobians[_SLOPE] + np.log(factor)


def _steepness(level: Any) -> Any:
    """Return the curve's slope in its logit at this level, but for a constant."""
    lower, upper = priors.CURVE_BOUNDS["pregnancy"]
    return (level - lower) * (upper - level)
