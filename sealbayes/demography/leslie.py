"""Projection matrices by age or stage: building them, and what they imply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.arrays import Array, band
from sealbayes.common.errors import InputError, require_flag
from sealbayes.common.findings import Finding
from sealbayes.common.rows import Rows, frame
from sealbayes.data.matrices import Matrices, nonnegative

if TYPE_CHECKING:
    import pandas as pd

SCALARS = (
    "growth_rate",
    "damping_ratio",
    "net_reproductive_rate",
    "generation_time",
    "mean_age_of_mothers",
)
# Printed survivals are rounded, so a column may sum to a little over 1.
_ROUNDING = 0.002
# Growth rates within this relative difference count as equal.
_TIE = 1e-9


def leslie_matrix(fecundity: Any, survival: Any, *, plus_group: bool = False) -> Array:
    """Build a Leslie matrix, or one for each posterior draw.

    Parameters
    ----------
    fecundity
        The top row, by age: daughters in the first class next year, for each female now.
        Leading axes are draws.
    survival
        The share of each age that lives another year. Without a plus group nobody outlives the
        last age, so there is one value fewer than ages, or the last is 0.
    plus_group
        Whether the last class holds all older animals, who stay in it with the last survival.

    Returns
    -------
    numpy.ndarray
        (age, age) after any leading axes; the column is the age now, the row the age next year.
    """
    top, living = nonnegative("fecundity", fecundity), nonnegative("survival", survival)
    if not top.ndim or not living.ndim:
        raise InputError("fecundity and survival are lists, with a value for each age.")
    ages, given = top.shape[-1], living.shape[-1]
    if living.max(initial=0) > 1:
        raise InputError(f"A survival of {living.max():g} is above 1. Give shares, not percent.")
    if require_flag("plus_group", plus_group):
        if given != ages:
            raise InputError(f"With a plus group, {ages} ages need {ages} survivals, not {given}.")
    elif given == ages and living[..., -1].any():
        raise InputError(
            "The last age has a survival, but no class to survive into. Set it to 0, or make "
            "that age a plus group (plus_group=True, or --plus-group)."
        )
    elif given not in (ages - 1, ages):
        raise InputError(f"{ages} ages need {ages - 1} survivals, not {given}.")
    try:
        draws = np.broadcast_shapes(top.shape[:-1], living.shape[:-1])
    except ValueError:
        raise InputError("fecundity and survival differ in their number of draws.") from None
    Matrices.require_size(int(np.prod(draws)), ages)
    matrix = np.zeros((*draws, ages, ages))
    matrix[..., 0, :] = top
    matrix[..., np.arange(1, ages), np.arange(ages - 1)] = living[..., : ages - 1]
    if plus_group:
        matrix[..., -1, -1] += living[..., -1]
    return matrix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixAnalysis:
    """What a projection matrix implies. `analyse_matrix` makes these.

    For a stack, each quantity has the stack's leading axes. One that does not exist is NaN, and
    `warnings` says why. Times are in steps of the matrix, usually years.

    Attributes
    ----------
    stages
        The names of the classes.
    growth_rate
        The factor by which the population grows in a step, once its structure is stable.
    stable_distribution
        Each class's share of that population.
    reproductive_value
        What an animal of each class adds to later generations, with the first class as 1.
    sensitivity, elasticity
        By (to, from): the derivative of the growth rate with respect to each entry, and the same
        in proportion. Elasticities sum to 1.
    damping_ratio
        The growth rate over the modulus of the next eigenvalue: how fast the structure settles.
    net_reproductive_rate
        Daughters in a lifetime.
    generation_time
        The time in which the population grows by the net reproductive rate.
    mean_age_of_mothers
        In the stable population, with an animal in its class of birth aged one step.
    warnings
        What to know before relying on the result.
    """

    stages: tuple[str, ...]
    growth_rate: Any
    stable_distribution: Array
    reproductive_value: Array
    sensitivity: Array
    elasticity: Array
    damping_ratio: Any
    net_reproductive_rate: Any
    generation_time: Any
    mean_age_of_mothers: Any
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<MatrixAnalysis of {len(self.stages)} classes: "
            f"growth rate {np.median(self.growth_rate):.6g}>"
        )

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise the growth rate and the other single numbers over the draws.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            ``median``, ``lower``, ``upper`` and ``interval``; for one matrix the three are equal.
        """
        return frame(self._summary(interval), "quantity")

    def _summary(self, interval: float) -> Rows:
        with np.errstate(invalid="ignore"):
            return {name: band(np.ravel(getattr(self, name)), interval) for name in SCALARS}


