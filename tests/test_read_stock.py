"""The tables of an age-structured stock."""

import io

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb

CATCHES = "year,pup_catch,catch_1plus\n2000,10,20\n2001,30,40\n2002,50,60\n"
GROUP = {
    "catch_data.dat": " \n#Year Pups 1+\n2000 10 20\n2001 30 40 # revised\n2002\t50\t60",
    "pup_production.dat": "# year estimate cv\n2001 1000 .1\n2001 1200 .25  \n",
    "fecundity.dat": "Year F sd\n2001 0.8 0.05",
    "priors.dat": "#K\n9e+05 9e+05\n#2e6 1\n0.11 0.05\n0.33 0.05\n",
    "initial_values.dat": "5000\n.11\n.55\n",
    "wgharp.ogi": "Age\tP1\tP2\n1\t0\t0.1\n2\t1\t0.9\n",
    "wgharp.ogp": "Pstart\tPstop\n1990\t1995\n2001\t2001",
}


def read(source=CATCHES, **options):
    def frame(text):
        return pd.read_csv(io.StringIO(text), dtype=str) if "\n" in text else text

    return sb.read_stock(frame(source), **{name: frame(text) for name, text in options.items()})


def write(folder, files, ending="\n"):
    for name, text in files.items():
        (folder / name).write_bytes(text.replace("\n", ending).encode())
    return folder


@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n"])
def test_the_working_groups_files(tmp_path, ending):
    tables = sb.read_stock(write(tmp_path, GROUP, ending)).tables()
    assert tables["catches"].to_numpy().tolist() == [[2000, 10, 20], [2001, 30, 40], [2002, 50, 60]]
    assert tables["surveys"].to_numpy().tolist() == [[2001, 1000, 100], [2001, 1200, 300]]
    assert tables["priors"].to_numpy().tolist()[0] == [9e5, 9e5, 5000]
    assert tables["maturity"].to_numpy().tolist()[1:3] == [[1990, 1995, 2, 1], [2001, 2001, 1, 0.1]]
    assert tables["fecundity"].to_numpy().tolist() == [[2001, 0.8, 0.05]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("catch_data.dat", "2000 10 20\n2001 30\n", "catch_data.dat, row 2: has 2 cells"),
        ("catch_data.dat", "2000 10 20\n2002 1 2\n", "no catch for 2001"),
        ("pup_production.dat", "2001 1000 15\n", "percentage"),
        ("priors.dat", "1 1\n1 1\n1 1\n1 1\n", "one each for K, M and M0"),
        ("wgharp.ogp", "1990 1995\n", "1 periods, but wgharp.ogi has 2"),
        ("fecundity.dat", "# none\n", "no rows of numbers"),
    ],
)
def test_faults_in_the_working_groups_files(tmp_path, name, text, message):
    with pytest.raises(sb.InputError, match=message):
        sb.read_stock(write(tmp_path, GROUP | {name: text}))


def test_one_table_may_hold_catches_surveys_and_covariates():
    stock = read(
        "year,pup_catch,catch_1plus,pups,cv,ice\n2000,1,2,,,3\n2001,3,4,100,0.1,4\n2002,,,120,0.1,5\n"
    )
    assert (stock.count.tolist(), stock.se.tolist()) == ([100, 120], [10, 12])
    assert (stock.first_open_year, list(stock.covariates)) == (2002, ["ice"])
    assert read("Year,Pups,1+\n2000,1,2\n").count.size == 0


def test_surveys_may_lie_one_year_beyond_the_catches():
    stock = read(surveys="year,pups,se\n1999,90,9\n2003,100,10\n2001,95,\n")
    assert (stock.years.tolist(), stock.count_index.tolist()) == ([2000, 2001, 2002, 2003], [0, 3])
    assert stock.first_open_year == 2003
    assert "Surveys with no error are left out: 2001." in stock.notes[0]


def test_a_catch_at_age_divides_the_total_or_stands_alone():
    stock = read(catch_at_age="year,age,catch\n2001,1,1\n2001,8,3\n")
    assert stock.tables()["catch_at_age"].to_numpy().tolist() == [[2001, 1, 10], [2001, 8, 30]]
    assert "sums differ from the catches (2001 first)" in stock.notes[0]
    alone = read("year,age,catch\n2000,0,5\n2000,2,7\n2001,0,0\n2001,1,4\n").tables()
    assert alone["catches"].to_numpy().tolist() == [[2000, 5, 7], [2001, 0, 4]]


def test_pregnancy_as_counts_or_rates():
    counts = read(pregnancy="year,age,sampled,pregnant\n2001,8+,10,7\n2000,4,5,0\n2002,4,0,0\n")
    assert counts.tables()["pregnancy"][["age", "rate"]].to_numpy().tolist() == [[4, 0], [8, 0.7]]
    rates = read(pregnancy="first_year,last_year,rate\n1999,2001,85%\n")
    assert rates.tables()["pregnancy"][["rate", "se"]].to_numpy().tolist() == [[0.85, 0.04]]
    assert any("each gets SE 0.04" in note for note in rates.notes)
    sized = read(pregnancy="year,rate%,sampled\n2001,50,100\n").tables()["pregnancy"]
    assert sized[["rate", "se"]].to_numpy().tolist() == [[0.5, 0.05]]


