"""The paper's own arithmetic, from an age sample to growth without and with the hunt."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.data.age_sample import AgeSample
from sealbayes.demography.catch_curve import Limb
from sealbayes.dynamics.hooded_seal import AGES, CLASSES, Life, advance, life_of

_SETTLED = 5e-6
_MAX_ITERATIONS = 200
Row = dict[str, Any]


class Hunt(NamedTuple):
    """Yearly catches of adult females and female pups. `shares` is by age, from 0 to 12+."""

    adults: float
    pups: float
    shares: Array

    def per_pup(self, births: Array) -> Array:
        """Return the females of each age, 0 to 12+, that one pup born stands for."""
        rates = np.append(births, births[-1])
        return np.divide(self.shares, rates, out=np.zeros(rates.size), where=self.shares > 0)

    def fractions(self, births: Array, breeding: float) -> Row:
        """Return Table 10's row for a number of breeding females."""
        females = float(self.per_pup(births).sum() * breeding)
        return {
            "adult_females": females,
            "adult_fraction": self.adults / females,
            "pup_fraction": self.pups / (breeding / 2),
        }


def catch_shares(sample: AgeSample, first_age: int) -> Array:
    """Return the sample's shares at ages 0 to 12+. A younger plus group follows the catch curve."""
    shares = np.bincount(sample.ages.clip(max=CLASSES), sample.caught, CLASSES + 1)
    if sample.plus_group and (oldest := sample.ages[-1]) < CLASSES:
        survival = Limb.of(sample, first_age).estimates()["chapman_robson"]
        this_old = shares[oldest] * survival ** np.arange(shares.size - oldest)
        shares[oldest:] = -np.diff(this_old, append=0)
    return np.asarray(shares / shares.sum())


def _dominant(matrix: Array) -> tuple[float, Array]:
    values, vectors = np.linalg.eig(matrix)
    largest = np.argmax(values.real)
    return float(values[largest].real), (vectors[:, largest] / vectors[0, largest]).real


def _matrix(life: Life) -> Array:
    return np.asarray(advance(np, life, np.eye(CLASSES)).T)


def unhunted_growth(life: Life) -> float:
    """Return the dominant eigenvalue of the matrix without a hunt."""
    return _dominant(_matrix(life))[0]


@np.errstate(all="ignore")
def hunted_growth(
    life: Life, shares: Array, adult_fraction: float, pup_fraction: float, youngest: int = 4
) -> tuple[float, int]:
    """Solve the nonlinear eigenproblem by the paper's iteration, and count its rounds.

    The growth rate is NaN if no age structure can supply a catch of these shares.
    """
    natural = _matrix(life)
    growth, structure = _dominant(natural)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        caught = shares[1:] * adult_fraction * structure[youngest:].sum() / structure
        matrix = natural.copy()
        matrix[0] *= 1 - pup_fraction
        matrix[np.minimum(AGES + 1, CLASSES - 1), AGES] -= caught
        if not np.isfinite(matrix).all():
            break
        before, (growth, structure) = growth, _dominant(matrix)
        if abs(growth - before) <= _SETTLED:
            return (growth if structure.min() > 0 else math.nan), iteration
    return math.nan, iteration


def survival_rows(total_survival: float, hunt: Hunt, sizes: Sequence[float]) -> Iterator[Row]:
    """Yield Table 5: natural survival, once the hunt is taken out of the total."""
    for breeding in sizes:
        pressure = hunt.adults / breeding
        yield {
            "breeding_females": breeding,
            "hunting_pressure": pressure,
            "total_survival": total_survival,
            "natural_survival": total_survival / (1 - pressure),
        }


def growth_row(
    hunt: Hunt,
    births: Array,
    breeding: float,
    survival: float,
    juvenile: tuple[float, int],
    youngest: int,
) -> Row:
    """Return one case of Tables 6, 7 and 10 to 12. An impossible survival gives no growth rate."""
    fractions = hunt.fractions(births, breeding)
    unhunted, hunted, iterations = math.nan, math.nan, 0
    if 0 < survival < 1:
        life = life_of(np, survival, *juvenile, births)
        unhunted = unhunted_growth(life)
        hunted, iterations = hunted_growth(
            life, hunt.shares, fractions["adult_fraction"], fractions["pup_fraction"], youngest
        )
    return {
        "juvenile_years": juvenile[1],
        "breeding_females": breeding,
        "natural_survival": survival,
        "unhunted_growth": unhunted,
        **fractions,
        "growth_rate": hunted,
        "iterations": iterations,
    }
