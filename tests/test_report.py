"""The HTML report, parsed and in a browser."""

import html
import json
import os
import re
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.advice.wording import percent
from sealbayes.report.first_screen import JARGON
from sealbayes.report.page import page
from sealbayes.report.trust import checks_beside
from sealbayes.results.solution import Diagnostics
from tests.browser import Chromium, chromium, firefox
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
    parts = "answer outlook trust take drivers fit weights risk futures checks"
    parts += " parameters priors methods repeat"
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


@pytest.fixture(scope="module", params=[chromium, firefox], ids=["chromium", "firefox"])
def browser(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def update(tmp_path_factory):
    """The page of a large hunted stock, with what has changed in three years; and its advice."""
    years, rng = np.arange(2003, 2025), np.random.default_rng(1)
    count = 16_000 * 1.05 ** (years - 2003) * rng.lognormal(0, 0.06, years.size)
    table = pd.DataFrame({"year": years, "count": count.round(), "catch": 40 * (years - 1995)})
    series = (sb.read_series(rows, catch="catch") for rows in (table[:-3], table))
    old, new = (sb.Gompertz().fit(one, seed=1) for one in series)
    changes, path = sb.changes(old, new), tmp_path_factory.mktemp("update") / "page.html"
    checks, aside = checks_beside(new, changes.new, only=QUICK)
    path.write_bytes(page(new, changes.new, checks, None, sb.trend(new), changes, None, aside))
    return path, changes


def says(browser):
    """Return the figures of the sentence under the slider, and the fan's median."""
    return browser.value(
        "Object.fromEntries([...document.querySelectorAll('[data-says]')]"
        ".map(part => [part.dataset.says, part.innerText])"
        ".concat([['line', document.querySelector('#future polyline').getAttribute('points')]]))"
    )


def type_in(browser, text):
    browser.value("(box => { box.focus(); box.select() })(document.getElementById('typed'))")
    browser.type(text)
    return says(browser)


def number(text):
    return {"under 1%": 0.25, "over 99%": 99.75}.get(text) or float(re.sub(r"\D", "", text))


@pytest.mark.parametrize("width", [320, 1280])
def test_in_a_browser_every_plot_shows_and_the_page_fits(folder, browser, width):
    browser.open(folder / "report.html", width)
    root = "document.documentElement"
    assert browser.value(f"{root}.scrollWidth - {root}.clientWidth") == 0
    widths = browser.value("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 8
    assert all(widths)


@pytest.mark.parametrize("size", [(1366, 640), (360, 560)], ids=["laptop", "phone"])
def test_the_first_screen_has_the_whole_answer_and_no_term_of_art(update, browser, size):
    path, changes = update
    browser.open(path, *size)
    for part in "grade", "gravest", "quota", "stock", "trend", "change":
        box = browser.value(f"document.getElementById('{part}').getBoundingClientRect().toJSON()")
        assert 0 < box["top"] < box["bottom"] <= size[1]
    text = browser.value(
        "[...document.querySelectorAll('main > * > *')]"
        ".filter(part => part.offsetHeight && part.getBoundingClientRect().top < innerHeight)"
        ".map(part => part.innerText).join(' ')"
    )
    old, new = (int(advice.quota["catch"]) for advice in (changes.old, changes.new))
    assert all(words in text for words in (f"{new:,} a year", f"It was {old:,}", "Rising"))
    assert f"Quota {'up' if new > old else 'down'} {abs(new - old)}" in text
    assert JARGON.findall(text.replace("US law", "")) == []


def test_any_typed_catch_has_the_risks_that_simulating_it_gives(update, browser):
    path, changes = update
    catches = [round(share * changes.new.n70_catch) for share in (0.31, 0.93, 1.13, 1.27, 1.6, 5)]
    truth = sb.advise(changes.new._asked, harvest=catches).decision_table()
    browser.open(path)
    lines = set()
    for catch in catches:
        found, row = type_in(browser, f"{catch:,}"), truth.loc[f"quota {catch:,}"]
        assert found["catch"] == f"{catch:,}"
        # Half a point of rounding, and one between simulated catches among 1,000 futures.
        assert number(found["chance"]) == pytest.approx(100 * row["p_objective"], abs=1.5)
        assert number(found["risk"]) == pytest.approx(100 * row["p_below_n30"], abs=1.5)
        assert number(found["stock"]) == pytest.approx(row["median"], abs=1500)
        assert (found["meets"] == "meets") == (catch < changes.new.n70_catch)
        lines.add(found["line"])
    assert len(lines) == len(catches)
    assert type_in(browser, "9 000 000")["risk"] == "over 99%"
    for text in "-5", "2.5", "many":
        type_in(browser, text)
        assert browser.value("document.querySelector('.outcome').innerText").startswith("Type a")


def test_the_keyboard_slides_a_small_stocks_catch_by_single_animals(folder, browser):
    table = pd.read_csv(folder / "decisions.csv", index_col=0)
    browser.open(folder / "report.html")
    quota = json.loads((folder / "advice.json").read_text())["quota"]["catch"]
    assert says(browser)["catch"] == str(int(quota))
    type_in(browser, "3")
    browser.press("Tab")
    assert browser.value("document.activeElement.id") == "catch"
    browser.press("Home")
    risks = table.set_index("quota")["p_below_n30"]
    for catch in range(21):
        found = says(browser)
        assert (
            found["catch"] == browser.value("document.getElementById('typed').value") == str(catch)
        )
        assert (found["meets"] == "meets") == (catch <= table.loc["N70 catch", "quota"])
        assert catch not in risks or found["risk"] == percent(risks[catch])
        browser.press("ArrowRight")
    assert {0, 10, 20} <= set(risks.index)


def test_with_scripts_off_the_advised_catch_shows_and_no_dead_control(folder, browser):
    if not isinstance(browser, Chromium):
        pytest.skip("Firefox is driven by scripts")
    browser.open(folder / "report.html")
    with_scripts = says(browser)
    browser.open(folder / "report.html", scripts=False)
    assert says(browser) == with_scripts
    assert browser.value("document.getElementById('control').offsetHeight") == 0


def luminance(colour):
    """Return the relative luminance of rgb(...), as the WCAG define it."""
    channels = np.array(re.findall(r"\d+", colour)[:3], float) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


@pytest.mark.parametrize("dark", [False, True], ids=["light", "dark"])
@pytest.mark.parametrize("forced", [False, True], ids=["usual", "high-contrast"])
def test_the_picture_stands_out_from_its_background(update, browser, dark, forced):
    if forced and not isinstance(browser, Chromium):
        pytest.skip("Firefox takes its high contrast only when it starts: see the next test")
    browser.open(update[0], dark=dark, **({"forced": True} if forced else {}))
    assert (background_of_a_legible_picture(browser) < 0.1) == dark


def test_the_picture_stands_out_in_firefoxs_high_contrast(update, tmp_path):
    with firefox(tmp_path, forced=True) as browser:
        browser.open(update[0])
        assert browser.value("matchMedia('(forced-colors: active)').matches")
        background_of_a_legible_picture(browser)


def background_of_a_legible_picture(browser):
    """Assert that each part has the contrast asked of text, and return the page's luminance."""
    style = "getComputedStyle(document.querySelector('{}')).{}".format
    paper = luminance(browser.value(style("body", "backgroundColor")))
    parts = {"#past polyline": "color", "#future polyline": "color", ".frame .level": "stroke"}
    for part in (parts | {".frame circle": "fill", ".frame text": "fill"}).items():
        low, high = sorted((paper, luminance(browser.value(style(*part)))))
        assert (high + 0.05) / (low + 0.05) > 4.5, part
    return paper


def test_the_plot_of_risk_is_true_between_the_rows_of_the_table(update):
    advice = update[1].new
    line = sb.plot.risk(advice).lines[1]
    plt.close("all")
    catches = np.linspace(0.5, 1.5, 11).round(2) * advice.n70_catch // 1
    truth = sb.advise(advice._asked, harvest=catches).decision_table().filter(like="quota ", axis=0)
    drawn = np.interp(catches, *line.get_data())
    assert drawn == pytest.approx(truth["p_below_n30"].to_numpy(), abs=0.01)


def test_the_catches_keep_the_future_covariates_of_their_advice(saved):
    years = saved.series.years[-1] + 1 + np.arange(15)
    advice = sb.advise(saved, covariates=pd.DataFrame({"year": years, "soi": -1.0}))
    table = advice.decision_table()
    ends = [advice._curve.at(catch).fan[-1, -1] for catch in table["quota"]]
    assert ends == pytest.approx(table["median"].tolist())


def test_the_changes_and_the_trend_are_in_full_below(update):
    path, changes = update
    text = Page(path).text
    assert all(sentence in text for sentence in str(changes).splitlines())
    assert str(sb.trend(changes.new._asked)) in text


def test_each_warning_is_told_once(saved, advice):
    content = html.unescape(page(saved, advice, sb.check(saved, only="convergence"), None).decode())
    told = [text for text in advice.warnings if text.code != "rule_not_met"]
    assert [content.count(text) for text in told] == [1] * len(told)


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
    assert re.search(r"<td>b</td><td[^>]*>N</td>", (tmp_path / "sites.html").read_text("utf-8"))
    with pytest.raises(sb.InputError, match="one series"):
        sb.write_report(status.groups["b"], tmp_path / "one.html")


def test_a_failed_check_comes_before_the_fit(tmp_path):
    table = pd.read_csv(WEDDELL)
    fit = sb.Gompertz(priors={"sigma_process": 0.01}).fit(sb.read_series(table), seed=1)
    sb.write_report(fit, tmp_path / "page.html", checks=sb.check(fit, only=QUICK))
    text = Page(tmp_path / "page.html").text
    assert text.index("checks of the model failed") < text.index("The data and the fit")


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
