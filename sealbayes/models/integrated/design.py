"""An integrated model set against its tables: parameters, observations, and the run of years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.stock_tables import OBSERVED, StockTables
from sealbayes.dynamics.ages import LEAST_LEFT, OVERCATCH_SD
from sealbayes.dynamics.integrated import TRACE, Removing, State
from sealbayes.dynamics.scan import scan
from sealbayes.models.ages.design import COUNTS, AgeDesign, Params
from sealbayes.models.ages.gaps import LatentGaps
from sealbayes.models.ages.likelihoods import History, Measured, Observation
from sealbayes.models.ages.mode import Mode
from sealbayes.models.ages.posterior import peak
from sealbayes.models.ages.table import ANY, Latent, Table
from sealbayes.models.base.year import Year
from sealbayes.models.counts.observation import Counts
from sealbayes.models.covariates import Covariates
from sealbayes.models.integrated import drift, inputs, posterior, removals, screening
from sealbayes.models.integrated.coordinates import Straightened
from sealbayes.models.integrated.data import described, taken_as_pups, unused
from sealbayes.models.integrated.life import Life
from sealbayes.models.integrated.observations.reader import Reader
from sealbayes.models.integrated.priors import add_life_history, varying
from sealbayes.models.integrated.removals import Hunt, Take
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.spec import Spec
from sealbayes.priors.prior import Prior

# A catch three SDs of misfit above the animals present.
_UNBEARABLE = 9.0
# The tape grows with years x classes, and the Hessian with the square of the unknowns.
_MOST_CELLS, _MOST_LATENTS = 50_000, 2_000


@dataclass(frozen=True)
class Design(AgeDesign):
    """`yearly` holds the tables' inputs to the vital rates, each with the years first."""

    spec: Spec
    series: StockTables
    table: Table
    covariates: Covariates
    yearly: Mapping[str, Array]
    first_ages: Array | None
    takes: list[Take]
    observations: list[Observation]
    sections: Mapping[str, Any]

    @classmethod
    def of(cls, spec: Spec, data: StockTables) -> Design:
        """Read the tables as the model describes them, or name the place of the first fault."""
        tables, table, notes = data.named, Table(spec.priors), list(data.notes)
        observed, sources = described(spec, tables)
        rows = {
            name: Rows(tables, section, f"observations.{name}")
            for name, (_, section) in observed.items()
        }
        dated = [(section, rows[name]) for name, (_, section) in observed.items()]
        years = inputs.years_of(spec, tables, dated, sources)
        _require_small(spec, years)
        covariates = inputs.covariates(spec, tables, years, dated, notes)
        data = replace(data, years=years, covariates=covariates)
        scaling = inputs.scaled(spec, data)
        takes = removals.takes(spec, sources, tables, years, table, notes)
        by_name = dict(zip(spec._drivers, scaling.values.T, strict=True))
        units = dict(zip(spec._drivers, zip(scaling.mean, scaling.sd, strict=True), strict=True))
        observations = [
            section.read(Reader(spec, name, kind, rows[name], years, table, by_name, takes, units))
            for name, (kind, section) in observed.items()
        ]
        sizes = inputs.rough_sizes(spec, years, observations, rows)
        takes = removals.in_animals(takes, sizes)
        removals.require_bearable(
            takes, years, sizes, [seen.year for seen in observations if seen.kind in COUNTS]
        )
        first = dict(table.parameters)
        births_observed = any(section.informs_births for _, section in observed.values())
        add_life_history(table, spec, years, sizes, births_observed)
        table.parameters = {n: p for n, p in table.parameters.items() if n not in first} | first
        LatentGaps(list(spec._drivers), scaling).add_to(table)
        if spec.timing == "competing":
            if not takes:
                raise InputError("timing acts on nothing. Add removals, or drop it.")
            observations += _catches(takes, years, sizes, table)
        if taken := [seen.name for seen in observations[len(observed) :] if seen.name in observed]:
            raise InputError(
                f"observations.{taken[0]}: the catches have that name. Choose another."
            )
        if (size := sum(latent.start.size for latent in table.latents.values())) > _MOST_LATENTS:
            raise InputError(
                f"This model has {size:,} yearly effects, shares and selectivities, and the limit "
                f"is {_MOST_LATENTS:,}. Use fewer years, or let less vary."
            )
        if spec.omit:
            # A prior may be of a term that this model of a set lacks.
            table.known |= Design.of(replace(spec, omit=()), data).table.known
        table.require_known()
        yearly, ages = inputs.yearly(spec, tables, years, notes), inputs.first_ages(spec, tables)
        # A trend's time is 0 on average, so `life` has the rates of an average year.
        yearly |= drift.decades(spec, years)
        read = [
            *(section for _, section in (*spec._sources(), *observed.values())),
            *sources.values(),
        ]
        notes += [
            *(note for read_rows in rows.values() for note in read_rows.notes),
            *screening.findings(observations, rows, takes, years),
            *scaling.warnings,
            *unused(spec, tables, read),
            *taken_as_pups(spec, data),
        ]
        data = _as_series(data, observations, takes, notes)
        return cls(
            spec,
            data,
            table,
            scaling,
            yearly,
            ages,
            takes,
            observations,
            {n: selected.source for n, selected in rows.items()},
        )

    @property
    def classes(self) -> int:
        """The number of ages, sexes and regions in a year."""
        return _classes(self.spec)

    @cached_property
    def gaps(self) -> LatentGaps:
        """The covariates, of which some values may be unknowns."""
        return LatentGaps(list(self.spec._drivers), self.covariates)

    def coordinates(self) -> Straightened:
        """Return coordinates that remove the strong correlations among the vital rates."""
        return Straightened(self)

    def tracked(self, params: Params, past: History) -> dict[str, Any]:
        """Return all animals and the pups."""
        numbers = past.numbers
        return {"abundance": numbers.sum(axis=(1, 2, 3)), "pups": numbers[:, 0].sum(axis=(1, 2))}

    def completed(self, draws: Draws) -> Draws:
        """Add the stock that draws lead to, and its reference points."""
        return posterior.completed(self, draws)

    def require_bearable(self, past: History, last_year: float) -> None:
        """Name the largest source of the first catch that is more than this run's animals."""
        years = self.series.years
        if (failed := (past.overcatch[:, 0] > _UNBEARABLE) & (years <= last_year)).any():
            at = failed.argmax()
            largest = max(self.takes, key=lambda take: take.killed[at])
            raise InputError(
                f"removals.{largest.source}: the catch of {years[at]} is more than the fitted "
                "stock has of those animals. Check it, its ages, and the prior of initial_size."
            )

    @cached_property
    def hunts(self) -> dict[str, Hunt]:
        """Each group of sources that select alike, among those whose landings are reported."""
        return removals.pooled(self.takes)

    @cached_property
    def mode(self) -> Mode:
        """The mode of the posterior."""
        return peak(self)

    def life(self, xp: Any, params: Params) -> Life:
        """Return the vital rates under the last year's maturity and the usual shares of pups."""
        lasting = {
            name: v[-1] if name == "_mature" else v.mean(axis=0) for name, v in self.yearly.items()
        }
        return Life(self.spec, xp, {**params, **lasting}).prepared(self.usual)

    @property
    def usual(self) -> dict[str, float]:
        """The covariates of an average year."""
        return dict(zip(self.spec._drivers, self.covariates.values.mean(axis=0), strict=True))

    def run(self, xp: Any, params: Params) -> History:
        """Take the model's own step through the years, and once more for the last year's deaths."""
        spec, years, names = self.spec, self.series.years, list(self.spec._drivers)
        p, zero = dict(self.life(xp, params).p), 0 * params[next(iter(self.parameters))]
        p |= {
            f"_selectivity_{name}": selectivity.at(xp, p)
            for name, (selectivity, _) in self.hunts.items()
        }
        then = {name: values[0] for name, values in self.yearly.items()}
        anomalies = dict(zip(names, self.covariates.values.T, strict=True))
        with_draws = self.gaps.anomalies(params)
        anomalies |= {names[at]: with_draws[at] for at in self.gaps.variables}
        first = {name: z[0] for name, z in anomalies.items()}
        shocks = {
            name: _in_years(xp, params[f"shock_{name}"], varying(rate, name, years))
            if f"shock_{name}" in self.table.latents
            else np.zeros((years.size, 1)) + zero
            for name, rate in spec._rates.items()
        }
        start = Life(spec, xp, p | then).first_state(
            first, self.first_ages, drift.first_deviations(xp, spec, years, p, shocks)
        )
        # A step ends in the next year, whose covariates and maturity it takes.
        following = np.arange(1, years.size + 1).clip(max=years.size - 1)
        of_births = "_mature", "_decades_births"
        given = {name: v[following] if name in of_births else v for name, v in self.yearly.items()}
        given |= {f"_z_{name}": z[following] for name, z in anomalies.items()}
        given["_shock"] = xp.stack(list(shocks.values()), axis=1)
        competing = spec.timing == "competing"
        for name, hunt in self.hunts.items():
            if competing:
                hazards = xp.exp(params[f"log_hazard_{name}"])
                given[f"_take_{name}"] = _in_years(xp, hazards, hunt.killed > 0)
            else:
                given[f"_take_{name}"] = sum(take.deaths(p) for take in hunt.takes)
        others = [take for take in self.takes if not take.section.is_reported]
        for at, take in enumerate(others):
            p[f"_selects_{at}"], given[f"_deaths_{at}"] = take.selectivity.at(xp, p), take.deaths(p)
        landed = self.series.catch
        given["_landed"] = np.zeros(years.size) if landed is None else np.nan_to_num(landed)

        def advance(parts: Any, fixed: Params, *rows: Any) -> tuple[Any, list[Any]]:
            state, values = State(*parts), {**fixed, **dict(zip(given, rows, strict=True))}
            taken, overcatch = self._taken(state.numbers, values), 0 * state.deviations[0]
            killed: dict[str, Any] = {}
            unreported = [
                Removing(values[f"_selects_{at}"], values[f"_deaths_{at}"], take.of)
                for at, take in enumerate(others)
            ]
            if competing:
                values |= {"_removal_hazard": taken, "_unreported": unreported}
            else:
                for removing in unreported:
                    taken = taken + removing.killed(state.numbers) / (state.numbers + TRACE)
                killed, overcatch = _eased(xp, state.numbers, taken)
            z, shocks = [values[f"_z_{name}"] for name in names], [values["_shock"]]
            year = Year.of(values["_landed"], names, self.covariates, z, shocks, killed)
            after = spec.step(xp, state, values, year)
            records = [state.numbers, after.deviations, state.birth_rate, after.hazard]
            records += [after.survival, overcatch]
            if competing:
                records.append(-xp.log(after.survival) - after.hazard if unreported else taken)
            return after, records

        found, _ = scan(xp, advance, start, list(given.values()), p)
        mature = self.yearly.get("_mature", p["_mature"][None])
        return History(mature, *found)

    def _taken(self, numbers: Any, p: Params) -> Any:
        """Return each class's hazard from removals if they compete, or else the share taken."""
        total = 0 * numbers
        for name in self.hunts:
            selectivity, rate = p[f"_selectivity_{name}"], p[f"_take_{name}"]
            if self.spec.timing == "first":
                rate = rate / ((selectivity * numbers).sum(axis=(0, 1, 2)) + TRACE)
            total = total + selectivity * rate
        return total


