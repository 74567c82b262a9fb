"""One harp, two-sex or Gompertz model as a PyTensor scan, sampled by nutpie.

Usage: python plain_core.py JOB BACKEND [TABLE]. It prints a JSON object of seconds and effective
draws. The Gompertz model is written here as a PyMC user would write it. The other two are the
graphs of ``build(projection="pytensor")``, which hold no operation of ours.
"""

import json
import sys
import time

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

CHAINS, TUNE, DRAWS = 2, 400, 500


def gompertz(table):
    logs, catch = np.log(table["count"].to_numpy()), table["catch"].to_numpy(float)
    ref, error = logs.mean() + np.log(2), np.sqrt(np.log1p((table["se"] / table["count"]) ** 2))

    def year(catch, shock, state, r, slope):
        left = pt.log(pt.exp(state) - catch)
        return left + r + slope * (left - ref) + shock

    with pm.Model() as model:
        r, slope = pm.Normal("r", 0, 0.1), pm.Uniform("beta_dd", -2, 0)
        sigma = pm.HalfStudentT("sigma_process", nu=3, sigma=0.2)
        first = pm.Normal("first_state", logs[0] + np.log(2), 1)
        shocks = sigma * pm.Normal("shocks", shape=logs.size - 1)
        later = pytensor.scan(
            year,
            sequences=[pt.as_tensor(catch[:-1]), shocks],
            outputs_info=[first],
            non_sequences=[r, slope],
            return_updates=False,
        )
        states = pt.concatenate([first[None], later])
        pm.LogNormal("count", states - np.log(2), error.to_numpy(), observed=table["count"])
    return model


def built(name):
    from sealbayes.batch.recipe import Recipe
    from sealbayes.io.studies.study import find_study, read_study

    study = read_study(find_study(name))
    return Recipe.of(study).models[0].build(study.series(), projection="pytensor")


if __name__ == "__main__":
    job, backend, *path = sys.argv[1:]
    model = gompertz(pd.read_csv(path[0])) if path else built(job)
    scalars = [variable.name for variable in model.free_RVs if not variable.ndim]
    options = {"gradient_backend": "jax"} if backend == "jax" else {}
    compiled = nutpie.compile_pymc_model(model, backend=backend, var_names=scalars, **options)
    began = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=DRAWS, tune=TUNE, chains=CHAINS, seed=1, progress_bar=False
    )
    sampling = time.perf_counter() - began
    kept, tuning = (
        float(trace[group]["n_steps"].sum()) for group in ("sample_stats", "warmup_sample_stats")
    )
    found = {
        "drawing": sampling * kept / (kept + tuning),
        "effective": min(float(az.ess(trace["posterior"][name].to_numpy())) for name in scalars),
        "divergences": int(trace["sample_stats"]["diverging"].sum()),
    }
    print(json.dumps(found))
