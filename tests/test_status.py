"""Trends, declines and the totals of many sites."""

import json

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.advice import red_list
from sealbayes.batch import local
from sealbayes.common.findings import with_code
from tests.conftest import ROOT
from tests.region_simulation import percent_a_year, region_table
from tests.test_trend import steady

FIXTURES = ROOT / "tests" / "fixtures"
SITES = {"by": "site", "total_by": "region", "seed": 1}
TABLE, TRUTHS = region_table(3, regions=2, sites=5, years=16, surveyed=0.6)


def exact(rate, years=31):
    counts = 5000 * (1 + rate) ** np.arange(years)
    return pd.DataFrame({"year": 1990 + np.arange(years), "count": counts, "se": counts / 200})


@pytest.mark.parametrize(
    ("rate", "criterion", "category"),
    [
        (-0.01, "A2", "none"),
        (-0.017, "A2", "VU"),
        (-0.03, "A2", "EN"),
        (-0.03, "a1", "VU"),
        (-0.06, "A2", "CR"),
    ],
)
def test_a_steady_fall_has_its_closed_form(rate, criterion, category):
    status = sb.trend(exact(rate), generation_time=10, criterion=criterion, seed=1)
    assert status.trend["median"] == pytest.approx(100 * rate, abs=0.03)
    assert status.decline["median"] == pytest.approx(100 * (1 - (1 + rate) ** 30), abs=1)
    assert status.decline["categories"][category] > 0.99
    assert (status.decline["years"], status.decline["projected_years"]) == (30, 0)
    assert str(status).startswith(
        f"From 1990 to 2020 the population fell by about {-100 * rate:.1f}%"
    )


def test_each_category_begins_at_its_limit_and_the_span_is_at_least_ten_years():
    found = red_list.categories(np.array([-5, 29.9, 30, 50, 79.9, 80, 99, 10]), "A2")
    assert found == {"CR": 0.25, "EN": 0.25, "VU": 0.125, "none": 0.375}
    assert [red_list.span(years) for years in (2, 9.5, 14)] == [10, 28, 42]


def test_a_window_takes_its_own_years_and_a_short_series_is_projected():
    table = steady(30, 0.05)
    table["count"] *= np.exp(-0.12 * (table.year - 2015).clip(0))
    early, late = (
        sb.trend(table, first_year=a, last_year=b, seed=1) for a, b in ((2000, 2014), (2016, 2029))
    )
    assert [early.trend["median"], late.trend["median"]] == pytest.approx([5.1, -6.8], abs=0.6)
    turned = steady(40, 0.1)
    turned["count"] *= np.exp(-0.2 * (turned.year - 2028).clip(0))
    assert str(sb.trend(turned, seed=1)).startswith("The trend has turned: after 2029 the pop")
    assert "turned" not in str(sb.trend(steady(40, 0.1), seed=1))
    decline = sb.trend(table, species="grey-seal", seed=1).decline
    assert (decline["from"], decline["to"], decline["projected_years"]) == (2000, 2042, 13)
    assert "5 are projected" in str(sb.trend(table, first_year=2020, last_year=2034, seed=1))


@pytest.mark.parametrize(
    "name",
    [
        "format1_simulated_set",
        "format1_simulated_ices_fit",
        "format1_simulated_two_sex_fit",
        "format4_simulated_integrated",
    ],
)
@pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
def test_any_saved_fit_gives_the_slope_of_its_own_draws(name):
    path = FIXTURES / f"{name}.nc"
    fit, status = sb.load(path), sb.trend(path, generation_time=20)
    inside = fit.series.years <= status.trend["to"]
    slopes = np.polyfit(fit.series.years[inside], np.log(fit._draws["abundance"]).T[inside], 1)[0]
    assert status.trend["median"] == pytest.approx(100 * np.expm1(np.median(slopes)), abs=1e-3)
    assert status.decline["years"] == 60


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["--from", 1980], "counts begin in 1990"),
        (["--from", 2010, "--to", 2005], "spans no time"),
        (["--criterion", "A1"], "needs --generation-time"),
        (["--species", "grey", "--generation-time", 9], "drop one"),
        (["--species", "otter"], "choose from"),
        (["--total-by", "region"], "Name their column with --by"),
        (["--workers", 2], "is for many sites"),
        (["--out", "a.nc"], "End the name"),
    ],
)
def test_a_faulty_question_is_refused(cli, tmp_path, arguments, fault):
    exact(-0.02).to_csv(tmp_path / "t.csv", index=False)
    done = cli("trend", tmp_path / "t.csv", *arguments)
    assert (done.status, fault in done.err) == (2, True)


