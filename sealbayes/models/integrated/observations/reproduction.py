"""Pregnancies, signs of birth, and estimates of the birth rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_whole
from sealbayes.dynamics.ages import logistic
from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.ages.likelihoods import Classified, History, Measured
from sealbayes.models.ages.table import SHARE, UNIFORM, WEIGHT
from sealbayes.models.integrated.observations.reader import Estimates, Observed, Params, Reader

_SIGNS = ("scar_seen", "corpus_seen", "corpus_without_birth")


@dataclass(frozen=True, kw_only=True)
class Pregnancy(Observed):
    """Females examined, and how many were pregnant."""

    sampled: str = "sampled"
    pregnant: str = "pregnant"
    age: str | None = None
    pool_older: bool = False
    region: str | None = None
    lag: int = 0

    informs_births: ClassVar[bool] = True

    def column_meanings(self) -> dict[str, str]:
        """Return the columns of females, and that of their ages."""
        return {self.sampled: "animals", self.pregnant: "animals", self.age or "age": "age"}

    def check(self, spec: Any, place: str) -> None:
        """Refuse a lag of over a year."""
        require_whole(f"{place}.lag", self.lag, 0, 1)

    def years_needed(self, year: Array) -> Array:
        """Return the years of the births."""
        return year + self.lag

    def read(self, reader: Reader) -> Classified:
        """Read the females that were examined: of known ages, or else mature."""
        rows = reader.rows.observing(self.sampled, self.pregnant)
        too_many = rows.numbers(self.pregnant) > rows.whole(self.sampled)
        rows.refuse(too_many, self.pregnant, "is more than were sampled. Correct it")
        rows.with_animals(self.sampled)
        sampled, pregnant = rows.whole(self.sampled), rows.whole(self.pregnant)
        ages, group = None, None
        if column := self.age or ("age" if rows.has("age") else None):
            given = reader.ages(column, self.pool_older)
            oldest = given.max()
            fault = f"is an open class below the oldest, {oldest}. Pool the older females into it"
            rows.refuse(rows.open_ages(column) & (given < oldest), column, fault)
            group = np.array([f"age {age}+" if age == oldest else f"age {age}" for age in given])
            # A female that gives birth in the year after the sample is a year older by then.
            ages = (given + self.lag).clip(max=reader.spec.plus_group)
            youngest = reader.spec._rates["births"].first_age or 1
            fault = (
                f"is too young to give birth, which starts at {youngest}. Correct that, or the row"
            )
            rows.refuse((ages < youngest) & ((pregnant > 0) | (ages == 0)), column, fault)
        elif self.pool_older:
            rows.fail("pool_older needs a column of ages. Name it with `age`")
        share = _giving_birth(reader, rows.positions(reader.years, self.lag), ages)
        if "carried_to_term" not in reader.table.known:
            reader.table.one_of(None, carried_to_term=(SHARE, 0.95), pregnancy_loss=(WEIGHT, 0.5))

        def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
            found = xp.minimum(share(past) / _carried_to_term(xp, p), 1.0)
            return xp.stack([1 - found, found], axis=1), None

        animals = np.column_stack([sampled - pregnant, pregnant])
        sample = animals, ("not pregnant", "pregnant"), np.array([0.0, 1.0]), predict, group
        return Classified(reader.name, reader.kind, "Share pregnant", rows.year, *sample)


@dataclass(frozen=True, kw_only=True)
class BirthSigns(Observed):
    """Mature females by the signs of a recent birth that they show."""

    columns: tuple[str, str, str, str] = ("neither", "scar_only", "corpus_albicans_only", "both")
    region: str | None = None

    informs_births: ClassVar[bool] = True

    def column_meanings(self) -> dict[str, str]:
        """Return the four columns of females."""
        return dict.fromkeys(self.columns, "animals")

    def check(self, spec: Any, place: str) -> None:
        """Refuse a column that is named twice."""
        if len(set(self.columns)) < 4:
            raise InputError(f"{place}.columns names a column twice. Name four.")

    def read(self, reader: Reader) -> Classified:
        """Read mature females by whether they show a placental scar and a corpus albicans."""
        rows = reader.rows.observing(*self.columns).with_animals(*self.columns)
        share = _giving_birth(reader, rows.positions(reader.years))
        names = [f"{sign}_{reader.name}" for sign in _SIGNS]
        for name in names:
            reader.table.add(name, UNIFORM, WEIGHT)

        def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
            f, (scar, corpus, without) = share(past), (p[name] for name in names)
            shown = [f * scar * (1 - corpus), (f * (1 - scar) + (1 - f) * without) * corpus]
            shown.append(f * scar * corpus)
            return xp.stack([1 - sum(shown), *shown], axis=1), None

        animals = np.column_stack([rows.whole(column) for column in self.columns])
        sample = animals, ("neither", "scar only", "corpus only", "both"), np.eye(4)[3], predict
        return Classified(reader.name, reader.kind, "Share with both signs", rows.year, *sample)


@dataclass(frozen=True, kw_only=True)
class Fecundity(Estimates):
    """The share of all mature females that give birth."""

    region: str | None = None

    informs_births: ClassVar[bool] = True

    def read(self, reader: Reader) -> Measured:
        """Read estimates of the share of all mature females that give birth."""
        rows, rates = reader.rows, reader.rates(self)
        rows.require_one("age")
        share = _giving_birth(reader, rows.positions(reader.years))

        def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
            return (found := share(past)), 0 * found[0]

        return Measured(reader.name, reader.kind, "Share giving birth", rows.year, rates, predict)


def _giving_birth(reader: Reader, at: Array, ages: Array | None = None) -> Callable[[History], Any]:
    """Return a function that gives the share giving birth: of these ages, or of the mature."""
    reader.rows.require_same_sex_and_region(reader.spec.regions)
    mask = reader.spec._classes(reader.rows.source)[1:, 0]
    if ages is not None:
        # The oldest age in the table stands for all above it too.
        pooled_ages = np.arange(1, reader.spec.plus_group + 1).clip(max=ages.max())
        mask = mask * (ages[:, None] == pooled_ages)[..., None, None]

    def share(past: History) -> Any:
        females = past.numbers[:, 1:, 0] + TRACE
        mature = females * past.mature
        among = ((mature if ages is None else females)[at] * mask).sum(axis=(1, 2))
        return ((mature * past.birth_rate)[at] * mask).sum(axis=(1, 2)) / among

    return share


def _carried_to_term(xp: Any, p: Params) -> Any:
    """Return the share of pregnancies that end in a birth."""
    if "pregnancy_loss" not in p:
        return p.get("carried_to_term", 1.0)
    # Never below the best birth rate, since no more can give birth than were pregnant.
    best = p["birth_rate"] if "birth_rate" in p else logistic(xp, p["birth_logit"])
    return 1 - p["pregnancy_loss"] * (1 - best)
