"""Fits with catches and advice on counts, of a simulated age-structured stock."""

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.advice_trial.stocks import World, history, long_history
from benchmarks.peers import jags
from benchmarks.peers.rows import Row, agrees, faster, within
from benchmarks.speed import median_run
from sealbayes.common import compat

WATCHED = ("rmax", "capacity", "shape", "sigma_process", "sigma_passing")
MEMORY = 300


def _table(folder):
    """Write 25 years of counts with SEs, and catches."""
    table = pd.DataFrame(history(World(hunted=True), 1).table)
    table.to_csv(folder / "simulated_hunted.csv", index=False)
    return table, folder / "simulated_hunted.csv"


def _watched(series, seed):
    draws = sb.compare(sb.Production().subsets(), series, seed=seed)._draws
    return np.column_stack([*(draws[name] for name in WATCHED), draws["abundance"][:, -1]])


def _effective(runs):
    """Return the least effective size of a run, from the scatter of its mean rank over seeds."""
    pooled = np.concatenate(runs)
    ranks = pooled.argsort(axis=0).argsort(axis=0).reshape(len(runs), -1, pooled.shape[1])
    return float(np.min(ranks.var(axis=(0, 1)) / ranks.mean(axis=1).var(axis=0, ddof=1)))


def _alone(job, limit, *arguments):
    """Time a fit, and yield the rows of its time and memory."""
    whole = median_run("fit", *arguments, "--catch=catch", "--model=production")
    yield within(f"{job}, whole process", whole.seconds, limit)
    yield Row(
        "  its memory", f"{whole.memory:.0f} MB", "-", "-", f"{MEMORY} MB", whole.memory < MEMORY
    )
    return whole.seconds


def _against_jags(folder, seconds, series, logs, trial):
    """Yield the rows of the same posterior in JAGS. `logs` (year) is where its chains start."""
    jags.require()
    runs = [_watched(series, seed) for seed in range(40)]
    effective, priors = _effective(runs), sb.Production()._design(series).parameters

    def share_done(draws):
        each = [compat.arviz().ess(draws[..., at]) for at in range(draws.shape[-1])]
        return float(np.min(each)) / effective

    level, names = priors["log_counted_capacity"], ["", *series.indices]
    data = {"T": series.years.size, "catch": series.catch[:-1], "N": series.count.size}
    data |= {"log_count": np.log(series.count), "year": series.count_index + 1}
    data |= {"variance": np.nan_to_num(np.log1p((series.se / series.count) ** 2))}
    data |= {"lowest": level.lower, "highest": level.upper, "first": logs[0], "S": len(names)}
    labels = [""] * series.count.size if series.index is None else series.index
    data |= {"of": [names.index(label) + 1 for label in labels]}
    # A log-normal prior's median, and one SD above it. The totals' entry is not used.
    factors = [np.log(priors[f"factor_{name}"].at(np.array([0.0, 1.0]))) for name in series.indices]
    middle, above = np.transpose([(0, 1), *factors])
    data |= {"factor_mu": middle, "factor_sigma": above - middle}
    peer = jags.run(
        folder, "production.jags", data, {"x": logs}, "watched", 2000, trial, share_done
    )
    yield faster(f"  at {effective:,.0f} effective draws: JAGS", seconds, peer.seconds, 10)
    ours, theirs = np.concatenate(runs), peer.draws.reshape(-1, peer.draws.shape[-1])
    gaps = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0)) / ours.std(axis=0)
    yield agrees("  largest difference in a median", gaps.max(), 0.2, " SD")
    yield peer.note


def production(folder):
    table, path = _table(folder)
    seconds = yield from _alone("production fit with catches", 2, path)
    series = sb.read_series(path, catch="catch")
    yield from _against_jags(folder, seconds, series, np.log(table["count"].to_numpy()), 20_000)


def indices(folder):
    """Time stocks with 100 years of catches, and three indices in the last 40."""
    names, times = ["beach_a", "beach_b", "beach_c"], {}
    for seed in range(9):
        path = folder / f"simulated_indices_{seed}.csv"
        pd.DataFrame(long_history(seed, 60, 40, 3).table).to_csv(path, index=False)
        flags = "--catch=catch", f"--index={','.join(names)}"
        times[path] = median_run("fit", path, *flags, repeats=1).seconds
    yield f"nine stocks took {', '.join(f'{each:.1f}' for each in sorted(times.values()))} s"
    path = sorted(times, key=times.get)[4]
    seconds = yield from _alone("the median one: 3 indices, 100 years", 3, path, flags[1])
    series = sb.read_series(path, catch="catch", index=names)
    start = np.log(np.median(sb.Production().fit(series, seed=1)._draws["abundance"], axis=0))
    yield from _against_jags(folder, seconds, series, start, 40_000)


def counts(folder):
    _, path = _table(folder)
    fit = folder / "simulated_hunted.nc"
    yield within(
        "Gompertz fit with catches, whole process",
        median_run("fit", path, "--catch=catch").seconds,
        3,
    )
    median_run("fit", path, "--catch=catch", "--out", fit, repeats=1)
    yield within("advise on it, whole process", median_run("advise", fit).seconds, 3)
