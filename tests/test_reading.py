import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common import limits
from tests.simulated import gompertz_table


@pytest.fixture
def read(tmp_path):
    def from_text(content, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sb.read_series(path, **options)

    return from_text


def test_a_dataframe_with_years_as_its_index():
    table = gompertz_table(1, gaps=0.2)
    series = sb.read_series(table.set_index("year"))
    pd.testing.assert_frame_equal(series.to_frame(), table)


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        ('year,count\n2000,"1,234"\n2001,987\n', {}, [1234, 987]),
        ("year,count\n2000,1.234\n2001,987\n", {}, [1.234, 987]),
        ("year;count;se\n2000;1.234;5,5\n2001;987;4\n", {}, [1234, 987]),
        ("year;count\n2000;1 234,5\n2001;1\u00a0000\n", {}, [1234.5, 1000]),
        ("year;count\n2000;1.234\n2001;987\n", {"decimal": ","}, [1234, 987]),
        ('"year" "count"\n"1" 2000 5\n"2" 2001 0\n', {}, [5, 0]),
        ("year,count\n2000.0,5\n2001,6\nTotal,11\n", {}, [5, 6]),
        ("# year count\n2000 5\n2001 6\n", {}, [5, 6]),
        ('year,count,remark\n2000,5,"fog,\nthen sun"\n2001,6,\n', {}, [5, 6]),
    ],
)
def test_numbers_as_people_write_them(read, text, options, counts):
    assert list(read(text, **options).count) == counts


@pytest.mark.parametrize("column", ["cv\n2000,200,0.1", "CV%\n2000,200,10", "cv\n2000,200,10%"])
def test_a_cv_becomes_an_se(read, column):
    assert read(f"year,count,{column}").se == pytest.approx([20])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("n,CV\n2000,200,10", {"cv": "CV%"}),
        ("n\n2000,200 (20)", {"se": "n"}),
        ("n\n2000,200 (0.1)", {"cv": "n"}),
    ],
)
def test_an_option_settles_what_an_error_is(read, text, options):
    with pytest.raises(sb.InputError, match="cv="):
        read(f"year,{text}")
    assert read(f"year,{text}", **options).se == pytest.approx([20])


def test_catches_are_summed_and_the_last_may_be_unknown(read):
    series = read("year,count,a,b\n2000,,1,2\n2001,50,3,4\n2002,60,,\n", catch=["a", "b"])
    np.testing.assert_array_equal(series.catch, [3, 7, np.nan])
    assert series.first_open_year == 2002


