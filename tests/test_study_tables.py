"""A study's tables are read by the rules of plain counts, and nothing in them is dropped unsaid.

Each case replaces a table of the simulated grey seal study.
"""

import io
import shutil

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common.findings import is_at_least, with_code
from sealbayes.io.studies.study import read_study
from sealbayes.models.ages.density import Density
from sealbayes.results.interface import interface
from tests.conftest import ROOT

SIMULATED, CASES = ROOT / "data" / "grey_simulated", ROOT / "tests" / "cases" / "studies"
STUDY = (ROOT / "models" / "simulated-grey.toml").read_text()
TOTAL = 'table = "total.csv"'
AGENCIES = ("baltic-grey", "northwest-atlantic-harp", "uk-grey", "white-sea-harp")


def frame(name):
    return pd.read_csv(SIMULATED / f"{name}.csv")


@pytest.fixture
def read(tmp_path):
    """Return the design of the study, with some of its text and of its tables replaced."""

    def design(*edits, **tables):
        shutil.copytree(SIMULATED, tmp_path, dirs_exist_ok=True)
        for name, table in tables.items():
            text = table if isinstance(table, str) else table.to_csv(index=False)
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        text = STUDY
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "study.toml").write_text(text)
        study = read_study(tmp_path / "study.toml", tmp_path)
        return study.population_model()._design(study.series())

    return design


def seen(design, name):
    return next(one for one in design.observations if one.name == name)


def graded(found):
    """The codes that lower the grade."""
    notes = getattr(found, "series", found).notes
    return {note.code for note in notes if is_at_least(note, "caution")}


def density(design):
    coordinates = design.coordinates()
    return Density(coordinates)(coordinates.start()[:, None])[0]


def test_the_simulated_study_draws_no_remark(read):
    assert len(read().series.notes) == 1


@pytest.mark.parametrize("name", AGENCIES)
def test_the_agencies_tables_draw_no_alarm(field_data, name):
    assert not graded(read_study(ROOT / "models" / f"{name}.toml", field_data).series())


ERRORS = [
    (CASES / "total_with_sd.csv").read_text(),
    "Year,Abundance,Std. error\n2008,45000,2000\n2020,62000,2500\n",
    "year,total,total_se\n2008,45000,2000\n2020,62000,2500\n",
    "year,count,lower,upper\n2008,45000,41080,48920\n2020,62000,57100,66900\n",
    "year,count,95% CI\n2008,45000,41080-48920\n2020,62000,57100-66900\n",
    "year,count (SE)\n2008,45000 (2000)\n2020,62000 (2500)\n",
    "year,count,CV %\n2008,45000,4.4444\n2020,62000,4.0323\n",
]


@pytest.mark.parametrize("table", ERRORS)
def test_errors_are_found_as_for_plain_counts(read, table):
    design = read(total=table)
    assert seen(design, "total").observed.tolist() == [45000, 62000]
    assert seen(design, "total").counts.se == pytest.approx([2000, 2500], rel=1e-4)
    assert not graded(design)


@pytest.mark.parametrize("table", ERRORS)
def test_a_dataframe_is_read_by_the_same_rules(table):
    model = sb.Integrated(years=[2008, 2020], observations={"n": {"kind": "count", "table": "t"}})
    series = interface(model).covered({"t": pd.read_csv(io.StringIO(table))})
    assert series.se == pytest.approx([2000, 2500], rel=1e-4)


def test_each_count_of_a_table_has_its_own_error(read):
    table = "year,pups,pups_se,count,count_se\n2008,6000,500,45000,2000\n2020,8000,600,62000,2500\n"
    design = read(('"pups.csv"', '"total.csv"'), total=table)
    assert seen(design, "surveys").counts.se.tolist() == [500, 600]
    assert seen(design, "total").counts.se.tolist() == [2000, 2500]


def test_limits_may_be_named_with_their_level(read):
    keys = TOTAL, TOTAL + ', lower = "a", upper = "b", level = 90'
    design = read(keys, total="year,count,a,b\n2008,45000,41710,48290\n")
    assert seen(design, "total").counts.se == pytest.approx([2000], rel=1e-3)


def test_rates_take_limits_and_percentages(read):
    tags = 'tags = { kind = "survival", table = "tags.csv" }\n[model.priors]'
    for table in (
        "year,survival,lower,upper\n2005,0.9,0.8608,0.9392\n",
        "year,estimate,SD %\n2005,90%,2\n",
    ):
        found = seen(read(("[model.priors]", tags), tags=table), "tags")
        assert (*found.observed, *found.counts.se) == pytest.approx((0.9, 0.02), rel=1e-4)


def test_errors_that_are_not_used_lower_the_grade_unless_declined(read):
    table = "year,count,variance\n2008,45000,4000000\n2020,62000,6250000\n"
    assert graded(read(total=table)) == {"errors_not_used"}
    declined = read((TOTAL, TOTAL + ', se = "none"'))
    assert not graded(declined)
    assert not seen(declined, "total").counts.se.any()
    assert with_code(declined.series.notes, "columns_not_used")


