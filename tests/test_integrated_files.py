"""The integrated model from study files and flags, in saved fits, and on the page."""

import html
import shutil

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sealbayes as sb
from sealbayes.batch.recipe import Recipe
from sealbayes.io.studies.study import Study, read_study
from sealbayes.results.interface import interface
from tests import seal_simulation
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

FIXTURES, SIMULATED = ROOT / "tests" / "fixtures", ROOT / "data" / "grey_simulated"
AGENCIES = ("baltic-grey", "northwest-atlantic-harp", "uk-grey", "white-sea-harp")
STUDY = '[model]\nkind = "integrated"\nobservations.air = {{ kind = "pups", table = "{}"{} }}\n'
PLAIN = "year,pups,se\n2001,1332,120.5\n2002,,\n2003,1594,98\n2005,1650,80\n"


@pytest.fixture
def study(tmp_path):
    def write(table, keys="", more="", name="t.csv", encoding="utf-8"):
        if table is not None:
            (tmp_path / name).write_text(table, encoding)
        (tmp_path / "s.toml").write_text(STUDY.format(name, keys) + more, "utf-8")
        return tmp_path / "s.toml"

    return write


@pytest.fixture(scope="module")
def saved():
    """A short run of two models on simulated tables, all of whose names are awkward."""
    return sb.load(FIXTURES / "format4_simulated_integrated.nc")


def test_the_bundled_tables_are_those_of_the_simulation():
    assert {own.name: own.read_text() for own in SIMULATED.iterdir()} == seal_simulation.tables()


@pytest.mark.parametrize(
    ("table", "more", "encoding"),
    [
        (PLAIN, "", "utf-16"),
        ("Tellinger\n\nÅr;Pups;S.E.\n2001;1 332;120,5\n2003;1 594;98\n2005;1650;80", "", "cp1252"),
        ("season\tpups\tse\n2000/01\t1,332\t120.5\n2002/03\t1,594\t98\n2004/05\t1650\t80\n",
         '[data]\nseason = "end"', "utf-8"),
        (PLAIN.replace(",,", ",-1,none seen"), '[data]\nmissing = [-1, "none seen"]', "utf-8"),
        ("year,2001,2003,2005\npups,1332,1594,1650\nse,120.5,98,80\n", "", "utf-8"),
    ],
)  # fmt: skip
def test_a_table_is_read_however_it_is_written(study, table, more, encoding):
    series = read_study(study(table, more=more, encoding=encoding)).series()
    assert series.count_year.tolist() == [2001, 2003, 2005]
    assert (series.count.tolist(), series.se.tolist()) == ([1332, 1594, 1650], [120.5, 98, 80])


def test_a_sheet_and_percentages(study, tmp_path):
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for sheet, pups in ("old", 1), ("new", 200):
            table = pd.DataFrame({"year": [2001, 2002, 2003], "pups": pups, "CV %": 15})
            table.to_excel(book, sheet_name=sheet, index=False)
    path = study(None, ', sheet = "new", cv = "CV %"', name="b.xlsx")
    assert read_study(path).series().se == pytest.approx([30] * 3)
    with pytest.raises(sb.InputError, match="Name one with the key `sheet`"):
        read_study(study(None, name="b.xlsx")).series()


def test_a_word_is_a_fault_only_in_a_row_that_is_used(study):
    table = "# Flights\nyear;site;pups\n2001;1a;1,5\n2002;1b;fog\n2003;1a;2.000\n2004;1a;7\n"
    assert read_study(study(table, ', where.site = "1a"')).series().count.tolist() == [1.5, 2000, 7]
    with pytest.raises(sb.InputError, match="row 4, column 'pups': 'fog' is not a number"):
        read_study(study(table)).series()


@pytest.mark.parametrize(
    ("table", "keys", "said"),
    [
        (None, "", "t.csv, and there is no such file"),
        (PLAIN, ", colum = 1", "has no key 'colum'"),
        (PLAIN, ', column = "born"', "no column 'born'"),
        (PLAIN.replace("2003", "20o3"), "", "row 4, column 'year'"),
        ("year;pups\n2001;1.332\n2004;1.500\n", "", "decimal mark or a thousands separator"),
        ("year,pups (1000s)\n2001,3\n2004,4\n", ', column = "pups (1000s)"', "single animals"),
        ("year,pups,at\n2001,3,Sea\n2004,4,Sea.\n", ', where.at = "Sea"', "is nearly 'Sea'"),
    ],
)
def test_a_wrong_study_is_refused_in_a_line_that_names_the_place(cli, study, table, keys, said):
    result = cli("fit", path := study(table, keys))
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert f"{path}: observations.air" in result.err
    assert said in result.err


