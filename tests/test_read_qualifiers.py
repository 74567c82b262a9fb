"""Columns that say what was counted and how, and other signs that counts are not what they seem."""

import sys

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common.findings import OTHER, is_at_least
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

TABLES = ROOT / "tests" / "cases" / "tables"
TWO_SURVEYS = ROOT / "tests" / "cases" / "trend" / "two_surveys_long.csv"
YEARS = np.arange(2001, 2013)
STEADY = np.array([500, 520, 505, 530, 515, 540, 525, 550, 535, 560, 545, 570])
STEPPED = STEADY * np.repeat([1, 2], 6)


def halves(first, second):
    return [first] * 6 + [second] * 6


def read(count=STEADY, options=None, **columns):
    return sb.read_series(pd.DataFrame({"year": YEARS, "count": count, **columns}), **options or {})


def doubts(series):
    return {note.code: note.severity for note in series.notes if is_at_least(note, "warning")}


def written(tmp_path, *lines):
    path = tmp_path / "seals.csv"
    path.write_text("\n".join(lines))
    return path


def test_pups_by_life_stage_are_graded_as_under_a_header_pups(cli, tmp_path):
    series = sb.read_series(TABLES / "darwin_pups.tsv")
    rows = (f"{year},{count}" for year, count in zip(series.years, series.count, strict=True))
    headed = cli("advise", written(tmp_path, "year,pups", *rows), "--json", "--seed", 1).json
    found = cli("advise", TABLES / "darwin_pups.tsv", "--json", "--seed", 1).json
    assert found["grade"] == headed["grade"] != "usable"
    assert len(found["reasons"]) == len(headed["reasons"])


@pytest.mark.parametrize(
    "column",
    [
        {"lifeStage": "Pup"},
        {"dwc:lifeStage": halves("pups", "neonate")},
        {"age_class": "weanling"},
        {"organismQuantityType": "number of pups"},
        {"Units": "Pups born"},
        {"counted": "pups"},
    ],
)
def test_pups_are_known_by_any_such_column(column):
    series = read(options={"count": "count"}, **column)
    assert (series._count_name, doubts(series)) == ("count (pups)", {})


def test_each_stage_that_is_picked_is_known():
    frame = pd.DataFrame({"year": [*YEARS, *YEARS], "count": [*STEADY, *3 * STEADY]})
    frame["lifeStage"] = np.repeat(["pup", "adult"], 12)
    sites = sb.read_sites(frame, by="lifeStage")
    assert [series._count_name for series in sites.values()] == ["count (pups)", "count"]
    assert sb.read_series(frame, where={"lifeStage": "pup"})._count_name == "count (pups)"
    summed = sb.read_series(frame, yearly="sum")
    assert (summed._count_name, doubts(summed), summed.count[0]) == ("count", {}, 2000)
    assert doubts(sb.read_series(frame[:-3], yearly="sum"))["mixed_series"] == "caution"


def test_an_absence_is_a_count_of_zero():
    series = sb.read_series(TABLES / "darwin_absent.tsv")
    assert series.count_year[-1] == 2010
    assert series.count[-3:].tolist() == [0, 0, 0]
    status = ["present"] * 5 + ["absent", "notDetected"] + ["present"] * 5
    series = read([*STEADY[:5], None, 0, None, *STEADY[8:]], occurrenceStatus=status)
    assert series.count[4:8].tolist() == [515, 0, 0, 535]
    assert doubts(series) == {}
    with pytest.raises(sb.InputError, match="row 6, column 'occurrenceStatus'"):
        read(occurrenceStatus=status)


@pytest.mark.parametrize(
    "column",
    [
        {"organismQuantityType": "individuals/km2"},
        {"organismQuantityType": "kg"},
        {"organismQuantityType": "DNA sequence reads"},
        {"organismQuantityType": "dominScale"},
        {"Units": "Index"},
        {"unit": "breathing holes"},
        {"vitality": "dead"},
    ],
)
def test_other_quantities_are_not_for_advice(column):
    assert doubts(read(**column)) == {"not_animals": "not_for_use"}


