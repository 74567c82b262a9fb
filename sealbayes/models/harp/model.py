"""The harp seal model, as users meet it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import require_choice
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.data.stock import StockData
from sealbayes.dynamics import ages
from sealbayes.dynamics.harvest import OLDER, Division, in_shares
from sealbayes.inference.averaging import fit_by
from sealbayes.models.ages.base import AgeInterface, require_stock
from sealbayes.models.ages.stock import LAST_YEAR
from sealbayes.models.harp import equilibrium, posterior
from sealbayes.models.harp.design import Design, has_data, parameter_names, varying, without_data
from sealbayes.models.harp.hunt import mixed
from sealbayes.models.harp.priors import FEEDBACKS
from sealbayes.models.harp.spec import Spec
from sealbayes.models.options import require_alike
from sealbayes.results.fit import Fit
from sealbayes.results.protocol import Fleet, Future
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Solution

_INFERRED = Finding(
    "older_animals_inferred",
    "The older animals are inferred from pups and pregnancy rates, with no samples of ages. For "
    "the Northwest Atlantic that gives a total a third or more above the agency's, so the catch "
    "may be far too large.",
    "caution",
)
_NO_VARIATION = Finding(
    "no_yearly_variation",
    "No rate was fitted with yearly variation, so the bands leave that source of risk out.",
)


@dataclass(frozen=True, repr=False)
class Harp(Spec):
    """An age-structured harp seal model with three density feedbacks, after Lett et al. (1978).

    Each feedback has a ``<feedback>_level`` at a pivot size and a ``<feedback>_slope`` there,
    per million animals. Ages run from 1 to 25, and half of each age is female.

    Parameters
    ----------
    feedbacks
        Which of ``"pregnancy"``, ``"whelping"`` (the mean age of it) and ``"pup_mortality"``
        answer to density. One that is off has slope 0, and the same prior on its level.
    prior
        ``"lett"``: the paper's lines and estimates. ``"lett-t"``: the same with Student-t tails
        and the slopes' signs fixed. ``"wide"``: wider priors, smooth responses and a plus group.
        ``"default"`` is ``"wide"`` for data that run past 1978, and otherwise ``"lett"``.
    priors
        Overrides by parameter name: a `Prior`, or a number to fix the parameter.
    variation
        Which of ``"pregnancy"`` and ``"pup_mortality"`` vary from year to year. By default,
        pregnancy does if there are samples of it and the priors are wide.
    pregnancy_covariates, pup_mortality_covariates
        Columns that act, in the same year, on the logit of pregnancy or the log of pup mortality.
    fill
        The rule for gaps in a covariate, as in `Gompertz`.
    observation
        The surveys' error: ``"lognormal"`` or ``"normal"``.
    struck_and_lost
        Animals killed for each one in the catches: one factor, or two for pups and 1+.
    scale
        The stock's size against the Northwest Atlantic's, such as 0.2. It multiplies the pivots,
        the million that slopes are per, and the prior of ``initial_size``.
    error
        ``"given"`` takes the surveys' SEs as they are. ``"extra"`` adds a CV, ``sigma_obs``.
    """

    _observed: ClassVar[tuple[str, ...]] = ("pregnancy",)

    def subsets(self) -> list[Self]:
        """Return the model set: each of this model's feedbacks on and off."""
        sizes = range(len(self.feedbacks), -1, -1)
        return [self._with(on) for n in sizes for on in itertools.combinations(self.feedbacks, n)]

    def build(self, stock: StockData | None = None, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        stock
            The data, from `read_stock`.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters; ``abundance`` (all ages) and ``pups`` in animals,
            ``pregnancy`` and ``whelping_age`` by ``year``; and the observed ``count`` (the
            surveys) and ``pregnancy_sample``.
        """
        return self._built(stock, projection)

    def last_state(self, params: Mapping[str, Any]) -> ages.State:
        """Return the last year's pups and numbers at age; by sex, if fleets are to hunt them."""
        state, sexes = super().last_state(params), 2 if params["fleets"] else 1
        return state._replace(numbers=np.repeat(state.numbers / sexes, sexes, axis=1))

    def fit(
        self,
        stock: StockData | None = None,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Fit:
        """Fit this one model.

        Parameters
        ----------
        stock
            The data, from `read_stock`. With none, the result is the prior from the stock of
            1977, with the ``msy``, ``msy_stock`` and ``ceiling`` that it implies, in animals.
        method
            ``"importance"``, ``"nuts"``, or ``"auto"`` for the first that applies. Importance
            sampling does not take a vital rate that varies by year.
        draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        Fit
            The posterior.
        """
        return fit_by(self, stock, method, draws, chains, tune, target_accept, seed)

    def _with(self, feedbacks: Sequence[str]) -> Self:
        off = [f"{name}_slope" for name in FEEDBACKS if name not in feedbacks]
        priors = {name: prior for name, prior in self.priors.items() if name not in off}
        return replace(self, feedbacks=feedbacks, priors=priors)

    def _design(self, series: Any) -> Design:
        return Design.of(self, require_stock(series))

    @staticmethod
    def _interface_class() -> type[HarpInterface]:
        return HarpInterface


class HarpInterface(AgeInterface):
    """The harp seal model can run on its priors alone, and be hunted by fleets."""

    model: Harp
    kind = "harp"
    methods = ("auto", "importance", "nuts")

    def table_columns(self) -> dict[str, Any]:
        return super().table_columns() | {"feedbacks": list(self.model.feedbacks)}

    def covered(self, series: Series | None) -> StockData:
        return without_data() if series is None else require_stock(series)

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        data = self.covered(series)
        return (
            *parameter_names(self.model, data),
            *LAST_YEAR,
            *(() if has_data(data) else equilibrium.NAMES),
        )

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        require_alike(models, ("prior", "scale"))
        return cls.joined(models, "feedbacks")

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        require_choice("method", settings.method, cls.methods)
        designs = [model._design(series) for model in models]
        return posterior.solve(designs, settings, random_stream(settings.seed, "posterior"))

    def reservations(self, fit: Any) -> Iterable[str]:
        design = self.model._design(fit.series)
        inferred = [_INFERRED] if fit.series.count.size else []
        return [*posterior.unseen_cohorts(design, fit._draws), *inferred]

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        fleets = future.harvest.split.fleets if future.harvest else None
        return draws | {"design": self.model._design(series), "fleets": fleets}

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        division = super().division(series, params, future)
        if not params["fleets"]:
            return division
        assert future.harvest is not None
        given, weights = future.harvest.split.pup_share, dict(params["fleets"])
        pups = (division.pup_share if given is None else given) or 0.0
        fleets = {n: Fleet((1 - pups) * w / sum(weights.values())) for n, w in weights.items()}
        return division._replace(
            within={OLDER: partial(in_shares, shares=mixed(params["fleets"]))},
            fleets={"pups, by any fleet": Fleet(pups)} | fleets,
        )

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        said = super().assumptions(series, draws, future)
        return said if varying(self.model, require_stock(series)) else [*said, _NO_VARIATION]
