"""A posterior's dimensions are declared, and its groups suit ArviZ."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.arrays import log_sum_exp
from tests.released import FIXTURES

POSTERIORS = [
    "format1_simulated_harp_prior",
    "format1_simulated_ices_fit",
    "format1_simulated_set",
    "format1_simulated_two_sex_fit",
    "format2_simulated_hooded_seal",
    "format2_simulated_joint_pooled",
    "format2_simulated_weddell_harvest",
    "format3_simulated_production",
]
REGIONS = ["north", "middle", "south"]


@dataclass(frozen=True)
class Regional(sb.Model):
    """Its vectors are as long as the series, and named as those of our models."""

    def build(self, data):
        pm = compat.pymc()
        with pm.Model(coords={"year": range(3), "region": REGIONS}) as model:
            pm.Normal("site_effect_at_age", dims="region")
            pm.Normal("unnamed", shape=3)
            logs = pm.Normal("logs", 5, dims="year")
            pm.Deterministic("abundance", pm.math.exp(logs))
            pm.Normal("seen", logs, 0.1, observed=np.log(data.count))
        return model


def dimensions(fit):
    return {n: v.dims[2:] for n, v in compat.group(fit.idata, "posterior").data_vars.items()}


@pytest.mark.parametrize("name", POSTERIORS)
def test_our_models_declare_the_dimensions_that_their_files_have(name):
    fit = sb.load(FIXTURES / f"{name}.nc")
    with xr.open_datatree(FIXTURES / f"{name}.nc", engine="h5netcdf") as tree:
        saved = tree["posterior"].to_dataset().load()
    for own in fit, replace(fit, _given_dimensions=None):
        xr.testing.assert_equal(compat.group(own.idata, "posterior")[list(saved)], saved)


def test_a_users_dimensions_come_from_the_draws_or_the_graph_and_are_saved(tmp_path):
    series = sb.read_series(pd.DataFrame({"year": [2001, 2002, 2003], "count": [140, 150, 160]}))
    values = np.random.default_rng(1).normal(5, 0.1, (3, 4, 500, 3))
    axes = {"site_effect_at_age": "region", "unnamed": "unnamed_dim_0", "logs": "year"}
    draws = {n: (("chain", "draw", axes[n]), v) for n, v in zip(axes, values, strict=True)}
    draws["abundance"] = ("chain", "draw", "abundance_dim_0"), np.exp(values[2])
    idata = compat.inference_data({"posterior": xr.Dataset(draws, {"region": REGIONS})})
    outside = sb.from_idata(Regional(), series, idata)
    for fit in outside, replace(outside, _given_dimensions=None):
        sb.save(fit, tmp_path / "fit.nc")
        for own in fit, sb.load(tmp_path / "fit.nc", model=Regional):
            assert dimensions(own) == {n: (a,) for n, a in axes.items()} | {"abundance": ("year",)}
            posterior = compat.group(own.idata, "posterior")
            assert posterior["region"].to_numpy().tolist() == REGIONS
            assert posterior["year"].to_numpy().tolist() == [2001, 2002, 2003]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_item_of_constant_likelihood_stays_and_loo_takes_it(tmp_path):
    fit = sb.load(FIXTURES / "format2_simulated_hooded_seal.nc")
    scores = fit._pointwise(np.random.default_rng(1))["age_sample"][0]
    assert not np.ptp(scores[:, -1])
    plain = np.log(len(scores)) - log_sum_exp(-scores, axis=0)
    sb.save(fit, tmp_path / "fit.nc")
    for idata in fit.idata, compat.arviz().from_netcdf(tmp_path / "fit.nc", engine="h5netcdf"):
        loo = compat.arviz().loo(idata, pointwise=True)
        found = loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i
        assert found.to_numpy() == pytest.approx(plain, abs=0.1)
        assert found.to_numpy()[-1] == pytest.approx(0, abs=1e-8)
