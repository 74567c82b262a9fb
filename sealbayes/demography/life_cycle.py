"""The dominant eigenvalue of non-negative matrices, reducible and imprimitive ones included."""

from collections.abc import Sequence

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding

_TIE = 1e-9


def dominant(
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
        loops = np.unique(reach & reach.T, axis=0)
        # Loop by loop, since a repeated eigenvalue of the whole is found to few digits.
        spectra = [np.linalg.eigvals(stack[np.ix_(rows, loop, loop)]) for loop in loops]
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
            loop, own = loops[position], rows[single & leads[:, position]]
            fed, feeds = reach[:, loop.argmax()], reach[loop.argmax()]
            shares = _vector(stack[own], fed)
            values = _vector(stack[own].transpose(0, 2, 1), feeds)
            right[own] = shares / shares.sum(axis=1, keepdims=True)
            left[own] = values / values[:, [feeds.argmax()]]
            notes += _remarks(np.array(stages), arcs, loop, fed, feeds)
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


def _remarks(stages: Array, arcs: Array, loop: Array, fed: Array, feeds: Array) -> list[str]:
    def named(chosen: Array) -> str:
        return ", ".join(stages[chosen][:6]) + ", ..." * int(chosen.sum() > 6)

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
                f"The matrix is reducible. The growth rate is that of {named(loop)} alone, and "
                f"these classes dwindle to no share of the stable population: {named(~fed)}.",
            )
        )
    if (period := _period(arcs[np.ix_(loop, loop)])) > 1:
        remarks.append(
            Finding(
                "matrix_imprimitive",
                f"The matrix is imprimitive: the structure cycles every {period} steps, and never "
                "settles. The growth rate and the stable distribution are averages over that "
                "cycle.",
            )
        )
    return remarks