def test_the_command_takes_a_table_a_study_and_a_fit(cli, tmp_path):
    exact(-0.02).to_csv(path := tmp_path / "t.csv", index=False)
    options = "--generation-time", 10, "--counted-share", 0.5, "--set-prior", "r=0"
    found = cli("trend", path, *options, "--json", "--out", tmp_path / "all").json
    assert {"from", "to", "median", "lower", "upper"} <= found["trend"].keys()
    assert sum(found["decline"]["categories"].values()) == pytest.approx(1)
    assert found["abundance"]["median"][0] == pytest.approx(10_000, rel=0.02)
    assert {p.name for p in (tmp_path / "all").iterdir()} == {
        "trends.csv",
        "result.json",
        "trends.png",
    }
    assert cli("trend", "weddell").out.startswith("From ")
    cli("fit", path, "--model", "trend", "--out", tmp_path / "f.nc")
    assert cli("trend", tmp_path / "f.nc", "--json").json["trend"]["median"] == pytest.approx(
        -2, abs=0.03
    )
    assert "is a saved fit" in cli("trend", tmp_path / "f.nc", "--counted-share", 0.5).err


@pytest.fixture(scope="module")
def regions():
    return sb.trend(TABLE, **SITES, generation_time=4, model=sb.Trend(counted_share=0.5))


def test_totals_are_the_sums_of_their_sites(regions):
    assert list(regions.totals) == ["R0", "R1", "all"]
    for total in regions.totals.values():
        yearly = total.abundance()
        assert yearly["lower"].iloc[-1] < total.nmin < yearly["median"].iloc[-1]
        assert total.pbr == pytest.approx(0.03 * total.nmin)
    wide = sb.trend(TABLE, **SITES, first_year=1995, last_year=2010)
    halved = regions.abundance()["median"].to_numpy() / 2
    assert halved == pytest.approx(wide.abundance()["median"], rel=0.02)
    sites = pd.DataFrame({name: own.abundance()["median"] for name, own in wide.groups.items()})
    assert sites.sum(axis=1).to_numpy() == pytest.approx(wide.abundance()["median"], rel=0.04)
    counted = sites.where(TABLE.pivot(index="year", columns="site", values="count").notna())
    share = counted.sum(axis=1) / sites.sum(axis=1)
    assert wide.abundance()["counted"].to_numpy() == pytest.approx(share.to_numpy(), abs=1e-4)


@pytest.mark.slow
@pytest.mark.in_ci
def test_the_bands_of_small_regions_hold_their_true_totals():
    # One region's years err together, so it takes many to measure this.
    held, errors = [], []
    for seed in range(6):
        table, truths = region_table(seed, regions=2, sites=5, years=16, surveyed=0.6)
        totals = sb.trend(table, **SITES, draws=500, workers=1).totals
        for name, truth in truths.items():
            yearly = totals[name].abundance()
            held += list(truth.between(yearly["lower"], yearly["upper"]))
            errors.append(totals[name].trend["median"] - percent_a_year(truth))
    assert np.sqrt(np.mean(np.square(errors))) < 1
    assert np.mean(held) == pytest.approx(0.95, abs=0.05)


def test_every_site_counts_and_a_thin_one_follows_its_region():
    rng, years = np.random.default_rng(1), np.arange(2000, 2021)
    rows = [(f"s{n}", y, rng.poisson(2000 * 0.92 ** (y - 2000))) for n in range(6) for y in years]
    rows += [("twice", 2000, 500), ("twice", 2002, 430), ("once", 2010, 90)]
    rows += [
        ("new", year, count) for year, count in zip(years[-5:], [0, 0, 4, 15, 40], strict=True)
    ]
    rows += [
        ("gone", year, count)
        for year, count in zip(years[:7], [60, 30, 9, 2, 0, 0, 0], strict=True)
    ]
    rows += [("empty", 2005, 0), ("empty", 2015, 0)]
    table = pd.DataFrame(rows, columns=["site", "year", "count"])
    status = sb.trend(table, by="site", first_year=2000, last_year=2020, seed=1)
    assert (len(status.groups), status.errors, status.diagnostics.ok) == (11, {}, True)
    last = {name: own.abundance()["median"][2020] for name, own in status.groups.items()}
    assert last["twice"] == pytest.approx(500 * 0.92**20, rel=0.3)
    assert (last["gone"] < 3, last["empty"] < 1, last["new"] > 10) == (True, True, True)
    assert status.trend["median"] == pytest.approx(-8, abs=0.5)


