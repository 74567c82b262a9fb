"""The two-sex model, as users meet it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_YEARS, as_tuple, require_number, require_whole
from sealbayes.data.series import Series
from sealbayes.data.stage_counts import StageCounts
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics.harvest import Division, Stages
from sealbayes.dynamics.two_sex import COUNTED, Cycle, advance
from sealbayes.inference.averaging import fit_by
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.year import Year
from sealbayes.models.options import checked_projection, require_alike
from sealbayes.models.two_sex import posterior, states, theory
from sealbayes.models.two_sex.design import Design, counts_of, form_of, past_states, scored
from sealbayes.models.two_sex.estimate import estimate
from sealbayes.models.two_sex.latent import latents
from sealbayes.models.two_sex.spec import GENERALISED, MATING_PARAMETERS, MATINGS, Spec
from sealbayes.priors.bounded import Stated
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.protocol import Future, Latents, Pointwise, ScaledCounts
from sealbayes.results.settings import Settings, random_stream, resolve_seed
from sealbayes.results.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

# An explosive draw would otherwise overflow, and spoil the quantiles.
_LARGEST = 1e100
_WHICH_ANIMALS = Finding(
    "model_scope",
    "Animals here are pups, adult females and males, and subadult males; juveniles at sea are "
    "left out. The model has no density dependence, so a hunted stock does not recover faster.",
)


@dataclass(frozen=True, repr=False)
class TwoSex(Spec):
    """The two-sex model of a polygynous seal, after Ferrari, Lewis and Campagna.

    Births are ``natality`` times a mating function of last year's adult females and of
    `harem_size` times its adult males. The constants default to those of Peninsula Valdes.

    Parameters
    ----------
    mating
        ``"generalised"`` (the mean with ``mating_exponent``), ``"minimum"``, ``"harmonic"``,
        ``"maximum"``, ``"female-only"`` or ``"male-only"``.
    form
        ``"process"``: the paper's, with each year predicted from the counts before it.
        ``"state-space"``: with counting error, and any gaps. ``"auto"`` is the first unless a
        count is missing.
    priors
        Overrides by parameter name: a `Prior`, or a number to fix the parameter.
    harem_size
        The most females that a male can mate, as a number or by subunit. A harem size in the data
        stands for its own year. By default the mean of those, or else 26.
    female_share
        Of the pups born.
    subadult_female_age, female_recruitment
        The age in years at which a female becomes subadult, and her survival to it.
    subadult_female_stay, female_maturation
        A subadult female's yearly chance to survive and stay one, and to survive and become adult.
    subadult_male_age, male_recruitment
        The same for males. By default survival to age 6 is 0.241, and each year more or less is
        worth one year of `subadult_male_survival`.
    subadult_male_survival, subadult_male_years
        The subadult males' yearly survival, and the years that they spend in that stage.
    male_maturation
        Their yearly chance to survive and become adult. By default it follows from those two and
        the growth rate.
    """

    def subsets(self) -> list[Self]:
        """Return the model set: all six mating functions if this one is the generalised mean."""
        return [self._with(name) for name in MATINGS] if self.mating == GENERALISED else [self]

    def build(self, counts: StageCounts, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        counts
            The data, from `read_stages`.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters and ``growth_rate``; in the state-space form also ``stages``,
            in animals by ``year``, ``stage`` and ``subunit``.
        """
        design = self._design(counts)
        from sealbayes.models.two_sex.graph import build

        return build(design, projection=checked_projection(projection))

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's animals and harem sizes, given this year's. See `Model.step`.

        The animals are (row, subunit, draw): the pups of each year that the lags reach, the latest
        first, then subadult females, adult females, subadult males and adult males. The hunt comes
        before the matings. ``year.shock`` is (stage, subunit, draw). It runs under NumPy alone.
        """
        (animals, harem), design = state, params["design"]
        left = animals.copy()
        for stage, row in zip(SEX_STAGES, COUNTED, strict=True):
            left[row] -= year.killed[stage]
        expected = states.expected(design, params, harem[:, None], left)
        real = states.realised(design, params, expected, year.shock)
        return advance(np, design.cycle, left, np.minimum(real, _LARGEST)), design.usual_harem

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the animals and the harem sizes of the last year of the data."""
        design = params["design"]
        stages = states.from_draws(design, params)
        return past_states(design.cycle, stages)[:, -1], design.harem[-1]

    def animals(self, state: Any) -> Stages:
        """Return the four stages that can be counted, each by subunit."""
        return {stage: state[0][row] for stage, row in zip(SEX_STAGES, COUNTED, strict=True)}

    def fit(
        self,
        counts: StageCounts,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Fit | Estimate:
        """Fit this one model.

        Parameters
        ----------
        counts
            The data, from `read_stages`.
        method
            ``"auto"`` or ``"nuts"`` for the posterior; ``"ml"`` for the paper's fit, with
            profile-likelihood intervals.
        draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        Fit or Estimate
            An `Estimate` for ``"ml"``.
        """
        return fit_by(self, counts, method, draws, chains, tune, target_accept, seed)

    def equilibrium(self, **values: float) -> pd.Series:
        """Return the growth and structure that constant vital rates lead to.

        Parameters
        ----------
        **values
            ``natality``, ``mating_exponent`` (which may be infinite), ``female_survival`` and
            ``male_survival``. By default those fixed in `priors`, or else the paper's estimates.

        Returns
        -------
        pandas.Series
            ``growth_rate`` (a yearly factor) and that of each one-sex model; ``adult_sex_ratio``
            and ``critical_harem_size`` (females a male); ``male_maturation``; each older stage,
            in animals a pup; and the ``limiting_sex``.
        """
        import pandas as pd

        return pd.Series(theory.equilibrium(self, values))

    def fertility_curves(
        self,
        exponents: Sequence[float] = (-math.inf, -6, -4, -2, -1),
        *,
        sex_ratios: Sequence[float] | None = None,
        through: tuple[float, float] = (12.0, 1.1),
    ) -> pd.DataFrame:
        """Return fertility against the adult sex ratio, as in the paper's Figure 4.

        Parameters
        ----------
        exponents
            Of the generalised mean, one for each curve.
        sex_ratios
            In females a male. By default, up to twice the harem size.
        through
            The sex ratio and fertility at which all curves meet. The default is about that of
            Peninsula Valdes.

        Returns
        -------
        pandas.DataFrame
            Pups for each adult female of the year before, by sex ratio, with one column a curve.
        """
        import pandas as pd

        harem = theory.settled(self, {}, ())[2]
        listed = np.linspace(0, 2 * harem, 101)[1:] if sex_ratios is None else sex_ratios
        ratios = np.array(
            [require_number("A sex ratio", r, 0, above=True) for r in as_tuple(listed)]
        )
        ratio, level = (require_number("through", value, 0, above=True) for value in through)
        curves = {
            a: theory.fertility(theory.with_exponent(a), harem, ratios, (ratio, level))
            for a in as_tuple(exponents)
        }
        return pd.DataFrame(curves, index=ratios).rename_axis(
            index="sex_ratio", columns="mating_exponent"
        )

    def simulate(
        self, years: int, *, pups: float = 14_000, seed: int | None = None, **values: float
    ) -> pd.DataFrame:
        """Simulate counts with the paper's errors, starting from the equilibrium structure.

        Parameters
        ----------
        years
            How many. They are numbered from 1.
        pups
            About how many are born in the first year.
        seed
            The same seed gives the same counts.
        **values
            As in `equilibrium`, and also ``subadult_expansion`` and each ``sigma_<stage>``.

        Returns
        -------
        pandas.DataFrame
            A table for `read_stages`, in whole animals ashore.
        """
        import pandas as pd

        if self.form == "state-space":
            raise InputError("simulate draws from the process form: leave form at auto.")
        years, pups = require_whole("years", years, 1, MAX_YEARS), require_number("pups", pups, 1)
        counts = theory.simulate(
            self, values, years, pups, random_stream(resolve_seed(seed), "counts")
        )
        return pd.DataFrame(
            {
                "year": np.arange(1, years + 1),
                **dict(zip(SEX_STAGES, counts.round().T, strict=True)),
            }
        )

    def _with(self, mating: str) -> Self:
        kept = {
            n: p
            for n, p in self.priors.items()
            if mating == GENERALISED or n not in MATING_PARAMETERS
        }
        return replace(self, mating=mating, priors=kept)

    def _design(self, series: Series) -> Design:
        return Design.of(self, scored(self, series))

    @staticmethod
    def _interface_class() -> type[TwoSexInterface]:
        return TwoSexInterface


class TwoSexInterface(StockInterface):
    """The two-sex model reads counts by stage, and fits its mating functions together."""

    model: TwoSex
    kind = "two-sex"
    builds_from_step = False
    methods = ("auto", "nuts", "ml")
    panels = SEX_STAGES

    def point_estimate(self, series: StageCounts) -> dict[str, Any]:
        if self.model.form == "state-space":
            raise InputError("Method ml fits the process form alone. Use method nuts.")
        design = Design.of(self.model, scored(self.model, series, "process"), "process")
        return {"series": design.data} | estimate(design)

    def table_columns(self) -> dict[str, Any]:
        return {"density_dependent": False, "mating": self.model.mating}

    def covered(self, series: Series) -> Series:
        return scored(self.model, series)

    def observations(self, series: Series) -> object:
        data = scored(self.model, series)
        # Only the state-space form scores the first years.
        return (
            form_of(self.model, data),
            data.years[0],
            data._grid("scored").tobytes(),
            np.nan_to_num(counts_of(data)).tobytes(),
        )

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        return tuple(self.model._design(series).names())

    def priors(self, series: Series) -> Stated:
        return self.model._design(series).parameters

    def latents(self, series: Series, draws: Draws, rng: np.random.Generator) -> Latents:
        return latents(self.model._design(series), draws, rng)

    def long_tailed(self) -> tuple[str, ...]:
        return ("mating_exponent",)

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        require_alike(models, ("form", "harem_size", *Cycle._fields))
        return max(models, key=lambda model: model.mating == GENERALISED)

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        require_choice("method", settings.method, ("auto", "nuts"))
        designs = [model._design(series) for model in models]
        return posterior.solve(designs, settings, random_stream(settings.seed, "posterior"))

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        size = len(draws["growth_rate"])
        kept = {n: v for n, v in draws.items() if n != "stages"}
        return kept | posterior.named(self.model._design(series), draws, size)[1]

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        return posterior.pointwise(self.model._design(series), draws, rng)

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        if stage not in SEX_STAGES:
            return None
        design = self.model._design(series)
        factor = float(np.median(design.expansion(draws))) if stage == "subadult_males" else 1.0
        label = "Counts" if factor == 1 else f"Counts x {factor:.2f} for those at sea"
        counts, predicted = factor * design.data._grid(stage).sum(axis=1), None
        if design.form == "process":
            kind = "count" if stage == "pups" else f"{stage}_count"
            replicates = posterior.pointwise(design, draws, np.random.default_rng(0))[kind][1]
            predicted = factor * replicates.reshape(len(replicates), -1, design.harem.shape[1]).sum(
                axis=2
            )
        return ScaledCounts(series.years, counts, None, label, predicted)

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        return draws | {"design": self.model._design(series)}

    def shock_axes(self, params: Mapping[str, Any]) -> tuple[int, ...]:
        return len(SEX_STAGES), params["design"].usual_harem.size

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        message = "The two-sex model has no fleets or pup rate: divide its harvest by stages."
        return Division(refused=dict.fromkeys(("fleets", "pup_rate"), message))

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        mating = states.rates_of(draws).mating
        needless = np.mean((mating.one_sex > 0) | (mating.side > 0))
        if future.harvest is None or needless <= 0.01:
            return [_WHICH_ANIMALS]
        return [
            _WHICH_ANIMALS,
            Finding(
                "births_without_males",
                f"In {needless:.0%} of the draws births need no males (female-only or maximum), "
                "which makes a hunt of males look safer. To rule that out, give those a prior "
                "weight of 0.",
            ),
        ]
