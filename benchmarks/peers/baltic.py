"""The Baltic grey seal study, against the same model in Stan.

Stan is not charged for compiling, nor for the mode at which it starts. We are charged for the
whole fit: the mode, any repeated run, and the evidence.
"""

import json
import os
import resource
import subprocess
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.peers.rows import Row, Skipped, agrees
from sealbayes.inference.convergence import check_chains
from sealbayes.models.ages import posterior
from sealbayes.results.interface import interface

HERE = Path(__file__).parent
CHAINS, WARM_UP, DRAWS = 4, 1000, 1000
# At 0.9 Stan diverges, and mixes too poorly in the survivals to be compared.
METRIC, TARGET_ACCEPT = "dense_e", 0.99
_HERRING = "births_herring_proper_herring_bothnia"
_OUR_NAMES = {"beta": f"beta_{_HERRING}", "mix": f"mix_{_HERRING}"}
TOTAL = "total_last_year"


def study():
    """Return our model and its tables."""
    folder = Path(os.environ.get("SEALBAYES_FIELD_DATA", "absent"))
    if not (folder / "integrated").is_dir():
        raise Skipped("the Baltic data are absent: set SEALBAYES_FIELD_DATA")
    options = tomllib.loads((HERE.parents[1] / "models" / "baltic-grey.toml").read_text())["model"]
    model = sb.Integrated(**{key: own for key, own in options.items() if key != "kind"})
    return model, {name: pd.read_csv(folder / name) for name in interface(model).tables}


def stan_data(model, tables):
    """Arrange the tables without the package's readers, so that those are compared too."""
    (first, last), table = model.years, lambda name: tables[f"integrated/baltic_grey_{name}.csv"]
    years, counts = np.arange(first, last + 1), table("counts").dropna()
    herring = table("herring").set_index("year").loc[years - 1, ["z_baltic_proper", "z_bothnia"]]
    bags = table("bags").pivot_table("bag", "year", "country").reindex(years, fill_value=0)
    pregnancy, signs = table("pregnancy"), table("birth_signs").set_index("year")
    rows = table("composition").query("country != 'Finland' or source != 'hunt' or fitted == 1")
    of = np.where(rows["source"] == "bycatch", 3, np.where(rows["country"] == "Finland", 1, 2))
    samples = rows.assign(of=of).pivot_table("count", ["year", "of"], ["sex", "age"], "sum", 0)
    samples = samples[samples.sum(axis=1) > 0]
    whole = {
        "T": years.size,
        "n_counts": len(counts),
        "n_pregnancy": len(pregnancy),
        "n_signs": len(signs),
        "n_samples": len(samples),
        "count_at": counts["year"] - first + 1,
        "count": counts["count"],
        "pregnancy_at": pregnancy["year"] - first + 2,
        "sampled": pregnancy["sampled"],
        "pregnant": pregnancy["pregnant"],
        "signs_at": signs.index - first + 1,
        "signs": signs,
        "sample_at": samples.index.get_level_values("year") - first + 1,
        "sample_of": samples.index.get_level_values("of"),
        "animals": samples,
    }
    data = {name: np.array(values, dtype=int).tolist() for name, values in whole.items()}
    return data | {"herring": herring.to_numpy().tolist(), "bag": bags.to_numpy().tolist()}


def compiled(folder):
    if not (cmdstan := os.environ.get("CMDSTAN")):
        raise Skipped("Stan is absent: install cmdstan, and set CMDSTAN to its folder")
    source, text = folder / "baltic.stan", (HERE / "baltic.stan").read_text()
    if not (source.exists() and source.read_text() == text):
        source.write_text(text)
    flags = ["STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true"]
    subprocess.run(
        ["make", *flags, folder / "baltic"], cwd=cmdstan, check=True, capture_output=True
    )
    return folder / "baltic"


def stan_start(model, tables):
    mode = posterior.peak(model._design(interface(model).covered(tables)))
    values, _ = mode.density.coordinates.values(mode.peak.point[:, None])
    theirs = {ours: name for name, ours in _OUR_NAMES.items()}
    start = {theirs.get(name, name): values[name].item() for name in scalars(model, tables)}
    z = [values[f"selectivity_{name}"].reshape(6, 2) for name in ("finland", "sweden", "bycatch")]
    return start | {"z": np.column_stack([own.T.ravel() for own in z]).tolist()}


def scalars(model, tables):
    return list(model._design(interface(model).covered(tables)).parameters)


def by_stan(program, data, start, metric=METRIC, accept=TARGET_ACCEPT, chains=CHAINS):
    """Return the CPU seconds, the draws (chain, draw) by name, and the divergences."""
    files = {name: program.with_name(name) for name in ("data.json", "start.json", "draws.csv")}
    files["data.json"].write_text(json.dumps(data))
    files["start.json"].write_text(json.dumps(start))
    runs, before = [], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for chain in range(1, chains + 1):
        sample = f"sample num_warmup={WARM_UP} num_samples={DRAWS} adapt delta={accept}"
        command = f"{sample} algorithm=hmc metric={metric} id={chain} random seed=1"
        places = "init=start.json data file=data.json output file=draws.csv"
        arguments = [program, *command.split(), *places.split()]
        subprocess.run(arguments, cwd=program.parent, check=True, capture_output=True)
        runs.append(pd.read_csv(files["draws.csv"], comment="#").rename(columns=_OUR_NAMES))
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    draws = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    return seconds, draws, int(draws["divergent__"].sum())


def by_us(model, tables):
    """Return the same as `by_stan`, of a default fit."""
    before = time.process_time()
    fit = model.fit(tables, seed=1)
    seconds, found = time.process_time() - before, fit.idata.posterior
    draws = {name: values.to_numpy() for name, values in found.data_vars.items()}
    return seconds, draws, fit.diagnostics.measures["divergences"]


def compared(names, ours, stan):
    def measures(draws, among):
        return check_chains("", np.dstack([draws[name] for name in among]), 0).measures

    gaps = {
        n: abs(ours[1][n].mean() - stan[1][n].mean()) / stan[1][n].std() for n in [*names, TOTAL]
    }
    # Four SEs of the difference between two means, each of 800 effective draws.
    yield agrees("Baltic: means against Stan's", max(gaps.values()), 0.2, " SD")
    yield f"widest in {max(gaps, key=gaps.get)}; in the last total, {gaps[TOTAL]:.2g} SD"
    for what, among in ("least of the scalars", names), ("last total", [TOTAL]):
        a, b = (measures(draws, among)["ess_bulk"] / seconds for seconds, draws, _ in (ours, stan))
        figures = f"{a:.3g}", f"{b:.3g}", f"{a / b:.1f}"
        yield Row(f"Baltic: ESS a CPU second, {what}", *figures, "ratio > 3", bool(a > 3 * b))
    for who, (seconds, draws, divergences) in ("ours", ours), ("Stan", stan):
        own = measures(draws, names)
        yield (
            f"{who}: {seconds:.0f} CPU s, least bulk ESS {own['ess_bulk']:.0f}, "
            f"R-hat {own['r_hat']:.3f}, {divergences} divergences"
        )


def baltic(folder):
    model, tables = study()
    stan = by_stan(compiled(folder), stan_data(model, tables), stan_start(model, tables))
    yield from compared(scalars(model, tables), by_us(model, tables), stan)