def test_the_mode_with_sd_is_that_with_se(cli, tmp_path):
    shutil.copytree(SIMULATED, tmp_path, dirs_exist_ok=True)
    shutil.copy(CASES / "total_with_sd.csv", tmp_path / "total.csv")
    result = cli("fit", "simulated-grey", "--data", tmp_path, "--method", "map", "--json").json
    assert result["parameters"]["total_last_year"]["estimate"] == pytest.approx(69_000, rel=0.01)


def test_other_usual_names_give_the_same_model(read):
    renamed = read(
        pups=frame("pups").set_axis(["Season", "Pup production", "pups_se"], axis=1),
        ages=frame("ages").set_axis(["Year", "Age class", "N"], axis=1),
        pregnancy=frame("pregnancy").set_axis(["yr", "Examined", "Pregnant"], axis=1),
    )
    assert density(renamed) == density(read())


def test_pups_do_not_stand_in_for_a_total(read):
    with pytest.raises(sb.InputError, match="no column 'count'"):
        read(total=frame("pups"))


def test_an_open_age_is_the_plus_group(read):
    assert density(read(ages=(CASES / "ages_with_plus.csv").read_text())) == density(read())


def test_an_open_age_below_the_plus_group_holds_all_older_ages(read):
    ages = frame("ages").assign(age=lambda table: table["age"].clip(upper=6))
    ages = ages.groupby(["year", "age"], as_index=False).sum().astype({"age": str})
    pooled, single = read(ages=ages.replace({"age": {"6": "6+"}})), read()
    coordinates = single.coordinates()
    values = coordinates.values(coordinates.start()[:, None])[0]
    past = single.run(np, values)
    fewer, every = (seen(one, "ages").predict(np, values, past)[0] for one in (pooled, single))
    assert seen(pooled, "ages").classes == ("1", "2", "3", "4", "5", "6+")
    np.testing.assert_allclose(fewer[:, 5], every[:, 5:].sum(axis=1))
    assert np.isfinite(density(pooled))


def test_an_open_age_beside_older_ones_is_refused(read):
    with pytest.raises(sb.InputError, match="open class"):
        read(ages=frame("ages").astype({"age": str}).replace({"age": {"5": "5+"}}))


@pytest.mark.parametrize(
    "tables",
    [
        {"total": (CASES / "total_in_thousands.csv").read_text()},
        {"total": "year,count,se\n2008,29284,3514\n2020,389,46\n"},
        {"total": "year,count,se\n2008,29284000,3514000\n"},
    ],
)
def test_a_total_that_the_pups_rule_out_is_not_for_use(read, tables):
    (found,) = with_code(read(**tables).series.notes, "impossible_total")
    assert found.severity == "not_for_use"


def test_a_count_with_a_small_share_is_possible(read):
    share = "animals_per_female = 2", "share_total = 0.01"
    assert not graded(read(share, total="year,count,se\n2008,293,35\n2020,389,46\n"))


def test_units_other_than_animals_are_named(read):
    for title in ("count (thousands)", "count x1000"):
        with pytest.raises(sb.InputError, match="is in thousands"):
            read(total=frame("total").rename(columns={"count": title}))
    index = read(total=frame("total").rename(columns={"count": "abundance index"}))
    assert graded(index) == {"not_animals"}
    hunt = frame("hunt").rename(columns={"older": "tonnes"})
    assert graded(read(('n = "older"', 'n = "tonnes"'), hunt=hunt)) == {"catch_not_animals"}


@pytest.mark.parametrize("name", ["pups", "total", "hunt", "ages", "pregnancy"])
@pytest.mark.parametrize("rows", [slice(1, 2), slice(None)])
def test_rows_pasted_twice_lower_the_grade(read, name, rows):
    assert graded(read(**{name: pd.concat([frame(name), frame(name)[rows]])})) == {"duplicate_rows"}


def test_a_list_of_animals_has_like_rows_but_no_pasted_block(read):
    ages = frame("ages")
    animals = ages.loc[ages.index.repeat(ages["count"]), ["year", "age"]]
    keys = 'table = "ages.csv"', 'table = "ages.csv", column = "none"'
    for listed in animals, animals.sample(frac=1, random_state=1):
        assert not graded(read(keys, ages=listed))
        assert graded(read(keys, ages=pd.concat([listed, listed]))) == {"duplicate_rows"}
        assert graded(read(keys, ages=pd.concat([listed, listed[100:400]]))) == {"duplicate_rows"}


def test_slips_and_missing_codes_are_caught(read):
    pups = frame("pups")
    pups.loc[4, ["pups", "se"]] *= 10
    assert graded(read(pups=pups)) == {"slip"}
    hunt = frame("hunt")
    hunt.loc[[3, 7], "older"] = 99999
    with pytest.raises(sb.InputError, match="missing=99999"):
        read(hunt=hunt)


