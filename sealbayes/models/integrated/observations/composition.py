"""Samples of the living, the dead or the hunted, by age and sex."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.ages.likelihoods import Classified, History
from sealbayes.models.integrated.observations.reader import Observed, Params, Reader
from sealbayes.models.integrated.removals import Take
from sealbayes.models.integrated.sections import SEXES, Selective
from sealbayes.models.integrated.selectivity import Selectivity
from sealbayes.priors.prior import Prior

_PRECISION = Prior("LogNormal", mu=4.6, sigma=1.5)


@dataclass(frozen=True, kw_only=True)
class Composition(Selective, Observed):
    """Animals by age, sex or both: of the ``living``, the naturally ``dead``, or a removal."""

    of: str = "living"
    column: str | None = "count"
    age: str | None = "age"
    pool_older: bool = False
    by_sex: str | None = None
    error: Literal["multinomial", "dirichlet-multinomial"] = "dirichlet-multinomial"

    def column_meanings(self) -> dict[str, str]:
        """Return the columns of animals and of ages, where there are any."""
        named = {self.column: "animals", self.age: "age"}
        return {name: meaning for name, meaning in named.items() if name is not None}

    def check(self, spec: Any, place: str) -> None:
        """Refuse an unknown source of animals, and keys that contradict each other."""
        require_choice(f"{place}.of", self.of, ("living", "dead", *spec._removals))
        if self.sex and self.by_sex:
            raise InputError(f"{place} takes sex or by_sex, not both: drop one.")
        if self.pool_older and not self.age:
            raise InputError(f"{place}.pool_older needs a column of ages. Name it with age.")

    def read(self, reader: Reader) -> Classified:
        """Read each year's animals by class, from counts or from a row for each animal."""
        spec, name = reader.spec, reader.name
        low, high = self.ages or (0, spec.plus_group)
        selectivity = Selectivity.of(spec, name, self, reader.table)
        takes = [take for take in reader.takes if take.source == self.of]
        animals = _animals(reader, self, low, high)
        _require_possible(reader, self, animals, selectivity, takes, slice(low, high + 1))
        # A class such as 8+ may hold several of the model's ages.
        last = _oldest_class(reader, self, high)
        pooled = slice(last - low, None) if last < high else None
        animals = _pooled(np, animals, pooled)
        at, (ages, sexes) = np.flatnonzero(animals.any(axis=(1, 2))), animals.shape[1:]
        if is_overdispersed := self.error == "dirichlet-multinomial":
            reader.table.add(f"precision_{name}", _PRECISION, typical=100.0)

        def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
            found = _sampled_from(xp, p, past, at, self.of, takes) * selectivity.at(xp, p)
            found = _pooled(xp, _by_class(self, found[:, low : high + 1]), pooled)
            by_class = xp.concatenate([found[:, :, sex] for sex in range(sexes)], axis=1)
            return by_class, p[f"precision_{name}"] if is_overdispersed else None

        labels = [str(age) for age in range(low, last + 1)]
        labels[-1] += "+" if high == spec.plus_group else ""
        classes = tuple(
            _class_name(self, sex, age) for sex in SEXES[:sexes] for age in labels[:ages]
        )
        scores = np.tile(np.arange(low, last + 1.0), sexes) if self.age else np.array([1.0, 0])
        sample = animals[at].swapaxes(1, 2).reshape(at.size, -1), classes, scores, predict
        label = "Mean age" if self.age else "Share female"
        return Classified(name, reader.kind, label, reader.years[at], *sample)


def _class_name(section: Composition, sex: str, age: str) -> str:
    if not section.by_sex:
        return age
    return f"{sex} {age}" if section.age else sex