def analyse_matrix(matrix: Any, *, births: Any = None) -> MatrixAnalysis:
    """Find the growth rate, stable structure, sensitivities and generation time.

    Parameters
    ----------
    matrix
        A square array or DataFrame, a stack (draw, to, from), or what `read_matrix` returned.
        The column is the class now, and the row the class a step later.
    births
        The part of the matrix that is reproduction, of the same shape; only the generation times
        and the net reproductive rate need it. By default it is the top row, less its first entry
        if that is animals staying in the first stage, as it is taken to be where other stages
        below the last can be stayed in.

    Returns
    -------
    MatrixAnalysis
    """
    given = Matrices.of(matrix)
    shape, size = given.values.shape[:-2], len(given.stages)
    stack = given.values.reshape(-1, size, size)
    notes = [*_orientation(stack)]
    growth, right, left, damping = _dominant_eigen(stack, given.stages, notes)
    sensitivity = left[:, :, None] * right[:, None, :] / (left * right).sum(axis=1)[:, None, None]
    fertile = _top_row(stack, notes) if births is None else _part_of(given.values, births)
    lifetime = _lifetime_daughters(stack - fertile, fertile, given.stages, notes)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The elasticities of the births sum to 1 over this age (Bienvenu and Legendre 2015).
        age = growth / (sensitivity * fertile).sum(axis=(1, 2))
        age[~np.isfinite(age * lifetime)] = np.nan
        # The ratio is 0/0 in a steady population, where it tends to that age.
        time = np.where(np.abs(growth - 1) < 1e-7, age, np.log(lifetime) / np.log(growth))
        time[np.isnan(age)] = np.nan
        elasticity = sensitivity * stack / growth[:, None, None]

    def shaped(values: Array) -> Any:
        return values.reshape((*shape, *values.shape[1:]))[()]

    return MatrixAnalysis(
        stages=given.stages,
        growth_rate=shaped(growth),
        stable_distribution=shaped(right),
        reproductive_value=shaped(left),
        sensitivity=shaped(sensitivity),
        elasticity=shaped(elasticity),
        damping_ratio=shaped(damping),
        net_reproductive_rate=shaped(lifetime),
        generation_time=shaped(time),
        mean_age_of_mothers=shaped(age),
        warnings=tuple(dict.fromkeys(notes)),
    )


def _orientation(stack: Array) -> list[str]:
    """Warn of a transposed matrix, which has the right growth rate and all else wrong."""
    inner = stack.max(axis=0)[1:, 1:]
    if np.diag(inner, 1).any() and not np.tril(inner, -1).any():
        return [
            Finding(
                "matrix_transposed",
                "Animals move only to earlier classes, so the matrix looks transposed. Each column "
                "must be a class now, and each row a class next year, with births in the top row.",
                "serious",
            )
        ]
    return []


def _top_row(stack: Array, notes: list[str]) -> Array:
    fertile = np.zeros_like(stack)
    fertile[:, 0] = stack[:, 0]
    if stack[:, 0, 0].any() and stack.shape[1] > 1:
        stays = np.diag(stack.any(axis=0))[1:-1].any()
        fertile[:, 0, 0] *= not stays
        meaning = "animals that stay in the first stage" if stays else "births"
        notes.append(
            Finding(
                "births_assumed",
                f"For the generation time, the first entry is taken as {meaning}. "
                "If it is not, give the matrix of births (--births).",
            )
        )
    return fertile


def _part_of(whole: Array, births: Any) -> Array:
    part = Matrices.of(births).values
    if part.shape not in (whole.shape, whole.shape[-2:]) or np.any(part > whole * (1 + 1e-9)):
        raise InputError("births must have the shape of the matrix, and no entry above its own.")
    return np.minimum(part, whole).reshape(-1, *whole.shape[-2:])


def _lifetime_daughters(
    living: Array, fertile: Array, stages: tuple[str, ...], notes: list[str]
) -> Array:
    survival = living.sum(axis=1)
    sound = survival.max(axis=1) <= 1 + _ROUNDING
    if not sound.all():
        notes.append(
            Finding(
                "no_generation_time",
                f"Without the births, column {stages[survival.max(axis=0).argmax()]!r} sums to "
                f"{survival.max():.4g}, which no survival can. So there is no generation time: "
                "check that column, or give the matrix of births (--births).",
            )
        )
    mortal = np.abs(np.linalg.eigvals(living)).max(axis=1) < 1 - 1e-12
    if (sound & ~mortal).any():
        notes.append(
            Finding(
                "no_generation_time",
                "Some animals never die, so there is no generation time. Check the survivals.",
            )
        )
    usable, lifetime = sound & mortal, np.full(len(living), np.nan)
    years_lived = np.linalg.inv(np.eye(len(stages)) - living[usable])
    lifetime[usable] = np.abs(np.linalg.eigvals(fertile[usable] @ years_lived)).max(axis=1)
    return lifetime


