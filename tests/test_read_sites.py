"""Tables of many sites, and covariates from a second table."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from tests.conftest import WEDDELL

pytestmark = pytest.mark.usefixtures("few_paths")

LONG = "site,year,count\nB,2001,5\nA,2001,7\nB,2002,6\nC,2001,\nA,2002,x\nD,2002,1\nTotal,2001,12\n"
MONTHS = [(year, month) for year in (2000, 2001, 2002) for month in range(1, 13)]
NAMES = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


@pytest.fixture
def file(tmp_path):
    def write(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def counts(sites):
    return {name: own.count.tolist() for name, own in sites.items()}


def test_the_subtotal_of_each_site_is_skipped_with_a_note(file):
    rows = "A,2001,5\nA,2002,6\nA,Total,11\nB,2001,7\nB,2002,9\n,Mean,8\nC,2001,4\nC,Total,4\n"
    sites = sb.read_sites(file("site,year,count\n" + rows), by="site")
    assert counts(sites) == {"A": [5, 6], "B": [7, 9], "C": [4]}
    assert "totals or footers: 4, 7, 9." in " ".join(sites["A"].notes)


def test_a_faulty_site_does_not_stop_the_rest(cli, file):
    sites = sb.read_sites(file(LONG), by="site")
    assert list(sites) == ["B", "A", "C", "D"]
    assert (sites["B"].count.tolist(), sites["B"].title) == ([5, 6], "t.csv, site B")
    assert "row 6, column 'count': 'x'" in str(sites["A"])
    assert isinstance(sites["C"], sb.InputError)
    result = cli("read", file(LONG), "--by", "site", "--json")
    assert result.json["rows"][0] == {"site": "B", "year": 2001, "count": 5, "se": None}
    assert "Left out as totals, by their names: Total" in result.err
    assert "Sites" in cli("read", file(LONG), "--by", "site").out


@pytest.mark.parametrize(
    ("text", "by", "message"),
    [
        (LONG, "place", "no column 'place'"),
        ("year,count,soi\n2001,5,1\n", "site", "no column 'site'"),
        ("site,year,n,pups\nA,2001,5,6\n", "site", "more than one column"),
        ("site,year,count\nA,2001,5\n,2002,6\n", "site", "row 3.*names nothing"),
        ("site;year;count\nA;2001;5\nB;2001;1.234\n", "site", "decimal="),
    ],
)
def test_a_fault_of_the_whole_table_is_raised(file, text, by, message):
    with pytest.raises(sb.InputError, match=message):
        sb.read_sites(file(text), by=by)


def test_one_sites_numbers_settle_the_decimal_mark_for_all(file):
    sites = sb.read_sites(file("site;year;count\nA;2001;5,5\nB;2001;1.234\n"), by="site")
    assert counts(sites) == {"A": [5.5], "B": [1234]}


def test_sites_are_not_taken_for_repeat_counts(file):
    path = file("colony,year,count\nA,2001,5\nB,2001,7\nA,2002,6\n")
    with pytest.raises(sb.InputError, match=r"by='colony'.*where={'colony': 'A'}.*repeats=True"):
        sb.read_series(path)
    assert sb.read_series(path, repeats=True).count.tolist() == [5, 7, 6]
    assert sb.read_series(path, where={"colony": "A"}).count.tolist() == [5, 6]


def test_spellings_are_one_site_unless_they_share_a_year(file):
    rows = "North,2001,1\nNorth,2002,2\nnorth.,2003,3\na,2001,4\nA,2001,5\n"
    sites = sb.read_sites(file("site,year,count\n" + rows), by="site")
    assert counts(sites) == {"North": [1, 2, 3], "a": [4], "A": [5]}
    assert len(sites["a"].notes) == 2


def test_a_wide_table_has_totals_errors_and_covariates_that_are_no_sites(file):
    table = pd.DataFrame({"year": [1, 2, 3], "A": [10, 20, 30], "A_se": 2, "B": [5, 7, 11]})
    table = table.assign(Coast=[15, 27, 41], soi=[-0.5, 1, 2], ice=[3, 1, 9], notes="fog", Total=99)
    sites = sb.read_sites(table, by="site", not_counts=["ice"])
    assert counts(sites) == {"A": [10, 20, 30], "B": [5, 7, 11]}
    assert (sites["A"].se.tolist(), np.isnan(sites["B"].se).all()) == ([2, 2, 2], True)
    assert set(sites["B"].covariates) == {"soi", "ice"}
    assert "sum others: Coast, Total" in " ".join(sites["A"].notes)
    assert sb.read_series(table, where={"site": "Coast"}).count.tolist() == [15, 27, 41]


@pytest.mark.parametrize(
    "text",
    [
        ",Gulf,,Front,\nYear,N,SE,N,SE\n2001,5,1,7,2\n2002,6,1,8,2\n2003,6,1,8,2\n",
        "Year,Gulf,,Front,\n,N,SE,N,SE\n2001,5,1,7,2\n2002,6,1,8,2\n2003,6,1,8,2\n",
        "area,what,X2001,X2002,X2003\nGulf,n,5,6,6\nGulf,se,1,1,1\nFront,n,7,8,8\nFront,se,2,2,2",
    ],
)
def test_an_estimate_and_an_se_for_each_area(file, text):
    sites = sb.read_sites(file(text), by="area")
    assert counts(sites) == {"Gulf": [5, 6, 6], "Front": [7, 8, 8]}
    assert [own.se[0] for own in sites.values()] == [1, 2]


def test_other_kinds_of_table_are_split_too(cli, file):
    stages = file("beach,year,pups,cows\nA,2001,5,6\nB,2001,7,8\n")
    rows = cli("read", stages, "--model", "two-sex", "--by", "beach", "--json").json["rows"]
    assert [(row["beach"], row["adult_females"]) for row in rows] == [("A", 6), ("B", 8)]
    assert "no one table to split" in cli("read", stages, "--model", "harp", "--by", "beach").err
    ages = file("sex,age,catch\nf,1,5\nm,1,7\nf,2,3\n")
    rows = cli("read", ages, "--by", "sex", "--json").json["rows"]
    assert [(row["sex"], row["catch"]) for row in rows] == [("f", 5), ("f", 3), ("m", 7)]


@pytest.mark.parametrize(
    "text",
    [
        "year,month,soi\n" + "".join(f"{y},{m},{y % 10 * 100 + m}\n" for y, m in MONTHS),
        "date;soi\n" + "".join(f"{y}-{m:02};{y % 10 * 100 + m}\n" for y, m in MONTHS),
        "date,soi\n" + "".join(f"01/{m:02}/{y},{y % 10 * 100 + m}\n" for y, m in MONTHS),
        f"YEAR,{NAMES}\n"
        + "".join(
            f"{y},{','.join(str(y % 10 * 100 + m) for m in range(1, 13))}\n"
            for y in (2000, 2001, 2002)
        ),
    ],
    ids=["long", "year-month", "dates", "wide"],
)
def test_a_monthly_table_is_averaged_and_lagged(file, text):
    def soi(**how):
        table = {"file": file(text, "soi.csv"), **how}
        return sb.read_series(file("year,count\n2000,5\n2002,6\n"), covariates=table).covariate(
            "soi"
        )

    np.testing.assert_equal(soi(months="Sep-Nov"), [10, 110, 210])
    np.testing.assert_equal(soi(months=[9, 10, 11], lag=1), [np.nan, 10, 110])
    np.testing.assert_equal(soi(months="12-1"), [np.nan, (12 + 101) / 2, (112 + 201) / 2])
    with pytest.raises(sb.InputError, match="months='9-11'"):
        soi()
    with pytest.raises(sb.InputError, match="months cannot be"):
        soi(months="9-13")


def test_a_year_that_lacks_a_month_has_no_mean(file):
    soi = file("year,month,soi\n2000,9,1\n2000,10,3\n2001,9,5\n2001,10,-999.9\n", "soi.csv")
    table = {"file": soi, "months": "9,10", "missing": -999.9}
    series = sb.read_series(file("year,count\n2000,5\n2001,6\n"), covariates=table)
    np.testing.assert_equal(series.covariate("soi"), [2, np.nan])
    assert "have no value: 2001" in series.notes[-1]


def test_a_fit_with_joined_covariates_is_the_fit_with_them_in_the_table(cli, tmp_path):
    table = pd.read_csv(WEDDELL)
    table[["year", "count", "se"]].to_csv(tmp_path / "counts.csv", index=False)
    index = pd.DataFrame({"year": table["year"] - 1, "index": table["soi"]})
    index[::-1].to_csv(tmp_path / "index.csv", index=False)
    how = ("--covariates", "soi", "--seed", 1, "--draws", 50, "--json")
    joined = ("--covariate-table", tmp_path / "index.csv", "--covariate-lag", 1)
    result = cli("fit", tmp_path / "counts.csv", *joined, "--covariate-name", "soi", *how)
    assert result.json["parameters"] == cli("fit", WEDDELL, *how).json["parameters"]
    assert "1 year before" in result.err
    assert "describes a --covariate-table" in cli("read", WEDDELL, "--months", "9").err


def test_a_schedule_is_read_like_any_table(cli, file, weddell_set, tmp_path):
    sb.save(weddell_set, tmp_path / "fit.nc")
    first = weddell_set.series.first_open_year
    plan = file(f"Plan\nSeason;Catch;Remark\n{first}/{first + 1};1,000;a\n{first + 1};20;b\n")
    soi = file(f"year;soi\n{first + 1};1,000\n{first + 2};0,500\n", "soi.csv")
    project = ("project", tmp_path / "fit.nc", "--seed", 1, "--years", 2, "--json")
    assert "--decimal" in cli(*project, "--schedule", plan).err
    found = cli(*project, "--schedule", plan, "--future-covariates", soi, "--decimal", ",").json
    soi = file(f"year,soi\n{first + 1},1\n{first + 2},0.5\n", "soi.csv")
    plain = cli(*project, "--schedule", "1,20", "--future-covariates", soi).json
    assert found["scenarios"][0]["median"] == plain["scenarios"][0]["median"]


def test_sites_named_like_errors_can_be_kept_and_a_catch_is_no_site(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text("year,North,North_se,SE,Lower,catch\n2000,50,2,90,20,1\n2001,55,3,41,70,4\n")
    sites = sb.read_sites(path, by="site", se="none")
    counts = {site: series.count.tolist() for site, series in sites.items()}
    assert counts == {"North": [50, 55], "SE": [90, 41], "Lower": [20, 70]}
    assert np.isnan(sites["North"].se).all()
