"""The hooded seal model, as users meet it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.findings import Finding
from sealbayes.data.age_sample import AgeSample, require_ages
from sealbayes.data.series import Series
from sealbayes.dynamics.harvest import (
    OLDER,
    PUPS,
    Division,
    in_shares,
    leaves_pup_share_open,
)
from sealbayes.dynamics.hooded_seal import Life, advance
from sealbayes.inference.averaging import fit_one
from sealbayes.models.ages.females import LAST_FEMALE, FemalesInterface
from sealbayes.models.base.year import Year
from sealbayes.models.hooded_seal import derived, posterior
from sealbayes.models.hooded_seal.design import Design, hunted_ages
from sealbayes.models.hooded_seal.spec import Spec
from sealbayes.models.options import checked_projection, require_alike
from sealbayes.priors.bounded import Bounded, Stated
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future, Pointwise
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, kw_only=True)
class HoodedSeal(Spec):
    """Flipse and Veling's chain from the ages of breeding females to growth under a hunt.

    It counts females only. The age sample is its only data, and the defaults describe the West
    Ice in the 1970s.

    Parameters
    ----------
    adult_catch, pup_catch
        Adult females, and female pups, killed each year up to the sample.
    reproduction
        Pups of both sexes for each female: ``"oritsland"``, ``"jacobsen"``, or rates by age, as a
        mapping or as a list from age 1. The last holds for all older ages. By default
        Øritsland's, except that the classical table by mortality takes Jacobsen's.
    juvenile_years
        The years from birth that have ``juvenile_survival``: 3, 1 and 0 are the paper's options
        A, B and C.
    first_age
        The first fully recruited age. By default, the first to pass the chi-square test.
    trial_sizes
        The numbers of breeding females in the `classical` tables. By default the paper's three,
        or the 10%, 50% and 90% points of your own prior.
    priors
        A `Prior`, or a number to fix it, for any of ``breeding_females`` (which is also the pups
        born, of both sexes), ``juvenile_survival``, ``birth_odds`` (a factor on each age's odds
        of giving birth), and either ``cohort_trend`` (each past cohort over the one before) or
        ``natural_survival``. ``apparent_survival``, the catch curve's slope, takes a Beta.
    """

    @property
    def name(self) -> str:
        """``hooded-seal``."""
        return interface(self).kind

    def classical(self, sample: AgeSample) -> dict[str, pd.DataFrame]:
        """Work through the paper's own method, with no uncertainty and nothing rounded.

        Parameters
        ----------
        sample
            The ages of breeding females, from `read_ages`.

        Returns
        -------
        dict of pandas.DataFrame
            ``catch_curve`` (its Table 4), ``natural_survival`` (5), ``catch_shares`` (9),
            ``growth`` (6, 8, 10 and 11) and ``by_mortality`` (7, 10 and 12). A growth rate is NaN
            where survival is impossible, or no age structure could supply the catch.
        """
        import pandas as pd

        tables = derived.classical_tables(Design.of(self, sample))
        return {name: pd.DataFrame(rows) for name, rows in tables.items()}

    def build(self, sample: AgeSample, *, projection: str = "tape") -> Any:
        """Return the same posterior as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        sample
            The ages of breeding females, from `read_ages`.
        projection
            ``"tape"`` or ``"pytensor"``. Both give one graph here, of PyTensor's own operations.

        Returns
        -------
        pymc.Model
            It holds the parameters of `fit`, and the observed ``age_sample``. Its ``growth_rate``
            is that of `fit` wherever the hunt empties no age.
        """
        checked_projection(projection)
        design = Design.of(self, sample)
        from sealbayes.models.hooded_seal.graph import build

        return build(design)

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's females (age, draw) before the hunt, from age 0. See `Model.step`."""
        left = state - xp.vstack([year.killed[PUPS], year.killed[OLDER]])
        # Rounding must not leave a sliver of an age that was wiped out.
        left = xp.where(left > 1e-12 * state, left, 0)
        females = advance(xp, params["life"], left.T).T
        return females * (females.sum(axis=0) >= LAST_FEMALE)

    def fit(
        self,
        sample: AgeSample,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
    ) -> Fit:
        """Draw the posterior. The draws are independent, and no sampler runs.

        Parameters
        ----------
        sample
            The ages of breeding females, from `read_ages`.
        method
            ``"auto"`` or ``"exact"``, which are the same.
        draws, chains, seed
            As in `compare`.

        Returns
        -------
        Fit
            With ``growth_rate`` and ``unhunted_growth`` as yearly factors, and three sustainable
            catches in females a year.
        """
        return fit_one(self, sample, Settings.checked(method, draws, chains, seed=seed))

    @staticmethod
    def _interface_class() -> type[HoodedSealInterface]:
        return HoodedSealInterface


