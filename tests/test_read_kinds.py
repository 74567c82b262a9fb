"""Each kind of misreading, in tables unlike the cases; and ordinary tables that resemble them."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from tests.conftest import ROOT

YEARS = range(2005, 2015)
COUNTS = [410, 432, 455, 470, 440, 498, 510, 530, 525, 560]
ALIVE, BIRTHS = [1, 0.6, 0.5, 0.4, 0.2], [0, 0, 0.8, 1.2, 1]
HISTORIES = [f"{code:05b}" for code in range(1, 26)]


@pytest.fixture
def table(tmp_path):
    def write(*rows, name="t.csv"):
        lines = (row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write


def noisy(rows, spread=0.08):
    rng = np.random.default_rng(0)
    return [(*row[:-1], round(row[-1] * rng.lognormal(0, spread))) for row in rows]


def said(data):
    return " ".join(data.notes)


def histories_of(data):
    found = data.to_frame()
    return sorted(found["ch"].repeat(found["freq"]))


@pytest.mark.parametrize(
    ("title", "by", "sizes"),
    [
        ("", "1", {"A": (200, 1), "B": (500, 1)}),
        ("beestje", "beestje", {"A": (200, 1.2), "B": (1000, 0.83)}),
        ("scientificName", "scientificName", {"A": (500, 1), "B": (480, 1)}),
        ("plot", "plot", {name: (200 * 1.14**at, 1) for at, name in enumerate("ABCDEFGH")}),
    ],
)
def test_a_grouping_is_refused_with_the_option_that_parts_it(table, title, by, sizes):
    rows = [(k, y, n * g ** (y - 2005)) for y in YEARS for k, (n, g) in sizes.items()]
    rows = noisy(rows, 0.3 if len(sizes) > 2 else 0.08)
    path = table(f"{title},year,count", *rows)
    with pytest.raises(sb.InputError, match=f"by={by!r},"):
        sb.read_series(path)
    assert sb.read_sites(path, by=by)["B"].count.tolist() == [n for k, _, n in rows if k == "B"]


def test_series_that_take_turns_are_noted(table):
    rows = noisy([(y, "AB"[y % 2], (200, 5000)[y % 2]) for y in YEARS])
    assert "--by zork" in said(sb.read_series(table("year,zork,count", *rows)))
    rows = [(y, "AB"[y % 2], n) for y, n in zip(YEARS, COUNTS, strict=True)]
    assert not sb.read_series(table("year,zork,count", *rows)).notes


@pytest.mark.parametrize(("title", "form"), [("doy", "{}"), ("when", "visit {}"), ("x", "0.{}")])
def test_a_season_is_no_repeats_however_its_days_are_written(table, title, form):
    shares = enumerate([0.4, 0.7, 1, 0.8])
    rows = noisy([(y, form.format(10 * at + y - 1800), 500 * s) for at, s in shares for y in YEARS])
    path = table(f"year,{title},count", *sorted(rows))
    with pytest.raises(sb.InputError, match="yearly='peak'"):
        sb.read_series(path)
    peaks = [max(n for y, _, n in rows if y == year) for year in YEARS]
    assert sb.read_series(path, yearly="peak").count.tolist() == peaks


@pytest.mark.parametrize("seed", range(20))
def test_repeats_may_be_sorted_by_size_or_have_measurements(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 5
    counts = (np.repeat(rng.lognormal(6, 0.3, 15), size) * rng.lognormal(0, 0.3, 15 * size)).round()
    rows = pd.DataFrame({"year": np.repeat(np.arange(2000, 2015), size), "count": counts})
    rows["area_surveyed"] = rng.integers(90, 99, len(rows))
    assert sb.read_series(rows.sort_values(["year", "count"])).count.sum() == counts.sum()


def test_a_yearly_rule_that_mixes_sites_and_visits_is_noted(table):
    rows = [(y, site, visit, 100 * visit) for y in YEARS for site in "AB" for visit in (1, 2)]
    path = table("year,site,visit,count", *rows)
    for rule in "peak", "sum":
        assert "add --by site" in said(sb.read_series(path, yearly=rule))
    assert "add --by" not in said(sb.read_series(path, yearly="sum", where={"visit": 1}))


def test_a_season_that_new_year_cuts_is_noted(table):
    rows = [(date, 50) for y in YEARS for date in (f"{y}-12-20", f"{y + 1}-01-05")]
    assert "2005/2006 is cut" in said(sb.read_series(table("date,pups", *rows), yearly="peak"))


@pytest.mark.parametrize("form", ["{0}-08-01/{0}-08-15", "{0}-08-01/15", "{0}-08"])
def test_darwin_cores_dates(table, form):
    rows = [(form.format(y) if y % 2 else y, 400) for y in YEARS]
    assert sb.read_series(table("eventDate,individualCount", *rows)).years.tolist() == [*YEARS]


@pytest.mark.parametrize(("code", "scale"), [(999, 1), (9999, 8), (999, 100), (999.9, 0.1)])
def test_a_repeated_code_is_named_wherever_it_lies(cli, table, code, scale):
    rows = [(y, code if y % 3 == 0 else n * scale) for y, n in zip(YEARS, COUNTS, strict=True)]
    assert f"--missing {code}" in cli("read", path := table("year,count", *rows)).err
    assert sb.read_series(path, missing=code).count.size == 7


def test_nines_may_be_true(table):
    growing = [5, 9, 20, 45, 99, 99, 210, 400, 620, 999]
    assert not sb.read_series(table("year,count", *zip(YEARS, growing, strict=True))).notes
    path = table("year,count", "2001,5", "2002,99", "2003,99")
    with pytest.raises(sb.InputError, match="missing='none'"):
        sb.read_series(path)
    assert sb.read_series(path, missing="none").count.tolist() == [5, 99, 99]


@pytest.mark.parametrize(
    ("columns", "hint"),
    [
        ({"count": np.log10(COUNTS) - 1}, "looks like logs"),
        ({"count": np.log(COUNTS).round(1)}, "looks like logs"),
        ({"count": np.multiply(COUNTS, 100), "se": 12}, "--cv se%"),
        ({"count": COUNTS, "sst": [-9, -9, *range(8)]}, "--missing=-9"),
    ],
)
def test_values_on_another_scale_are_noted(columns, hint):
    assert hint in said(sb.read_series(pd.DataFrame({"year": YEARS, **columns})))


@pytest.mark.parametrize(
    ("read", "rows", "line"),
    [
        (sb.read_histories, ["1O101", *HISTORIES], 1),
        (sb.read_histories, [*HISTORIES, "l0101"], 26),
        (sb.read_ages, ["age,sex", "1,F", "1,F", "3,F", "pup,M"], 5),
        (sb.read_ages, ["age,count", "0,9", "1,5", "2,3", "older than that,4"], 5),
    ],
)
def test_a_bad_first_or_last_row_is_no_title_or_footer(table, read, rows, line):
    with pytest.raises(sb.InputError, match=f"row {line}, column"):
        read(table(*rows))


@pytest.mark.parametrize(
    ("header", "ages", "births"),
    [
        ("Age (years),Survivorship (lx),Fecundity (mx)", range(5), BIRTHS),
        ("age,Survival l(x),Daughters m(x)", range(5), BIRTHS),
        ("age,lx,mx", [f"{age}-{age + 1}" for age in range(5)], BIRTHS),
        ("age,lx,mx", range(5), ["", "-", *BIRTHS[2:]]),
    ],
)
def test_life_tables_as_printed(table, header, ages, births):
    matrix = sb.read_matrix(table(header, *zip(ages, ALIVE, births, strict=True)))
    growth = sb.analyse_matrix(matrix).growth_rate
    assert np.sum(np.multiply(ALIVE, BIRTHS) / growth ** np.arange(5)) == pytest.approx(1)


@pytest.mark.parametrize(
    "rows",
    [
        ["edad,supervivencia,fecundidad", "1,0.5,0", "2,0.8,1", "3,0,2"],
        ["0,1,0", "1,0.6,1", "2,0.5,2"],
        ["year,count,se", "2001,5,1", "2002,8,1", "2003,7,1"],
        ["stage,survival rate,births", "pup,0.5,0", "adult,0.9,0.4"],
        ["age,0,1,2", "lx,1,0.5,0.2", "mx,0,1,2"],
    ],
)
def test_a_square_table_of_rates_is_no_matrix(table, rows):
    with pytest.raises(sb.InputError, match="life table"):
        sb.read_matrix(table(*rows))


def test_survivorship_under_the_name_of_survival_is_noted(table):
    path = table("age,survival,fecundity", "0,1,0", "1,0.6,1", "2,0.3,2", "3,0,1")
    assert "name it lx" in said(sb.read_matrix(path))


def test_animals_of_one_station_are_not_one_animal(table):
    path = table("age,station", *[(at // 8, f"ST{at // 2}") for at in range(24)])
    assert sb.read_ages(path).caught.tolist() == [8, 8, 8]


@pytest.mark.parametrize(("title", "form"), [("PIT code", "985.{}1"), ("Tier", "{}")])
def test_an_animal_twice_under_any_header(table, title, form):
    rows = [(form.format(100 + at % 22), ch) for at, ch in enumerate(HISTORIES)]
    with pytest.raises(sb.InputError, match="3 of its 22 animals"):
        sb.read_histories(table(f"{title},ch", *rows))


def test_an_animal_twice_is_named_where_it_may_be_right(table):
    ages = table("id,age", "A,1", "B,1", "C,2", "A,3")
    assert "each row counts: id A" in said(sb.read_ages(ages))
    marks = table(*(f"/* T{at % 24} */ {ch} 1;" for at, ch in enumerate(HISTORIES)), name="t.inp")
    assert "each row counts: T0" in said(sb.read_histories(marks))


@pytest.mark.parametrize(
    ("titles", "marks"),
    [
        ("spring1,spring2,spring3,autumn1,autumn2", "01"),
        ("thaw,nesting,moult,rut,freeze", "01"),
        ("2016,2017,2018,2019,2020", ["", "X"]),
        ("t1,t2,t3,t4,t5", ["no", "yes"]),
    ],
)
def test_occasions_by_their_contents(table, titles, marks):
    rows = [(f"A{at}", *(marks[int(c)] for c in ch), at % 2) for at, ch in enumerate(HISTORIES)]
    found = sb.read_histories(table(f"id,{titles},sex", *rows))
    assert (histories_of(found), found.groups) == (HISTORIES, ("0", "1"))


def test_dated_occasions_are_put_in_order(table):
    titles = [f"2020-0{month}-01" for month in range(9, 4, -1)]
    assert histories_of(sb.read_histories(table(titles, *map(reversed, HISTORIES)))) == HISTORIES


def test_sites_with_hardly_an_animal_are_no_histories(cli, table):
    path = table("site,2016,2017,2018", "A,0,1,1", "B,0,0,1", "C,1,0,0", "D,12,15,20")
    assert len(cli("read", path, "--by", "site", "--json").json["sites"]) == 4


@pytest.mark.parametrize(
    ("name", "header", "form", "message"),
    [
        ("t.inp", "", "{0} {1} {2};", "groups or covariates"),
        ("t.txt", "", "{0} {2}\n{0} {2}", "could be animals, groups or a measurement"),
        ("t.csv", "ch,number", "{0},{1}", "'number' seems to count"),
    ],
)
def test_weights_and_frequencies_are_not_confused(table, name, header, form, message):
    rows = [form.format(ch, 1 + at % 7, 40 + at) for at, ch in enumerate(HISTORIES)]
    with pytest.raises(sb.InputError, match=message):
        sb.read_histories(table(header, *rows, name=name))


def test_a_title_hides_no_row_names_and_no_histories(table):
    series = sb.read_series(table("Pup counts,,", ",count,", "2001,5,", "2002,8,", "2003,7,"))
    assert (series.years[0], series.count.tolist()) == (2001, [5, 8, 7])
    found = sb.read_histories(table("Our seals", "", *(f"{ch} F" for ch in HISTORIES)))
    assert histories_of(found) == HISTORIES


def test_a_row_of_dashes_under_years_is_no_site(table):
    path = table("ID,2001,2002,2003", ",-,-,-", "101,5,6,7", "102,50,60,70")
    assert list(sb.read_sites(path, by="ID")) == ["101", "102"]


def test_a_thousands_point_between_tabs_is_asked_about(table):
    path = table("eventdate\tcount", "2001\t902", "2002\t986", "2003\t1.012")
    with pytest.raises(sb.InputError, match="decimal=','"):
        sb.read_series(path)
    assert sb.read_series(path, decimal=",").count.tolist() == [902, 986, 1012]


def test_a_tibble_with_local_dates_long_integers_and_a_list():
    series = sb.read_series(ROOT / "tests" / "cases" / "simulated_tibble.rds")
    assert series.count_year.tolist() == [2001, 2002, 2003, 2004]
    assert series.count.tolist() == [410, 411, 412, 413]
    assert series.covariate("ice").tolist() == [-1.5, -0.5, 0.5, 1.5]


def test_a_file_of_r_saved_as_text():
    series = sb.read_series(ROOT / "tests" / "cases" / "simulated_text.rds")
    assert (series.count_year.tolist(), series.count.tolist()) == ([2001, 2003], [410, 455])


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(2005, 2015), pd.period_range("2005", "2014", freq="Y")]
)
def test_parquet_with_years_that_pandas_encodes(tmp_path, index):
    rows = pd.DataFrame({"count": COUNTS, "shape": [[1, 2]] * 10}, index.rename("year"))
    rows.to_parquet(tmp_path / "t.parquet")
    series = sb.read_series(tmp_path / "t.parquet")
    assert (series.years.tolist(), series.count.tolist()) == ([*YEARS], COUNTS)
