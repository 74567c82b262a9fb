"""Counts and estimates of abundance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.dynamics.integrated import ROUGH_SHARES
from sealbayes.models.ages.likelihoods import History, Measured
from sealbayes.models.ages.table import ABOVE_ZERO, FROM_ZERO
from sealbayes.models.counts.observation import SPREAD, Counts
from sealbayes.models.integrated.observations.detection import Detection
from sealbayes.models.integrated.observations.reader import Observed, Params, Reader
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.sections import Classes, NumberOrRange, Uncertain


@dataclass(frozen=True, kw_only=True)
class Count(Uncertain, Classes, Observed):
    """Counts or estimates of abundance."""

    column: str = "count"
    max_cv: float | None = None
    error: Literal["lognormal", "normal", "negative-binomial"] | None = None
    extra_error: bool | None = None
    share_covariates: tuple[str, ...] = ()
    share_bends: Mapping[str, NumberOrRange | Literal["fitted"]] = field(default_factory=dict)
    share_jumps: Mapping[str, NumberOrRange | Literal["fitted"]] = field(default_factory=dict)
    share_by_age: Mapping[str, NumberOrRange] = field(default_factory=dict)
    share_varies: bool = False

    region_may_be_column: ClassVar[bool] = True

    @property
    def covariates_of_share(self) -> tuple[str, ...]:
        """The covariates that move the share seen, in any way."""
        return tuple(dict.fromkeys((*self.share_covariates, *self.share_bends, *self.share_jumps)))

    def column_meanings(self) -> dict[str, str]:
        """Return the column of counts."""
        return {self.column: "pups" if self.ages == (0, 0) else "count"}

    def read(self, reader: Reader) -> Measured:
        """Read counts of some ages, sexes and regions."""
        spec, name, rows = reader.spec, reader.name, reader.rows.observing(self.column)
        rows.require_one("age", "sex")
        if not spec.regions:
            rows.require_one("region")
        at, errors = rows.positions(reader.years), _errors(reader, self)
        detection, regions = Detection.of(reader, self, at), _regions(reader, self)
        predict: Any = Counting(name, at, spec._classes(self), regions, detection)
        names = np.array(spec.regions or [""])[regions.argmax(axis=1)]
        group = names if regions.sum() == len(regions) < regions.size else None
        label = "Pups" if self.ages == (0, 0) else "Animals counted"
        return Measured(name, reader.kind, label, rows.year, errors, predict, group)


class Counting(NamedTuple):
    """The animals that some counts are of, and the share that they see. Call it to predict them."""

    name: str
    at: Array
    mask: Array
    regions: Array
    detection: Detection

    def __call__(self, xp: Any, p: Params, past: History) -> tuple[Any, Any]:
        """Return each expected count (count, draw), and any further CV."""
        name, detection = self.name, self.detection
        if detection.by_age is None:
            seen = detection.share(xp, p) * self.present(past)
        else:
            animals = (past.numbers * self.mask).sum(axis=2)[self.at]
            seen = detection.seen(xp, p, (animals * self.regions[:, None, :, None]).sum(axis=2))
        cv = p[f"precision_{name}"] ** -0.5 if f"precision_{name}" in p else p.get(f"cv_{name}")
        return seen, 0 * seen[0] if cv is None else cv

    def present(self, past: History) -> Any:
        """Return the animals (count, draw) that there were to be seen."""
        animals = (past.numbers * self.mask).sum(axis=(1, 2))[self.at]
        return (animals * self.regions[..., None]).sum(axis=1)

    @property
    def usual_share(self) -> float:
        """The share seen of a usual stock, at the middle of the priors."""
        if self.detection.by_age is None:
            return float(self.detection.usual[0])
        return self._rough(self.detection.usual) / self._rough(1.0)

    def implied_totals(self, counts: Array) -> Array:
        """Return roughly how many animals of all ages each count stands for."""
        return np.maximum(counts, 0.5) / self._rough(1.0) / self.usual_share

    def _rough(self, share_by_age: Array | float) -> float:
        classes = self.mask.max(axis=2).mean(axis=(1, 2)) * share_by_age
        return classes[0] * ROUGH_SHARES["pups"] + classes[1:].mean() * ROUGH_SHARES["1+"]


def _errors(reader: Reader, section: Count) -> Counts:
    rows, table = reader.rows, reader.table
    count = rows.numbers(section.column)
    se = _standard_errors(rows, section, count)
    has_se, family = se > 0, section.error or ("lognormal" if count.all() else "negative-binomial")
    if not count.any():
        rows.fail("every count is 0, which tells no size. Name another column")
    if family == "lognormal":
        fault = 'cannot be log-normal. Set error = "negative-binomial", or empty the cell'
        rows.refuse(count == 0, section.column, fault)
    if family == "negative-binomial":
        if has_se.any():
            why = "" if section.error else "a count of 0 calls for a negative binomial, and "
            rows.fail(f'{why}a negative binomial takes no SEs. Empty them, or set error = "normal"')
        rows.whole(section.column)
    if section.extra_error is False and not has_se.all():
        raise InputError(f"{rows.place}: a count has no SE, so extra_error cannot be false.")
    forms = {
        f"cv_{reader.name}": (FROM_ZERO if has_se.all() else ABOVE_ZERO, 0.1),
        f"precision_{reader.name}": (ABOVE_ZERO, 100.0),
    }
    is_set = bool(forms.keys() & table.given.keys())
    estimated = (is_set if section.extra_error is None else section.extra_error) | ~has_se
    if estimated.any():
        table.one_of(SPREAD, **forms)
    return Counts(family, count, se, estimated.astype(float), ())


def _standard_errors(rows: Rows, section: Count, count: Array) -> Array:
    """Return the SEs, or 0 without."""
    found = rows.standard_errors(section, section.column)
    is_exact = (found == 0) & (count > 0) & (not section.extra_error)
    fault = "has an error of 0, which makes it exact. Empty that, or set extra_error = true"
    rows.refuse(is_exact, section.column, fault)
    found = np.nan_to_num(found)
    if section.max_cv is not None:
        most = require_number(
            f"{rows.place}.max_cv (0.2 for 20%)", section.max_cv, 0, 2, above=True
        )
        if not found.any():
            raise InputError(
                f"{rows.place}.max_cv caps SEs, and there are none. Name their column."
            )
        found = np.minimum(found, most * count)
    return found


def _regions(reader: Reader, section: Count) -> Array:
    """Return 1 for the regions that each row covers."""
    spec, rows = reader.spec, reader.rows
    column = section.region or ("region" if spec.regions and rows.has("region") else None)
    if column is None or spec._region_at(column) != slice(None):
        rows.require_same_sex_and_region(spec.regions)
        return np.tile(spec._classes(section).any(axis=(0, 1, 3)), (len(rows), 1)) * 1.0
    listed = ", ".join(spec.regions)
    if not rows.has(column):
        rows.fail(f"{column!r} is neither a column nor a region ({listed}). Correct `region`")
    rows.require_same_sex_and_region(())
    found = rows.text(column)[:, None] == np.array([region.lower() for region in spec.regions])
    rows.refuse(~found.any(axis=1), column, f"is none of the regions ({listed}). Correct it")
    return found * 1.0
