"""The ICES model against rSPAMM's published results, and against plain integration."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import logsumexp

import sealbayes as sb
from tests import stocks

# The mode and SE in the rSPAMM manual; then the posterior mean and SD by importance sampling.
WHITE_SEA = {
    "initial_size": (1_710_731, 141_496, 1_733_000, 141_000),
    "mortality": (0.128630, 0.00578, 0.1290, 0.0058),
    "pup_mortality": (0.269139, 0.0498, 0.269, 0.050),
    "pups_last_year": (218_874, 14_786, 218_100, 14_600),
    "total_last_year": (1_487_495, 103_838, 1_483_000, 103_000),
}


@pytest.fixture
def folder(field_data):
    return field_data / "as-found" / "white-sea-harp"


def test_the_white_sea_mode(cli, folder, field_data, tmp_path):
    out = [f"--out={tmp_path / name}" for name in ("fit.nc", "fit.png", "fit.csv")]
    result = cli("fit", folder, "--model", "ices", "--method", "map", "--json", *out)
    assert result.status == 0
    for name, (mode, se, _, _) in WHITE_SEA.items():
        assert result.json["parameters"][name]["estimate"] == pytest.approx(mode, rel=0.001)
        assert result.json["parameters"][name]["se"] == pytest.approx(se, rel=0.02)
    assert result.json["parameters"]["unhunted_growth"]["estimate"] == pytest.approx(1.258786)
    assert "misfits the pup surveys: chi-square is 88 on 12" in result.err
    published = pd.read_csv(field_data / "wgharp_harpeast_refit_trajectory.csv", index_col="year")
    for stage, column in ("all", "total"), ("pups", "pups"), ("1+", "n1plus"):
        fitted, expected = (
            sb.load(tmp_path / "fit.nc").abundance(stage=stage),
            published.loc[1946:2019],
        )
        assert fitted["estimate"].tolist() == pytest.approx(expected[column].tolist(), rel=0.001)
        assert fitted["se"].tolist() == pytest.approx(expected[f"{column}_se"].tolist(), rel=0.02)


def test_plain_tables_hold_the_same_stock(folder, field_data, tmp_path):
    for path in field_data.glob("wgharp_harpeast_*.csv"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    plain, own = sb.read_stock(tmp_path).tables(), sb.read_stock(folder).tables()
    for name, table in own.items():
        pd.testing.assert_frame_equal(plain[name], table)


def test_the_published_equilibrium_catch_holds_the_stock_steady(folder):
    mode = {name: WHITE_SEA[name][0] for name in ("initial_size", "mortality", "pup_mortality")}
    fit = sb.Ices(priors=mode).fit(sb.read_stock(folder), draws=50, chains=1)

    def ratio(catch):
        older = sb.project(fit, 16, sb.Quota(catch, pup_share=0.15)).bands(stage="1+")["median"]
        return older.iloc[-1] / older.iloc[0]

    assert ratio(0) == pytest.approx(1.258786, rel=1e-4)
    assert optimize.brentq(lambda catch: ratio(catch) - 1, 0, 1e5) == pytest.approx(22_932, abs=50)
    assert any("misfits" in warning for warning in sb.project(fit).warnings)


@pytest.mark.parametrize(("seed", "mortality"), [(1, 0.17), (2, 0.19), (3, 0.08), (4, 0.12)])
def test_the_mode_of_other_stocks_is_the_highest_point(seed, mortality):
    tables, _ = stocks.ices_tables(seed, mortality=mortality)
    estimate = sb.Ices().fit(sb.read_stock(**tables), method="map")
    assert estimate.diagnostics.ok
    catches, seen, priors = tables["source"], tables["surveys"], tables["priors"]

    def loss(values):
        pups, _ = stocks.ices_by_hand(*values, catches.pup_catch, catches.catch_1plus, 0.7)
        gaps = np.r_[
            (pups[seen.year - 1950] - seen.pups) / seen.se, (values - priors["mean"]) / priors.sd
        ]
        return gaps @ gaps / 2

    found = estimate.summary()["estimate"].to_numpy()[:3]
    assert loss(found) == pytest.approx(-estimate.peaks[0]["log_posterior"], abs=1e-6)
    assert loss(found) <= loss(np.array([1e6, mortality, 0.34]))
    polished = optimize.minimize(
        lambda x: loss(found * np.exp(x)), np.zeros(3), method="Nelder-Mead"
    )
    assert polished.fun > loss(found) - 1e-3


def test_a_mode_at_its_bound_has_no_se():
    stock, _ = stocks.ices_stock(1)
    priors = {"pup_mortality": sb.Prior("Normal", mu=-0.1, sigma=0.1)}
    estimate = sb.Ices(priors=priors).fit(stock, method="map")
    assert estimate.summary()["se"].isna().tolist()[:3] == [False, False, True]
    assert any("pup_mortality is at its bound (0)" in warning for warning in estimate.warnings)


@pytest.mark.parametrize("method", ["map", "nuts"])
@pytest.mark.parametrize("column", ["pup_catch", "catch_1plus"])
def test_an_impossible_catch_is_refused_with_its_year(method, column):
    tables, _ = stocks.ices_tables(1)
    tables["source"].loc[5, column] = 5e7
    with pytest.raises(sb.InputError, match=r"the catch of 1955 \(50,000,000"):
        sb.Ices().fit(sb.read_stock(**tables), method=method)


@pytest.mark.parametrize(
    ("missing", "options", "method", "message"),
    [
        ("fecundity", {}, "map", "fecundity="),
        ("maturity", {}, "nuts", "maturity="),
        ("surveys", {}, "map", "no pup surveys"),
        ("priors", {}, "map", "no prior for initial_size"),
        (None, {"fecundity_error": True}, "map", "Use method nuts"),
        (
            None,
            {"priors": {"mortality": sb.Prior("Gamma", alpha=2, beta=20)}},
            "map",
            "Normal prior",
        ),
        (None, {"priors": {"K": 1e6}}, "map", "initial_size, mortality"),
        (None, {"priors": {"mortality": 1.5}}, "map", "below 1"),
        (None, {}, "exact", "auto, importance, nuts, map"),
    ],
)
def test_what_cannot_be_fitted(missing, options, method, message):
    tables, _ = stocks.ices_tables(1)
    stock = sb.read_stock(**{name: table for name, table in tables.items() if name != missing})
    with pytest.raises(sb.InputError, match=message):
        sb.Ices(**options).fit(stock, method=method)


def test_a_mistyped_year_of_fecundity_is_refused():
    tables, _ = stocks.ices_tables(1)
    tables["fecundity"]["year"] = 2081
    with pytest.raises(sb.InputError, match="fecundity of 2081 lies outside"):
        sb.Ices().fit(sb.read_stock(**tables), method="map")


@pytest.mark.parametrize(
    ("method", "used"),
    [
        ("auto", "importance"),
        pytest.param("nuts", "nuts", marks=[pytest.mark.nuts, pytest.mark.slow]),
    ],
)
def test_a_depleted_stock_with_vague_priors_matches_a_grid(method, used):
    tables, abundance = stocks.ices_tables(1)
    assert abundance[-1] < abundance[-10] < abundance[0] / 5
    stock = sb.read_stock(**tables)
    fit = sb.Ices().fit(stock, method=method, seed=1)
    assert fit.diagnostics.ok
    assert fit.method == used
    assert fit.abundance(0.99).iloc[-1].lower < abundance[-1] < fit.abundance(0.99).iloc[-1].upper

    # For each pair of mortalities, pups are all but linear in the size, so few sizes will do.
    from sealbayes.models.ices.design import Design

    design, edges = Design.of(sb.Ices(), stock), [np.linspace(0, 0.3, 151), np.linspace(0, 1, 26)]
    mortality, pup_mortality = (
        g.ravel() for g in np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges))
    )

    def run(size):
        values = {"initial_size": size, "mortality": mortality, "pup_mortality": pup_mortality}
        past = design.run(np, values)
        return past.pups[stock.count_index].T, past.overcatch.sum(axis=0)

    def size_at(level):
        low, high = np.full((2, mortality.size), [[1e4], [1e9]])
        for _ in range(26):
            middle = np.sqrt(low * high)
            over = np.mean(run(middle)[0] / stock.count, axis=1) > level
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return high

    sizes = np.linspace(size_at(0.55), size_at(1.45), 25)
    heights = np.array(
        [stats.norm.logpdf(stock.count, p, stock.se).sum(1) - o / 2 for p, o in map(run, sizes)]
    )
    heights += np.log((sizes[1] - sizes[0] + 1e-300) * 0.002 * 0.04)
    for values, (_, mean, sd), top in zip(
        (sizes, mortality, pup_mortality), tables["priors"].to_numpy(), (np.inf, 1, 1), strict=True
    ):
        heights += stats.truncnorm.logpdf(values, -mean / sd, (top - mean) / sd, mean, sd)
    assert fit.log_evidence == pytest.approx(
        logsumexp(heights), abs=4 * fit.log_evidence_error + 0.005
    )
    weights = np.exp(heights - logsumexp(heights))
    for values, (_, row) in zip(
        (sizes, mortality, pup_mortality), fit.summary().iterrows(), strict=False
    ):
        assert abs(row["mean"] - np.sum(weights * values)) < 0.15 * row["sd"]


@pytest.mark.parametrize(
    "method", ["auto", pytest.param("nuts", marks=[pytest.mark.nuts, pytest.mark.slow])]
)
def test_the_white_sea_posterior(folder, method):
    stock = sb.read_stock(folder)
    known, uncertain = (
        sb.Ices(fecundity_error=error).fit(stock, method=method, seed=1) for error in (False, True)
    )
    assert known.diagnostics.ok
    assert uncertain.diagnostics.ok
    for name, (_, _, mean, sd) in WHITE_SEA.items():
        assert known.summary().loc[name, "mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert known.summary().loc[name, "sd"] == pytest.approx(sd, rel=0.08)
    assert any("misfits the pup surveys" in warning for warning in known.warnings)
    assert uncertain.summary().loc["mortality", "sd"] > known.summary().loc["mortality", "sd"]
