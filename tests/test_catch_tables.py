"""Simulated counts and catches, in tables as people keep them."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common.findings import is_at_least, with_code
from sealbayes.data import headers
from sealbayes.data.removals import errors_left_out, plain_catch_column, removals_left_out
from sealbayes.data.units import not_animals, why_not_animals

YEARS = np.arange(2000, 2020)
COUNTS = pd.DataFrame({"year": YEARS, "count": np.random.default_rng(1).poisson(5_000, 20)})
NORTH, SOUTH = np.random.default_rng(2).integers(40, 140, (2, 20))
WHOLE = NORTH + SOUTH
LONG = pd.DataFrame(
    {
        "year": [*YEARS, *YEARS],
        "country": np.repeat(["North", "South"], 20),
        "catch": [*NORTH, *SOUTH],
    }
)


def graded(series):
    """Return the findings that would lower the grade, as their codes and severities."""
    found = (
        *series.notes,
        *not_animals(series),
        *removals_left_out(series),
        *errors_left_out(series),
    )
    return [(one.code, one.severity) for one in found if is_at_least(one, "caution")]


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return path


@pytest.mark.parametrize(
    "title",
    [
        "Abschuss",
        "Jagdstrecke",
        "avskjutning",
        "licensjakt",
        "metsästyssaalis",
        "prélèvements",
        "veiði",
        "добыча",
        "yield",
        "quota_taken",
        "hunting season bag",
        "catch last year",
        "catch upper bay",
        "catch after count",
    ],
)
def test_other_names_of_a_catch_bar_advice(title):
    series = sb.read_series(COUNTS.assign(**{title: WHOLE}))
    assert graded(series) == [("catch_not_used", "not_for_use")]


@pytest.mark.parametrize(
    "title", ["bifångst", "Beifang", "bijvangst", "incidental take", "human-caused mortality"]
)
def test_other_names_of_bycatch_need_caution(title):
    series = sb.read_series(COUNTS.assign(**{title: NORTH}))
    assert graded(series) == [("bycatch_not_used", "caution")]


@pytest.mark.parametrize(
    "title",
    [
        "Take-off time",
        "growth rate",
        "Upper Bay",
        "Hunt Island",
        "Bounty Islands",
        "cod_landings",
        "herring catch",
        "hunting days",
        "hunt_year",
        "samples taken",
        "seals caught and tagged",
        "lower tide",
        "quota",
    ],
)
def test_ordinary_further_columns_raise_no_alarm(title):
    assert graded(sb.read_series(COUNTS.assign(**{title: NORTH}))) == []


@pytest.mark.parametrize(
    "title",
    [
        "Log Point",
        "log",
        "count per survey",
        "seals/day",
        "Count (80% CI)",
        "N (index year 2000)",
        "N_t",
        "N(t)",
        "Kattegat/Skagerrak",
        "Thousand Islands",
        "adults/juveniles",
        "count per haul-out",
    ],
)
def test_ordinary_headers_of_counts_raise_no_alarm(title):
    assert graded(sb.read_series(COUNTS.rename(columns={"count": title}), count=title)) == []


@pytest.mark.parametrize(
    "title", ["bestandsindeks", "rel_abundance", "count (2000=100)", "seals km-2", "N (1000s)"]
)
def test_other_units_of_counts_are_said_once(title):
    series = sb.read_series(COUNTS.rename(columns={"count": title}), count=title)
    assert graded(series) == [("not_animals", "not_for_use")]


def test_an_index_is_told_by_its_base():
    index = COUNTS.assign(count=(100 * COUNTS["count"] / COUNTS["count"][0]).round(1))
    assert why_not_animals(sb.read_series(index))
    whole = index.round().rename(columns={"count": "N (index year 2000)"})
    assert why_not_animals(sb.read_series(whole))
    assert why_not_animals(sb.read_series(index.round())) is None


@pytest.mark.parametrize("title", ["catch_k", "fangst (tonn)", "Catch (1000 ind.)", "catch/day"])
def test_other_units_of_catches(title):
    series = sb.read_series(COUNTS.assign(**{title: NORTH}), catch=title)
    assert graded(series) == [("catch_not_animals", "not_for_use")]


@pytest.mark.parametrize("title", ["antall etter jakt", "count following the hunt", "après chasse"])
def test_counts_after_the_hunt(title):
    assert headers.names_count_after_hunt(title)
    assert not headers.names_removals(title)


def test_a_flag_or_a_part_is_not_taken_for_the_catch():
    assert plain_catch_column(sb.read_series(COUNTS.assign(hunting=YEARS % 2))) is None
    assert not headers.names_the_catch("catch upper bay")


def test_se_is_sweden_only_beside_another_country():
    both = COUNTS.assign(catch_fi=NORTH, catch_se=SOUTH)
    assert graded(sb.read_series(both, catch="catch_fi")) == [("catch_not_used", "caution")]
    assert "catch_se" in next(removals_left_out(sb.read_series(both)))
    assert graded(sb.read_series(both.assign(total=WHOLE), catch="total")) == []
    assert graded(sb.read_series(COUNTS.assign(catch=NORTH, catch_se=9), catch="catch")) == []


def test_rounded_parts_are_not_added_to_their_total():
    frame = COUNTS.assign(catch_a=NORTH.round(-1), catch_b=SOUTH.round(-1), catch_total=WHOLE)
    with pytest.raises(sb.InputError, match="catch_total"):
        sb.read_series(frame, catch=["catch_a", "catch_b", "catch_total"])
    assert graded(sb.read_series(frame, catch="catch_total")) == []
    assert graded(sb.read_series(frame, catch=["catch_a", "catch_b"])) == []


def test_a_total_with_an_unlisted_part_needs_caution():
    frame = COUNTS.assign(a=NORTH, b=SOUTH, total=WHOLE + 30, bycatch=WHOLE - 20)
    named = sb.read_series(frame.drop(columns="bycatch"), catch=["a", "b", "total"])
    assert graded(named) == [("catch_taken_twice", "caution")]
    assert graded(sb.read_series(frame, catch=["total", "bycatch"])) == []


TOTALS = pd.DataFrame({"year": YEARS, "country": "Total", "catch": WHOLE})
MONTHLY = LONG.drop(columns="country").assign(month=np.repeat([4, 9], 20))
DATED = pd.DataFrame(
    {
        "date": [f"{y}-{m:02}-15" for y, m in MONTHLY[["year", "month"]].values],
        "catch": LONG["catch"],
    }
)


@pytest.mark.parametrize("catches", [LONG, pd.concat([LONG, TOTALS]), MONTHLY, DATED])
def test_a_years_rows_of_catches_are_summed(catches):
    series = sb.read_series(COUNTS, covariates=catches, catch="catch")
    assert series.catch.tolist() == WHOLE.tolist()
    assert with_code(series.notes, "catches_summed")
    assert graded(series) == []


def test_equal_catches_of_two_countries_are_both_taken():
    series = sb.read_series(COUNTS, covariates=LONG.assign(catch=50), catch="catch")
    assert set(series.catch) == {100}


def test_a_country_that_lacks_a_row_is_named():
    series = sb.read_series(COUNTS, covariates=LONG.drop(index=3), catch="catch")
    assert series.catch[3] == SOUTH[3]
    assert "2003" in with_code(series.notes, "uneven_coverage")[0]


@pytest.mark.parametrize(
    "catches",
    [
        LONG.rename(columns={"country": "species"}),
        LONG.assign(country=np.repeat(["quota", "catch"], 20)),
        LONG.assign(country=np.repeat(["animals", "tonnes"], 20)),
        LONG.assign(catch=LONG["catch"].where(LONG.index != 3)),
        pd.concat([LONG, LONG[:3]]),
        {"file": MONTHLY, "months": "4,9"},
    ],
)
def test_rows_that_are_no_parts_of_a_catch_are_refused(catches):
    with pytest.raises(sb.InputError):
        sb.read_series(COUNTS, covariates=catches, catch="catch")


def test_the_counts_of_one_country_do_not_take_the_catch_of_all():
    counts = pd.concat([COUNTS.assign(country=name) for name in ("North", "South")])
    with pytest.raises(sb.InputError, match="where=country=North"):
        sb.read_series(counts, where={"country": "North"}, covariates=LONG, catch="catch")
    summed = sb.read_series(counts.assign(catch=LONG["catch"].values), yearly="sum", catch="catch")
    assert summed.catch.tolist() == WHOLE.tolist()
    assert graded(summed) == []


def test_catches_on_another_sheet(tmp_path):
    bag = pd.DataFrame({"year": YEARS, "shot": WHOLE})
    book = workbook(tmp_path / "seals.xlsx", counts=COUNTS, other=bag)
    for options in {}, {"sheet": "counts"}:
        series = sb.read_series(book, **options)
        assert graded(series) == [("catch_not_used", "not_for_use")]
        assert "other" in with_code(series.notes, "sheets_not_used")[0]
    assert graded(sb.read_series(book, catch="none")) == [("catch_not_used", "caution")]
    joined = sb.read_series(book, covariates=f"{book}#other", catch="shot")
    assert graded(joined) == []
    assert joined.catch.tolist() == WHOLE.tolist()


def test_the_sheet_of_another_stock_is_no_catch_of_this_one(tmp_path):
    notes = pd.DataFrame({"about": ["catch", "No hunting since 1980"]})
    book = workbook(tmp_path / "s.xlsx", west=COUNTS, east=COUNTS.assign(catch=WHOLE), notes=notes)
    assert graded(sb.read_series(book, sheet="west")) == []


def test_a_table_named_for_catches_may_have_places_as_headers(tmp_path):
    path = tmp_path / "hunting_bag.csv"
    across = pd.DataFrame([NORTH, SOUTH, WHOLE], ["Finland", "Sweden", "Total"], YEARS)
    across.to_csv(path, index_label="country")

    def read(*catch):
        return graded(sb.read_series(COUNTS, covariates=path, catch=catch))

    assert read() == [("catch_not_used", "not_for_use")]
    assert read("Finland") == [("catch_not_used", "caution")]
    assert read("Finland", "Sweden") == read("Total") == []


def test_a_catch_beside_the_picked_covariate_is_not_dropped():
    further = pd.DataFrame({"year": YEARS, "extent": NORTH, "catch": WHOLE})
    ice = {"file": further, "column": "extent", "name": "ice"}
    assert graded(sb.read_series(COUNTS, covariates=ice)) == [("catch_not_used", "not_for_use")]
    both = sb.read_series(
        COUNTS, covariates=[ice, {"file": further, "column": "catch"}], catch="catch"
    )
    assert graded(both) == []
    assert both.catch.tolist() == WHOLE.tolist()


@pytest.mark.parametrize("rows", [slice(19, 20), slice(5, 9), slice(None)])
def test_counts_pasted_twice(rows):
    series = sb.read_series(pd.concat([COUNTS, COUNTS[rows]]))
    assert ("duplicate_rows", "caution") in graded(series)
    assert len(graded(series)) == 1


@pytest.mark.parametrize("mean", [3, 40, 400])
def test_repeat_counts_that_agree_by_chance_are_no_copies(mean):
    rng = np.random.default_rng(3)
    for visits in 2, 3, 8:
        years = np.repeat(YEARS, visits)
        frame = pd.DataFrame({"year": years, "count": rng.poisson(mean, years.size)})
        assert not with_code(sb.read_series(frame).notes, "duplicate_rows")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("row", "typed"),
    [(0, 2010), (0, 2022), (12, 2021), (12, 2002), (12, 2011), (19, 2009), (19, 1919)],
)
def test_a_mistyped_year(row, typed, order):
    frame = COUNTS.assign(year=np.where(np.arange(20) == row, typed, YEARS))[::order]
    assert graded(sb.read_series(frame)) == [("year_out_of_order", "caution")]


@pytest.mark.parametrize(
    "rows", [[*range(7), *range(8, 20), 7], [19, *range(19)], [0, 2, 3, 6, 7, 11, 12, 15, 19]]
)
def test_rows_added_out_of_turn_are_no_slip(rows):
    assert graded(sb.read_series(COUNTS.iloc[rows])) == []


def test_only_the_right_year_settles_a_change_of_method():
    frame = COUNTS.assign(method=np.where(YEARS < 2010, "boat", "aerial")).drop(index=9)
    series = sb.read_series(frame)
    for year, is_warned in (2010, False), (2009, False), (2008, True), (2014, True):
        fit = sb.Trend(method_changes=[year]).fit(series, seed=1)
        assert bool(with_code(fit.warnings, "method_changes")) == is_warned


def test_read_shows_what_would_lower_the_grade(cli, tmp_path):
    COUNTS.assign(catch=WHOLE).to_csv(path := tmp_path / "seals.csv", index=False)
    for flags, codes in ((), ["catch_not_used"]), (("--catch", "catch"), []):
        found = cli("read", path, *flags, "--json").json["findings"]
        assert [finding["code"] for finding in found] == codes


def written(tmp_path, frame, above="", below=""):
    (path := tmp_path / "table.csv").write_text(above + frame.to_csv(index=False) + below)
    return path


@pytest.mark.parametrize(
    ("above", "changes", "is_doubted"),
    [
        ("Catches in thousands of seals\n", {}, True),
        ("Harvest ('000)\n", {}, True),
        ("Harvest (x 1000)\n", {}, True),
        ("Landings (tonnes)\n", {}, True),
        ("", {"unit": "tonnes"}, True),
        ("", {"catch": WHOLE / 1000}, True),
        ("", {"catch": WHOLE * 1.37}, False),
        ("Catches under the quota of 400,000\n", {"unit": "animals"}, False),
        ("Catches 2000-2019. Ice in thousands of km2\n", {}, False),
    ],
)
def test_the_unit_of_a_catch_outside_its_header(tmp_path, above, changes, is_doubted):
    path = written(tmp_path, pd.DataFrame({"year": YEARS, "catch": WHOLE} | changes), above)
    series = sb.read_series(COUNTS, covariates=path, catch="catch")
    assert graded(series) == ([("catch_not_animals", "caution")] if is_doubted else [])


def test_unused_catches_that_all_follow_the_counts():
    late = pd.DataFrame({"year": [2020, 2021], "catch": 1_000})
    assert graded(sb.read_series(COUNTS, covariates=late)) == [("catch_not_used", "not_for_use")]


def test_places_under_a_heading_of_catches(tmp_path):
    frame = COUNTS.assign(North=NORTH, South=SOUTH, ice=YEARS % 7)
    path = written(tmp_path, frame, ",,Catch,,Weather\n")
    assert graded(sb.read_series(path)) == [("catch_not_used", "not_for_use")]
    assert graded(sb.read_series(path, catch=["North", "South"])) == []


def test_a_footer_says_that_the_counts_follow_the_hunt(tmp_path):
    path = written(tmp_path, COUNTS.assign(catch=WHOLE), below="Counts were made after the hunt\n")
    assert graded(sb.read_series(path, catch="catch")) == [("count_after_hunt", "not_for_use")]
    assert graded(sb.read_series(path, catch="catch", catch_timing="before")) == []
