"""Ordinary files that are easily misread, and the hints that lead from a refusal to the answer."""

import gzip
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from tests.conftest import ROOT

CASES = ROOT / "tests" / "cases"
HEADERLESS = "--header-row 0 --year 2 --count 3"


def case(name):
    (path,) = CASES.glob(f"{name}[-.]*")
    return path


@pytest.mark.parametrize(("name", "growth"), [("a2", 1.03626), ("a3", 1.061898), ("a4", 0.991846)])
def test_a_life_table_has_its_growth(cli, name, growth):
    found = cli("matrix", case(name), "--json").json["growth_rate"]
    assert found == pytest.approx(growth, abs=5e-6)


@pytest.mark.parametrize(
    ("command", "name", "options", "said"),
    [
        ("matrix", "a1", "", "give their matrix"),
        ("matrix", "b1", "", "row 5, column 'value'"),
        ("matrix", "b2", "", "row 5, column 'value'"),
        ("matrix", "b3", "", "row 5, column 'value'"),
        ("matrix", "b4", "", "row 3, column 'value'"),
        ("matrix", "b5", "", "row 2, column 'value'"),
        ("fit", "c1", "", "--by scientificName"),
        ("fit", "c2", "--count popvalue", "--by ID"),
        ("fit", "d1", f"{HEADERLESS} --by 1", "--missing 999"),
        ("fit", "g1", "--model popan --groups none", "12 of its 59 animals come twice"),
        ("read", "g3", "", "groups or covariates"),
        ("read", "l1", "", "no column 'year'"),
        ("fit", "n1", "", "--yearly peak"),
    ],
)
def test_a_doubt_is_refused_by_name(cli, command, name, options, said):
    done = cli(command, case(name), *options.split())
    assert (done.status, said in done.err) == (2, True), done.err


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("h1", "", "--cv se"),
        ("h2", "--count log_count", "looks like logs"),
        ("o1", "", "and not 'n'"),
        ("o2", "", "and not 'pups'"),
        ("p1", "", "The count of 2020"),
        ("p2", "", "The count of 2020"),
        ("p4", "--catch catch", "index"),
        ("p5", "", "as in a die-off"),
    ],
)
def test_a_fit_warns_of_what_cannot_be(cli, name, options, said):
    assert said in cli("fit", "--details", case(name), *options.split()).err


@pytest.mark.parametrize("name", ["e1", "e2"])
def test_a_row_for_each_animal(cli, name):
    assert sb.read_ages(case(name)).caught.sum() == 80
    assert "0.7468" in cli("catch-curve", case(name), "--first-age", 0).out


def test_a_total_under_a_list_of_animals_is_no_animal(tmp_path):
    (tmp_path / "t.csv").write_text("id,age\nA1,1\nA2,1\nA3,4\nTotal,6\n")
    assert sb.read_ages(tmp_path / "t.csv").caught.tolist() == [2, 0, 0, 1]


def test_a_tally_under_another_name_is_not_taken_for_animals():
    table = pd.DataFrame({"year": [1, 1, 1, 2, 2], "age": [0, 1, 2, 0, 1], "bag": [9, 4, 2, 8, 4]})
    with pytest.raises(sb.InputError, match="catch='bag'"):
        sb.read_ages(table)
    assert sb.read_ages(table, catch="none").caught.tolist() == [2, 2, 1]


@pytest.mark.parametrize("name", ["f1", "f2", "f3"])
def test_histories_in_other_layouts(name):
    found = sb.read_histories(case(name), groups=[]).to_frame()
    assert found.equals(sb.read_histories(case("f0")).to_frame())
    assert found["freq"].sum() == 59


def test_an_animal_entered_twice_alike_counts_once():
    table = pd.read_csv(case("f1"))
    found = sb.read_histories(pd.concat([table, table[:2]]))
    assert found.frequency.sum() == 59
    assert "counted once: id 1, 2" in " ".join(found.notes)


def test_marks_live_dead_pairs_and_covariates():
    pairs = sb.read_histories(case("g2"))
    assert (pairs.occasions.size, "live-dead pairs" in pairs.notes[0]) == (4, True)
    assert sb.read_histories(case("g3"), groups=["m", "f"]).frequency.sum() == 9


def test_further_tables_are_joined_by_year():
    tables = [CASES / "i1-ice-row-names.csv", case("i2")]
    series = sb.read_series(CASES / "i1-counts.csv", covariates=tables, catch="bag")
    assert series.covariate("ice")[:2].tolist() == [26.71, 30.75]
    assert series.catch.tolist() == pd.read_csv(case("i2"))["bag"].tolist()