class HoodedSealInterface(FemalesInterface):
    """The hooded seal model reads one age sample, and has an exact posterior."""

    model: HoodedSeal
    kind = "hooded-seal"
    builds_from_step = False
    by_age = (
        "numbers_at_age",
        "survival_at_age",
        "births_at_age",
        "catch_share_at_age",
    )
    methods = ("auto", "exact")

    def derived(self, fitted: Fit) -> dict[str, Any]:
        return derived.derived_quantities(Design.of(self.model, fitted.series), fitted._draws)

    def table_columns(self) -> dict[str, Any]:
        return {"density_dependent": False, "juvenile_years": self.model.juvenile_years}

    def covered(self, series: Series | None) -> AgeSample:
        return hunted_ages(self.model, series)

    def observations(self, series: Series) -> object:
        sample = self.covered(series)
        return sample._labels, sample.caught.tolist()

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        names = (
            *("growth_rate", "unhunted_growth", *derived.CATCHES),
            *("apparent_survival", "natural_survival", "adult_hunting_rate", "pup_hunting_rate"),
            *("breeding_females", "cohort_trend", "birth_odds"),
        )
        return (*names, "juvenile_survival") if self.model.juvenile_years else names

    def priors(self, series: Series) -> Stated:
        curve = Bounded(self.model._curve_prior)
        return {"apparent_survival": curve, **self.model._all_priors()}

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        require_alike(models, ["adult_catch", "pup_catch"])
        return min(models, key=lambda model: model._youngest)

    def solve_one(self, series: Series, settings: Settings, rng: np.random.Generator) -> Solution:
        return posterior.solve(Design.of(self.model, series), settings.total, rng)

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        return posterior.with_stock(Design.of(self.model, series), draws)[0]

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        ages = posterior.pointwise(require_ages(series), draws, rng)
        return super().pointwise(series, draws, rng) | {"age_sample": ages}

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        survival = np.column_stack([draws["_pup_survival"], draws["survival_at_age"]])
        births = np.column_stack([0 * survival[:, 0], draws["births_at_age"]])
        # In the memory order of the state, for speed.
        return draws | {"life": Life(np.asfortranarray(survival), np.asfortranarray(births))}

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        message = "The hooded seal model divides a harvest by pup_share, not by {}."
        by_age = partial(in_shares, shares=params["catch_share_at_age"].T.copy(), make_up=True)
        refused = {part: message.format(part) for part in ("fleets", "stages")}
        return Division(refused, self.model._pup_share, {OLDER: by_age})

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        said: list[str] = [
            Finding(
                "model_scope",
                "The hooded seal model has no density dependence or yearly variation: its bands "
                "hold only the uncertainty in its parameters, and a growing stock grows without "
                "limit.",
            )
        ]
        if future.harvest is not None:
            said.append(
                Finding(
                    "females_only",
                    "A harvest is of females killed, any that are struck and lost included. "
                    "Those that are not pups are of breeding age, in the sample's proportions.",
                )
            )
        if leaves_pup_share_open(future.harvest):
            said.append(
                Finding(
                    "pup_share_assumed",
                    f"Pups are taken to be {self.model._pup_share:.0%} of a quota, as in the "
                    "model's own catches. Set it with --pup-share.",
                )
            )
        return said