def test_a_density_gets_no_usable_advice(cli):
    assert doubts(sb.read_series(TABLES / "darwin_density.tsv")) == {"not_animals": "not_for_use"}
    advice = cli("advise", TABLES / "darwin_density.tsv", "--json", "--seed", 1).json
    assert advice["grade"] == "not_for_use"


def test_the_type_of_quantity_says_nothing_of_the_individual_count():
    frame = pd.DataFrame({"year": YEARS, "individualCount": STEADY, "organismQuantityType": "kg"})
    assert doubts(sb.read_series(frame)) == {}


def test_qualifiers_serve_wide_tables(tmp_path):
    path = written(tmp_path, "ID,Units,2001,2002,2003", "a,index,40,41,42", "b,pups,70,71,72")
    index, pups = sb.read_sites(path, by="ID").values()
    assert (doubts(index), pups._count_name) == ({"not_animals": "not_for_use"}, "b (pups)")
    frame = pd.DataFrame({"year": YEARS, "A": STEADY, "B": STEPPED, "method": halves("x", "y")})
    sites = sb.read_sites(frame, by="site")
    assert [doubts(series) for series in sites.values()] == [{"method_changes": "caution"}] * 2


@pytest.mark.parametrize(
    "column",
    [
        {"organismQuantityType": halves("individuals", "individuals per km2")},
        {"lifeStage": halves("adult", "pup")},
        {"category": halves("total", "pups")},
        {"vitality": halves("alive", "dead")},
    ],
)
def test_counts_of_different_things_are_refused(column):
    ((title, values),) = column.items()
    with pytest.raises(sb.InputError, match=f"where={{{title!r}: {values[0]!r}}}"):
        read(**column)
    assert read(options={"where": {title: values[0]}}, **column).count.size == 6


def test_mixed_types_of_quantity_are_refused():
    with pytest.raises(sb.InputError, match="by='organismQuantityType'"):
        sb.read_series(TABLES / "darwin_mixed_types.tsv")


@pytest.mark.parametrize(
    ("count", "column", "found"),
    [
        (STEADY, {"survey": halves("boat", "aerial")}, {"method_changes": "caution"}),
        (STEADY, {"samplingProtocol": halves("A", "B")}, {"method_changes": "caution"}),
        (STEADY, {"observer type": halves("staff", "volunteer")}, {"method_changes": "caution"}),
        (STEADY, {"method": halves(1, 2)}, {"method_changes": "caution"}),
        (STEADY, {"platform": ["a", *[""] * 5, "b", *[""] * 5]}, {"method_changes": "caution"}),
        (STEADY, {"how": ["ground", "drone"] * 6}, {"method_changes": "caution"}),
        (STEPPED, {"telling": halves("fly", "foto")}, {"method_changes": "caution"}),
        (STEPPED, {"remarks": halves("", "new camera")}, {"method_changes": "caution"}),
        (STEADY, {"sex": halves("female", "male")}, {"mixed_series": "caution"}),
        (STEPPED, {"site": halves("North", "South")}, {"mixed_series": "caution"}),
        (STEADY, {"sex": "female"}, {"part_of_stock": "serious"}),
        (STEADY, {"sampleSizeValue": halves(10, 30)}, {"effort_varies": "serious"}),
    ],
)
def test_a_change_of_method_or_of_kind_is_a_finding(count, column, found):
    assert doubts(read(count, **column)) == found


@pytest.mark.parametrize(
    "column",
    [
        {"survey": [f"S{year}" for year in YEARS]},
        {"survey": range(12)},
        {"method": halves("Aerial", "aerial")},
        {"method": ["boat", *[""] * 11]},
        {"observer": halves("Kim", "Lee")},
        {"hunt_method": halves("net", "rifle")},
        {"unit": "Kattegat/Skagerrak"},
        {"sex": halves("unknown", "undetermined")},
        {"lifeStage": "adult"},
        {"organismQuantityType": halves("Individuals", "number of individuals")},
    ],
)
def test_harmless_columns_raise_no_doubt(column):
    assert doubts(read(**column)) == {}


