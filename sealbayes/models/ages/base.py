"""What the harp and ICES models do alike: their options, their step and their harvest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.names import listed
from sealbayes.data.removals import further_columns, removals_left_out
from sealbayes.data.series import Series
from sealbayes.data.stock import StockData
from sealbayes.dynamics.ages import WHELPING_LAG, KnownCatch, State, advance
from sealbayes.dynamics.harvest import OLDER, PUPS, Division, Stages, leaves_pup_share_open
from sealbayes.models.ages.posterior import pointwise
from sealbayes.models.ages.removals import Removals, checked_factors
from sealbayes.models.ages.table import EFFECT
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.model import Model
from sealbayes.models.base.year import Year
from sealbayes.models.counts.observation import SPREAD
from sealbayes.models.covariates import Covariates, check_fill, standardise
from sealbayes.models.options import checked_projection, require_alike
from sealbayes.priors.bounded import Stated
from sealbayes.priors.prior import Prior
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Axis, Future, Latents, Pointwise, ScaledCounts

# Of the prior on the yearly SD of the logit of births, and of the log of pup mortality.
_YEARLY_SDS = 0.7, 0.5
# With no recent catch to go by: the share that Lett, Mohn and Gray's yields assume.
_USUAL_PUP_SHARE = 0.8


class AgeStructured(Model):
    """A base for the frozen dataclasses `Harp` and `Ices`. Their state is `dynamics.ages.State`."""

    priors: Mapping[str, Any]
    struck_and_lost: Any
    variation: Sequence[str] | None
    fill: str | None
    error: str
    # The tables of a stock that are observations to this model.
    _observed: ClassVar[tuple[str, ...]]
    # Its names for the birth rate and for pup mortality, which may vary and follow covariates.
    _varying: ClassVar[tuple[str, str]]

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> State:
        """Return next year's ``pups`` and ``numbers`` at age, given this year's. See `Model.step`.

        ``year.shock`` has a row for each rate that varies from year to year.
        """
        design = params["design"]
        deviations = {
            f"{rate}_deviation": params[f"sigma_{rate}"] * year.shock[row]
            for row, rate in enumerate(design.variation)
        }
        anomalies = [year.anomalies[name] for name in interface(self).covariates]
        on_births, on_pups = design.effects({**params, **deviations}, anomalies)
        # Next year's conditions act on its births now, and on its pups' survival a step later.
        life = design.life(params, (on_births, state.pup_effect))
        after = advance(xp, life, state, year.killed)
        return after._replace(pup_effect=on_pups + 0 * state.pup_effect)

    def last_state(self, params: Mapping[str, Any]) -> State:
        """Return the ``pups`` (herd, draw) and ``numbers`` (age, sex, herd, draw) last counted."""
        numbers = np.ascontiguousarray(params["numbers_at_age"].T)[:, None, None]
        older = (params["abundance"] - params["pups"]).T
        lagged = (len(older) - 1 - np.arange(1, WHELPING_LAG + 1)).clip(0)
        by_year = {
            name: values.T for name, values in params.items() if isinstance(values, np.ndarray)
        }
        on_pups = params["design"].past_effects(by_year)[1][-1]
        return State(params["pups"][None, :, -1], numbers, older[lagged], on_pups)

    def animals(self, state: State) -> Stages:
        """Return the stages ``pups`` and ``1+``."""
        return {PUPS: state.pups, OLDER: state.numbers}

    def _check_options(self) -> None:
        """Check and tidy the options that both models have, but for the priors."""
        require_choice("error", self.error, ("given", "extra"))
        check_fill(self.fill)
        if self.variation is not None:
            self._set(variation=chosen("variation", self.variation, self._varying))
        lists = (f"{rate}_covariates" for rate in self._varying)
        self._set(**{option: _names(getattr(self, option)) for option in lists})
        self._set(struck_and_lost=checked_factors(self.struck_and_lost))

    def _coefficients(self, rate: str) -> dict[str, str]:
        """Return the coefficients on one of the varying rates, each with its covariate."""
        return {f"beta_{rate}_{name}": name for name in getattr(self, f"{rate}_covariates")}

    def _added(self, variation: Sequence[str]) -> dict[str, tuple[Prior, float]]:
        """Return the usual prior and least value of each parameter that those options add."""
        spreads = dict(zip(self._varying, _YEARLY_SDS, strict=True))
        added = {f"sigma_{r}": (Prior("HalfNormal", sigma=spreads[r]), 0.0) for r in variation}
        added |= {n: (EFFECT, -np.inf) for rate in self._varying for n in self._coefficients(rate)}
        return added | ({"sigma_obs": (SPREAD, 0.0)} if self.error == "extra" else {})

    def _design(self, series: Any) -> Any:
        raise NotImplementedError

    def _built(self, stock: Any, projection: str) -> Any:
        design = self._design(interface(self).covered(stock))
        from sealbayes.models.ages.graph import build

        return build(design, checked_projection(projection))

    @staticmethod
    def _interface_class() -> type[AgeInterface]:
        return AgeInterface


class AgeInterface(StockInterface):
    """Reads a stock's tables, and divides a harvest between pups and older animals."""

    model: AgeStructured
    panels = ("pups", "all")
    by_age = ("numbers_at_age",)
    first_covariate_year = 0
    starts_at_mode = True

    @property
    def covariates(self) -> list[str]:
        named = (
            name for rate in self.model._varying for name in self.model._coefficients(rate).values()
        )
        return list(dict.fromkeys([*named, *super().covariates]))

    def when_omitted(self, parameter: str) -> float:
        # Each term that a model can omit has no effect at 0.
        return 0.0

    @classmethod
    def joined(cls, models: Sequence[Any], *lists: str) -> Any:
        """Return the model with every term of these, and every entry of their options `lists`."""
        require_alike(models, ("struck_and_lost", "fill"))
        if len({model.variation is None for model in models}) > 1:
            raise InputError("To average over yearly variation, state it in every model.")
        lists += tuple(f"{rate}_covariates" for rate in models[0]._varying)
        if models[0].variation is not None:
            lists += ("variation",)
        options: dict[str, Any] = {
            option: tuple(dict.fromkeys(n for model in models for n in getattr(model, option)))
            for option in lists
        }
        options["priors"] = {
            name: prior for model in models for name, prior in model.priors.items()
        }
        options["error"] = "extra" if any(model.error == "extra" for model in models) else "given"
        return replace(models[0], **options)

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        return completed(self.model.name, draws, self.model._design(series).completed(draws))

    def priors(self, series: Series) -> Stated:
        return self.model._design(series).table.stated()

    def latents(self, series: Series, draws: Draws, rng: np.random.Generator) -> Latents:
        design = self.model._design(series)
        found, years = design.unknowns(draws), (Axis("year", series.years),)
        return {n: (found[n], years if v.axis else ()) for n, v in design.table.latents.items()}

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        design = self.model._design(series)
        return pointwise(design, draws, design.observations, rng)

    def shock_axes(self, params: Mapping[str, Any]) -> tuple[int, ...]:
        return (len(params["design"].variation),)

    def covered(self, series: Series | None) -> StockData:
        return require_stock(series)

    def scaled_covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        names = self.covariates
        return names, standardise(series, names, getattr(self.model, "fill", None), first=0)

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        def recorded(stages: Stages) -> Stages:
            ages, sexes = stages[OLDER].shape[:2]
            removals = Removals.of(require_stock(series), self.model.struck_and_lost, ages)
            pups, older, by_age = (values[-1] for values in removals.yearly(1))
            return KnownCatch(np, pups, older, by_age.repeat(sexes, axis=1) / sexes).take(stages)[0]

        return Division(
            refused={"stages": "This model divides a harvest by pup_share, and not by stages."},
            pup_share=_recent_pup_share(series)[0],
            losses=dict(zip((PUPS, OLDER), self.model.struck_and_lost, strict=True)),
            recorded=recorded,
        )

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        if future.harvest is None:
            return []
        (share, basis), (pups, older) = _recent_pup_share(series), self.model.struck_and_lost
        divided = Finding(
            "pup_share_assumed",
            f"Pups are taken to be {share:.0%} of a quota, {basis}. Set it with --pup-share.",
            "note",
        )
        losses = Finding(
            "struck_and_lost",
            "A harvest is of all animals killed, any that are struck and lost included.",
            "note",
        )
        if (pups, older) != (1, 1):
            losses = Finding(
                "struck_and_lost",
                f"A harvest is of animals landed. For each, {pups:g} pups or {older:g} older "
                "animals are killed.",
                "note",
            )
        return [divided, losses] if leaves_pup_share_open(future.harvest) else [losses]

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        if stage != "pups" or not series.count.size:
            return None
        return ScaledCounts(series.count_year, series.count, series.se, "Observed")

    def observations(self, series: Series | None) -> object:
        if not isinstance(series, StockData):
            return None
        arrays = [series.years, series.count_year, series.count, series.se]
        for name in ("catches", "catch_at_age", *self.model._observed):
            arrays += series._tables.get(name, {}).values()
        return [np.nan_to_num(values, nan=-1).tobytes() for values in arrays]


