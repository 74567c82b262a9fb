"""The HTML report, parsed and in a browser."""

import html
import json
import os
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.advice.wording import percent
from sealbayes.common.sheets import Sheet
from sealbayes.report.choices import choices
from sealbayes.report.page import page
from sealbayes.results.solution import Diagnostics
from tests.browser import chromium
from tests.conftest import ROOT, WEDDELL

pytestmark = pytest.mark.usefixtures("few_paths")

MARKUP = "<script>alert(1)</script><b>$x_$"
FORMULA = "=SUM(A1)"
QUICK = ["convergence", "prior_to_posterior", "residuals"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    from sealbayes.cli import main

    folder = tmp_path_factory.mktemp("report")
    table = pd.read_csv(WEDDELL).rename(columns={"soi": MARKUP, "summer": FORMULA})
    table.to_csv(folder / "counts.csv", index=False)
    (folder / "study.toml").write_text(
        f'title = "{MARKUP}"\ndata.file = "counts.csv"\nfit.seed = 1\n'
        f'model.covariates = ["{MARKUP}", "{FORMULA}"]\nprojection.harvest = [25]\n'
        'advice.probability = 0.75\nchecks = { skip = ["density_null"], peels = 2 }\n'
    )
    assert main(["run", str(folder / "study.toml"), "--out", str(folder / "out")]) == 0
    return folder / "out"


@pytest.fixture(scope="module")
def saved():
    return sb.load(ROOT / "tests" / "fixtures" / "format3_simulated_production.nc")


@pytest.fixture(scope="module")
def advice(saved):
    return sb.advise(saved)


def test_the_page_has_every_part_in_order_and_the_studys_rule(folder):
    page = Page(folder / "report.html")
    sections = [attributes["id"] for tag, attributes in page.tags if tag == "section"]
    parts = (
        "answer trust take drivers fit weights risk futures checks parameters priors methods repeat"
    )
    assert sections == parts.split()
    catch = pd.read_csv(folder / "decisions.csv", index_col=0).loc["N70 catch", "quota"]
    assert f"the N70 catch, is {int(catch)} a year" in page.text
    assert "in 2018 with 75% probability" in page.text
    assert "not run: density null" in page.text
    assert "Rotella" in page.text


def test_users_text_stays_text_and_nothing_is_fetched(folder):
    page = Page(folder / "report.html")
    assert MARKUP in page.text
    assert [tag for tag, _ in page.tags if tag in ("script", "b")] == ["script"]
    assert MARKUP not in (folder / "report.html").read_text("utf-8")
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith(("data:", "#")) for link in links)
    for path in folder.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def chosen(browser):
    """Return the fans that show, the marked rows, and the sentence."""
    return browser.value(
        "[[...document.querySelectorAll('.future')].filter(fan => "
        "getComputedStyle(fan).display != 'none')"
        ".map(fan => fan.innerHTML), [...document.querySelectorAll('tr.chosen')]"
        ".map(row => row.sectionRowIndex), document.getElementById('outcome').innerText]"
    )


