"""The integrated model on four real stocks: against the agencies, and on surveys held out.

    python -m benchmarks.agencies [totals] [held-out] [STUDY ...] [--seed N]

Needs the stocks' tables, in the folder that SEALBAYES_FIELD_DATA names.
"""

import argparse
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.speed import SEALBAYES, compile_package, measure
from sealbayes.io.studies.study import find_study, read_study
from sealbayes.models.ages import posterior
from sealbayes.results.interface import interface

# Each study, with the last year kept when its last surveys are held out.
STUDIES = {
    "baltic-grey": 2019,
    "baltic-grey-bycatch": 2019,
    "uk-grey": 2005,
    "white-sea-harp": 2008,
    "northwest-atlantic-harp": 2008,
}


def fitted(name, folder, **options):
    study = read_study(find_study(name), Path(folder))
    return study.population_model().fit(study.series(), **options)


def limits(row):
    return "{median:,.0f} ({lower:,.0f}-{upper:,.0f})".format(**row)


def baltic(fit, folder):
    theirs = pd.read_csv(folder / "integrated" / "baltic_grey_reference_trajectory.csv")
    gap = fit.abundance()["median"].to_numpy() / theirs["median"] - 1
    yield f"2025: {limits(fit.abundance().loc[2025])}"
    yield f"the furthest total is off by {gap.abs().max():.1%}"
    future = sb.project(fit, 55, [sb.Quota(catch) for catch in (3050, 3600, 4800)])
    for own in future._scenarios:
        yield f"over 100 seals in 2080 under {own.name}: {np.mean(own.abundance[:, -1] > 100):.3f}"


def baltic_with_bycatch(fit, folder):
    yield f"2025: {limits(fit.abundance().loc[2025])}"
    killed = np.quantile(fit._draws["yearly_kill_bycatch"][:, -1], [0.5, 0.025, 0.975])
    yield "bycatch in 2025: {:,.0f} ({:,.0f}-{:,.0f})".format(*killed)
    for procedure in "adaptive=0.5", "adaptive":
        advice = sb.advise(fit, procedure=procedure, seed=1)
        yield f"quota by {procedure}: {advice.by_fleet()['quota'].to_dict()}"
    yield f"N70 catch: {advice.by_fleet()['n70_catch'].to_dict()}"


def northwest_atlantic(fit, folder):
    stock = fit.abundance()
    yield f"2019: {limits(stock.loc[2019])}"
    yield f"peak in {stock['median'].idxmax()}: {limits(stock.loc[stock['median'].idxmax()])}"


def britain(fit, folder):
    yield f"aged 1+ in 2010: {limits(fit.abundance(stage='1+').loc[2010])}"


def white_sea(fit, folder):
    series, years = fit.series, list(fit.series.years)
    pups = np.median(fit._draws["pups"], axis=0)[series.count_index]
    yield f"chi-square {np.sum(((series.count - pups) / series.se) ** 2):.1f} on {pups.size}"
    rates = np.median(fit._draws["share_giving_birth"], axis=0)
    yield "fecundity " + ", ".join(f"{y}: {rates[years.index(y)]:.2f}" for y in (2005, 2006, 2008))
    yield f"aged 1+ in 2014: {limits(fit.abundance(stage='1+').loc[2014])}"


FIGURES = dict(
    zip(STUDIES, (baltic, baltic_with_bycatch, britain, white_sea, northwest_atlantic), strict=True)
)


def totals(name, folder, seed, scratch):
    command = [*SEALBAYES, "fit", name, "--data", folder]
    quick = measure([*command, "--method", "map"])
    run = measure([*command, "--seed", seed, "--out", scratch / f"{name}.nc"])
    fit = sb.load(scratch / f"{name}.nc")
    checks = ", ".join(f"{key} {value:.4g}" for key, value in fit.diagnostics.measures.items())
    print(f"{name}: {run.seconds:.0f} s, {run.memory:.0f} MB; map {quick.seconds:.1f} s. {checks}")
    for line in FIGURES[name](fit, folder):
        print(f"  {line}")
    print(
        f"  carrying capacity: {limits(fit.summary().loc['carrying_capacity'])}"
        if fit.model.density_dependent
        else ""
    )


def held_out(name, folder, seed, scratch):
    """Forecast the counts after a year from all observations up to it, with one run of NUTS."""
    from sealbayes.results.settings import Settings

    study, last = read_study(find_study(name), folder), STUDIES[name]
    model, rng = study.population_model(), np.random.default_rng(seed)
    design = model._design(interface(model).covered(study.series()))
    settings = Settings.checked(draws=500, tune=300, target_accept=0.9, seed=seed)
    draws = posterior.sample(design, settings, rng, False, last).draws
    seen = max(design.counts, key=lambda own: own.year.size)
    expected, cv = posterior.predictions(design, draws, [seen])[seen.name]
    low, high = np.quantile(seen.replicate(expected, cv, rng), [0.025, 0.975], axis=0)
    group = np.zeros(seen.year.size) if seen.group is None else seen.group
    ours, naive, later = [], [], np.flatnonzero(seen.year > last)
    for item in later:
        before = (group == group[item]) & (seen.year <= last)
        latest = seen.observed[before & (seen.year == seen.year[before].max())].mean()
        ours.append(abs(np.log(np.median(expected[item]) / seen.observed[item])))
        naive.append(abs(np.log(latest / seen.observed[item])))
    inside = np.sum(((low <= seen.observed) & (seen.observed <= high))[later])
    print(
        f"{name}, after {last}: log error {np.mean(ours):.3f}, against {np.mean(naive):.3f} for "
        f"the last count; {inside} of {later.size} in their 95% bands"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if not (data := os.environ.get("SEALBAYES_FIELD_DATA")):
        sys.exit("Set SEALBAYES_FIELD_DATA to the folder of the stocks' tables.")
    jobs = {"totals": totals, "held-out": held_out}
    compile_package()
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    with tempfile.TemporaryDirectory() as kept:
        for job in [word for word in given.words if word in jobs] or jobs:
            for study_name in [word for word in given.words if word in STUDIES] or STUDIES:
                jobs[job](study_name, Path(data), given.seed, Path(kept))