def test_repeat_counts_and_skipped_rows_are_noted(read):
    series = read("Seals\nyear,count\n2000,5\n2000,6\n#2001,7\n")
    assert "1, 5" in series.notes[0]
    assert "several counts" in series.notes[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("year,count\n", {}, "no rows"),
        ("year,weddell\n2000,5\n", {}, "no column 'count'.*count="),
        ("2000,5\n2001,6\n", {}, "no column 'year'"),
        ("year,count,Count\n2000,5,6\n", {"count": "COUNT"}, "two columns"),
        ("year,count\n2000,5\n\n2001,about 6\n", {}, "row 4, column 'count': 'about 6' is not a"),
        ("year,count\n2000,inf\n", {}, "not a number"),
        ("year,count\n2000,-1\n", {}, "row 2.*negative"),
        ("year,count,se\n2000,5,-1\n", {}, "column 'se'.*negative"),
        ("year,count\n2000.5,5\n", {}, "not a year"),
        ("year,count\n2000,5\n,6\n", {}, "empty cell is not a year"),
        ("year,count\n2000,5\nlast,6\n", {}, "'last' is not a year"),
        ("year,count\n2002,5\n20003,5\n", {}, "'20003' is not a year"),
        ("year,count\n2002,5\n203,5\n2004,5\n", {}, "'203'.*limit"),
        ("year,count\n98,5\n99,5\n00,5\n", {}, "century"),
        ("year,count\n2000,1,234\n2001,1,300\n", {}, "row 2: has 3 cells"),
        ("year count se\n2000 5\n", {}, "row 2: has 2 cells"),
        ("year;count\n2000;1.234\n", {}, "decimal="),
        ('year,count,x\n2000,5,"open\n2001,6,\n2002,7,\n', {}, "quotation"),
        ("year,count,se%\n2000,500,12\n", {"se": "se%"}, "cv="),
        ("year,count,cv\n2000,500,12\n", {}, "percentage"),
        ("year,count,se,cv\n2000,5,1,0.2\n", {}, "se= or cv="),
        ("year,count,c\n2000,5,1\n2002,5,1\n", {"catch": "c"}, "no catch for 2001"),
        ("year,count,a,b\n2000,5,1,\n", {"catch": ["a", "b"]}, "'b' has no catch for 2000"),
        ("year,count,c\n2000,5,1\n2000,6,2\n", {"catch": "c"}, "differs from another row"),
        ("year,count,c\n2000,5,1\n", {"catch": ["c", "C"]}, "two purposes"),
        ("year,pups,estimate\n2000,5,6\n", {}, "'pups', 'estimate'. Name one with count="),
        ("year,North,South,Total\n2000,5,6,11\n", {}, "'North', 'South', 'Total'"),
        ("year,stage,count\n2000,pup,5\n2000,adult,9\n", {}, "where={'stage': 'pup'}"),
        ("year,pups,adults\n2000,5,6\n", {}, "more than one column could be the count"),
        ("year,count,,year,count\n2000,5,,1990,6\n", {}, "give its number.*1, 4"),
        ("year,count\n2000,-999\n", {}, "missing=-999"),
        ("year,count\n2000,12k\n", {}, "'12k' is not a number"),
        ("year,count\n2000,500 (20)\n", {}, "an SE, a CV or a footnote"),
        ("year,count\n2000-2005,5\n", {}, "not a year"),
        ("year,count\n1990s,5\n", {}, "not a year"),
        ("date,count\n37179,5\n", {}, "'37179' is not a year"),
        ("year,2001,20002,2003,2004,2005\nn,1,2,3,4,5\n", {}, "column 3: '20002' is not a year"),
        ("year,n,lower,upper\n2000,5,6,7\n", {}, "does not enclose"),
        ("year,n,lower,upper\n2000,5,,7\n", {}, "one of its two limits"),
        ("year,n,lower,upper\n2000,5,4,7\n", {"lower": "lower"}, "lower= with upper="),
        ("year,count\n2000,5\n", {"level": 90}, "no limits for level="),
        ("year,count\n2000,5\n", {"sheet": 2}, "has no sheets"),
        ("year,count\n2000,5\n", {"encoding": "zip"}, "no encoding"),
        ("year,count\n2000,5\n", {"where": {"site": "a"}}, "no column 'site'.*where="),
        ("year,count\n" + "2000,5\n" * 5001, {}, "limit of 5,000 rows"),
        (b"PK\x03\x04", {}, "cannot be opened as a workbook"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_faulty_tables_are_refused_with_the_cause(read, text, options, message):
    with pytest.raises(sb.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "years", "note"),
    [
        ("Season,N\n1999/00,5\n2000-2001,6\n", {}, [1999, 2000], "1999/00 is 1999"),
        ("Season,N\n1999/00,5\n2000\u201301,6\n", {"season": "end"}, [2000, 2001], "second year"),
        ("Date,N\n15 Oct 2001,5\n10/15/2002 14:30,6\n", {}, [2001, 2002], "calendar year"),
        ("year,N\n2001*,5\n2002,6\n", {}, [2001, 2002], "2001* is 2001"),
        ("year,count\n2001,5a\n2002,6\u00b9\n", {}, [2001, 2002], "Footnote marks"),
        ("2001;2002;2003\n5;NA;6\n", {}, [2001, 2003], "years run across"),
        ("Counts of 2001, 2002, 2003\nyear,count\n2001,5\n2002,6\n", {}, [2001, 2002], "skipped"),
        ("year,count\n(AD),(seals)\n2001,5\n2002,6\n", {}, [2001, 2002], "part of the header"),
        ("Year   Pup count\n2001   5\n2002   6\n", {}, [2001, 2002], "'Pup count' is read"),
        ("year,n\n2001,5\n2002,-1\n2003,x\n2004,6", {"missing": [-1, "x"]}, [2001, 2004], "-1 is"),
        ("a b\n2001 5\n2002 6\n", {"header_row": 0, "year": "1", "count": "2"}, [2001, 2002], "1."),
        ("year,n\nyear,n\n1,5\n2,6\n", {"header_row": 2}, [1, 2], "skipped"),
        ("year,n,,year\n1,5,,7\n2,6,,8\n,,,9", {"year": "1"}, [1, 2], "no year and no count"),
    ],
)
def test_each_guess_is_noted(read, text, options, years, note):
    series = read(text, **options)
    assert (series.count_year.tolist(), series.count.tolist()) == (years, [5, 6])
    assert note in " ".join(series.notes)


@pytest.mark.parametrize(
    ("columns", "cells", "z"),
    [
        ("N,LCL,UCL", "500,400,600", 1.96),
        ("N,Lower 90% CI,Upper 90% CI", "500,400,600", 1.645),
        ("N,2.5%,97.5%", "500,400,600", 1.96),
        ("pups,pups_lo,pups_hi,soi_lo", "500,400,600,1", 1.96),
        ("N,95% CI", "500,400\u2013600", 1.96),
        ("N,CI", '500,"(400, 600)"', 1.96),
        ("N,interval", "500,400 to 600", 1.96),
        ("Estimate (95% CI)", "500 (400-600)", 1.96),
        ("Count (95% CI)", "500 \u00b1 100", 1.96),
        ("Count", "500 \u00b1 100", 1),
        ("Count (SE)", "500 (100)", 1),
        ("N,Std. Error", "500,100", 1),
        ("Total_N,Total_se,soi,soi_se", "500,100,0.5,2", 1),
    ],
)
def test_errors_become_an_se_by_the_stated_rule(read, columns, cells, z):
    series = read(f"year,{columns}\n2000,{cells}\n")
    assert (series.count[0], series.se[0]) == (500, pytest.approx(100 / z, rel=1e-3))
    assert any("SE" in note for note in series.notes)
    assert np.isnan(read(f"year,{columns}\n2000,{cells}\n", se="none").se[0])


def test_a_covariate_keeps_minus_one_but_no_undeclared_code(read):
    text = "year,count,soi,ice\n2000,-1,-1,-999\n2001,5,-1.5,3\n"
    series = read(text, missing=-1)
    assert series.covariate("soi").tolist() == [-1, -1.5]
    with pytest.raises(sb.InputError, match="missing=-999"):
        series.covariate("ice")
    np.testing.assert_equal(read(text, missing=[-1, -999]).covariate("ice"), [np.nan, 3])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("\u041c\u044b\u0441", "cp1251"),
        ("\u0421\u0435\u0432\u0435\u0440\u043d\u044b\u0439", "cp1251"),
        ("\u5317\u5c9b", "gbk"),
        ("\u8fbd\u4e1c\u6e7e", "gbk"),
        ("\u895f\u88f3\u5cac", "cp932"),
        ("\ubc31\ub839\ub3c4 \ubb3c\ubc94", "cp949"),
        ("S\u00f8r\u00f8ya \u00e4\u00e4", "cp1252"),
    ],
)
def test_a_short_name_in_a_windows_code_page(read, name, encoding):
    series = read(f"year,count,{name}\n2000,5,1\n".encode(encoding))
    assert (list(series.covariates), encoding in series.notes[0]) == ([name], True)