def _recent_pup_share(series: Series) -> tuple[float, str]:
    """Return the share of pups in a quota that names none, and where it comes from."""
    catches = series._tables["catches"]
    pups, older = (
        catches[k][~np.isnan(catches[k])][-RECENT_YEARS:].sum() for k in ("pups", "older")
    )
    if pups + older:
        return pups / (pups + older), "as in the last five years' catches"
    return _USUAL_PUP_SHARE, "for want of a recent catch to go by"


def require_stock(series: Any) -> StockData:
    """Refuse data that `read_stock` did not make."""
    if not isinstance(series, StockData):
        raise InputError("This model takes catches and pup surveys: read them with sb.read_stock.")
    return series


def unused(data: StockData, tables: Iterable[str], covariates: Iterable[str]) -> Iterator[str]:
    """Name the tables and columns that a model does not read."""
    if left := [name for name in data._tables if name not in ("catches", "catch_at_age", *tables)]:
        yield Finding("tables_not_used", f"Tables that this model does not use: {', '.join(left)}.")
    yield from removals_left_out(data, covariates)
    if left := further_columns(data, covariates):
        yield Finding("columns_not_used", f"Columns not used: {listed(left, 30)}.", "note")


def completed(name: str, draws: Draws, run: Draws) -> Draws:
    """Add our run of a graph's parameters to its draws, if the two follow the same stock."""
    if not np.allclose(draws.get("abundance", run["abundance"]), run["abundance"], rtol=1e-4):
        raise InputError(
            f"The abundance in these draws is not what {name} gives for their parameters, so its "
            "ages cannot be projected. Use the model and data that were built."
        )
    return draws | run


def _names(given: Any) -> tuple[str, ...]:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(name, str) and name.strip() for name in listed):
        raise InputError(f"{given!r} is not a list of names. Give names as text.")
    if twice := [name for name in listed if listed.count(name) > 1]:
        raise InputError(f"{twice[0]!r} is listed twice: list it once.")
    return tuple(listed)


def chosen(option: str, given: Any, choices: Sequence[str]) -> tuple[str, ...]:
    """Read an option that lists some of these choices, or ``none``."""
    listed = [name.replace("-", "_") for name in _names(given)]
    if listed == ["none"]:
        return ()
    for name in listed:
        require_choice(option, name, choices)
    return tuple(name for name in choices if name in listed)