def test_an_open_class_of_the_catch_is_spread_over_its_ages():
    stock = read("year,age,catch\n2000,0,5\n2000,1,7\n2000,20+,60\n")
    aged = stock.tables()["catch_at_age"]
    assert (aged["age"].tolist(), aged["catch"].sum()) == ([1, *range(20, 26)], pytest.approx(67))
    assert "20+ is spread" in stock.notes[0]


def test_what_may_change_a_rows_meaning_is_noted(tmp_path):
    surveys = "season,area,pups,cv\n2001,Front,200,0.1\n2001,Gulf,100,0.1\n"
    notes = " ".join(read(CATCHES.replace("year", "season"), year="season", surveys=surveys).notes)
    assert "Columns not used: area." in notes
    assert "Each survey of 2001 is taken as one of the whole stock" in notes
    extra = {"pregnancy.csv": "year,rate,se\n2001,0.8,0.1\n", "surveys.csv": surveys}
    stock = sb.read_stock(write(tmp_path, GROUP | extra))
    assert ("pregnancy" in stock.tables(), stock.notes[0]) == (True, "Files not used: surveys.csv.")


def test_covariates_are_joined_by_year():
    stock = read(covariates="year,ice\n2002,7\n2001,5\n2010,1\n")
    np.testing.assert_equal(stock.covariate("ice"), [np.nan, 5, 7])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "year,pup_catch,catch_1plus\n2000,1,2\n2002,1,2\n"}, "no catch for 2001"),
        ({"source": "year,pup_catch,catch_1plus\n2000,1,\n2001,1,2\n"}, "no catch for 2000"),
        ({"source": "year,a,b\n2000,1,2\n"}, "catch=.'PUPS', 'OLDER'"),
        ({"source": "year,age,catch\n2000,1,2\n"}, r"pups \(age 0\) for 2000"),
        ({"catch": "pup_catch"}, "two catch columns"),
        ({"surveys": "year,pups,cv\n1998,5,0.1\n"}, "survey of 1998 is outside"),
        ({"surveys": "year,pups,cv\n2004,5,0.1\n"}, "survey of 2004 is outside"),
        ({"surveys": "year,pups\n2001,5\n"}, "no survey has an error"),
        ({"surveys": "year,pups,se\n2001,0,1\n"}, "Empty it if there was no survey"),
        ({"surveys": "year,pups,count,se\n2001,5,6,1\n"}, "name the same thing"),
        ({"se": "error"}, "no column 'pups'"),
        ({"pregnancy": "year,sampled,pregnant\n2001,3,4\n"}, "exceeds the females"),
        ({"pregnancy": "year,rate\n2001,85\n"}, "is above 1"),
        ({"pregnancy": "year,rate\n1990,0.5\n"}, "'1990' is outside the catches"),
        ({"pregnancy": "year,age,rate\n2000,5+,0.5\n2001,8,0.5\n"}, "Only the oldest"),
        ({"catch_at_age": "year,age,catch\n1990,1,2\n"}, "ages for 1990"),
        ({"catch_at_age": "year,age,catch\n2000,1,2\n2000,1,3\n"}, "comes twice"),
        ({"fecundity": "year,fecundity\n2000,0.8\n2000,0.7\n"}, "comes twice"),
        ({"maturity": "year,age,mature\n2000,1,0\n2000,3,1\n"}, "lacks age 2"),
        ({"priors": "parameter,mean,sd\nr,1,1\n"}, "Write K, M or M0"),
    ],
)
def test_faults_name_their_place(options, message):
    with pytest.raises(sb.InputError, match=message):
        read(**options)


def test_the_command_line(cli, tmp_path):
    folder = write(tmp_path, GROUP)
    assert cli("read", folder, "--json").json["tables"]["catches"][0] == {
        "year": 2000,
        "pups": 10,
        "older": 20,
    }
    assert "Maturity" in cli("read", folder).out
    for arguments, message in {
        ("fit", folder): "--model harp, --model ices or --model integrated",
        ("fit", folder, "--model", "ices", "--lags", "2"): "ices model has no option 'lags'",
        ("fit", "--model", "ices"): "no table of data",
        ("fit", "weddell", "--method", "map"): "auto, exact, importance, nuts, ml",
    }.items():
        result = cli(*arguments)
        assert (result.status, message in result.err) == (2, True), result.err


def test_columns_named_for_months_are_covariates_unless_averaged():
    table = "year,jan,feb,mar,apr,may,jun\n2000,1,2,3,4,5,6\n2001,2,3,4,5,6,7\n2002,0,0,9,0,0,0\n"
    assert read(covariates=table).covariate("mar").tolist() == [3, 4, 9]
