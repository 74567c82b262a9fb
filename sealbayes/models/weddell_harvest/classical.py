"""The paper's analyses at fixed vital rates, for one model or for its 22 cases side by side."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.dynamics import weddell_harvest as dynamics
from sealbayes.dynamics.weddell_harvest import Life
from sealbayes.models.weddell_harvest import equilibrium, runs, tables
from sealbayes.models.weddell_harvest.spec import Spec, free_names

_HARVESTS = {"none": "none", "pup": "pups", "adult": "adults"}
# The stopping rule's MSY is sought in steps of one female, or of this share of the exact MSY.
_SEARCH_STEP, _SEARCH_STEPS = 0.01, 100


class Equilibrium(NamedTuple):
    """A steady population, in females before the hunt. Its figures are NaN if there is none.

    Attributes
    ----------
    catch
        Females taken each year.
    sustainable
        Whether the catch is at most the exact MSY.
    population, pups, adults, numbers
        Females in all, of age 0, of `adult_age` and over, and by age.
    mean_age
        In years, with pups at 0.
    pup_survival, adult_survival
        The yearly survival out of age 0, and out of `adult_survival_age`.
    damping
        The yearly factor on a small disturbance. It is 1 at the MSY, and above 1 the population
        does not settle here. NaN under the stopping rule.
    stopped_year
        When the stopping rule fired; NaN for the exact solver.
    """

    catch: float
    sustainable: bool
    population: float
    pups: float
    adults: float
    mean_age: float
    pup_survival: float
    adult_survival: float
    damping: float
    stopped_year: float
    numbers: Array


class Analysis:
    """Variants of one model's rates along the axis of draws, each with pups or adults hunted."""

    def __init__(self, spec: Spec, life: Life, pup_share: Any) -> None:
        self.spec, self.life, self.pup_share = spec, life, pup_share
        # A variant without an equilibrium would otherwise show the end of the search.
        self.defined = np.where(equilibrium.is_regulated(np, life), 1.0, np.nan)
        self.unhunted = equilibrium.at_rate(life)[0] * self.defined

    @classmethod
    def of(cls, spec: Spec) -> "Analysis":
        """Return the analysis of a model itself, which must have an equilibrium."""
        analysis = cls(spec, spec._central_life(), spec._pup_share)
        if np.isnan(analysis.defined[0]):
            raise InputError(why_unregulated(spec, analysis.life))
        return analysis

    @cached_property
    def top_rate(self) -> Array:
        """The harvest rate at the exact MSY."""
        return equilibrium.msy_rate(self.life, self.pup_share)

    @cached_property
    def at_msy(self) -> tuple[Array, Array]:
        """The females at age and the catch at the exact MSY."""
        numbers, catch = equilibrium.at_rate(self.life, self.top_rate, self.pup_share)
        return numbers * self.defined, catch * self.defined

    def settled(self, quota: Any) -> Array:
        """Return the exact equilibrium under a catch, NaN above the MSY."""
        if not np.any(quota):
            return self.unhunted
        numbers = equilibrium.at_quota(self.life, quota, self.pup_share, self.top_rate)
        return np.where(quota <= self.at_msy[1], numbers, np.nan)

    def stopped(self, quota: Any) -> tuple[Array, Array]:
        """Apply the stopping rule from the paper's start, or if that collapses from equilibrium."""
        start = runs.DISTURBED * self.unhunted
        if self.spec._has_paper_rates:
            start = np.broadcast_to(tables.starting_vector(len(start)), start.shape)
        first = runs.until_steady(self.life, start, quota, self.pup_share)
        failed = np.isnan(first[1])
        again = np.where(failed, quota, np.nan)
        second = runs.until_steady(self.life, self.unhunted, again, self.pup_share)
        return np.where(failed, second[0], first[0]), np.where(failed, second[1], first[1])

    def stopped_msy(self) -> Array:
        """Raise a whole catch from the exact MSY for as long as the stopping rule still fires."""
        quota = np.floor(self.at_msy[1])
        rising, rise = ~np.isnan(quota), np.maximum(np.floor(_SEARCH_STEP * quota), 1)
        for _ in range(_SEARCH_STEPS):
            rising &= ~np.isnan(self.stopped(np.where(rising, quota + rise, np.nan))[1])
            if not rising.any():
                break
            quota = quota + rising * rise
        return quota

    def describe(self, numbers: Array, quota: Any) -> dict[str, Array]:
        """Return the figures of Tables 2 to 4 for these females at age."""
        life, catch = self.life, dynamics.hunt(np, self.life, numbers, quota, self.pup_share)
        survival = dynamics.survival(np, life, numbers, catch)
        return {
            "population": numbers.sum(axis=0),
            "pups": numbers[0],
            "adults": dynamics.count_adults(life, numbers),
            "mean_age": runs.mean_age(numbers),
            "pup_survival": survival[0],
            "adult_survival": survival[life.adult_survival_age],
        }

    def equilibrium(self, quota: float | None) -> Equilibrium:
        """Return a single model's equilibrium under a catch, or at its MSY for None."""
        damping = year = np.full(1, np.nan)
        if self.spec.stopping_rule:
            catch = float(self.stopped_msy()[0]) if quota is None else quota
            numbers, year = self.stopped(catch)
        else:
            catch = float(self.at_msy[1][0]) if quota is None else quota
            numbers = self.at_msy[0] if quota is None else self.settled(quota)
            if not np.isnan(numbers).any():
                damping = equilibrium.damping(self.life, numbers, catch, self.pup_share)
        figures = self.describe(numbers, catch) | {"damping": damping, "stopped_year": year}
        return Equilibrium(
            catch=catch,
            sustainable=not catch or bool(catch <= self.at_msy[1][0]),
            numbers=numbers[:, 0],
            **{name: float(values[0]) for name, values in figures.items()},
        )