def test_colonies_do_not_pass_as_repeat_counts(read):
    pups = frame("pups")
    both = pd.concat([pups.assign(colony="A"), pups.assign(colony="B", pups=pups["pups"] // 2)])
    assert "mixed_series" in graded(read(pups=both))
    picked = read(('"pups.csv"', '"pups.csv", where = { colony = "A" }'), pups=both)
    assert not graded(picked)
    assert f"{len(pups) + 2}-{len(both) + 1}" in with_code(picked.series.notes, "rows_not_used")[0]


def test_removals_that_no_section_uses_lower_the_grade(read):
    hunt = frame("hunt")
    assert graded(read(hunt=hunt.assign(bycatch=40))) == {"catch_not_used"}
    assert graded(read(pups=frame("pups").assign(culled=40))) == {"catch_not_used"}
    assert graded(read(("older = {", "# older = {"))) == {"catch_not_used"}
    harmless = read(hunt=hunt.assign(quota=900, culled=0, total_catch=hunt["pups"] + hunt["older"]))
    assert not graded(harmless)
    assert "quota, culled, total_catch" in with_code(harmless.series.notes, "columns_not_used")[0]


def test_catches_after_the_last_count_are_used_or_lower_the_grade(read):
    hunt = frame("hunt")
    last = hunt["year"].max()
    later = pd.concat([hunt, pd.DataFrame({"year": last + np.arange(1, 4), "pups": 9, "older": 7})])
    assert read(hunt=later).series.catch[-3:].tolist() == [16] * 3
    years = "plus_group = 8", f"plus_group = 8\nyears = [1995, {last + 1}]"
    assert graded(read(years, hunt=later)) == {"catch_not_used"}
    cut = read(years, ('"hunt.csv"', f'"hunt.csv", years = [1995, {last + 1}]'), hunt=later)
    assert not graded(cut)
    assert with_code(cut.series.notes, "rows_not_used")


def test_a_total_of_removals_beside_its_parts_is_refused(read):
    hunt = frame("hunt").assign(both=lambda table: table["pups"] + table["older"])
    section = "[model.removals]", '[model.removals]\nx = { table = "hunt.csv", column = "both" }'
    with pytest.raises(sb.InputError, match="is the sum of"):
        read(section, hunt=hunt)
    by_area = [hunt.assign(area=name, pups=hunt["pups"] * n) for name, n in [("N", 1), ("S", 2)]]
    with pytest.raises(sb.InputError, match="its own parts"):
        read(hunt=pd.concat([*by_area, hunt.assign(area="Total", pups=hunt["pups"] * 3)]))


def test_ages_outside_a_section_are_named(read):
    notes = read(("ages = [1, 8], error", "ages = [2, 8], error")).series.notes
    assert "2, 10, 18" in with_code(notes, "rows_not_used")[0]


def test_a_row_without_its_count_is_named(read):
    ages = frame("ages").astype({"count": "Int64"})
    ages.loc[3, "count"] = None
    assert with_code(read(ages=ages).series.notes, "rows_not_used")[0].endswith(": 5.")


def test_maturity_may_have_its_usual_names_and_an_open_age(read):
    keys = "first_age = 5", 'maturity = { table = "maturity.csv" }'
    table = "Age class,Proportion mature\n1,0\n2,0\n3,0\n4,0\n5+,100%\n"
    assert density(read(keys, maturity=table)) == pytest.approx(density(read()))


def test_a_mistyped_year_lowers_the_grade(read):
    edits = [(f"\n{name} = {{", f"\n# {name} = {{") for name in ("pups", "older")]
    assert "gap_in_years" in graded(read(*edits, total=frame("total").replace(2020, 2200)))


def stock(**changes):
    catches = pd.DataFrame({"year": range(2001, 2009), "pup_catch": range(50, 58), "1+": 20})
    surveys = pd.DataFrame({"year": [2002, 2006], "pups": [900, 1000], "se": 90})
    tables = {"source": catches, "surveys": surveys}
    tables["pregnancy"] = pd.DataFrame({"year": [2002, 2003], "sampled": 49, "pregnant": [40, 41]})
    return tables | {name: change(tables[name]) for name, change in changes.items()}


@pytest.mark.parametrize("name", ["surveys", "pregnancy"])
def test_rows_pasted_into_a_stocks_table_lower_the_grade(name):
    assert not graded(sb.read_stock(**stock()))
    doubled = stock(**{name: lambda table: pd.concat([table, table[:1]])})
    assert graded(sb.read_stock(**doubled)) == {"duplicate_rows"}


def test_a_stocks_units_totals_and_unused_removals():
    tables = stock(surveys=lambda table: table.rename(columns={"pups": "pups (000s)"}))
    assert "not_animals" in graded(sb.read_stock(**tables))
    tables = stock(source=lambda table: table.assign(total=table["pup_catch"] + 20, cull=5))
    with pytest.raises(sb.InputError, match="is the sum of"):
        sb.read_stock(**tables, catch=["pup_catch+total", "1+"])
    notes = list(sb.Harp()._design(sb.read_stock(**tables)).notes())
    assert with_code(notes, "catch_not_used")[0].severity == "caution"