def test_a_column_without_effect_is_seldom_taken_for_a_method():
    rng = np.random.default_rng(1)
    counts = np.round(500 * np.exp(rng.normal(0.03 * np.arange(12), 0.15, (200, 12))))
    alarms = [bool(doubts(read(count, observer=halves("Kim", "Lee")))) for count in counts]
    assert np.mean(alarms) < 0.02


def test_a_change_of_method_is_printed_before_the_trend(cli, monkeypatch):
    finding, *_ = sb.read_series(TWO_SURVEYS).notes
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    printed = cli("trend", TWO_SURVEYS, "--seed", 1).out
    assert " ".join(printed.split()).startswith(f"Warning: {finding}")


def test_a_trend_across_two_surveys_says_so_first_and_its_remedy_works(cli):
    plain = cli("trend", TWO_SURVEYS, "--json", "--seed", 1).json
    assert plain["findings"][0]["code"] == "method_changes"
    told = cli("trend", TWO_SURVEYS, "--json", "--seed", 1, "--method-changes", 2008).json
    assert "method_changes" not in [finding["code"] for finding in told["findings"]]


@pytest.mark.parametrize(
    "header",
    ["NOabun,NOse,SWabun,SWse", "NO,NOse,SW,SWse", "NO_n,NOsd,SW_n,SWsd", "NO,seNO,SW,seSW"],
)
def test_errors_glued_to_names_are_no_sites(tmp_path, header):
    rows = (TABLES / "glued_se.csv").read_text().splitlines()[1:]
    path = written(tmp_path, f"Year,{header}", *rows)
    sites = sb.read_sites(path, by="site")
    assert {name: (s.count[0], s.se[0]) for name, s in sites.items()} == {
        "NO": (3862, 424),
        "SW": (1544, 193),
    }
    assert sb.read_series(path, count=header.split(",")[0]).se[0] == 424


def test_names_that_only_look_like_errors_or_catches_are_sites():
    names = ["Rose", "Ross", "Seaton", "Hunt Island", "Mouse"]
    frame = pd.DataFrame({"year": YEARS} | {n: STEADY + at for at, n in enumerate(names)})
    assert list(sb.read_sites(frame, by="site")) == names


@pytest.mark.parametrize("title", ["catch", "bag", "Total harvest", "North_catch"])
def test_removals_in_a_wide_table_are_no_site_and_are_missed(title):
    sites = sb.read_sites(pd.DataFrame({"year": YEARS, "North": STEADY, title: 20}), by="site")
    assert {name: doubts(s) for name, s in sites.items()} == {
        "North": {"catch_not_used": "caution"}
    }


def test_removals_in_a_wide_table_can_be_declined():
    frame = pd.DataFrame({"year": YEARS, "North": STEADY, "bag": 20})
    assert doubts(sb.read_series(frame, where={"site": "North"}, catch="none")) == {}


def test_zeros_among_large_counts_are_doubted():
    path = TABLES / "zeros_for_gaps.csv"
    assert doubts(sb.read_series(path)) == {"zeros_as_gaps": "caution"}
    assert doubts(sb.read_series(path, missing="none")) == {}
    assert sb.read_series(path, missing=0).count.min() == 3862
    assert doubts(read([*STEADY[:9], 0, 0, 0])) == {"zeros_as_gaps": "warning"}
    assert doubts(read([0, 0, 3, 0, 9, 20, 60, 150, 400, 90, 12, 0])) == {}
    hunted = read([*STEADY[:9], 0, 540, 560], {"missing": 0, "catch": "bag"}, bag=halves(0, 9))
    assert (hunted.count.size, hunted.catch.tolist()) == (11, halves(0, 9))