def _dominant_eigen(
    stack: Array, stages: Sequence[str], notes: list[str]
) -> tuple[Array, Array, Array, Array]:
    """Return each matrix's growth rate, right and left vectors, and damping ratio.

    The vectors are NaN where they are not unique. What is unusual is added to `notes`.
    """
    growth, damping = np.zeros(len(stack)), np.full(len(stack), np.nan)
    right, left = np.full((2, *stack.shape[:2]), np.nan)
    alike: dict[bytes, list[int]] = {}
    for draw, matrix in enumerate(stack):
        alike.setdefault(np.packbits(matrix > 0).tobytes(), []).append(draw)
    for rows in map(np.array, alike.values()):
        arcs = stack[rows[0]] > 0
        reach = _reach(arcs)
        components = np.unique(reach & reach.T, axis=0)
        # One strongly connected component at a time: a repeated eigenvalue of the whole matrix
        # would be found to few digits.
        spectra = [
            np.linalg.eigvals(stack[np.ix_(rows, component, component)]) for component in components
        ]
        rates = np.column_stack([values.real.max(axis=1) for values in spectra])
        growth[rows] = rates.max(axis=1)
        if not rates.any():
            notes.append(
                Finding(
                    "matrix_without_cycle",
                    "No class leads back to itself, so the population dies out entirely.",
                )
            )
            continue
        moduli = np.sort(np.abs(np.column_stack([np.zeros(rows.size), *spectra])), axis=1)
        with np.errstate(divide="ignore"):
            damping[rows] = moduli[:, -1] / moduli[:, -2]
        leads = rates >= growth[rows, None] * (1 - _TIE)
        single = leads.sum(axis=1) == 1
        if not single.all():
            notes.append(
                Finding(
                    "matrix_reducible",
                    "The matrix is reducible, and separate parts of it grow at the same rate, so "
                    "it has no one stable distribution or sensitivity. Analyse each part by "
                    "itself.",
                )
            )
        for position in np.flatnonzero(leads[single].any(axis=0)):
            component, draws = components[position], rows[single & leads[:, position]]
            fed, feeds = reach[:, component.argmax()], reach[component.argmax()]
            shares = _vector(stack[draws], fed)
            values = _vector(stack[draws].transpose(0, 2, 1), feeds)
            right[draws] = shares / shares.sum(axis=1, keepdims=True)
            left[draws] = values / values[:, [feeds.argmax()]]
            notes += _remarks(np.array(stages), arcs, component, fed, feeds)
    return growth, right, left, damping


def _reach(arcs: Array) -> Array:
    """Return whether each row's class can be reached from each column's, in any steps."""
    reach = arcs | np.eye(len(arcs), dtype=bool)
    for _ in range(len(arcs).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return reach


def _vector(stack: Array, support: Array) -> Array:
    """Return the dominant eigenvectors, which are exactly zero outside their support."""
    values, vectors = np.linalg.eig(stack[:, support][:, :, support])
    whole = np.zeros(stack.shape[:2])
    # Under imprimitivity several eigenvalues share the modulus, but one alone is positive.
    whole[:, support] = np.abs(vectors[np.arange(len(stack)), :, values.real.argmax(axis=1)])
    return whole


def _period(arcs: Array) -> int:
    """Return the greatest common divisor of the lengths of a connected graph's cycles."""
    depth = np.where(np.arange(len(arcs)) == 0, 0, -1)
    for step in range(len(arcs)):
        depth[arcs[:, depth == step].any(axis=1) & (depth < 0)] = step + 1
    to, origin = np.nonzero(arcs)
    return int(np.gcd.reduce(depth[origin] + 1 - depth[to]))


def _remarks(stages: Array, arcs: Array, component: Array, fed: Array, feeds: Array) -> list[str]:
    def named(chosen: Array) -> str:
        return ", ".join(stages[chosen][:6]) + (", ..." if chosen.sum() > 6 else "")

    remarks: list[str] = []
    if not feeds.all():
        remarks.append(
            Finding(
                "matrix_reducible",
                "The matrix is reducible. These classes have no reproductive value, and a "
                f"population of them alone would not grow at this rate: {named(~feeds)}.",
            )
        )
    if not fed.all():
        remarks.append(
            Finding(
                "matrix_reducible",
                f"The matrix is reducible. The growth rate is that of {named(component)} alone, "
                f"and these classes dwindle to no share of the stable population: {named(~fed)}.",
            )
        )
    if (period := _period(arcs[np.ix_(component, component)])) > 1:
        remarks.append(
            Finding(
                "matrix_imprimitive",
                f"The matrix is imprimitive: the structure cycles every {period} steps, and never "
                "settles. The growth rate and the stable distribution are averages over that "
                "cycle.",
            )
        )
    return remarks
