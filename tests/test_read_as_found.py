"""Other people's files, byte for byte, against the clean tables that were made from them."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb


@pytest.fixture
def found(field_data):
    return field_data / "as-found"


def by_year(series):
    return dict(zip(series.count_year.tolist(), series.count.tolist(), strict=True))


def clean(table, column):
    return table.set_index("year")[column].dropna().to_dict()


def test_row_names(found, field_data):
    expected = clean(pd.read_csv(field_data / "grey_seal_baltic.csv"), "total_count")
    assert by_year(sb.read_series(found / "baltic-row-names.csv")) == expected


def test_wide_text_with_a_code_for_missing(cli, found, field_data):
    assert "--missing=-1" in cli("read", found / "uk-pups-wide.txt", "--by", "region").err
    sites = sb.read_sites(found / "uk-pups-wide.txt", by="region", missing=-1)
    regions = pd.read_csv(field_data / "grey_seal_uk_pup_production.csv").groupby("region")
    assert {k: by_year(v) for k, v in sites.items()} == {k: clean(v, "pups") for k, v in regions}


def test_a_wide_workbook_with_totals(found, field_data):
    sites = sb.read_sites(found / "births-wide.csv.xlsx", by="colony")
    assert not sites.keys() & {"Channel Islands", "Central California", "U.S.A."}
    counted = [by_year(own) for own in sites.values() if isinstance(own, sb.Series)]
    colonies = pd.read_csv(field_data / "elephant_seal_us_births.csv").groupby("colony")
    assert all(clean(own, "births") in counted for _, own in colonies)


def test_years_across(found):
    counts = by_year(sb.read_series(found / "harp-years-across.csv"))
    table = pd.read_csv(found / "harp-years-across.csv", sep=";").iloc[0].dropna()
    assert counts == {int(year): count for year, count in table.items()}


def test_catches_between_semicolons(found):
    path = found / "harp-removals-semicolons.csv"
    catches = sb.read_stock(path, catch=["canpup+bypup", "can1plus+by1plus"]).tables()["catches"]
    table = pd.read_csv(path, sep=";")
    np.testing.assert_array_equal(catches["pups"], table["canpup"] + table["bypup"])


def test_footnotes_and_seasons_tell_of_the_same_surveys(found):
    marked = sb.read_sites(found / "fur-seal-footnotes.csv", by="Location")
    seasons = sb.read_sites(
        found / "fur-seal-seasons.csv", by="location", year="season_name", season="end"
    )
    assert set(marked) == set(seasons) == {"CS", "SSI", "STI"}
    assert by_year(marked["SSI"]) == {y: n for y, n in by_year(seasons["SSI"]).items() if y < 2021}
    table = pd.read_csv(found / "fur-seal-seasons.csv", encoding="cp1252").query("location == 'CS'")
    assert by_year(seasons["CS"]) == dict(zip(table["season_year"], table["count"], strict=True))
    np.testing.assert_array_equal(seasons["CS"].se, table["sd"])


def test_blocks_side_by_side(found):
    path = found / "elephant-seal-blocks.xlsx"
    with pytest.raises(sb.InputError, match="sheet="):
        sb.read_series(path)
    cows = sb.read_series(path, sheet="forR", count="Total_Cows")
    pups = sb.read_series(path, sheet="Updated Numbers", count="Total Pups (Total Cows*1.12)")
    assert (cows.count.size, pups.count) == (37, pytest.approx(1.12 * cows.count))


def test_an_estimate_and_se_for_each_area(found):
    path = found / "harp-estimates-by-area.xlsx"
    with pytest.raises(sb.InputError, match="more than one column could be the count"):
        sb.read_series(path)
    table, total = pd.read_excel(path, engine="openpyxl"), sb.read_series(path, count="Total_Npup")
    assert (total.count.tolist(), total.se.tolist()) == (
        list(table.Total_Npup),
        list(table.Total_se),
    )
    areas = sb.read_sites(path, by="area")
    assert list(areas) == ["Sgulf", "Ngulf", "Front"]
    assert areas["Ngulf"].se.tolist() == table["N_gulf_se"].dropna().tolist()


def test_the_working_groups_folder(found, field_data):
    tables = sb.read_stock(found / "white-sea-harp").tables()
    for kind, suffix in {
        "catches": "catch",
        "fecundity": "fecundity",
        "maturity": "maturity",
    }.items():
        expected = pd.read_csv(field_data / f"wgharp_harpeast_{suffix}.csv")
        np.testing.assert_array_equal(tables[kind], expected)
    assert tables["priors"]["mean"].tolist() == [1e6, 0.09, 0.27]


def test_the_spring_soi_of_marion_island(field_data):
    soi = {"file": field_data / "soi_monthly.csv", "months": "9-11"}
    series = sb.read_series(field_data / "elephant_seal_marion.csv", covariates=soi)
    assert series.covariate("anomaly") == pytest.approx(series.covariate("soi"), abs=5e-4)