@pytest.mark.parametrize("name", AGENCIES)
def test_a_study_without_its_tables_asks_for_them(cli, name):
    assert "--data FOLDER" in cli("run", name).err


@pytest.mark.parametrize("name", AGENCIES)
def test_the_agencies_tables_are_read_as_pandas_reads_them(cli, field_data, name):
    tables = cli("read", name, "--data", field_data, "--json").json["tables"]
    assert len(tables) > 1
    for file, rows in tables.items():
        expected = pd.read_csv(field_data / file)
        pd.testing.assert_frame_equal(pd.DataFrame(rows)[expected.columns], expected, False)


def test_any_study_takes_its_files_from_a_folder(cli, tmp_path):
    (tmp_path / "weddell_simulated.csv").write_text("year,count\n2001,5\n")
    assert cli("read", "weddell", "--data", tmp_path, "--json").json["rows"][0]["count"] == 5
    assert "Drop --data" in cli("read", tmp_path / "weddell_simulated.csv", "--data", tmp_path).err
    assert "Drop --data" in cli("fit", "weddell-harvest", "--data", tmp_path).err


def test_no_output_replaces_a_table(cli, tmp_path):
    folder = shutil.copytree(SIMULATED, tmp_path / "tables")
    result = cli("fit", "simulated-grey", "--data", folder, "--out", folder / "hunt.csv")
    assert "is also an input" in result.err


def test_a_series_takes_the_options_of_other_models(cli, tmp_path):
    rows = "".join(f"{2000 + n},{900 + 40 * n + 30 * (n % 2)},{n % 3}\n" for n in range(8))
    (path := tmp_path / "t.csv").write_text("year,count,soi\n" + rows)
    flags = "--covariates", "soi", "--counted-share", 0.5, "--births", "first_age=4"
    result = cli("fit", path, "--model", "integrated", *flags, "--method", "map", "--json").json
    assert {"beta_births_soi", "beta_pups_soi"} <= result["parameters"].keys()
    assert "age_at_first_birth" not in result["parameters"]
    assert result["stages"]["pups"]["estimate"][3] == pytest.approx(2 * 1035, rel=0.1)
    assert any("'count' is taken as pups" in text for text in result["warnings"])
    for options, models in ({}, 1), ({"covariates": ["soi"]}, 8):
        assert len(Recipe.of(Study(path, model={"kind": "integrated"} | options)).models) == models
    assert "share_NAME" in cli("fit", "simulated-grey", "--counted-share", 0.5).err


def test_the_plus_group_is_a_switch_of_one_model_and_an_age_of_another(cli):
    assert "plus group of 6" in cli("fit", "simulated-grey", "--plus-group-age", 6).err
    assert "takes --plus-group-age N" in cli("fit", "simulated-grey", "--plus-group").err


def test_each_table_of_a_stock_is_used_or_named(tmp_path):
    tables = {
        "catches": "year,pup_catch,catch_1plus\n"
        + "".join(f"{y},9,4\n" for y in range(2001, 2009)),
        "surveys": "year,pups,se\n2000,900,90\n2006,1000,90\n",
        "pregnancy": "year,age,sampled,pregnant\n2002,6,49,40\n2003,,20,15\n",
        "fecundity": "year,fecundity,sd\n2004,0.8,0.1\n2005,0.7,\n",
        "maturity": "first_year,last_year,age,mature\n2001,2008,1,0\n2001,2008,2,1\n",
        "priors": "parameter,mean,sd\nM,0.1,0.05\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    read = interface(sb.Integrated()).covered(
        Study(tmp_path, model={"kind": "integrated"}).series()
    )
    found = {name: values.tolist() for name, values in read._other_observations.items()}
    assert found == {"pregnancy": [40 / 49], "pregnancy_of_mature": [0.75], "fecundity": [0.8]}
    assert "fecundity without an sd: 2005" in " ".join(read.notes)
    assert "does not use: maturity, priors" in " ".join(read.notes)