def why_unregulated(spec: Spec, life: Life) -> str:
    """Say why a model has no equilibrium."""
    growth = float(np.median(equilibrium.growth_rate(life)))
    if not spec.density_dependent:
        reason = "no survival answers to density. Set pup_survival or adult_survival"
    elif growth <= 1:
        reason = f"its growth rate is {growth:.4f} at best. Check survival and fecundity"
    else:
        reason = "crowding never stops its growth. Make pup_survival answer to density"
    return f"This population has no equilibrium, since {reason}."


def case_options() -> list[dict[str, Any]]:
    """Return the forms, harvest and compensation of each of the paper's cases."""
    return [
        {
            "pup_survival": row["pup_survival_working"],
            "adult_survival": row["adult_survival_working"],
            "harvest": _HARVESTS[row["harvest"]],
            "compensation": row["compensation"] == "yes",
        }
        for row in tables.rows("table1_cases")
    ]


def all_cases(spec: Spec) -> Analysis:
    """Return the paper's cases at a model's vital rates."""
    cases = case_options()
    used = [free_names(case["pup_survival"], case["adult_survival"]) for case in cases]
    values = {
        name: np.array([centre if name in names else np.nan for names in used])
        for name, centre in spec._centres.items()
    }
    life = spec._life(np, values)._replace(
        compensation=np.array([float(case["compensation"]) for case in cases])
    )
    return Analysis(spec, life, np.array([float(case["harvest"] != "adults") for case in cases]))


def case_columns(analysis: Analysis, stopping_rule: bool) -> dict[str, Array]:
    """Return the table of cases by column. `WeddellHarvest.cases` describes them."""
    life, share, cases = analysis.life, analysis.pup_share, case_options()
    hunted = np.array([case["harvest"] != "none" for case in cases])
    if_hunted, as_printed = np.where(hunted, 1.0, np.nan), analysis.spec._has_paper_rates
    printed_catch, (numbers, msy) = np.nan_to_num(tables.printed("harvest")), analysis.at_msy
    if stopping_rule:
        catch = printed_catch if as_printed else hunted * analysis.stopped_msy()
        numbers, year = analysis.stopped(catch)
    else:
        catch, numbers = hunted * msy, np.where(hunted, numbers, analysis.unhunted)
        year = np.full(len(cases), np.nan)
    figures = analysis.describe(numbers, catch)
    for stage in ("pup", "adult"):
        figures[f"{stage}_survival_rate"] = figures.pop(f"{stage}_survival")
    columns: dict[str, Array] = {"case": np.arange(1, len(cases) + 1)}
    columns |= {option: np.array([case[option] for case in cases]) for option in cases[0]}
    columns |= {"msy": msy * if_hunted, "catch": catch, **figures}
    columns |= {
        "population_ratio": figures["population"] / analysis.unhunted.sum(axis=0) * if_hunted,
        "yield_percent": 100 * catch / np.where(share, figures["pups"], figures["adults"]),
        "return_time": runs.return_time(
            life, np.where(hunted, np.nan, analysis.unhunted), 0, share
        ),
        "stopped_year": year,
    }
    if as_printed:
        columns |= {
            "printed_population": tables.printed("population", "msy_population"),
            "printed_return_time": tables.printed("return_time_years"),
            "printed_msy": printed_catch * if_hunted,
            "extinction_year": runs.extinction_year(life, analysis.unhunted, printed_catch, share),
        }
    return columns
