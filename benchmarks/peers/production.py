"""Fits with catches and advice on counts, of a simulated age-structured stock."""

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.advice_trial.stocks import World, history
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


def production(folder):
    table, path = _table(folder)
    whole = median_run("fit", path, "--catch=catch", "--model=production")
    yield within("production fit with catches, whole process", whole.seconds, 2)
    yield Row(
        "  its memory", f"{whole.memory:.0f} MB", "-", "-", f"{MEMORY} MB", whole.memory < MEMORY
    )
    jags.require()
    runs = [_watched(sb.read_series(path, catch="catch"), seed) for seed in range(40)]
    effective, logs = _effective(runs), np.log(table["count"].to_numpy())

    def share_done(draws):
        each = [compat.arviz().ess(draws[..., at]) for at in range(draws.shape[-1])]
        return float(np.min(each)) / effective

    data = {"T": len(table), "log_count": logs, "catch": table["catch"][:-1]}
    data |= {"variance": np.log1p((table["se"] / table["count"]) ** 2)}
    data |= {"lowest": logs.mean() - 0.4, "highest": logs.max() + 1.6, "first": logs[0]}
    peer = jags.run(
        folder, "production.jags", data, {"x": logs}, "watched", 2000, 20_000, share_done
    )
    yield faster(f"  at {effective:,.0f} effective draws: JAGS", whole.seconds, peer.seconds, 10)
    ours, theirs = np.concatenate(runs), peer.draws.reshape(-1, peer.draws.shape[-1])
    gaps = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0)) / ours.std(axis=0)
    yield agrees("  largest difference in a median", gaps.max(), 0.2, " SD")
    yield peer.note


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
