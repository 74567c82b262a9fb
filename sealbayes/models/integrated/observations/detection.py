"""The share of the animals that a count sees: by age, by survey, and moved by covariates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.dynamics.ages import logistic
from sealbayes.models.ages.table import ANY, EFFECT, SHARE, WEIGHT, Latent, Range
from sealbayes.models.integrated.observations.reader import Params, Reader
from sealbayes.models.integrated.ranges import Ranged, add_range, stepped
from sealbayes.priors.bounded import Bounded, prior_quantile
from sealbayes.priors.prior import Prior

_BEND, _JUMP = Prior("Normal", mu=0, sigma=1), Prior("Normal", mu=0, sigma=1.5)
# A fitted threshold is rounded off over this many SDs of its covariate, to give it a gradient.
_ROUNDING = 0.05
# By default it lies between these quantiles, so that some counts are on each side.
_INSIDE = (0.1, 0.9)
# (xp, parameters) -> the change in the logit of the share (count, draw)
Effect = Callable[[Any, Params], Any]


class Detection(NamedTuple):
    """`usual` is the share of each age (from 0) at the middle of the priors."""

    name: str
    usual: Array
    by_age: Ranged | None
    effects: list[Effect]
    varies: bool

    @classmethod
    def of(cls, reader: Reader, section: Any, at: Array) -> Detection:
        """Read a count's keys, and add their parameters. `at` places its rows among the years."""
        name, table, place = f"share_{reader.name}", reader.table, reader.rows.place
        table.add(name, None, SHARE)
        prior, by_age = table.parameters.get(name, 1.0), _by_age(reader, section, name)
        usual = prior_quantile(prior, 0.5) * np.ones(reader.spec.plus_group + 1)
        usual = usual if by_age is None else usual * by_age.usual
        if (section.share_varies and isinstance(prior, float)) or (
            section.covariates_of_share and usual.min() == 1
        ):
            raise InputError(f"{place}: give {name} a prior, under priors.")
        if section.share_varies:
            assert isinstance(prior, Bounded)
            del table.parameters[name]
            table.add_latent(name, Latent(np.full(at.size, prior_quantile(prior, 0.5)[0]), prior))
        return cls(name, usual, by_age, list(_effects(reader, section, at)), section.share_varies)

    @property
    def is_constant(self) -> bool:
        """Whether every count sees the same share of its animals."""
        return self.by_age is None and not (self.effects or self.varies)

    def share(self, xp: Any, params: Params, by_age: Any = 1.0) -> Any:
        """Return the share (count, draw) that is seen of animals with this share by age."""
        share = params.get(self.name, 1.0) * by_age
        if not self.effects:
            return share
        odds = xp.exp(-sum(effect(xp, params) for effect in self.effects))
        return share / (share + (1 - share) * odds)

    def seen(self, xp: Any, params: Params, animals: Any) -> Any:
        """Return how many of the animals (count, age, draw) are seen."""
        assert self.by_age is not None
        shares, ages = self.by_age.at(params), np.flatnonzero(self.by_age.usual)
        return sum(self.share(xp, params, shares[age]) * animals[:, age] for age in ages)


def _by_age(reader: Reader, section: Any, name: str) -> Ranged | None:
    if not section.share_by_age:
        return None
    place, oldest = f"{reader.rows.place}.share_by_age", reader.spec.plus_group
    low, high = section.ages or (0, oldest)
    if outside := [a for a in section.share_by_age if a.isdecimal() and not low <= int(a) <= high]:
        raise InputError(
            f"{place} has age {outside[0]}, and the count is of {low}-{high}. Drop it."
        )
    ages = np.arange(low, high + 1)
    found = stepped(reader.table, f"{name}_age", section.share_by_age, ages, place, WEIGHT)
    if not found.usual.any():
        raise InputError(f"{place} sees no animal. Give some age a share above 0.")
    every = np.arange(oldest + 1).clip(low, high) - low
    return Ranged(found.usual[every], found.fitted and (lambda params: found.at(params)[every]))


def _effects(reader: Reader, section: Any, at: Array) -> Iterator[Effect]:
    """Yield the slopes, bends and jumps. A bend is a change in a slope, and so implies one."""
    name, table = f"share_{reader.name}", reader.table
    for covariate in dict.fromkeys((*section.share_covariates, *section.share_bends)):
        table.add(slope := f"beta_{name}_{covariate}", EFFECT, ANY)
        values = reader.covariates[covariate][at, None]
        yield lambda _, p, slope=slope, values=values: values * p[slope]  # type: ignore[misc]
    for shape, thresholds in ("bend", section.share_bends), ("jump", section.share_jumps):
        for covariate, given in thresholds.items():
            yield _at_threshold(reader, shape, covariate, given, at)


def _at_threshold(reader: Reader, shape: str, covariate: str, given: Any, at: Array) -> Effect:
    """Return a bend or a jump at a value of a covariate, which is in the units of its table."""
    size, table = f"{shape}_share_{reader.name}_{covariate}", reader.table
    place, threshold = f"{reader.rows.place}.share_{shape}s.{covariate}", f"at_{size}"
    mean, sd = reader.covariate_units[covariate]
    z = reader.covariates[covariate][at, None]
    values = np.round(mean + sd * z, 9)
    if given == "fitted":
        given = tuple(np.quantile(values, _INSIDE).tolist())
        given = given if given[0] < given[1] else (float(values.min()), float(values.max()))
    table.add(size, _BEND if shape == "bend" else _JUMP, ANY)
    usual = add_range(table, threshold, given, place, Range())
    if not values.min() < usual <= values.max():
        raise InputError(
            f"{place} is at {usual:g}, and in the years of these counts {covariate} runs from "
            f"{values.min():g} to {values.max():g}. Put it between those."
        )
    is_fitted, width = isinstance(table.parameters.get(threshold), Bounded), _ROUNDING * z.std()

    def beyond(xp: Any, params: Mapping[str, Any], scores: Any) -> Any:
        gap = scores - (params.get(threshold, usual) - mean) / sd
        if shape == "jump":
            return logistic(xp, gap / width) if is_fitted else (values >= usual) * 1.0
        return (gap + xp.sqrt(gap**2 + 4 * width**2)) / 2 if is_fitted else xp.maximum(gap, 0.0)

    def effect(xp: Any, params: Params) -> Any:
        # Like the slope, a bend is 0 at a score of 0, so that the share's prior keeps its meaning.
        average = beyond(xp, params, 0.0) if shape == "bend" else 0.0
        return params[size] * (beyond(xp, params, z) - average)

    return effect
