"""The ICES model of the White Sea harp seals, against plain PyMC and JAGS."""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np

import sealbayes as sb
from benchmarks.peers import jags
from benchmarks.peers.rows import Skipped, agrees, faster, seconds_of
from benchmarks.speed import SEALBAYES, empty_caches, measure, median_run
from sealbayes.common import compat
from sealbayes.models.ices.design import RANGES, Design
from sealbayes.models.ices.estimate import runs_about

EFFECTIVE = 1000
# The peers take the initial size in millions.
UNITS = np.array([1e6, 1, 1])


def _files():
    folder = Path(os.environ.get("SEALBAYES_FIELD_DATA", "absent")) / "as-found" / "white-sea-harp"
    if not folder.is_dir():
        raise Skipped("the White Sea data are absent: set SEALBAYES_FIELD_DATA")
    return folder


def _command(*options):
    return "fit", _files(), "--model", "ices", "--seed", 1, *options


@cache
def _given():
    """Return what the peers get at no charge: the data as arrays, the mode and its errors."""
    stock = sb.read_stock(_files())
    design, priors = Design.of(sb.Ices(), stock), stock.tables()["priors"]
    about = runs_about(design, sb.Ices().fit(stock, method="map")._estimates, 1.0)
    points = np.column_stack([about[name] for name in RANGES]) / UNITS
    return {
        "births": design.fecundity[:, None] / 2 * design.maturity,
        "pup_catch": design.removals.pups,
        "older_catch": design.removals.older,
        "year": stock.count_index,
        "count": stock.count,
        "se": stock.se,
        "mean": priors["mean"].to_numpy() / UNITS,
        "sd": priors["sd"].to_numpy() / UNITS,
        "mode": points[0],
        "axes": (points[1:4] - points[0]).T,
    }


def _effective(draws):
    return min(float(compat.arviz().ess(draws[..., at])) for at in range(3))


def _run_plain_pymc(folder, *out):
    np.savez(folder / "given.npz", **_given())
    command = [sys.executable, jags.HERE / "plain_pymc.py", folder / "given.npz", *out]
    return measure(command, empty_caches(folder / "plain"))


def _plain_pymc(folder):
    """Return the whole process's time for `EFFECTIVE` draws, and what the program saved."""
    whole = _run_plain_pymc(folder, folder / "out.npz").seconds
    saved = dict(np.load(folder / "out.npz"))
    return whole + saved["drawing"] * (EFFECTIVE / _effective(saved["draws"]) - 1), saved


@cache
def _plain_pymc_cold(folder):
    return float(_run_plain_pymc(folder).output)


@cache
def _nuts_cold(folder):
    return measure([*SEALBAYES, *_command("--method=nuts")], empty_caches(folder / "nuts")).seconds


def _by_jags(folder):
    given = _given()
    years = given["year"].max() + 1  # Later ones bear on no survey.
    data = {name: given[name] for name in ("count", "se", "mean", "pup_catch", "older_catch")}
    data |= {"births": given["births"].T, "year": given["year"] + 1, "Y": years}
    data |= {
        "I": given["count"].size,
        "sd": given["sd"],
        "mode": given["mode"],
        "axes": given["axes"],
    }
    inits = {"u": np.zeros(3)}
    return jags.run(
        folder, "ices.jags", data, inits, "theta", 200, 10_000, lambda d: _effective(d) / EFFECTIVE
    )


def _agreement(name, ours, theirs):
    """Compare the means, in the Monte Carlo SEs of their difference."""
    error = ours.std(axis=(0, 1)) * np.sqrt(1 / _effective(ours) + 1 / _effective(theirs))
    gaps = (ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / error
    return agrees(f"  largest difference from {name} in a mean", np.abs(gaps).max(), 3.5, " SE")


def white_sea(folder):
    seconds = median_run(*_command(), repeats=3).seconds
    fit = sb.Ices().fit(sb.read_stock(_files()), seed=1)
    ours = np.dstack([fit.idata["posterior"][name] for name in RANGES]) / UNITS
    # Resampled draws are in random order, so their chains would overstate this.
    distinct = np.unique(ours[..., 0], return_counts=True)[1]
    effective = 1 / (np.sum((distinct / distinct.sum()) ** 2))
    if not (fit.diagnostics.ok and effective >= EFFECTIVE):
        raise RuntimeError(f"Our own fit has only {effective:.0f} effective draws.")
    _plain_pymc_cold(folder)
    plain, saved = _plain_pymc(folder)
    yield faster("White Sea posterior, cached: plain PyMC", seconds, plain, 3)
    _nuts_cold(folder)
    nuts = measure([*SEALBAYES, *_command("--method=nuts")], empty_caches(folder / "nuts")).seconds
    yield faster("  the same by --method nuts", nuts, plain)
    yield _agreement("PyMC", ours, saved["draws"])
    yield (
        f"ours has {effective:,.0f} effective draws; PyMC's time is scaled to {EFFECTIVE:,} from "
        f"{_effective(saved['draws']):,.0f}, with {saved['divergences']} divergences"
    )
    jags.require()
    peer = _by_jags(folder)
    yield faster("White Sea posterior: JAGS", seconds, peer.seconds, 1)
    yield _agreement("JAGS", ours, peer.draws)
    yield peer.note


def first_run(folder):
    ours = measure([*SEALBAYES, *_command()], empty_caches(folder / "first")).seconds
    compiling = _plain_pymc_cold(folder)
    yield faster("first White Sea run: plain PyMC's compile alone", ours, compiling, 2)
    yield faster("  the same by --method nuts", _nuts_cold(folder), compiling)


def gradient(folder):
    given, design = _given(), Design.of(sb.Ices(), sb.read_stock(_files()))
    from benchmarks.peers import plain_pymc
    from sealbayes.models.ages.density import Density

    def each(density, point):
        return seconds_of(lambda: [density(point) for _ in range(100)], 51) / 100

    with compat.without_c_compiler():
        scan = plain_pymc.compiled(given)
        theirs = each(compat.compiled_density(scan), scan.initial_point_func(0) + 0.01)
    coordinates = design.coordinates()
    ours = each(Density(coordinates).taped, coordinates.start(2))
    yield faster("one log-density gradient of the ICES model: scan", ours, theirs, 5)
