import json
import os

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sealbayes as sb
from tests.conftest import ROOT
from tests.simulated import gompertz_table

FIXTURES = ROOT / "tests" / "fixtures"


def test_a_reloaded_set_is_whole_and_projects_identically(weddell_set, tmp_path):
    sb.save(weddell_set, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    for table in ("table", "inclusion", "summary", "coefficients", "abundance"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(weddell_set, table)())
    assert (loaded.seed, loaded.versions) == (1, weddell_set.versions)
    first, second = (sb.project(fit, harvest=sb.Quota(40)) for fit in (weddell_set, loaded))
    assert first.paths().equals(second.paths())
    assert first.warnings == second.warnings
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert tree["posterior"]["abundance"].shape == (4, 1000, 22)


def test_every_option_and_awkward_names_survive(tmp_path):
    name = "ice/km\u00b2: 100% \u00e9"
    table = gompertz_table(1, effects=[0.1]).rename(columns={"z0": name}).assign(catch=0, note="x")
    table.loc[3, name] = np.nan
    priors = {"sigma_obs": sb.Prior("HalfNormal", sigma=0.1), f"beta_{name}": 0.1}
    options = {"error": "extra", "counted_share": 0.6, "fill": "mean", "ref": 7.0}
    fit = sb.Gompertz([name], priors=priors, **options).fit(sb.read_series(table, catch="catch"))
    sb.save(fit, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert type(loaded) is sb.Fit
    assert loaded.model == fit.model
    assert loaded.series.to_frame().equals(fit.series.to_frame())
    assert loaded.model.fit(loaded.series, seed=loaded.seed).summary().equals(fit.summary())
    assert sb.project(loaded).paths().equals(sb.project(fit).paths())


def test_an_estimate_is_saved_too(weddell, tmp_path):
    fit = sb.Gompertz(["soi"]).fit(weddell, method="ml")
    sb.save(fit, tmp_path / "ml.nc")
    loaded = sb.load(tmp_path / "ml.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.peaks == fit.peaks


@pytest.mark.parametrize("name", ["set", "fit", "estimate"])
def test_files_of_format_1_open_whole(name):
    fit = sb.load(FIXTURES / f"format1_simulated_{name}.nc")
    expected = json.loads((FIXTURES / "format1_expected.json").read_text())[name]
    assert type(fit).__name__ == expected["type"]
    assert fit.series.count.sum() == pytest.approx(expected["total_count"])
    assert fit.summary().loc["beta_dd"].iloc[0] == pytest.approx(expected["beta_dd"])
    if name != "estimate":
        final = sb.project(fit, 5, sb.Quota(20)).bands()["median"].iloc[-1]
        assert final == pytest.approx(expected["projected"])


@pytest.mark.parametrize(
    "name", ["ices_mode", "ices_fit", "harp_prior", "two_sex_estimate", "two_sex_fit"]
)
def test_format_1_opens_with_ages_and_sexes(name):
    expected = json.loads((FIXTURES / "format1_expected_structured.json").read_text())[name]
    fit = sb.load(FIXTURES / f"format1_simulated_{name}.nc")
    row = fit.summary().iloc[0]
    found = {"first": row.iloc[0], "upper": row["upper"]}
    if isinstance(fit, sb.Fit):
        future = sb.project(fit, 5, sb.Quota(200, pup_share=0.5))
        found["projected"] = future.bands()["median"].iloc[-1]
    assert found == pytest.approx(expected)


def test_a_study_of_format_1_runs(cli):
    result = cli("run", FIXTURES / "format1_study.toml", "--json")
    assert result.status == 0
    assert [s["kind"] for s in result.json["scenarios"]] == ["quota", "quota", "rate", "schedule"]
    assert result.json["counted_share"] == 0.8


def test_a_failed_write_leaves_the_old_file_whole(weddell_set, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_bytes(b"old")

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(sb.InputError, match="No space left"):
        sb.save(weddell_set, path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_damage_anywhere_is_noticed(tmp_path):
    whole, rng = (FIXTURES / "format1_simulated_set.nc").read_bytes(), np.random.default_rng(1)
    path = tmp_path / "damaged.nc"
    for position in rng.integers(8, len(whole), 25):
        flipped = whole[:position] + bytes([whole[position] ^ 0xFF]) + whole[position + 1 :]
        for content in (whole[:position], flipped):
            path.write_bytes(content)
            with pytest.raises(sb.InputError, match="damaged"):
                sb.load(path)


def test_other_files_and_later_formats_are_named_as_such(weddell_set, tmp_path):
    path = tmp_path / "other.nc"
    xr.Dataset({"x": ("i", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(sb.InputError, match="not a fit"):
        sb.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["sealbayes_format"] = 99
    with pytest.raises(sb.InputError, match="Upgrade"):
        sb.load(path)
    with pytest.raises(sb.InputError, match="not a saved fit"):
        sb.load(ROOT / "README.md")