def same_tables(one, other):
    assert {k: list(v) for k, v in one.items()} == {k: list(v) for k, v in other.items()}
    for name, columns in one.items():
        for title, values in columns.items():
            np.testing.assert_array_equal(values, other[name][title], strict=True)


def test_a_study_of_format_4_and_its_saved_mode(cli, tmp_path):
    path, out = FIXTURES / "format4_study.toml", tmp_path / "mode.nc"
    result, mode = cli("fit", "--details", path, "--out", out), sb.load(out)
    assert all(word in result.out for word in ("rmax", "generation time", "MNPL", "MSY"))
    assert f"{mode.summary().loc['msy', 'estimate']:,.0f}" in result.out
    assert mode.model == read_study(path).population_model()
    same_tables(read_study(path).series().named, mode.series.named)


def test_a_saved_set_keeps_its_names_and_can_be_used(saved, tmp_path):
    assert list(saved.series.named["2024/pups å.csv"]) == ["_line", "year", "ø/sted", "N (a/b)"]
    sb.save(saved, tmp_path / "again.nc")
    again = sb.load(tmp_path / "again.nc")
    assert again.model == saved.model
    same_tables(saved.series.named, again.series.named)
    pd.testing.assert_frame_equal(again.table(), saved.table())
    futures = (sb.project(own, years=3, harvest=sb.Quota(50)).bands() for own in (saved, again))
    pd.testing.assert_frame_equal(*futures)
    with xr.open_datatree(tmp_path / "again.nc", engine="h5netcdf") as tree:
        assert tree.attrs["sealbayes_format"] == 5


def test_arviz_gets_each_observation(saved):
    idata, names = saved.idata, {"count", "drektig%2Får", "observation_"}
    for group in (idata.observed_data, idata.log_likelihood, idata.posterior_predictive):
        assert set(group.data_vars) == names
        assert all(group[name].shape[-1] == idata.observed_data[name].size for name in names)
    assert idata.posterior["abundance_by_region"].dims[2:] == ("year", "region")
    assert np.isfinite(az.summary(idata, var_names=["adult_survival"])["mean"].astype(float)).all()


def test_every_observation_and_region_is_plotted(saved):
    titles = [ax.get_title("left") for ax in sb.plot.fit(saved).figure.axes[2:]]
    plt.close("all")
    regions = list(saved.model.regions)
    surveys = [f"air/$ground$, {name}" for name in regions]
    samples = ["drektig/år", "observation", "observation, all years"]
    assert titles == [*regions, *surveys, *samples, "Yearly growth"]
    found = interface(saved.model).derived(saved)
    ages = pd.DataFrame(dict(saved.series.named["ages"])).groupby("age")["count"].sum()
    assert found["observations"]["observation"]["classes"]["observed"].tolist() == ages.tolist()


@pytest.mark.slow
def test_the_page_shows_the_observations_with_their_names_as_text(saved, tmp_path):
    sb.write_report(saved, tmp_path / "p.html", checks=sb.check(saved, only=["convergence"]))
    page = (tmp_path / "p.html").read_text("utf-8")
    assert "<b>Sør" not in page
    for text in ("All animals in <b>Sør", "2024/pups å.csv, as read", "in 2 regions", "MNPL, the"):
        assert text in html.unescape(page)


@pytest.mark.slow
@pytest.mark.nuts
def test_the_bundled_stock_is_recovered(cli):
    result = cli("run", "simulated-grey", "--json")
    assert result.status == 0
    assert list(result.json["observations"]) == ["surveys", "total", "pregnancy", "ages"]
    truth, found = pd.read_csv(SIMULATED / "truth.csv"), result.json["abundance"]
    assert truth["total"].between(found["lower"], found["upper"]).mean() > 0.8
    assert list(result.json["stages"]) == ["pups", "1+"]


def test_a_wrong_fleet_is_refused_before_the_fit(cli, study):
    hunt = "\nremovals.nets = { ages = [0, 0] }\n[projection]\nharvest = 5\nfleets = { net = 1 }\n"
    found = cli("run", study(PLAIN, more=hunt))
    assert (found.status, len(found.err.splitlines())) == (2, 1)
    assert "projection.fleets" in found.err
    assert "nets" in found.err
