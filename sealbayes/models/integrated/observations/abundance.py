"""Counts and estimates of abundance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.dynamics.ages import logistic
from sealbayes.models.ages.likelihoods import History, Measured
from sealbayes.models.ages.table import ABOVE_ZERO, ANY, EFFECT, FROM_ZERO, SHARE, Latent
from sealbayes.models.counts.observation import SPREAD, Counts
from sealbayes.models.integrated.observations.reader import Observed, Params, Reader
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.sections import Classes, Uncertain
from sealbayes.priors.bounded import Bounded, prior_quantile


@dataclass(frozen=True, kw_only=True)
class Count(Uncertain, Classes, Observed):
    """Counts or estimates of abundance."""

    column: str = "count"
    max_cv: float | None = None
    error: Literal["lognormal", "normal", "negative-binomial"] | None = None
    extra_error: bool | None = None
    share_covariates: tuple[str, ...] = ()
    share_varies: bool = False

    region_may_be_column: ClassVar[bool] = True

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
        share, regions = _share(reader, self, at), _regions(reader, self)
        mask = spec._classes(self)

        def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
            animals = ((past.numbers * mask).sum(axis=(1, 2))[at] * regions[..., None]).sum(axis=1)
            cv = p[f"precision_{name}"] ** -0.5 if f"precision_{name}" in p else p.get(f"cv_{name}")
            return share(xp, p) * animals, 0 * animals[0] if cv is None else cv

        names = np.array(spec.regions or [""])[regions.argmax(axis=1)]
        group = names if regions.sum() == len(regions) < regions.size else None
        label = "Pups" if self.ages == (0, 0) else "Animals counted"
        return Measured(name, reader.kind, label, rows.year, errors, predict, group)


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


def _share(reader: Reader, section: Count, at: Array) -> Callable[[Any, Params], Any]:
    """Return a function that gives the share of the animals that each count sees."""
    name, table = f"share_{reader.name}", reader.table
    table.add(name, None, SHARE)
    prior = table.parameters.get(name, 1.0)
    if (section.share_varies and isinstance(prior, float)) or (
        section.share_covariates and prior == 1
    ):
        raise InputError(f"{reader.rows.place}: give {name} a prior, under priors.")
    if section.share_varies:
        assert isinstance(prior, Bounded)
        del table.parameters[name]
        table.add_latent(name, Latent(np.full(at.size, prior_quantile(prior, 0.5)[0]), prior))
    effects = [
        (f"beta_{name}_{covariate}", reader.covariates[covariate][at])
        for covariate in section.share_covariates
    ]
    for effect, _ in effects:
        table.add(effect, EFFECT, ANY)

    def share(xp: Any, p: Params) -> Any:
        if not effects:
            return p.get(name, 1.0)
        shift = sum(values[:, None] * p[effect] for effect, values in effects)
        return logistic(xp, xp.log(p[name] / (1 - p[name])) + shift)

    return share
