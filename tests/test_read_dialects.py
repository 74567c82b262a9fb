"""Each plain table, written in any dialect, gives the same numbers back."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from tests.dialects import pick, written

pytestmark = pytest.mark.parametrize("seed", range(40))


def counts_of(rng, size, gaps=0.2):
    values = np.round(rng.lognormal(7, 2, size), rng.integers(3)).tolist()
    return [None if at > 1 and rng.random() < gaps else value for at, value in enumerate(values)]


def years_of(rng, size):
    years = rng.permutation(np.arange(1995, 1995 + size)).tolist()
    form = pick(rng, ["{0}", "{0}.0", "{0}/{1:02}", "{0}-10-15", "15/10/{0}", None])
    return years, [y if form is None else form.format(y, (y + 1) % 100) for y in years]


def in_order(years, values):
    return np.array(values, float)[np.argsort(years)]


def test_counts(tmp_path, seed):
    rng = np.random.default_rng(seed)
    (years, cells), counts = years_of(rng, 9), counts_of(rng, 9)
    soi = np.round(rng.normal(size=9), 3).tolist()
    cv = np.round(rng.uniform(0.02, 0.2, 9), 2).tolist()
    half = [None if n is None else 1.959964 * c * n for n, c in zip(counts, cv, strict=True)]
    ends = [
        (None, None) if n is None else (n - h, n + h) for n, h in zip(counts, half, strict=True)
    ]
    errors = pick(
        rng,
        [
            {pick(rng, ["se", "sd"]): [h and h / 1.959964 for h in half]},
            {"cv": cv},
            {"cv%": [round(100 * c) for c in cv]},
            {"lower": [low for low, _ in ends], "upper": [high for _, high in ends]},
        ],
    )
    name = pick(rng, ["count", "n", "abundance", "estimate", "pups"])
    table = {pick(rng, ["year", "season", "yr"]): cells, name: counts, **errors, "soi": soi}
    path, options = written(rng, tmp_path, list(table), list(zip(*table.values(), strict=True)))
    series = sb.read_series(path, **options)
    found = series.to_frame()
    assert found["year"].tolist() == sorted(years)
    np.testing.assert_array_equal(found["count"], in_order(years, counts))
    np.testing.assert_allclose(found["se"], found["count"] * in_order(years, cv), rtol=1e-6)
    np.testing.assert_array_equal(series.covariate("soi"), in_order(years, soi))


def test_sites(tmp_path, seed):
    rng = np.random.default_rng(seed)
    years = list(range(2001, 2007))
    sites = {name: counts_of(rng, 6) for name in ("A\u00f1o Nuevo", "Orkney", "Sk\u00e5ne")}
    rows = [[s, y, n] for s, own in sites.items() for y, n in zip(years, own, strict=True)]
    header, rows = [
        (["site", "year", "count"], [rows[at] for at in rng.permutation(len(rows))]),
        (["year", *sites], list(zip(years, *sites.values(), strict=True))),
        (["site", *map(str, years)], [[name, *own] for name, own in sites.items()]),
    ][seed % 3]
    path, options = written(rng, tmp_path, header, rows)
    found = {k.title(): own for k, own in sb.read_sites(path, by="site", **options).items()}
    assert found.keys() == sites.keys()
    for name, counts in sites.items():
        np.testing.assert_array_equal(found[name].to_frame()["count"], np.array(counts, float))
    one = sb.read_series(path, where={"site": "orkney"}, **options)
    np.testing.assert_array_equal(one.count, found["Orkney"].count)


def test_stages(tmp_path, seed):
    rng = np.random.default_rng(seed)
    years, cells = years_of(rng, 8)
    table = {
        s: counts_of(rng, 8) for s in ("pups", "adult_females", "subadult_males", "adult_males")
    }
    header = ["year", *(pick(rng, [s, s.replace("_", " ")]) for s in table)]
    path, options = written(rng, tmp_path, header, list(zip(cells, *table.values(), strict=True)))
    found = sb.read_stages(path, **options).to_frame()
    assert found["year"].tolist() == sorted(years)
    for stage, counts in table.items():
        np.testing.assert_array_equal(found[stage], in_order(years, counts))


def test_capture_histories(tmp_path, seed):
    rng = np.random.default_rng(seed)
    histories = [f"{code:05b}" for code in rng.choice(np.arange(1, 32), 12, replace=False)]
    rows = [[ch, int(rng.integers(1, 3000)), "fm"[at % 2]] for at, ch in enumerate(histories)]
    path, options = written(rng, tmp_path, ["ch", "freq", "sex"], rows)
    found = sb.read_histories(path, **options).to_frame()
    assert sorted(found[["ch", "freq", "group"]].to_numpy().tolist()) == sorted(rows)


def test_catch_curve(tmp_path, seed):
    rng = np.random.default_rng(seed)
    first, caught = int(rng.integers(3)), rng.integers(1, 9000, 8).tolist()
    ages = [*range(first, first + 7), pick(rng, [first + 7, f"{first + 7}+"])]
    rows = [[ages[at], caught[at]] for at in rng.permutation(8)]
    path, options = written(rng, tmp_path, ["age", pick(rng, ["catch", "n", "number"])], rows)
    found = sb.read_ages(path, **options)
    assert (found.ages[0], found.caught.tolist()) == (first, caught)
    assert found.plus_group == isinstance(ages[-1], str)


def test_matrix(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    matrix = np.round(rng.lognormal(0, 3, (size, size)), 2) * (rng.random((size, size)) < 0.7)
    rows, labels = matrix.tolist(), ["pup", "one", "two", "three", "adult"][:size]
    beside = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    entries = [[i + 1, j + 1, value] for i, row in enumerate(rows) for j, value in enumerate(row)]
    header, rows = [
        ([], rows),
        (labels, rows),
        ([], beside),
        (["stage", *labels], beside),
        (["row", "col", "value"], entries),
    ][seed % 5]
    path, options = written(rng, tmp_path, header, rows, row_names=False)
    np.testing.assert_array_equal(sb.read_matrix(path, **options).values, matrix)


def test_a_row_for_each_animal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ages = rng.geometric(0.3, 60).tolist()
    columns = {"id": [f"S{at}" for at in range(60)], "sex": rng.choice(["f", "m"], 60).tolist()}
    columns |= {"length": rng.integers(90, 200, 60).tolist(), "year": [2001, 2002] * 30}
    table = {key: columns[key] for key in rng.permutation(list(columns))[: seed % 5]} | {
        "age": ages
    }
    path, options = written(
        rng, tmp_path, list(table), list(zip(*table.values(), strict=True)), False
    )
    assert sb.read_ages(path, **options).caught.tolist() == np.bincount(ages)[min(ages) :].tolist()


def test_a_column_for_each_occasion(tmp_path, seed):
    rng = np.random.default_rng(seed)
    histories = [f"{code:05b}" for code in rng.integers(1, 32, 20)]
    titles = [
        pick(np.random.default_rng(seed), ["{}", "y{}", "occ_{}"]).format(
            at + 1 + 2015 * (seed % 2)
        )
        for at in range(5)
    ]
    rows = [[f"T{at}", *map(int, ch), at % 2] for at, ch in enumerate(histories)]
    path, options = written(rng, tmp_path, ["tag", *titles, "sex"], rows)
    found = sb.read_histories(path, **options).to_frame()
    assert sorted(found["ch"].repeat(found["freq"])) == sorted(histories)
    assert set(found["group"]) == {"0", "1"}


def test_a_life_table_solves_the_euler_lotka_equation(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 7))
    survival = np.r_[rng.uniform(0.4, 0.95, size - 1).round(2), 0]
    alive, births = (
        np.r_[1, survival[:-1].cumprod()],
        np.r_[0, rng.uniform(0.2, 2, size - 1).round(2)],
    )
    lives = [
        {"lx": alive},
        {"lx": 1000 * alive},
        {"sx": survival},
        {"qx": (1 - survival).round(2)},
    ][seed % 4]
    table = {"age": np.arange(size), **lives, pick(rng, ["mx", "bx"]): births}
    rows = list(zip(*(own.tolist() for own in table.values()), strict=True))
    path, options = written(rng, tmp_path, list(table), rows)
    growth = sb.analyse_matrix(sb.read_matrix(path, **options)).growth_rate
    assert np.sum(alive * births / growth ** np.arange(size)) == pytest.approx(1)


def test_parquet(tmp_path, seed):
    rng = np.random.default_rng(seed)
    years, counts = np.arange(2001, 2008), np.array(counts_of(rng, 7), float).round()
    dates = pd.to_datetime([f"{year}-11-05" for year in years])
    kinds = {"count": pick(rng, ["float64", "float32", "Int64"]), "ice": "float32"}
    table = pd.DataFrame({"count": counts, "ice": 0.1, "site": "A"}).astype(kinds)
    table.index = pd.Index(
        pick(rng, [years, dates, years.astype(str)]), name=pick(rng, ["year", None])
    )
    table.astype({"site": pick(rng, [str, "category"])}).to_parquet(tmp_path / "t")
    series = sb.read_series(tmp_path / "t")
    assert (series.years.tolist(), set(series.covariate("ice"))) == (years.tolist(), {0.1})
    np.testing.assert_array_equal(series.to_frame()["count"], counts)