@pytest.mark.parametrize("width", [375, 1280])
def test_in_a_browser_every_plot_shows_and_the_page_fits(folder, browser, width):
    browser.open(folder / "report.html", width)
    root = "document.documentElement"
    assert browser.value(f"{root}.scrollWidth - {root}.clientWidth") == 0
    widths = browser.value("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 8
    assert all(widths)


def test_the_keyboard_moves_the_catch_and_the_fan_and_the_risk_follow(folder, browser):
    table = pd.read_csv(folder / "decisions.csv", index_col=0)
    browser.open(folder / "report.html")
    quota = json.loads((folder / "advice.json").read_text())["quota"]["catch"]
    (start,) = chosen(browser)[1]
    assert start == np.sum(table["quota"] < quota)
    browser.press("Tab")
    assert browser.value("document.activeElement.id") == "catch"
    browser.press("Home")
    assert chosen(browser)[2].startswith("With no catch")
    fans = set()
    for at, row in enumerate(table.itertuples()):
        if at == start and quota not in table["quota"].to_numpy():
            # The quota has a stop of its own, and no row in the decision table.
            browser.press("ArrowRight")
        (fan,), _, sentence = chosen(browser)
        assert f"below N30 is {percent(row.p_below_n30)}." in sentence
        assert ("does not meet" in sentence) == (row.p_objective < 0.75)
        fans.add(fan)
        browser.press("ArrowRight")
    assert len(fans) == table["quota"].nunique()


def test_with_scripts_off_the_advised_catch_shows_and_no_dead_control(folder, browser):
    browser.open(folder / "report.html")
    with_scripts = chosen(browser)
    browser.open(folder / "report.html", scripts=False)
    assert chosen(browser) == with_scripts
    assert browser.value("document.getElementById('control').offsetHeight") == 0


def test_each_fan_ends_where_the_decision_table_says(advice):
    fans = [own.fan[-1, -1] for own in choices(advice, withheld=False)]
    assert fans == pytest.approx(advice.decision_table()["median"].tolist())


def test_futures_that_cannot_be_had_again_give_no_fan(saved):
    years = saved.series.years[-1] + 1 + np.arange(15)
    advice = sb.advise(saved, covariates=pd.DataFrame({"year": years, "soi": -1.0}))
    fans = [own.fan[-1, -1] for own in choices(advice, withheld=False)]
    named = advice.decision_table().filter(regex="^(?!quota)", axis=0)
    assert fans == pytest.approx(named["median"].tolist())


def test_the_trend_and_the_changes_follow_the_first_screen(saved, advice):
    status, since = sb.trend(saved, first_year=1995), [MARKUP, Sheet("Then", ["a"], [[MARKUP]])]
    checks = sb.check(saved, only="convergence")
    content = page(saved, advice, checks, None, status, since).decode()
    first, second = content.split("<section")[1:3]
    assert str(status) in first
    assert "Since the last assessment" in second
    assert html.unescape(second).count(MARKUP) == 2
    assert MARKUP not in content
    assert all(html.unescape(content).count(text) == 1 for text in advice.warnings)


def test_an_unconverged_fit_says_so_first_and_names_no_catch(saved, advice):
    fit = replace(saved, diagnostics=Diagnostics(("The chains disagree.",)))
    future = sb.project(saved, harvest=sb.Quota(25))
    checks = sb.check(fit, only="convergence")
    content = page(fit, advice, checks, future).decode()
    assert content.index("did not converge") < content.index("Grade: not for use")
    assert content.count("The chains disagree.") == 1
    assert not re.search(r"<script|largest constant|[Qq]uota \d|catch of \d|Decision", content)


@pytest.mark.slow
def test_an_unconverged_stock_model_gives_no_yield():
    fit = sb.load(ROOT / "tests" / "fixtures" / "format4_simulated_integrated.nc")
    content = page(fit, None, sb.check(fit, only="convergence"), None).decode()
    assert "<td>MNPL" in content
    assert "<td>MSY" not in content
    assert "<td>Maximum sustainable" not in content


def test_notes_on_reading_are_in_the_technical_part(tmp_path):
    table = pd.read_csv(WEDDELL)
    fit = sb.Gompertz().fit(replace(sb.read_series(table), notes=("Read oddly.",)), seed=1)
    assert "Read oddly." in fit.warnings
    content = page(fit, None, sb.check(fit, only="convergence"), None).decode()
    assert content.count("Read oddly.") == 1
    assert content.index("The technical part") < content.index("Read oddly.")


def test_many_sites_have_their_totals_first(tmp_path):
    noise = np.random.default_rng(1).lognormal(0, 0.05, (3, 12))
    noise[0, 6] = 0.1
    rows = [
        {"site": site, "region": region, "year": 2000 + t, "count": round(500 * noise[at, t])}
        for at, (site, region) in enumerate([(MARKUP, "N"), ("b", "N"), ("c", MARKUP)])
        for t in range(12)
    ]
    status = sb.trend(pd.DataFrame(rows), by="site", total_by="region", seed=1, workers=1)
    sb.write_report(status, tmp_path / "sites.html")
    shown = Page(tmp_path / "sites.html")
    assert shown.text.index(str(status)) < shown.text.index("The regions")
    assert shown.text.index("The regions") < shown.text.index("The sites")
    assert shown.text.count("looks like a slip") == 1
    assert MARKUP in shown.text
    assert not {"script", "b"} & {tag for tag, _ in shown.tags}
    with pytest.raises(sb.InputError, match="one series"):
        sb.write_report(status.groups["b"], tmp_path / "one.html")


def test_a_failed_check_comes_before_the_fit(tmp_path):
    table = pd.read_csv(WEDDELL)
    fit = sb.Gompertz(priors={"sigma_process": 0.01}).fit(sb.read_series(table), seed=1)
    sb.write_report(fit, tmp_path / "page.html", checks=sb.check(fit, only=QUICK))
    text = Page(tmp_path / "page.html").text
    assert text.index("of the checks failed") < text.index("The data and the fit")


@pytest.mark.parametrize("name", ["estimate", "ices_mode", "two_sex_estimate", "hooded_seal"])
def test_other_kinds_of_fit(cli, tmp_path, name):
    path = next((ROOT / "tests" / "fixtures").glob(f"format?_simulated_{name}*.nc"))
    result = cli("report", path, "--out", tmp_path / "page.html", "--only", "convergence", "--json")
    assert bool(result.json["answer"]) == ("estimate" not in name)
    assert "To repeat this" in Page(tmp_path / "page.html").text


def test_the_parts_must_be_of_the_same_fit(weddell, weddell_set, tmp_path):
    other = sb.check(sb.Gompertz().fit(weddell, seed=1), only="convergence")
    with pytest.raises(sb.InputError, match="same fit"):
        sb.write_report(weddell_set, tmp_path / "page.html", checks=other)


def test_ctrl_c_leaves_the_old_page_and_no_other_file(cli, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (page := tmp_path / "page.html").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    fit = ROOT / "tests" / "fixtures" / "format1_simulated_estimate.nc"
    assert cli("report", fit, "--out", page, "--only", "convergence").status == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
