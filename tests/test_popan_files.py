import io

import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.io.tables.readers.histories import read_histories
from tests.conftest import ROOT, WEDDELL
from tests.popan_simulation import TRUTH
from tests.test_docs import blocks

EXAMPLE = ROOT / "data" / "weddell_histories_simulated.csv"
POPAN = ("--model", "popan")
QUICK = (*POPAN, "--survival", "group", "--capture", "group", "--entry", "constant")


def written(tmp_path, text, name="marks.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_table_a_frame_and_a_mark_file_say_the_same(tmp_path):
    table = "ch,sex,freq,lost,tag\n0011,f,3,0,a\n0011,m,1,,b\n0100,f,2,1,c\n0011,f,1,0,d\n"
    mark = "/* two; groups\n over two lines */\n0011 4 1; /* x */\n/* 7 */ 0100  -2 0 ;\n"
    expected = [["0011", 4, 0, "f"], ["0100", 2, 1, "f"], ["0011", 1, 0, "m"]]
    for found in (
        read_histories(written(tmp_path, table)),
        read_histories(pd.read_csv(io.StringIO(table), dtype={"ch": str})),
        read_histories(written(tmp_path, mark, "marks.inp"), groups=["f", "m"]),
    ):
        assert found.to_frame().to_numpy().tolist() == expected
    assert read_histories(tmp_path / "marks.inp").groups == ("1", "2")
    assert read_histories(tmp_path / "marks.inp", groups=[]).frequency.tolist() == [5, 2]


def test_a_dot_drops_an_occasion_and_joins_its_intervals(tmp_path):
    found = read_histories(written(tmp_path, "ch\n1.01\n0.11\n0.00\n"), intervals=[2, 3, 4])
    assert found.occasions.tolist() == [1, 3, 4]
    assert found.intervals.tolist() == [5, 4]
    assert "1 histories have no capture" in found.notes[-1]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "ch\n0110\n011\n1010\n", "row 3, column 'ch': '011' has 3 occasions"),
        ("a.csv", "ch\n1010\n11\n110\n", "stripped the leading zeros"),
        ("a.csv", "ch\n1.01E+11\n1\n", "turned into a number"),
        ("a.csv", "ch\n101.0\n110.0\n", "turned into a number"),
        ("a.csv", "ch\n0120\n0110\n", "is not a history"),
        ("a.csv", "ch,sex\n0110,f\nO110,f\n", "'O110' is not a history"),
        ("a.csv", "ch\n0110\nO110\n", "row 3, column 'ch': 'O110' is not a history"),
        ("a.csv", "ch\n01.0\n0110\n", "A dot must be in all"),
        ("a.csv", "ch,freq\n0110,-2\n", "is negative"),
        ("a.csv", "ch,freq\n0110,2.5\n", "not a whole number"),
        ("a.csv", "ch,freq\n0110,\n", "is missing"),
        ("a.csv", "ch,sex\n0110,\n0110,f\n", "--groups none"),
        ("a.csv", "year,ch\n2001,011\n2002,011\n", "--by year"),
        ("a.csv", "ch,intervals\n011,1 2 3\n", "need 2 intervals"),
        ("a.csv", "marks\n0110\n", "Head the histories ch"),
        ("a.csv", "ch\n100\n010\n", "no animal was caught twice"),
        ("a.csv", "ch\n11\n01\n", "at least 3"),
        ("a.csv", "ch\n110\n011\n", "too few"),
        ("a.inp", "0110 1;\n/* open\n0111 2;", "row 2: a comment is never closed"),
        ("a.inp", "0110 1 2;\n0111 2;", "row 2: has 1 numbers"),
        ("a.inp", "0110 1 23;\n0110 1 25;", "groups or covariates"),
        ("a.inp", "0110 1.5;", "not a whole number"),
    ],
)
def test_bad_histories_get_one_line(cli, tmp_path, name, text, message):
    result = cli("fit", written(tmp_path, text, name), *POPAN)
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert message in result.err


def test_a_frame_of_numbers_has_lost_its_zeros():
    with pytest.raises(sb.InputError, match="dtype=str"):
        read_histories(pd.read_csv(io.StringIO("ch\n0011\n1010\n")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", EXAMPLE, *POPAN, "--covariates", "soi"), "--covariates does not apply"),
        (("fit", EXAMPLE, *POPAN, "--scale", 0), "--scale does not apply"),
        (("read", EXAMPLE, *POPAN, "--count", "n"), "--count does not apply"),
        (("fit", EXAMPLE, *POPAN, "--by", "year", "--out", "fit.nc"), "End the name"),
        (("fit", WEDDELL, "--by", "year"), "two purposes"),
        (("read", WEDDELL, "--groups", "a"), "--groups applies only"),
    ],
)
def test_flags_of_the_other_kind_are_refused(cli, arguments, message):
    result = cli(*arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_yearly_counts_go_straight_into_the_gompertz_fit(cli, tmp_path):
    marks = written(tmp_path, EXAMPLE.read_text() + "2007,mother,100,9,0,3 3\n")
    arguments = ("fit", marks, *QUICK, "--by", "year", "--share", "unknown=0.38,0.03")
    result = cli(*arguments, "--out", tmp_path / "counts.csv")
    assert result.status == 0
    assert result.out == (tmp_path / "counts.csv").read_text("utf-8-sig")
    assert result.out.startswith("year,count,se\n")
    assert "year 2007 has no count" in result.err
    series = sb.read_series(tmp_path / "counts.csv")
    assert series.count_year.tolist() == list(TRUTH)
    for count, se, (mothers, unknown) in zip(series.count, series.se, TRUTH.values(), strict=True):
        assert abs(count - mothers - 0.38 * unknown) < 3 * se
    assert cli("fit", tmp_path / "counts.csv", "--seed", 1, "--json").json["diagnostics"]["ok"]

    groups = cli(*arguments, "--json").json["groups"]
    assert list(groups["2007"]) == ["error"]
    assert {groups[year]["occasions"] for year in ("2001", "2002")} == {5, 6}
    first = groups["2001"]
    assert list(first["parameters"]["superpopulation"]) == ["estimate", "se", "lower", "upper"]
    assert first["models"][0].keys() >= {"name", "weight", "log_evidence", "log_evidence_error"}
    assert first["diagnostics"]["ok"] is True


def test_read_and_the_printed_tables(cli, tmp_path):
    rows = cli("read", EXAMPLE, *POPAN, "--by", "year", "--json").json["rows"]
    assert list(rows[0]) == ["year", "ch", "freq", "lost", "group"]
    lines = [f"{row['ch']} {row['freq']};" for row in rows if row["year"] == "2001"]
    marks = written(tmp_path, "\n".join(lines), "marks.inp")
    assert rows[0]["ch"] in cli("read", marks).out
    result = cli("fit", "--details", marks, "--capture", "time", "--entry", "time")
    assert result.status == 0
    assert "confounded" in result.out
    assert "Confounded, so not reported: superpopulation" in result.err


def test_the_documented_example(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec("".join(blocks("docs/models/popan.md", "python")), names)
    assert names["fit"].diagnostics.ok