def _animals(reader: Reader, section: Composition, low: int, high: int) -> Array:
    """Return the animals of these ages that were sampled, by (year, age, sex)."""
    rows = reader.rows.with_values(section.column) if section.column else reader.rows
    rows.require_same_sex_and_region(reader.spec.regions)
    ages = sexes = np.zeros(len(rows), int)
    if section.age:
        ages = reader.ages(section.age, section.pool_older)
        kept = (low <= ages) & (ages <= high)
        rows.leave_out(~kept, f"as they are outside its ages, {low}-{high}")
        ages, sexes = ages[kept] - low, sexes[kept]
    if section.by_sex:
        sexes = rows.sexes(section.by_sex)
        rows.refuse(sexes < 0, section.by_sex, "must be female or male. Leave it out by `where`")
    shape = (high - low + 1 if section.age else 1, 2 if section.by_sex else 1)
    if shape == (1, 1):
        rows.fail("there is one class only. Give it ages, or by_sex")
    animals = np.zeros((reader.years.size, *shape))
    counted = rows.whole(section.column) if section.column else 1
    np.add.at(animals, (rows.positions(reader.years), ages, sexes), counted)
    if not animals.any():
        rows.fail("no animal of these ages was sampled. Correct ages")
    return animals


def _oldest_class(reader: Reader, section: Composition, high: int) -> int:
    """Return the age from which the sample tells no ages apart."""
    if not section.age or not (is_open := reader.rows.open_ages(section.age)).any():
        return high
    fault = f"is an open class, and this section's ages end at {high}. End them below it"
    reader.rows.refuse(is_open & (high < reader.spec.plus_group), section.age, fault)
    return min(high, int(reader.rows.ages(section.age)[is_open].min()))


def _pooled(xp: Any, animals: Any, older: slice | None) -> Any:
    """Sum the older ages, which lie along the second axis, into one class."""
    if older is None:
        return animals
    return xp.concatenate(
        [animals[:, : older.start], animals[:, older].sum(axis=1)[:, None]], axis=1
    )


def _by_class(section: Composition, animals: Any) -> Any:
    """Sum (year, age, sex, region, draw) over the regions, and what the sample does not tell."""
    animals = animals.sum(axis=3)
    animals = animals if section.age else animals.sum(axis=1)[:, None]
    return animals if section.by_sex else animals.sum(axis=2)[:, :, None]


def _require_possible(
    reader: Reader,
    section: Composition,
    animals: Array,
    selectivity: Selectivity,
    takes: list[Take],
    ages: slice,
) -> None:
    """Refuse a sampled animal to which the model gives no chance."""
    weights = selectivity.weights[None]
    if takes:
        # A source that is split among the stages takes each only in the years of its catches.
        taken = (
            np.multiply.outer(take.killed + (len(takes) == 1), take.selectivity.weights)
            for take in takes
        )
        weights = weights * sum(taken)
    if (
        found := np.argwhere((animals > 0) & (_by_class(section, weights[:, ages])[..., 0] == 0))
    ).size:
        year, age, sex = found[0]
        which = f"{SEXES[sex]}s" if section.by_sex else "animals"
        if section.age:
            which += f" aged {age + ages.start}"
        cause = f"removals.{section.of}" if takes else "its selectivity"
        reader.rows.fail(
            f"the sample of {reader.years[year]} holds {which}, and {cause} takes none. "
            "Correct that, or narrow `ages` here"
        )


def _sampled_from(xp: Any, p: Params, past: History, at: Array, of: str, takes: list[Take]) -> Any:
    """Return the living, the naturally dead, or the relative kill of a source, in some years."""
    numbers, hazard, survival = past.numbers[at], past.hazard[at], past.survival[at]
    if of == "living":
        return numbers
    if past.removed is not None:
        # Animal-years lived, to which each cause's deaths are in proportion.
        numbers = numbers * (1 - survival) / (hazard + past.removed[at])
        if of == "dead":
            return numbers * hazard
    elif of == "dead":
        return numbers * survival * xp.expm1(hazard)
    parts = [numbers * take.selectivity.at(xp, p) for take in takes]
    if len(parts) == 1:
        return parts[0]
    return sum(
        part * ((take.killed[at, None] + TRACE) / part.sum(axis=(1, 2, 3)))[:, None, None, None]
        for part, take in zip(parts, takes, strict=True)
    )
