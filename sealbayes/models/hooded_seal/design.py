"""The hooded seal model set against one age sample: its equations, for NumPy or PyTensor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.rows import Rows
from sealbayes.data.age_sample import AgeSample, require_ages
from sealbayes.demography.catch_curve import choose_first_age
from sealbayes.dynamics.hooded_seal import (
    CLASSES,
    Life,
    life_of,
    sustainable,
    sustainable_in_all,
)
from sealbayes.models.hooded_seal.spec import Spec

Values = Mapping[str, Any]


def hunted_ages(spec: Spec, series: Any) -> AgeSample:
    """Return the sample from the youngest age that the model hunts, with a note of any younger."""
    sample, youngest = require_ages(series), spec._youngest
    if not sample.caught[sample.ages >= youngest].any():
        raise InputError(
            f"{sample.source}: has no animals aged {youngest} or more. This model takes the ages "
            "of breeding females; for another sample, use catch-curve."
        )
    notes = sample.notes
    if younger := sample.caught[sample.ages < youngest].sum():
        notes += (
            Finding(
                "ages_left_out",
                f"The {younger:,.0f} animals younger than {youngest} are left out: the model takes "
                "the sample to be of breeding females, and hunts no age between them and the pups.",
            ),
        )
    # Every plot and table carries the title, and none may pass for a count of both sexes.
    title = sample.title if "female" in sample.title.lower() else f"{sample.title} (females only)"
    return replace(sample._from_age(youngest), notes=notes, title=title)


def stop_name(age: int) -> str:
    """Name the share aged exactly `age`, among the sampled females at least that old."""
    return f"_share_aged_{age}"


def stops(xp: Any, values: Values, ages: Any) -> Any:
    """Return that share at each of these ages. From the first age on, it is the catch curve's."""
    curve = 1 - values["apparent_survival"]
    shares = (values.get(stop_name(age), curve) for age in ages)
    # In a set of models, an age is free in some draws and NaN in the rest.
    return xp.stack([xp.where(xp.isnan(share), curve, share) for share in shares], axis=-1)


@dataclass(frozen=True)
class Design:
    """`trials` and `warnings` come from the choice of the first fully recruited age."""

    spec: Spec
    sample: AgeSample
    first_age: int
    trials: Rows
    warnings: list[str]

    @classmethod
    def of(cls, spec: Spec, series: Any) -> Design:
        """Check a sample against the model."""
        sample = hunted_ages(spec, series)
        return cls(spec, sample, *choose_first_age(sample, spec.first_age, int(sample.ages[-1])))

    @property
    def young(self) -> dict[str, int]:
        """For each age not fully recruited, the b of a Beta(1, b) that makes all shares uniform."""
        return {
            stop_name(a): self.first_age - a for a in range(self.spec._youngest, self.first_age)
        }

    def survival(self, values: Values) -> dict[str, Any]:
        """Return the hunting rates, and whichever of natural survival and the trend follows."""
        breeding = values["breeding_females"]
        rates = {
            "adult_hunting_rate": self.spec.adult_catch / breeding,
            "pup_hunting_rate": self.spec.pup_catch / (breeding / 2),
        }
        per_trend = values["apparent_survival"] / (1 - rates["adult_hunting_rate"])
        if "natural_survival" in self.spec.priors:
            return rates | {"cohort_trend": values["natural_survival"] / per_trend}
        return rates | {"natural_survival": values["cohort_trend"] * per_trend}

    def life(self, xp: Any, values: Values) -> Life:
        """Return the vital rates by age."""
        adult, spec = values["natural_survival"], self.spec
        juvenile = values.get("juvenile_survival", adult)
        return life_of(
            xp, adult, juvenile, spec.juvenile_years, spec._births(), values["birth_odds"]
        )

    def shares(self, xp: Any, values: Values) -> Any:
        """Return the adult catch's shares at ages 0 to 11+."""
        this_old = xp.ones_like(values["apparent_survival"])
        shares = [0 * this_old] * self.spec._youngest
        for age in range(self.spec._youngest, CLASSES - 1):
            shares.append(this_old * stops(xp, values, [age])[..., 0])
            this_old = this_old - shares[-1]
        return xp.stack([*shares, this_old], axis=-1)

    def catches(self, xp: Any, values: Values, life: Life, shares: Any) -> dict[str, Any]:
        """Return the yearly catches that would hold the stock at its size."""
        born, spec = values["breeding_females"] / 2, self.spec
        return {
            "sustainable_catch": sustainable_in_all(xp, life, shares, born, spec._pup_share),
            "sustainable_adult_catch": sustainable(xp, life, shares, born, spec.pup_catch),
            "sustainable_adults_only": sustainable(xp, life, shares, born, 0.0),
        }


def at_least_as_old(sample: AgeSample) -> Array:
    """Return the animals of each age or older."""
    return np.cumsum(sample.caught[::-1])[::-1]
