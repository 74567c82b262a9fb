"""Procedures followed for 45 years on simulated herds, called as a user calls them.

Usage: python -m benchmarks.advice_trial.closed_loop [--herds N] [--first-seed N] [--share X]
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.advice_trial.stocks import History, Stock, World, history, surveyed

YEARS, EVERY = 45, 3
TRIALS = {
    "plain": World(),
    "slow": World(growth=(0.02, 0.04)),
    "fast": World(growth=(0.11, 0.14)),
    "sinking ceiling": World(sinking=0.015, sinks_from=24, sinks_to=0.5),
    "counts too high": World(share=(1.5, 1.0)),
    "unreported catch": World(reported=0.5),
    "die-offs": World(die_off=0.04, survivors=0.55),
    "poor surveys": World(cv=(0.3, 0.45)),
}
# No rule was designed or tuned on these.
OTHER_KINDS = {
    "births fail in a thinned herd": World(allee=0.05),
    "only breeding animals are hunted": World(hunts_adults=True),
    "70% die in one year of 50": World(die_off=0.02, survivors=0.3),
    "the ceiling sinks 4% a year, to a quarter": World(sinking=0.04, sinks_from=24, sinks_to=0.25),
    "7 years of counts": World(years=7),
}
# Each trial's herds are in four groups: hunted or not, and counted every year or every third.
_PASTS = ((False, 1), (True, 3), (True, 1), (False, 3))


@cache
def _herds(world: World, seeds: range) -> tuple[list[History], Stock, np.ndarray]:
    """Return some herds' histories, the herds side by side, and each one's greatest surplus."""
    pasts = [history(world, seed) for seed in seeds]
    herds, rates = Stock.side_by_side([past.stock for past in pasts]), np.linspace(0.002, 0.13, 33)
    calm = Stock.side_by_side([herds] * rates.size)
    calm = replace(calm, world=replace(world, die_off=0, sinking=0), variation=0 * calm.variation)
    rate, rng = rates.repeat(len(pasts)), np.random.default_rng(0)
    for _ in range(200):
        calm = calm.after(rate * calm.size, rng)
    return pasts, herds, (rate * calm.size).reshape(rates.size, -1).max(axis=0)


def _series(past: History, counts: list[float], catches: list[float]) -> sb.Series:
    """Return a herd's table so far. Its later counts have SEs if its earlier ones had."""
    table, is_counted = past.table, ~np.isnan(past.table["count"])
    years = np.arange(table["year"][0], table["year"][-1] + len(catches) + 1)
    later = table["year"][-1] + EVERY * np.arange(1, len(counts) + 1)
    count = np.r_[table["count"][is_counted], counts]
    catch = np.r_[table.get("catch", 0.0 * table["year"])[:-1], catches, np.nan]
    se = count * (past.cv if "se" in table else np.nan)
    return sb.Series(years, np.r_[table["year"][is_counted], later], count, se, catch)


def follow(procedure, world: World, seeds: range) -> pd.DataFrame:
    """Return for each herd its lowest share of its twin, its catch and its quota's variation."""
    pasts, herds, surplus = _herds(world, seeds)
    twin, cv = herds, np.array([past.cv for past in pasts])
    chance, same_chance, errors = (np.random.default_rng([seeds[0], n]) for n in (0, 0, 1))
    counts, catches, quotas, lowest = [], [], [], 1.0
    for year in range(YEARS):
        if year % EVERY == 0:
            counts += [world.share[0] * surveyed(herds.size, cv, errors)] if year else []
            seen = (
                _series(past, [c[at] for c in counts], [c[at] for c in catches])
                for at, past in enumerate(pasts)
            )
            quotas.append(np.array([procedure(series) for series in seen]))
        killed = np.minimum(quotas[-1] / world.reported, herds.size)
        catches.append(killed * world.reported)
        herds, twin = herds.after(killed, chance), twin.after(0, same_chance)
        lowest = np.minimum(lowest, herds.size / twin.size)
    variation = np.abs(np.diff(quotas, axis=0)).sum(axis=0) / np.maximum(np.sum(quotas, 0), 1e-9)
    return pd.DataFrame(
        {"lowest": lowest, "catch": np.mean(catches, axis=0) / surplus, "variation": variation}
    )


def over_trials(procedure, trials: dict[str, World], herds: int, first_seed: int, mapped=map):
    """Follow a procedure on so many herds of each trial."""
    size, names, worlds, seeds = herds // len(_PASTS), [], [], []
    for name, world in trials.items():
        for hunted, every in _PASTS:
            start = first_seed + size * len(names)
            names.append(name)
            worlds.append(replace(world, hunted=hunted, counted_every=every))
            seeds.append(range(start, start + size))
    parts = mapped(partial(follow, procedure), worlds, seeds)
    return pd.concat(part.assign(trial=name) for name, part in zip(names, parts, strict=True))


def measures(herds: pd.DataFrame) -> dict[str, float]:
    """Return the risk, the ruin, the mean catch and the median variation."""
    below = {"risk": (herds["lowest"] < 0.5).mean(), "ruin": (herds["lowest"] < 0.3).mean()}
    return below | {"catch": herds["catch"].mean(), "variation": herds["variation"].median()}


def at_the_risk(risk: float, make, setting: float, run) -> tuple[float, pd.DataFrame]:
    """Tune a rival to a risk, on the very herds that it is reported on."""
    for _ in range(4):
        herds = run(make(setting))
        margin = herds["lowest"].quantile(risk) - 0.5
        if abs(margin) < 0.002:
            break
        setting *= np.exp(margin / 0.45)
    else:
        herds = run(make(setting))
    return setting, herds


def _print(results: dict[str, pd.DataFrame]) -> None:
    print(pd.DataFrame({name: measures(herds) for name, herds in results.items()}).T.round(4))
    risks = {
        n: (h["lowest"] < 0.5).groupby(h["trial"], sort=False).mean() for n, h in results.items()
    }
    print(pd.DataFrame(risks).round(3), end="\n\n", flush=True)


def main() -> None:
    """Print the default rule beside its rivals at the same risk; then on other kinds of herd."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--herds", type=int, default=200, help="in each trial")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=sb.procedures.Adaptive().share)
    given = parser.parse_args()
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        run = partial(over_trials, herds=given.herds, first_seed=given.first_seed, mapped=pool.map)
        rules = {"Adaptive": sb.procedures.Adaptive(given.share)}
        results = {"Adaptive": run(rules["Adaptive"], TRIALS)}
        risk = measures(results["Adaptive"])["risk"]
        for make, start in (sb.procedures.PBR, 0.37), (sb.procedures.Tiers, 0.021):
            setting, herds = at_the_risk(risk, make, start, partial(run, trials=TRIALS))
            name = f"{make.__name__} at {setting:.3g}"
            rules[name], results[name] = make(setting), herds
        _print(results)
        _print(
            {name: run(rule, OTHER_KINDS, herds=given.herds // 2) for name, rule in rules.items()}
        )


if __name__ == "__main__":
    main()
