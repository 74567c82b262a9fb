"""The projection options of a study file or the command line, checked before any fitting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sealbayes.advice.drivers import checked_years
from sealbayes.advice.harvest import Quota, Rate, Schedule
from sealbayes.advice.project import checked_die_off, growth_cap, project
from sealbayes.advice.projection import Harvest, Projection
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_HORIZON, as_tuple, require_number, require_whole
from sealbayes.io.tables.readers.series import read_yearly


@dataclass(frozen=True)
class Scenarios:
    """The arguments of `project`, with the threshold for risk and the files that were read."""

    arguments: dict[str, Any]
    below: float | None
    files: list[Path]
    notes: list[str]

    @classmethod
    def checked(cls, options: dict[str, Any]) -> Scenarios:
        """Read the keys of a study's ``[projection]``."""
        split = {key: v for key, v in options.items() if key in ("pup_share", "fleets", "stages")}
        quotas = as_tuple(options.get("harvest"))
        harvests: list[Harvest] = [Quota(animals, **split) for animals in quotas]
        harvests += _rates(as_tuple(options.get("rate")), as_tuple(options.get("pup_rate")), split)
        given = options.get("schedule")
        schedules = (given,) if isinstance(given, dict) else as_tuple(given)
        if schedules and not isinstance(schedules[0], list | dict | Path):
            schedules = (schedules,)
        notes: list[str] = []
        harvests += [_schedule(source, notes, split) for source in schedules]
        if split and not harvests:
            raise InputError(f"{' and '.join(split)} would divide a harvest: give one, too.")
        if "pup_share" in split and all(h.pup_share is None for h in harvests):
            raise InputError("A rate takes pup_share or pup_rate, not both: drop one.")
        years, below = options.get("years"), options.get("below")
        cap, covariates = options.get("max_growth", "auto"), options.get("covariates")
        years = None if years is None else require_whole("years", years, 1, MAX_HORIZON)
        below = None if below is None else require_number("below", below, 0, above=True)
        arguments = {
            "years": years,
            "harvest": harvests or None,
            "max_growth": cap if cap == "auto" else growth_cap(cap, hunted=True),
            "covariates": covariates,
            "covariate_years": checked_years(options.get("covariate_years")),
            "die_off": checked_die_off(options.get("die_off")),
        }
        files = [source for source in (*schedules, covariates) if isinstance(source, Path)]
        return cls(arguments, below, files, notes)

    def project(self, fit: Any, seed: int | None = None) -> Projection:
        """Project a fit under these scenarios."""
        return project(fit, **self.arguments, seed=seed)


def _rates(rates: Sequence[Any], pup_rates: Sequence[Any], split: dict[str, Any]) -> list[Rate]:
    if not pup_rates:
        return [Rate(share, **split) for share in rates]
    if len(pup_rates) != len(rates):
        raise InputError("Give one pup rate for each rate, which is then that of animals aged 1+.")
    # A pup share given beside them is for the quotas.
    others = {key: value for key, value in split.items() if key != "pup_share"}
    return [Rate(r, pup_rate=p, **others) for r, p in zip(rates, pup_rates, strict=True)]


def _schedule(source: Any, notes: list[str], split: dict[str, Any]) -> Schedule:
    if not isinstance(source, Path):
        return Schedule(source, **split)
    columns, assumed = read_yearly(source)
    if len(columns) != 1:
        raise InputError(
            f"{source}: a schedule has two columns, year and catch. Remove the others."
        )
    notes += assumed
    return Schedule(columns.popitem()[1], **split)
