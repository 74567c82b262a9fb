"""The examples in the README and docs, run on bundled or simulated tables."""

import re
import shlex
import shutil
import tomllib

import matplotlib.pyplot as plt
import numpy as np
import pytest

import sealbayes as sb
from sealbayes.io.studies.study import read_study
from sealbayes.models.integrated.observations import OBSERVATIONS
from tests import allee_simulation, popan_simulation
from tests.conftest import ROOT, WEDDELL
from tests.stocks import harp_tables, ices_tables

pytestmark = pytest.mark.usefixtures("few_paths")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLED = pytest.mark.slow, pytest.mark.nuts


@pytest.fixture(autouse=True)
def in_a_folder_with_counts(tmp_path, monkeypatch):
    tables = {
        "counts": WEDDELL,
        "stages": ROOT / "data" / "elephant_seal_simulated.csv",
        "ages": ROOT / "data" / "flipse" / "table1_age_sample.csv",
    }
    for name, path in tables.items():
        (tmp_path / f"{name}.csv").write_bytes(path.read_bytes())
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert found
    return found


def run_commands(cli, page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("sealbayes"):
            assert cli(*shlex.split(line, comments=True)[1:]).status == 0, line


def run_python(page):
    names = {}
    exec("".join(code for code in blocks(page, "python") if "pm.sample" not in code), names)
    return names


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        pytest.param("docs/guide/getting-started.md", marks=[pytest.mark.slow, pytest.mark.in_ci]),
        pytest.param("docs/guide/numbers-and-trends.md", marks=pytest.mark.slow),
        pytest.param("docs/guide/quota.md", marks=pytest.mark.slow),
        pytest.param("docs/guide/drivers.md", marks=pytest.mark.slow),
        "docs/reference/command-line.md",
        "docs/models/trend.md",
        pytest.param("docs/models/joint.md", marks=pytest.mark.slow),
        pytest.param("docs/models/hooded-seal.md", marks=pytest.mark.slow),
        pytest.param("docs/models/weddell-harvest.md", marks=pytest.mark.slow),
        pytest.param("docs/models/two-sex.md", marks=SAMPLED),
    ],
)
def test_commands(cli, page):
    run_commands(cli, page)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/reference/python.md",
        "docs/models/trend.md",
        "docs/models/joint.md",
    ],
)
def test_python_examples(page):
    assert isinstance(run_python(page)["future"], sb.Projection)


@pytest.mark.slow
@pytest.mark.nuts
def test_the_examples_of_pymc():
    names = {}
    exec("".join(blocks("docs/reference/pymc.md", "python")), names)
    assert names["evidence"].converged
    assert "energy" in names["extended"].idata["sample_stats"]


@pytest.mark.slow
@pytest.mark.nuts
def test_the_example_of_your_own_model_recovers_its_simulated_truth():
    examples, names = blocks("docs/extending/adding-a-model.md", "python"), {}
    exec(examples[0], names)
    fit, (table, stock) = names["fit"], allee_simulation.simulate()
    assert fit.series.count == pytest.approx(table["count"].to_numpy())
    assert fit.diagnostics.ok
    # Eight intervals of 99.9% all hold the truth more than 99 times in 100.
    for name, row in fit.summary(0.999).iterrows():
        assert row["lower"] < allee_simulation.TRUTH[name] < row["upper"], name
    assert np.median(fit._draws["abundance"], axis=0) == pytest.approx(stock, rel=0.1)
    assert isinstance(names.pop("future"), sb.Projection)
    exec(examples[1], names)
    assert isinstance(names["future"], sb.Projection)


def test_the_guide_to_next_year(cli, tmp_path):
    (tmp_path / "study.toml").write_text(blocks("docs/guide/next-year.md", "toml")[0])
    run_commands(cli, "docs/guide/next-year.md")


@pytest.mark.slow
@pytest.mark.nuts
def test_the_guide_to_pups(cli):
    shutil.copytree(ROOT / "models", "models")
    run_commands(cli, "docs/guide/pups-and-ages.md")


def test_the_production_example(cli):
    run_commands(cli, "docs/models/production.md")
    assert run_python("docs/models/production.md")["models"].diagnostics.ok


@pytest.mark.parametrize("result", ["advice", "checks"])
def test_the_advice_and_check_examples(cli, result):
    run_commands(cli, f"docs/reference/{result}.md")
    assert isinstance(run_python(f"docs/reference/{result}.md")[result], sb.Advice | sb.Checks)


@pytest.mark.slow
def test_the_examples_of_procedures(cli):
    run_commands(cli, "docs/reference/procedures.md")
    assert isinstance(run_python("docs/reference/procedures.md")["tested"], sb.Evaluation)