def test_the_encoding_can_be_named(read):
    series = read("year,count,\u0141eba\n2000,5,1\n".encode("cp1250"), encoding="cp1250")
    assert (list(series.covariates), series.notes) == (["\u0141eba"], ())


@pytest.mark.parametrize(
    ("arguments", "header"),
    [
        (["catch-curve"], "age,catch"),
        (["read", "--model", "popan"], "ch,freq"),
        (["fit"], "year,count"),
    ],
)
def test_an_empty_file_is_told_its_own_header(cli, tmp_path, arguments, header):
    (tmp_path / "t.csv").touch()
    assert f"such as {header}," in cli(*arguments, tmp_path / "t.csv").err


def test_a_text_file_past_a_limit_is_refused_before_it_is_split(read, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(sb.InputError, match="limit of 100 MB"):
        sb.read_series(tmp_path / "big.csv")
    with pytest.raises(sb.InputError, match="limit of 5,000 rows for one population"):
        read("year,count\n" + "2000,5\n" * limits.MAX_ROWS)
    for text in ("2000,5\n" * 2 * limits.MAX_ROWS, "2000,5" + ",1" * limits.MAX_COLUMNS):
        with pytest.raises(sb.InputError, match="limit of 1,000,000 rows, 20,000 columns"):
            read("year,count\n" + text, where={"year": 2000})


def test_read_shows_a_table_of_any_kind(cli, tmp_path):
    for text, key, options in (
        ("ch,sex\n0110,f\n", "ch", ()),
        ("year,pups,adult_females\n2000,5,6\n", "adult_females", ()),
        ("age,catch\n1,5\n", "age", ()),
        ("0,1.5\n0.5,0\n", "from", ("--model", "matrix")),
    ):
        (tmp_path / "t.csv").write_text(text)
        assert key in cli("read", tmp_path / "t.csv", *options, "--json").json["rows"][0]
    assert "soi" in cli("read", "weddell", "--json").json["rows"][0]


def test_many_capture_histories_need_no_merging(tmp_path):
    (tmp_path / "t.csv").write_text("ch\n" + "0110\n1011\n" * 6000)
    assert sb.read_histories(tmp_path / "t.csv").frequency.tolist() == [6000, 6000]


@pytest.mark.parametrize("names", [["sd"], ["low", "high"]])
def test_a_named_covariate_is_not_taken_for_an_error(read, names):
    rows = (f"{2000 + n},50{f',{n - 1.5}' * len(names)}\n" for n in range(3))
    series = read(f"year,count,{','.join(names)}\n{''.join(rows)}", not_counts=names)
    assert np.isnan(series.se).all()
    assert series.covariate(names[0]).tolist() == [-1.5, -0.5, 0.5]


def test_a_measured_area_names_no_sites(read):
    series = read("year,count,ice_area\n2000,50,1.5\n2000,52,\n2001,60,2.5\n")
    assert series.covariate("ice_area").tolist() == [1.5, 2.5]
    with pytest.raises(sb.InputError, match="more than one survey_area"):
        read("year,count,survey_area\n2000,50,1\n2000,52,2\n")


@pytest.mark.parametrize("title", ["Mean", "Max"])
def test_n_beside_a_summary_may_be_the_number_of_surveys(read, title):
    text = f"Year,{title},SD,n\n2000,500.5,10,4\n"
    with pytest.raises(sb.InputError, match="more than one column could be the count"):
        read(text)
    assert read(text, count=title).count.tolist() == [500.5]


def test_an_se_in_thousands_is_not_guessed_to_be_in_animals(read):
    with pytest.raises(sb.InputError, match="unit of the counts"):
        read("year,count,SE (x1000)\n2000,50000,1.1\n")
    assert read("year,count (x1000),SE (x1000)\n2000,50,1.1\n").se.tolist() == [1.1]


def test_the_end_of_a_season_that_is_a_plain_year_is_noted(read):
    assert "leaves them alone" in " ".join(read("season,count\n2000,5\n", season="end").notes)