def test_small_logs_are_doubted():
    assert doubts(sb.read_series(TABLES / "logs_small.csv")) == {"looks_like_logs": "caution"}
    with pytest.raises(sb.InputError, match="logs"):
        read(np.log(STEADY / 540))


def test_counts_without_a_header_are_no_histories(cli):
    path = TABLES / "no_header.csv"
    refusal = cli("read", path)
    assert refusal.status == 2
    assert "--header-row 0" in refusal.err
    rows = cli("read", path, "--header-row", 0, "--year", 1, "--count", 2, "--json").json["rows"]
    assert (rows[5]["year"], rows[5]["count"]) == (1905, 41)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("frames_in_a_list.rdata", 410),
        ("simulated_lists.rda#north", 110),
        ("simulated_lists.rda#seals$south$counts", 120),
        ("simulated_unnamed_list.rds#2", 120),
        ("simulated_frame_and_list.rda", 130),
        ("simulated_frame_and_list.rda#south", 120),
    ],
)
def test_the_frames_in_an_r_list_are_its_sheets(name, first):
    assert sb.read_series(f"{TABLES}/{name}").count[0] == first


def test_two_frames_in_a_list_need_a_choice():
    with pytest.raises(sb.InputError, match=r"'seals\$north\$counts', 'seals\$south\$counts'\."):
        sb.read_series(TABLES / "simulated_lists.rda")


@pytest.mark.parametrize("name", ["noon_without_zone.rds", "simulated_midnight_in_oslo.rds"])
def test_a_time_without_a_zone_keeps_its_year(name):
    series = sb.read_series(TABLES / name)
    assert (series.years[0], doubts(series)) == (2001, {"time_zone_unknown": "warning"})


def test_a_years_sum_leaves_out_its_total():
    sites = {"A": STEADY, "B": 2 * STEADY, "Total": 3 * STEADY}
    frame = pd.DataFrame({"year": YEARS, **sites}).melt("year", None, "site", "count")
    frame = frame.drop([0, 1, 13])
    series = sb.read_series(frame, yearly="sum")
    assert series.count.tolist() == (3 * STEADY).tolist()
    assert "totals_left_out" in [note.code for note in series.notes]


def test_a_unit_outside_the_header_is_not_dropped(tmp_path):
    rows = [f"{year},{count},7" for year, count in zip(YEARS, STEADY, strict=True)]
    titled = written(tmp_path, "Seal counts (in thousands)", "year,count,ice", *rows)
    assert doubts(sb.read_series(titled)) == {"not_animals": "caution"}
    titled = written(tmp_path, "Seal counts and ice (in thousands of km2)", "year,count,ice", *rows)
    assert doubts(sb.read_series(titled)) == {}
    series = sb.read_series(written(tmp_path, "year,count,ice", "AD,index,index", *rows), count="2")
    assert (series._count_name, list(series.covariates)) == ("count (index)", ["ice"])


@pytest.mark.parametrize(
    ("lines", "by"),
    [
        (["year,A,,B", "2001,5,7,9", "2002,6,8,10"], "site"),
        (["site,2001,2002,2003,", "A,5,6,7,x", "B,8,9,11,y"], "site"),
        ([",year,count", "x,2001,5", "y,2002,6"], None),
    ],
)
def test_a_column_without_a_header_is_listed(tmp_path, lines, by):
    path = written(tmp_path, *lines)
    series = sb.read_sites(path, by=by)["A"] if by else sb.read_series(path)
    assert "columns_not_used" in [note.code for note in series.notes]


def test_every_note_on_the_cases_has_a_code():
    notes = []
    for path in sorted([*TABLES.iterdir(), *TABLES.parent.glob("[c-q]*")]):
        for reader in (sb.read_series, sb.read_histories):
            try:
                notes += reader(path).notes
            except sb.InputError:
                continue
    assert len(notes) > 20
    assert OTHER not in {getattr(note, "code", OTHER) for note in notes}