def write_stock(tables, folder):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{'catches' if name == 'source' else name}.csv", index=False)


def test_the_ices_examples(cli, tmp_path):
    write_stock(ices_tables(1)[0], tmp_path / "FOLDER")
    run_commands(cli, "docs/models/ices.md")
    assert isinstance(run_python("docs/models/ices.md")["future"], sb.Projection)


def test_the_covariate_table_example(cli, tmp_path):
    counts = sb.read_series(WEDDELL).to_frame()[["year", "count", "se"]]
    counts.to_csv("counts.csv", index=False)
    rng = np.random.default_rng(1)
    rows = (
        f"{year},{month},{rng.normal():.2f}\n" for year in counts.year for month in range(1, 13)
    )
    (tmp_path / "soi.csv").write_text("year,month,value\n" + "".join(rows))
    run_commands(cli, "docs/reference/input-files.md")


@pytest.mark.slow
@pytest.mark.nuts
def test_the_popan_commands(cli, tmp_path):
    rng, rows = np.random.default_rng(1), []
    for group in ("{} 0", "0 {}"):
        table = popan_simulation.simulate(rng, 600, 0.8, 0.6, [0.4, 0.2, 0.2, 0.2])
        rows += [f"{row.ch} {group.format(row.freq)};\n" for row in table.itertuples()]
    (tmp_path / "marks.inp").write_text("".join(rows))
    run_commands(cli, "docs/models/popan.md")


@pytest.mark.slow
@pytest.mark.nuts
def test_the_harp_examples(cli, tmp_path):
    write_stock(harp_tables(1, years=20)[0], tmp_path)
    run_commands(cli, "docs/models/harp.md")
    assert run_python("docs/models/harp.md")["models"].diagnostics.ok


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES if page.stem != "README"]
    assert [page for page in pages if f"]({page})" not in index] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)\s:]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, target


def test_the_two_sex_example():
    names = {}
    exec("".join(blocks("docs/models/two-sex.md", "python")), names)
    assert names["estimate"].diagnostics.ok


def test_the_matrix_example():
    names = {}
    exec("".join(blocks("docs/models/matrices.md", "python")), names)
    assert names["stack"].shape == (4000, 3, 3)


def test_the_integrated_study_example(cli, tmp_path):
    shutil.copytree(ROOT / "data" / "grey_simulated", ".", dirs_exist_ok=True)
    (tmp_path / "study.toml").write_text(blocks("docs/models/integrated.md", "toml")[0])
    bundled = read_study(ROOT / "models" / "simulated-grey.toml")
    assert read_study(tmp_path / "study.toml").model == bundled.model
    assert run_python("docs/models/integrated.md")["mode"].diagnostics.ok


def test_each_addition_to_the_integrated_study_makes_a_model():
    study, *additions = (
        tomllib.loads(text)["model"] for text in blocks("docs/models/integrated.md", "toml")
    )
    del study["kind"]
    for addition in additions:
        # The priors are left out, since only a study file spells them so.
        keys = {key: value for key, value in addition.items() if key != "priors"}
        joined = {key: study[key] | keys[key] for key in keys.keys() & {"removals", "observations"}}
        assert sb.Integrated(**study | keys | joined) != sb.Integrated(**study)


@pytest.mark.slow
@pytest.mark.nuts
def test_the_integrated_commands(cli):
    shutil.copy(ROOT / "data" / "grey_simulated" / "pups.csv", ".")
    run_commands(cli, "docs/models/integrated.md")


def test_the_added_kind_of_observation(monkeypatch):
    kind = run_python("docs/extending/adding-an-observation.md")["PupShare"]
    monkeypatch.setitem(OBSERVATIONS, "pup-share", kind)
    pups = [1000, 1120, 1040, 1210, 1150, 1340, 1280, 1470, 1410, 1590]
    tables = {
        "pups": {"year": range(2000, 2010), "pups": pups},
        "aerial": {"year": [2003, 2007], "estimate": [0.15, 0.15], "se": [0.002, 0.002]},
    }
    kinds = {"pups": "pups", "aerial": "pup-share"}
    model = sb.Integrated(observations={n: {"kind": k, "table": n} for n, k in kinds.items()})
    mode = model.fit(tables, method="map")._estimates
    share = mode["pups_last_year"].value / mode["total_last_year"].value
    assert share == pytest.approx(0.15, abs=0.01)


def test_the_study_example(cli, tmp_path):
    (tmp_path / "study.toml").write_text(blocks("docs/reference/files.md", "toml")[0])
    assert len(cli("run", "study.toml", "--json").json["scenarios"]) == 4


def test_every_public_name_is_documented():
    assert all(getattr(sb, name).__doc__ for name in sb.__all__)