def test_the_slips_of_many_sites_make_one_warning():
    rng, years = np.random.default_rng(1), np.arange(2000, 2016)
    counts = rng.poisson(2000, (6, years.size))
    counts[[1, 4], [5, 9]] *= 10
    rows = [
        (f"s{n}", y, c) for n, own in enumerate(counts) for y, c in zip(years, own, strict=True)
    ]
    status = sb.trend(pd.DataFrame(rows, columns=["site", "year", "count"]), by="site", seed=1)
    (said,) = with_code(status.warnings, "slip")
    assert ("s1 in 2005" in said, "s4 in 2009" in said) == (True, True)
    assert status.groups["s1"].warnings[-1].code == "slip"


def test_a_change_of_method_is_shared_by_the_sites():
    table = TABLE.assign(count=TABLE["count"] * np.where(TABLE.year >= 2003, 2, 1))
    status = sb.trend(table, **SITES, model=sb.Trend(method_changes=[2003]))
    assert status.trend["median"] == pytest.approx(percent_a_year(sum(TRUTHS.values())), abs=2)


def test_a_run_resumes_and_does_not_depend_on_its_workers(cli, tmp_path, monkeypatch):
    TABLE.to_csv(tmp_path / "t.csv", index=False)
    command = "trend", tmp_path / "t.csv", "--by", "site", "--total-by", "region", "--json"
    first = cli(*command, "--out", tmp_path / "o").json
    assert cli(*command, "--workers", 1, "--seed", first["seed"]).json == first
    (tmp_path / "o" / "trends" / "1-0.npy").write_bytes(b"damaged")
    again = cli(*command, "--out", tmp_path / "o")
    assert (again.json == first, "1 of 2 groups of sites are kept" in again.err) == (True, True)
    monkeypatch.setattr(local, "run", None)
    assert cli(*command, "--out", tmp_path / "o").json == json.loads(
        (tmp_path / "o" / "result.json").read_text()
    )
    assert len(pd.read_csv(tmp_path / "o" / "trends.csv")) == 13


@pytest.mark.slow
def test_a_cluster_gives_the_local_totals():
    distributed = pytest.importorskip("distributed")
    own = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **own) as cluster:
        there = sb.trend(TABLE, **SITES, scheduler=cluster.scheduler_address)
    assert there.table().equals(sb.trend(TABLE, **SITES).table())


def test_a_site_that_cannot_be_read_or_lies_in_two_regions_is_named():
    table = TABLE.astype({"count": object})
    table.loc[table.site == "R0 S1", "count"] = -4
    status = sb.trend(table, **SITES)
    assert list(status.errors) == ["R0 S1"]
    assert status.warnings[0].code == "sites_left_out"
    with pytest.raises(sb.InputError, match="has more than one region"):
        sb.trend(TABLE.assign(site=TABLE.site.str[3:]), **SITES)


def test_the_plots_show_what_was_found(regions):
    assert len(sb.plot.trend(regions).figure.axes) == 5
    assert [own.get_text() for own in sb.plot.regions(regions).get_yticklabels()][-1] == "All sites"
    labels = [own.get_text() for own in sb.plot.decline(regions).texts]
    assert f"VU\n{regions.decline['categories']['VU']:.0%}" in labels


def test_steller_regions_have_the_trends_of_plain_interpolation(field_data):
    path = field_data / "steller_western_pups.csv"
    status = sb.trend(path, **SITES, first_year=2003, last_year=2016)
    plain = {
        "W ALEU": -7.3,
        "C ALEU": -1.6,
        "E ALEU": 2.7,
        "W GULF": 3.6,
        "C GULF": 4.2,
        "E GULF": 4.2,
    }
    assert {name: status.totals[name].trend["median"] for name in plain} == pytest.approx(
        plain, abs=1.5
    )
    assert (len(status.groups), status.pbr, status.diagnostics.ok) == (72, None, True)
