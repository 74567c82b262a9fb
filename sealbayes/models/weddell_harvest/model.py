"""The Weddell seal harvest model, as users meet it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sealbayes.common.arrays import Array, Draws, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_HORIZON, require_number, require_whole
from sealbayes.data.series import Series
from sealbayes.dynamics import weddell_harvest as dynamics
from sealbayes.dynamics.harvest import OLDER, PUPS, Division, is_plain_rate
from sealbayes.inference.averaging import fit_one
from sealbayes.models.ages.females import LAST_FEMALE, FemalesInterface
from sealbayes.models.base.graph import Graph
from sealbayes.models.base.year import Year
from sealbayes.models.options import checked_projection, require_alike
from sealbayes.models.weddell_harvest import classical, equilibrium, posterior, runs
from sealbayes.models.weddell_harvest.classical import Analysis, Equilibrium
from sealbayes.models.weddell_harvest.derived import (
    RISK_YEARS,
    derived_quantities,
    harvest_notes,
    risks,
)
from sealbayes.models.weddell_harvest.spec import (
    AGE_OPTIONS,
    Spec,
    by_age,
    checked_quotas,
    free_names,
)
from sealbayes.priors.bounded import Stated
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class WeddellHarvest(Spec):
    """DeMaster's density-dependent Leslie matrix with a harvest. It counts females only.

    The defaults are the paper's case 12, with the constants that reproduce its tables.

    Parameters
    ----------
    pup_survival, adult_survival
        How each answers to the number X of pups, or of adults: ``"linear"`` subtracts
        ``slope X``, ``"nonlinear"`` multiplies by ``1 - exp(-steepness (limit - X))``, and
        ``"none"`` leaves it alone.
    harvest
        ``"pups"`` or ``"adults"``.
    compensation
        Whether survival answers to the numbers after the hunt, rather than before it.
    fecundity
        Daughters for each female, by age from 0. Its length is the number of ages.
    survival
        Yearly survival without crowding: one number, or one out of each age but the oldest.
    plus_group
        Whether the oldest age keeps its survivors; `survival` then includes that age.
    adult_age
        The youngest age that counts as adult, in the crowding and in the harvest.
    adult_survival_age
        The youngest age whose survival answers to the adults; by default ``adult_age - 1``.
    pup_slope, pup_steepness, pup_limit, adult_slope, adult_steepness, adult_limit
        The curves' constants: limits in females, and the others per female.
    stopping_rule
        Find equilibria as the paper did, by running until the mean age is steady. That also
        accepts catches that end in extinction. A fit always uses the exact solver.
    quotas
        The yearly catches whose risks are reported; by default five that span the MSY.
    priors
        By name, a `Prior` or a number to fix the parameter: the constants of the chosen forms,
        and ``max_survival`` and ``max_fecundity``, the peaks to which the schedules are scaled.
        The default priors are centred on the options above.
    """

    @classmethod
    def case(cls, number: int, **options: Any) -> Self:
        """Return one of the paper's cases, from 1 to 22, with any further options."""
        cases = classical.case_options()
        of_case = cases[require_whole("A case", number, 1, len(cases)) - 1]
        if of_case["harvest"] == "none":
            del of_case["harvest"]
        return cls(**of_case | options)

    def growth_rate(self) -> float:
        """Return the yearly factor by which a sparse, unhunted population grows."""
        return float(equilibrium.growth_rate(self._central_life())[0])

    def equilibrium(self, quota: float = 0) -> Equilibrium:
        """Return the steady population under a fixed catch.

        Parameters
        ----------
        quota
            Females taken each year.

        Returns
        -------
        Equilibrium
            A named tuple with ``population``, ``pups``, ``adults``, ``numbers`` at age,
            ``mean_age`` and the survivals. Above the MSY, ``sustainable`` is false and the exact
            solver's figures are NaN.
        """
        return Analysis.of(self).equilibrium(require_number("A quota", quota, 0))

    def msy(self) -> Equilibrium:
        """Return the equilibrium whose ``catch`` is the maximum sustainable yield, in females.

        Under the stopping rule, that is the last whole catch at which the rule still fires.
        """
        return Analysis.of(self).equilibrium(None)

    def return_time(self, quota: float = 0) -> float:
        """Return the years that the equilibrium takes to recover from losing a fifth of every age.

        As in the paper, it has recovered once the stopping rule fires, so the answer is in whole
        decades. It is NaN if the population collapses under `quota` females a year, or cycles.
        """
        analysis, quota = Analysis.of(self), require_number("A quota", quota, 0)
        steady = analysis.settled(quota)
        return float(runs.return_time(analysis.life, steady, quota, self._pup_share)[0])

    def run(
        self, years: int | None = None, quota: Any = 0, *, start: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Run the model at its fixed rates.

        Parameters
        ----------
        years
            How many: 100, or the length of `quota`.
        quota
            Females wanted each year: a number, or one for each year from 0.
        start
            Females by age in year 0, older ages being empty; by default the unhunted equilibrium.

        Returns
        -------
        pandas.DataFrame
            By year, before its hunt: ``population``, ``pups``, ``adults``, ``mean_age``, the
            ``catch`` really taken (NaN in the last year), and ``age_0``, ``age_1`` and so on.
        """
        import pandas as pd

        life, wanted, ages = self._central_life(), _yearly(years, quota), len(self.fecundity)
        if start is None:
            first = Analysis.of(self).unhunted
        elif 0 < len(listed := by_age("start", start)) <= ages:
            first = np.pad(listed, (0, ages - len(listed)))[:, None]
        else:
            raise InputError(f"start must list the females at 1 to {ages} ages, from age 0.")
        numbers = dynamics.project(np, life, first, wanted, self._pup_share)[:, :, 0].T
        catch = dynamics.hunt(np, life, numbers[:, :-1], wanted, self._pup_share).sum(axis=0)
        columns = {
            "population": numbers.sum(axis=0),
            "pups": numbers[0],
            "adults": dynamics.count_adults(life, numbers),
            "mean_age": np.where(numbers.any(axis=0), runs.mean_age(numbers), np.nan),
            "catch": np.append(catch, np.nan),
        }
        columns |= {f"age_{age}": females for age, females in enumerate(numbers)}
        return pd.DataFrame(columns).rename_axis("year")

    def cases(self) -> pd.DataFrame:
        """Return the paper's 22 cases at this model's vital rates and constants.

        Returns
        -------
        pandas.DataFrame
            By case: its options; the exact ``msy``; and the equilibrium under ``catch``, which is
            that MSY, or under the stopping rule the printed one. ``population_ratio`` is to the
            unhunted equilibrium, and ``yield_percent`` is of the pups or adults. At the paper's
            own rates there are also the ``printed_`` figures, and ``extinction_year``: when the
            printed MSY leaves no females, or NaN if it lasts.
        """
        import pandas as pd

        columns = classical.case_columns(classical.all_cases(self), self.stopping_rule)
        return pd.DataFrame(columns).set_index("case")

    def subsets(self) -> list[Self]:
        """Return the model set: each density-dependent survival on and off, but never all off."""
        if len(self.terms) < 2:
            return [self]
        return [
            self,
            self._with(self.pup_survival, "none"),
            self._with("none", self.adult_survival),
        ]

    def build(self, years: int | None = None, quota: Any = 0, *, projection: str = "tape") -> Any:
        """Return the priors and their projection as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        years, quota
            As in `run`.
        projection
            ``"tape"`` or ``"pytensor"``. Both give one graph here, of PyTensor's own operations.

        Returns
        -------
        pymc.Model
            It holds the parameters; the data ``quota``; and in females the unhunted
            ``equilibrium``, ``abundance`` and ``pups`` by ``year``, and ``females`` by ``year``
            and ``age``. A potential rules out rates without an equilibrium, whose females are 0.
        """
        checked_projection(projection)
        wanted = _yearly(years, quota)
        if not self.density_dependent:
            raise InputError(classical.why_unregulated(self, self._central_life()))
        from sealbayes.models.weddell_harvest.graph import build

        return build(self, wanted)

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's females (age, draw) before the hunt, from age 0. See `Model.step`."""
        catch = xp.vstack([year.killed[PUPS], year.killed[OLDER]])
        females = dynamics.step(xp, params["life"], state, catch)
        return females * (females.sum(axis=0) >= LAST_FEMALE)

    def fit(
        self, *, draws: int | None = None, chains: int | None = None, seed: int | None = None
    ) -> Fit:
        """Draw the vital rates from their priors, and solve each draw exactly.

        Parameters
        ----------
        draws, chains, seed
            As in `compare`. The draws are independent.

        Returns
        -------
        Fit
            The parameters, with ``growth_rate``; the unhunted ``equilibrium`` and its
            ``mean_age``; and ``msy`` and ``msy_population`` in females, with ``msy_rate``, the
            share of the pups or adults that the MSY takes. Year 0 is the unhunted equilibrium.
        """
        return fit_one(
            self, interface(self).covered(None), Settings.checked("auto", draws, chains, seed=seed)
        )

    @staticmethod
    def harvest_risk(fit: Fit, quotas: Any = None, years: int = RISK_YEARS) -> pd.DataFrame:
        """Return the risks of fixed catches, of the pups or adults that the fit's model hunts.

        Parameters
        ----------
        fit
            A fit of this model, live or loaded.
        quotas
            Females a year, one number or a list; by default the model's.
        years
            How long the hunt lasts.

        Returns
        -------
        pandas.DataFrame
            By quota: ``p_above_msy``, that it cannot be taken for ever; and within `years`,
            ``p_halved``, that the population falls below half its start, ``p_collapse``, that too
            few are left to fill the quota, and ``p_extinct``, that less than one female is left.
        """
        import pandas as pd

        model = getattr(fit, "model", None)
        if not isinstance(fit, Fit) or not isinstance(model, WeddellHarvest):
            raise InputError("harvest_risk takes a fit of the Weddell harvest model first.")
        years = require_whole("years", years, 1, MAX_HORIZON)
        listed = model.quotas if quotas is None else checked_quotas(quotas)
        return pd.DataFrame(risks(model, fit, listed, years)).set_index("quota")

    def _with(self, pup_survival: str, adult_survival: str) -> Self:
        known = free_names(pup_survival, adult_survival)
        priors = {name: prior for name, prior in self.priors.items() if name in known}
        return replace(
            self, pup_survival=pup_survival, adult_survival=adult_survival, priors=priors
        )

    @staticmethod
    def _interface_class() -> type[WeddellHarvestInterface]:
        return WeddellHarvestInterface


class WeddellHarvestInterface(FemalesInterface):
    """The Weddell harvest model takes no data, so its fit is its prior."""

    model: WeddellHarvest
    kind = "weddell-harvest"
    builds_from_step = False
    by_age = ("numbers_at_age",)
    methods = ("auto",)

    def derived(self, fitted: Fit) -> dict[str, Any]:
        return derived_quantities(self.model, fitted)

    def table_columns(self) -> dict[str, Any]:
        forms = {
            "pup_survival": self.model.pup_survival,
            "adult_survival": self.model.adult_survival,
        }
        return {"density_dependent": self.model.density_dependent} | forms

    def covered(self, series: Series | None) -> Series:
        if series is None:
            title, none = "Weddell seal females: the priors alone", frozen([])
            return Series(frozen([0], int), frozen([], int), none, none, None, {}, "no data", title)
        if not isinstance(series, Series) or series.count.size or series.years.tolist() != [0]:
            raise InputError("The Weddell harvest model runs on its priors alone: give it no data.")
        return series

    def observations(self, series: Series) -> object:
        return None

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        return (*self.model._free, *posterior.DERIVED)

    def priors(self, series: Series) -> Stated:
        return self.model._all_priors()

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        require_alike(models, (*AGE_OPTIONS, "harvest", "compensation"))
        # A draw's own constants say which curves act on it, so any form will do for each term.
        forms = (
            next((getattr(model, term) for model in models if term in model.terms), "none")
            for term in ("pup_survival", "adult_survival")
        )
        return models[0]._with(*forms)

    def solve_one(self, series: Series, settings: Settings, rng: np.random.Generator) -> Solution:
        return posterior.solve(self.model, settings, rng)

    def graph(self, series: Series) -> Graph:
        return Graph(self.model.name, self.model.build(), series)

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        # The graph's years are a projection, and a fit holds the unhunted equilibrium alone.
        scalars = {name: values for name, values in draws.items() if values.ndim == 1}
        return scalars | posterior._implied(
            self.model, {name: draws[name] for name in self.model._all_priors()}
        )

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        return draws | {"life": self.model._life(np, draws)}

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        message = (
            "The Weddell harvest model has no fleets or stages: divide its catch between pups and "
            "adults with pup_share."
        )
        division = Division(dict.fromkeys(("fleets", "stages"), message), self.model._pup_share)
        if future.harvest is None or is_plain_rate(future.harvest):
            return division
        adults = partial(dynamics.adults_killed, np, params["life"])
        return division._replace(within={OLDER: adults})

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        return (
            [] if future.harvest is None else list(harvest_notes(self.model, draws, future.harvest))
        )


def _yearly(years: int | None, quota: Any) -> Array:
    """Return the catch wanted in each year."""
    listed = isinstance(quota, Iterable) and not isinstance(quota, str)
    if hasattr(quota, "items") and [year for year, _ in quota.items()] != list(range(len(quota))):
        raise InputError("quota must be labelled by every year from 0, in order; or be a list.")
    given = [quota[year] for year in range(len(quota))] if hasattr(quota, "items") else quota
    wanted = [require_number("A quota", one, 0) for one in (given if listed else [given])]
    if years is None:
        years = len(wanted) if listed else RISK_YEARS
    years = require_whole("years", years, 1, runs.LONGEST_RUN)
    if listed and len(wanted) != years:
        raise InputError(
            f"quota has {len(wanted)} catches: give one, or one for each of {years} years."
        )
    return np.full(years, wanted)