def _classes(spec: Spec) -> int:
    return (spec.plus_group + 1) * spec.sexes * max(len(spec.regions), 1)


def _require_small(spec: Spec, years: Array) -> None:
    cells = years.size * _classes(spec)
    if cells > _MOST_CELLS:
        raise InputError(
            f"Years x ages x sexes x regions is {cells:,}, and the limit is {_MOST_CELLS:,}. "
            "Lower plus_group, or use fewer years."
        )


def _in_years(xp: Any, values: Any, has: Array) -> Any:
    """Place the rows of `values` in the years that have one, with zeros in the others."""
    return xp.concatenate([0 * values[:1], values])[has.cumsum() * has]


def _eased(xp: Any, numbers: Any, share: Any) -> tuple[dict[str, Any], Any]:
    """Return a kill that leaves some animals, so that a likelihood has a slope, and its misfit."""
    excess = xp.maximum(share - (1 - LEAST_LEFT), 0.0)
    killed = numbers * (share - excess**2 / (LEAST_LEFT + excess))
    overcatch = (xp.log(xp.maximum(share, 1.0)) ** 2).sum(axis=(0, 1, 2)) / OVERCATCH_SD**2
    return {"pups": killed[:1], "1+": killed[1:]}, overcatch


def _catches(
    takes: list[Take], years: Array, sizes: Mapping[str, Array], table: Table
) -> list[Measured]:
    """Make the catches observations of yearly hazards, which are fitted."""
    found = []
    for name, hunt in removals.pooled(takes).items():
        selectivity, at = hunt.selectivity, np.flatnonzero(killed := hunt.killed)
        present = sizes["pups" if selectivity.stage == "pups" else "1+"].sum(axis=1)[at]
        start = np.log(np.minimum(killed[at] / present, 0.7))
        mean = f"mean_log_hazard_{name}"
        table.add(mean, Prior("Normal", mu=-3, sigma=2), ANY, float(start.mean()))
        table.add_latent(f"log_hazard_{name}", Latent(start, (mean, "sigma_log_hazard")))
        counts = Counts("lognormal", killed[at], np.zeros(at.size), np.ones(at.size), ())
        label = "Animals killed" + ("" if hunt.is_certain else " (mid-range)")
        predict = partial(_expected_kill, name, hunt, at)
        found.append(Measured(f"killed_{name}", "removals", label, years[at], counts, predict))
    if found:
        table.add("sigma_log_hazard", Prior("HalfNormal", sigma=1), typical=0.7)
        table.add("cv_removals", 0.1)
    return found


