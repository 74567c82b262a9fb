"""A page agrees with itself, and its checks are of the model that gave the advice."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.checks import EVERY_CHECK
from sealbayes.checks.result import Check
from sealbayes.common.digits import headcount
from sealbayes.common.findings import Finding, reason
from sealbayes.report import first_screen, trust
from sealbayes.report.checks import details_sheet
from sealbayes.report.choices import outlook
from sealbayes.report.page import page
from sealbayes.results.interface import interface
from tests.conftest import ROOT
from tests.test_integrated_future import HUNTS, known

pytestmark = pytest.mark.usefixtures("few_paths", "blank_plots")

CASES, FIXTURES = ROOT / "tests" / "cases", ROOT / "tests" / "fixtures"


def written(fit, advice=None, status=None, only="convergence"):
    advice = advice or sb.advise(fit)
    checks, aside = trust.checks_beside(fit, advice, only=only)
    return html.unescape(page(fit, advice, checks, None, status, aside=aside).decode())


def section(content, name):
    found = re.search(rf'<section id="{name}".*?</section>', content, re.S)[0]
    return " ".join(re.sub(r"<[^>]+>", " ", found).split())


def rows(content, first):
    """Return the further cells of each row that begins with this one."""
    found = re.findall(rf"<tr><td>{re.escape(first)}</td>(.*?)</tr>", content)
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in found]


@pytest.fixture(scope="module")
def growing():
    return sb.compare(sb.Gompertz().subsets(), sb.read_series(CASES / "p0-growing.csv"), seed=1)


@pytest.fixture(scope="module")
def advised(growing):
    advice = sb.advise(growing)
    return advice, written(growing, advice, only=["prior_to_posterior", "weight_sensitivity"])


def test_the_checks_are_of_the_model_that_gave_the_advice(growing, advised):
    advice, content = advised
    own = sb.check(advice.projection.fit, only="prior_to_posterior")["prior_to_posterior"]
    assert own.ok is False
    assert own.value != sb.check(growing, only="prior_to_posterior")["prior_to_posterior"].value
    checks, aside = trust.checks_beside(growing, advice, sb.check(growing, only=own.name))
    assert (checks[own.name].value, aside.fit) == (own.value, growing)
    assert "Grade: usable. 1 of 3 checks of the model failed" in section(content, "answer")
    assert "nothing against" not in content
    assert "Checks of the Gompertz model, which does not give the advice" in content


def test_a_failed_check_says_how_far_the_ceiling_and_the_quota_could_move(advised):
    advice, content = advised
    text = section(content, "trust")
    assert f"{1 - int(advice.quota['catch']) / int(advice.n70_catch):.0%} lower before" in text
    assert "For the quota: The risks of each catch rest partly on that assumption. If " in text
    # A stock with more room to grow bears more.
    crowded, roomy = trust._if_low_or_high(advice, "capacity")
    assert crowded.ceiling < advice.n70_catch < roomy.ceiling


def test_a_stock_that_is_revised_down_gives_a_quota_that_is_too_high(advised):
    advice, failed = advised[0], Check("retrospective", False, 0.25)
    checks = replace(sb.check(advice._asked, only="convergence"), _checks={failed.name: failed})
    said = trust.for_the_quota(checks, advice, False, str)[failed.name]
    assert "25% too high" in said
    assert float(re.search(r"would be about (\d+)", said)[1]) == pytest.approx(
        advice.quota["catch"] / 1.25, rel=0.05
    )


def test_an_open_capacity_is_open_in_every_table(advised):
    content = advised[1]
    assert "leave the carrying capacity open" in content
    for name in "Carrying capacity", "Size at which growth stops", "carrying capacity":
        ((*_, median, _, upper),) = [row[:7] for row in rows(content, name)]
        assert (median, upper) == ("open", "open")
    assert max(map(len, re.findall(r"\d[\d,]+\d", section(content, "parameters")))) < 10
    limits = {"median": 130_000, "lower": 38_000, "upper": 9.4e11}
    assert headcount(limits["upper"], limits) == "open"


def test_a_catch_is_the_same_whole_number_everywhere(weddell_set, all_paths):
    advice = sb.advise(weddell_set, harvest=range(9, 15))
    whole = int(advice.n70_catch)
    assert advice.n70_catch - whole > 0.1
    content = written(weddell_set, advice)
    assert f"the N70 catch, is {whole} a year" in content
    assert [row[0] for row in rows(content, "N70 catch")] == [str(whole)] * 2
    truth = advice.decision_table().loc[f"quota {whole}"]
    assert rows(content, "N70 catch")[0][2] == f"{truth['p_objective']:.3f}"


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_bad_last_count_is_told_of_once_and_marked(factor):
    table = pd.read_csv(CASES / "p0-growing.csv")[["year", "count"]]
    table.loc[table.index[-1], "count"] = round(factor * table["count"].iloc[-1])
    series, year = sb.read_series(table), table["year"].iloc[-1]
    content = written(sb.Gompertz().fit(series, seed=1), status=sb.trend(series, seed=1))
    told = re.findall(r"<li>(.*?)</li>", content.partition('id="take"')[0])
    (once,) = (text for text in told if str(year) in text)
    assert once.partition(". ")[0] in section(content, "answer")
    assert content.count('<g class="mark">') == 1
    assert f"{year}: doubtful count" in section(content, "outlook")
    assert ("off the scale" in content) == (factor > 1)


@pytest.fixture(scope="module")
def stock():
    return sb.load(FIXTURES / "format4_simulated_integrated.nc")


def test_every_source_that_misfits_is_named_and_no_other(stock, monkeypatch):
    assert set(sb.check(stock, only="posterior_predictive").sources()["verdict"]) == {"fits"}
    sound, spoilt = type(stock)._replicates, ["drektig/\u00e5r", "observation"]

    def overconfident(fit, rng):
        found = sound(fit, rng)
        for name in spoilt:
            seen, drawn = found[name]
            found[name] = seen, drawn.mean(axis=0) + (drawn - drawn.mean(axis=0)) / 20
        return found

    monkeypatch.setattr(type(stock), "_replicates", overconfident)
    checks = sb.check(stock, only="posterior_predictive")
    sources, message = checks.sources(), checks["posterior_predictive"].message
    misfits = sources.query("verdict == 'does not fit'")
    assert sorted(misfits.index) == spoilt
    assert all(
        f"{name} data ({n} of {of} " in message
        for name, of, n in misfits[["items", "inside"]].itertuples()
    )
    # The plots of the page have the very bands of the verdicts.
    shown = trust.with_checked_bands(interface(stock.model).derived(stock), checks)["observations"]
    assert {
        name: np.sum((seen["lower"] <= seen["observed"]) & (seen["observed"] <= seen["upper"]))
        for name, seen in shown.items()
    } == sources["inside"].groupby(lambda name: name.partition(", ")[0]).sum().to_dict()


def test_a_check_that_lowers_the_grade_is_among_its_reasons_and_before_a_prior(advised):
    advice, sound = advised[0], sb.check(advised[0]._asked, only="residuals")
    failed = replace(sound["residuals"], ok=False, message="They run in streaks.")
    reasons = (
        reason("prior_conflict", "One prior is off."),
        reason("residuals_failed", failed.message),
    )
    advice = replace(advice, grade="caution", reasons=reasons)
    checks = replace(sound, _checks={failed.name: failed})
    content = html.unescape(page(advice._asked, advice, checks, None).decode())
    fault = EVERY_CHECK["residuals"].fault
    assert f"Gravest warning: {fault}" in section(content, "answer")
    assert f"is caution One prior is off. {fault} The check that" in section(content, "trust")
    assert content.count(failed.message) == 1


def test_the_first_screen_divides_the_quota_and_says_what_else_is_taken(monkeypatch):
    # These fixed rates miss the counts grossly, and advice that is not for use names no catch.
    monkeypatch.setattr("sealbayes.advice.grade._of_the_checks", lambda fit, seed: ())
    hunts = HUNTS | {"shot": HUNTS["shot"] | {"uptake": 0.5}}
    advice = sb.advise(known(removals=hunts), fleets={"whitecoats": 1, "shot": 1})
    half = int(advice.quota["catch"] / 2)
    assert f"(whitecoats {half}; shot {half})" in first_screen.quota_card(advice, False).detail
    assert re.search("lately 30 a year.* land 75%", first_screen.assumed(advice))
    advice = sb.advise(known(removals=HUNTS | {"nets": {"animals": 600, "quota": False}}))
    card = first_screen.quota_card(advice, False)
    assert (card.figure, "kills of 600 leave no room" in card.detail) == ("0 a year", True)
    assert "lower before" not in trust.headroom(advice)


def test_early_catches_that_the_advice_uses_are_not_said_to_be_left_out():
    table = pd.read_csv(CASES / "p0-growing.csv")[["year", "count"]].assign(catch=20.0)
    early = pd.DataFrame({"year": table["year"][0] - np.arange(3, 0, -1), "catch": 4000.0})
    series = sb.read_series(pd.concat([early, table]), catch="catch")
    fit = sb.Gompertz().fit(series, seed=1)
    assert any("precede the first count" in text for text in fit.warnings)
    advice = sb.advise(fit)
    assert advice.projection.fit.series.years[0] == early["year"][0]
    content = written(fit, advice, sb.trend(series, seed=1))
    assert not re.search("precede the first count|earlier rows are not used", content)


def surveys(drift=0.0):
    """A simulated stock, counted whole every fourth year, with two yearly indices."""
    t, rng = np.arange(24), np.random.default_rng(1)
    seen = 4000 * 1.02**t * rng.lognormal(0, 0.05, (3, t.size))
    columns = {"aerial": np.where(t % 4, np.nan, seen[0].round()), "<b>reef": seen[1] / 100}
    return pd.DataFrame({"year": 2000 + t, "shore": seen[2] / 5 * np.exp(drift * t)} | columns)


def fitted(table, **options):
    series = sb.read_series(table, index=["shore", "<b>reef"], **options)
    return sb.Production().fit(series, seed=1)


@pytest.mark.parametrize("drift", [0, -0.02])
def test_indices_that_drift_apart_do_not_fit_though_their_bands_hold_them(drift):
    checks = sb.check(fitted(surveys(drift), count="aerial"), only="posterior_predictive")
    sources = checks.sources()
    assert sorted(sources.index) == ["<b>reef", "aerial", "shore"]
    assert (sources["inside"] >= sources["items"] - 1).all()
    assert set(sources["verdict"][["shore", "<b>reef"]]) == {"does not fit" if drift else "fits"}
    assert ("trend" in sources["fault"]["shore"]) == bool(drift)


def test_the_picture_has_each_index_on_the_stocks_scale_and_marks_its_slip():
    table = surveys()
    table.loc[8, "shore"] /= 10
    table.loc[8, "<b>reef"] *= 8
    advice = sb.advise(fitted(table, count="aerial"))
    picture = outlook(advice, False, advice.warnings)
    assert {name: len(dots) for name, dots in picture["indices"].items()} == {
        "<b>reef": 23,
        "shore": 24,
    }
    # Heights are in percent from the top, and N70 gives their scale.
    per_percent = advice.n70 / (100 - picture["levels"]["n70"])
    animals = [(100 - y) * per_percent for _, y in sorted(picture["indices"]["shore"])]
    assert animals == pytest.approx(5 * table["shore"].to_numpy(), rel=0.08)
    checks = sb.check(advice.projection.fit, only="posterior_predictive")
    content = page(advice._asked, advice, checks, None).decode()
    assert "<b>" not in content
    assert content.count('<g class="series">') == 2
    assert content.count('<g class="mark">') == 2
    assert "2008: doubtful count in shore" in content
    assert section(content, "trust").count("of 2008 is about") == 2


def test_indices_alone_give_no_number_of_animals():
    content = written(fitted(surveys().drop(columns="aerial")))
    assert "How many Not known" in section(content, "answer")
    assert "Animals" not in section(content, "outlook")
    assert " animals" not in section(content, "take")


def test_the_details_hold_every_row_that_failed():
    records = [{"year": 1800 + at, "inside": at < 130 or at % 2 == 0} for at in range(300)]
    sheet = details_sheet(Check("posterior_predictive", False, 0.0, "", records))
    assert [row[0] for row in sheet.rows] == [str(year) for year in range(1931, 2100, 2)]


def test_no_warning_reaches_the_first_screen_with_a_term_of_art():
    texts = [*first_screen.PLAIN.values(), *(entry.fault for entry in EVERY_CHECK.values())]
    assert [text for text in texts if first_screen.JARGON.search(text)] == []
    for text in "Give --counted-share.", "The prior of sigma_obs is wide.", "N70 is low.":
        assert "technical warning" in first_screen.plainly(Finding("new", text))
    assert first_screen.plainly("Ice was thin (p = 0.1). Use --ice.") == "Ice was thin."


def test_a_region_that_has_recovered_reads_as_rising(tmp_path):
    t, rng = np.arange(36), np.random.default_rng(1)
    paths = {"North": -0.08 * np.minimum(t, 24) + 0.05 * np.maximum(t - 24, 0), "South": -0.04 * t}
    table = pd.concat(
        pd.DataFrame({"site": f"{name} {n}", "region": name, "year": 1980 + t}).assign(
            count=(5000 * np.exp(path + rng.normal(0, 0.03, t.size))).round()
        )
        for name, path in paths.items()
        for n in (1, 2)
    )
    status = sb.trend(table, by="site", total_by="region", seed=1, workers=1)
    north = status.totals["North"]
    assert (north.trend["p_decline"], north.recent["from"]) == (1, 2005)
    assert north.recent["median"] == pytest.approx(5.1, abs=1)
    sb.write_report(status, tmp_path / "sites.html")
    content = (tmp_path / "sites.html").read_text("utf-8")
    assert [rows(content, name)[0][0:3:2] for name in paths] == [
        ["rising", "under 1%"],
        ["falling", "over 99%"],
    ]
    assert "1 of 2 rising Lately falling, or probably so: South." in section(content, "answer")