def test_any_table_takes_its_own_options_after_its_name(cli, tmp_path):
    rows = pd.read_csv(CASES / "i3-pregnancy-sample-size.csv")
    other = rows.set_axis(["born", "yes", "seen"], axis=1)
    pd.concat([other.assign(sea="N"), other.assign(sea="S", yes=0)]).to_csv(tmp_path / "p.csv")
    for pregnancy in (
        CASES / "i3-pregnancy-sample-size.csv",
        f"{tmp_path}/p.csv#year=born#pregnant=yes#sampled=seen#where=sea=N",
    ):
        tables = "--surveys", CASES / "i3-surveys.csv", "--pregnancy", pregnancy
        found = cli("read", CASES / "i3-catches.csv", *tables, "--json").json["tables"]["pregnancy"]
        assert [found[0][key] for key in ("first_year", "sampled", "rate")] == [2002, 20, 0.7]
    with pytest.raises(sb.InputError, match="no header with 'pupz'"):
        sb.read_series(f"{case('o2')}#count=pupz")
    (own := tmp_path / "own.csv").write_bytes(case("o2").read_bytes())
    assert "also an input" in cli("fit", f"{own}#count=pups", "--out", own).err


def test_sites_without_names_or_with_merged_years():
    assert [own.count[0] for own in sb.read_sites(case("j1"), by="site").values()] == [
        113,
        2565,
        609,
    ]
    merged = sb.read_sites(case("q2"), by="site")
    assert [own.count_year.tolist() for own in merged.values()] == [[*range(2000, 2006)]] * 2


@pytest.mark.parametrize("name", ["k1", "k2"])
def test_files_of_r_and_parquet(name):
    series = sb.read_series(case(name))
    assert (series.count_year[[0, -1]].tolist(), *series.count[[0, -1]]) == ([2001, 2008], 410, 530)


def test_what_r_itself_wrote():
    sites = sb.read_sites(case("simulated_sites"), by="site")
    assert [own.count.tolist() for own in sites.values()] == [[410], [30, 35]]
    assert sites["S"].count_year.tolist() == [2001, 2002]
    space = case("simulated_tables")
    series = sb.read_series(space, sheet="counts", covariates=f"{space}#ice")
    assert series.covariate("ice").tolist() == [1.5, 2, 3, 4]
    for name in "leslie", "bare":
        assert sb.read_matrix(f"{space}#{name}").values.tolist() == [[0, 0.4], [0.7, 0.9]]


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_a_huge_table_in_a_small_file_is_refused_within_a_cap_on_memory(tmp_path):
    pd.DataFrame({"year": np.zeros(3_000_000, "i1")}).to_parquet(tmp_path / "rows.parquet")
    with gzip.open(tmp_path / "packed.rds", "wb", 1) as file:
        file.write(b"X\n\0\0\0\3" + bytes(150_000_000))
    files = [*map(str, (case("simulated_billion_rows"), *tmp_path.iterdir()))]
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)\n"
        f"from sealbayes.cli import main\nfor file in {files}: main(['read', file])"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert said.count("over the limit") == 3, said


@pytest.mark.parametrize("rule", ["peak", "mean", "sum"])
def test_one_count_a_year(rule):
    table = pd.read_csv(case("n1")).assign(se=3.0)
    series, by_year = sb.read_series(table, yearly=rule), table.groupby("year")["pups"]
    assert series.count == pytest.approx(by_year.agg(rule.replace("peak", "max")).to_numpy())
    times = by_year.size().to_numpy()
    error = 3.0 * times ** {"peak": 0, "mean": -0.5, "sum": 0.5}[rule]
    assert series.to_frame()["se"].to_numpy() == pytest.approx(error)


@pytest.mark.parametrize("seed", range(30))
def test_contents_tell_a_grouping_from_repeats(seed):
    rng, years = np.random.default_rng(seed), np.repeat(np.arange(2000, 2012), 3)
    labels = np.tile([["Ann", "Bo", "Cy"], [1, 2, 3], [7.5, 9.5, 11.5]][seed % 3], 12)
    stock = np.repeat(rng.lognormal(rng.uniform(4, 9), 0.5, 12), 3)
    table = pd.DataFrame(
        {"year": years, "zork": labels, "count": stock * rng.lognormal(0, 0.15, 36)}
    )
    table = table.round().sample(frac=0.9, random_state=seed)
    assert sb.read_series(table).count.size == len(table)
    table.loc[table.zork == table.zork.iloc[0], "count"] *= 3
    with pytest.raises(sb.InputError, match="by='zork'"):
        sb.read_series(table)


@pytest.mark.parametrize(
    "path", sorted(CASES.glob("[a-oq][0-9]-*")), ids=lambda path: path.name[:14]
)
def test_every_hint_exists_and_gets_further(cli, path):
    for command in ("read", "fit", "trend", "matrix", "catch-curve"):
        if command in ("fit", "trend") and path.name[0] not in "cdlmn":
            continue
        first, known = cli(command, path), set(re.findall(r"--[\w-]+", cli(command, "--help").out))
        assert set(re.findall(r"--[a-z][\w-]+", first.err)) <= known, (command, first.err)
        hints = re.findall(
            r"--repeats|--(?:by|where|yearly|missing|cv|catch|header-row|year) (?:'[^']+'|[\w=-]+)",
            first.err.replace("--header-row 0 and number the columns: --year", "--year"),
        )
        for hint in hints if first.status == 2 and command != "fit" else ():
            extra = ["--header-row", 0] * ("--header-row 0" in first.err)
            then = cli(command, path, *shlex.split(hint), *extra)
            assert then.err != first.err, (command, hint)
            assert then.status == 0 or command != "read" or extra, (hint, then.err)