def _expected_kill(
    name: str, hunt: Hunt, at: Array, xp: Any, p: Params, past: History
) -> tuple[Any, Any]:
    lived = past.numbers * (1 - past.survival) / (past.hazard + past.removed)
    exposed = (lived * hunt.selectivity.at(xp, p)).sum(axis=(1, 2, 3))[at]
    expected = exposed * xp.exp(p[f"log_hazard_{name}"])
    if not hunt.is_certain:
        # An observation cannot move with the parameters, so its expectation moves the other way.
        dead = sum(take.deaths(p)[at] for take in hunt.takes)
        expected = expected * hunt.killed[at, None] / (dead + TRACE)
    return expected, p["cv_removals"]


def _as_series(
    data: StockTables, observations: list[Observation], takes: list[Take], notes: list[str]
) -> StockTables:
    """Fill in what every layer reads of a series: its counts, and the catch under the quota."""
    counts: list[Any] = [seen for seen in observations if seen.kind in COUNTS]
    year, count, se = (
        np.concatenate(parts)
        for parts in zip(*((c.year, c.observed, c.counts.se) for c in counts), strict=True)
    )
    order, others = (
        np.argsort(year, kind="stable"),
        [o for o in observations if o.kind not in COUNTS],
    )
    named = np.repeat([seen.name for seen in others], [seen.year.size for seen in others])
    tables = data.named
    if others:
        tables[OBSERVED] = {"name": named, "value": np.concatenate([o.observed for o in others])}
    landed = [take.landed for take in takes if take.section.under_quota and take.section.table]
    if len({bool(np.isnan(catch[-1])) for catch in landed}) > 1:
        raise InputError(
            f"removals: only some sources under the quota have a catch for {data.years[-1]}. "
            "Give it for all of them, or for none."
        )
    return replace(
        data,
        count_year=year[order],
        count=count[order],
        se=np.where(se > 0, se, np.nan)[order],
        catch=np.sum(landed, axis=0) if landed else None,
        notes=tuple(dict.fromkeys(notes)),
        _tables=tables,
    )
