"""The harp, two-sex and sampled Gompertz fits, against an earlier release and plain PyMC."""

import compileall
import importlib.util
import json
import os
import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.peers.rows import Row, Skipped, agrees, faster
from benchmarks.speed import SEALBAYES, empty_caches, measure
from sealbayes.batch.recipe import Recipe
from sealbayes.inference import importance
from sealbayes.io.studies.study import find_study, read_study
from tests.simulated import hunted_table

RELEASE, ROOT, MOST_MEMORY, SEEDS = "3a86bf0", Path(__file__).parents[2], 600, 10
# It compiles the tape's kernel, which every model then shares.
WARM_UP = "fit", "harp", "--only", "--method=nuts", "--draws=50", "--tune=20"
EFFECTIVE = 1000


def _jobs(folder):
    """Return by name each fit's arguments, and how many times faster it should have become."""
    hunted_table(1).to_csv(table := folder / "hunted_simulated.csv", index=False)
    hunted = table, "--catch=catch", "--counted-share=0.5", "--method=nuts"
    return {"harp": (["harp"], 5), "elephant-seal": (["elephant-seal"], 3), "Gompertz": (hunted, 3)}


def _fit(arguments, environment, command=SEALBAYES):
    run = measure([*command, "fit", *arguments, "--seed=1", "--json"], environment)
    return run, json.loads(run.output)


def _released(folder):
    """Unpack the earlier release, and return the command that runs it with its environment."""
    archive = folder / "release.tar"
    if subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE]).returncode:
        raise Skipped(f"this is no git checkout that holds {RELEASE}")
    with tarfile.open(archive) as files:
        files.extractall(folder / "release", filter="data")
    compileall.compile_dir(folder / "release" / "sealbayes", quiet=1)
    environment = empty_caches(folder / "then") | {"PYTHONPATH": str(folder / "release")}
    return (sys.executable, "-P", "-m", "sealbayes"), environment


def _weights(result):
    """Return by name each model's weight, and its SE from those of the log evidences."""
    models = result["models"]
    weight, error = np.transpose([(m["weight"], m["log_evidence_error"]) for m in models])
    slopes = np.diag(weight) - np.outer(weight, weight)
    pairs = zip(weight, np.sqrt(slopes**2 @ error**2), strict=True)
    return dict(zip((model["name"] for model in models), pairs, strict=True))


def release(folder):
    """Time each set's first fit. A ratio is cut if we have the fewer effective draws."""
    (old, then), now = _released(folder), empty_caches(folder / "now")
    for command, environment in (old, then), (SEALBAYES, now):
        subprocess.run([*command, *WARM_UP], env=os.environ | environment, capture_output=True)
    for name, (arguments, times) in _jobs(folder).items():
        (ours, found), (peer, wanted) = _fit(arguments, now), _fit(arguments, then, old)
        sizes = [result["diagnostics"]["ess_bulk"] for result in (found, wanted)]
        seconds = ours.seconds * max(sizes[1] / sizes[0], 1)
        yield faster(f"{name}, a new model's first fit: {RELEASE}", seconds, peer.seconds, times)
        memory = f"{ours.memory:.0f} MB", f"{peer.memory:.0f} MB", "-", f"{MOST_MEMORY} MB"
        yield Row("  peak memory", *memory, ours.memory < MOST_MEMORY)
        yield Row("  least effective draws", *(f"{size:,.0f}" for size in sizes))
        new, earlier = _weights(found), _weights(wanted)
        gaps = [abs(w - earlier[n][0]) / np.hypot(se, earlier[n][1]) for n, (w, se) in new.items()]
        yield agrees("  largest difference in a weight", np.nanmax(gaps), 3.5, " SE")
        first = _fit(arguments, empty_caches(folder / name))[0]
        yield Row("  the first fit after installing", f"{first.seconds:.3g} s")


def repeats(_):
    """Count the seeds at which no harp model is sampled a second time, by either engine."""
    study = read_study(find_study("harp"))
    recipe, stock, clean = Recipe.of(study), study.series(), 0
    for seed in range(1, SEEDS + 1):
        with mock.patch.object(importance, "sample", wraps=importance.sample) as sample:
            fit = replace(recipe, how={**recipe.how, "seed": seed}).fit(stock)
        # Each model has one short trial, and then its run.
        once = sample.call_count == 2 * len(recipe.models)
        clean += once and fit.method == "importance" and fit.diagnostics.ok
    yield Row("harp, seeds with no repeated run", f"{clean} of {SEEDS}", target="9", met=clean >= 9)


def plain_pymc(folder):
    """Time one model with nothing compiled, at `EFFECTIVE` draws for the peer and ours for us."""
    for name, (arguments, _) in _jobs(folder).items():
        ours = _fit([*arguments, "--only"], empty_caches(folder / f"{name} alone"))[0].seconds
        again = _fit([*arguments, "--only"], empty_caches(folder / f"{name} alone"))[0].seconds
        for backend in ("numba", "jax"):
            if not importlib.util.find_spec(backend):
                yield f"{backend} is not installed"
                continue
            table = arguments[:1] if name == "Gompertz" else []
            command = [sys.executable, "-P", Path(__file__).with_name("plain_core.py")]
            run = measure([*command, name, backend, *table], empty_caches(folder / name / backend))
            found = json.loads(run.output.splitlines()[-1])
            seconds = run.seconds + found["drawing"] * (EFFECTIVE / found["effective"] - 1)
            yield faster(f"{name}, one model after installing: scan, {backend}", ours, seconds)
            yield (
                f"ours takes {again:.3g} s from then on; the peer took {run.seconds:.0f} s and "
                f"{run.memory:.0f} MB for {found['effective']:.0f} effective draws, with "
                f"{found['divergences']} divergences"
            )
