"""The page for R users, run in R against this Python."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import sealbayes as sb
from tests.conftest import ROOT
from tests.test_docs import blocks

# Run after the page, whose names it uses.
AFTERWARDS = """
refusal <- function(call) tryCatch({call; ""}, error = conditionMessage)
field <- data.frame(
  date = as.Date(paste0(2001:2008, "-11-15")),
  site = factor(c(rep("North", 7), NA)),
  count = c(100L, NA, 120L, 125L, 130L, 128L, 140L, 150L),
  se = c("5", NA, "6", "6", "6", "6", "7", "7"),
  ice = c(1L, 2L, NA, 4L, 5L, 6L, 7L, 8L)
)
read <- table_of(sb$read_series(field, where = list(site = "North"))$to_frame)
schedule <- sb$Schedule(list("2025" = 50, "2026" = 25))
found <- list(
  counts = counts, draws = draws, stock = stock, bands = bands, decisions = decisions,
  summary = table_of(fit$summary), risk = table_of(future$risk, below = 3000),
  trend = status$trend,
  grade = advice$grade, catch = advice$n70_catch, read = read, abundance = abundance,
  answer = answer[c("grade", "n70_catch")],
  scheduled = table_of(sb$project(fit, harvest = schedule)$bands),
  refused = c(refusal(model$fit(series, seed = 1.5)), refusal(model$fit(series, seed = TRUE)),
              refusal(model$fit(series, seed = NA_integer_))),
  failed = refusal(sealbayes("fit", "absent.rds"))
)
jsonlite::write_json(found, "found.json", digits = NA, auto_unbox = TRUE, na = "null")
"""


def run_r(*arguments, folder):
    paths = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))
    env = os.environ | {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": paths}
    return subprocess.run(
        ["Rscript", *arguments], cwd=folder, env=env, capture_output=True, text=True, timeout=300
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Run the page once, all but its installing, and return the folder that it ran in."""
    folder = tmp_path_factory.mktemp("r")
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed.")
    # Nothing of ours is in this trial, so no fault of ours can cause a skip.
    trial = run_r("-e", "library(jsonlite); reticulate::import('sys')", folder=folder)
    if "there is no package" in trial.stderr:
        pytest.skip("R lacks the package reticulate or jsonlite.")
    if trial.returncode:
        pytest.skip(f"This reticulate cannot start this Python: {' '.join(trial.stderr.split())}")
    code = [
        block for block in blocks("docs/reference/r.md", "r") if "install.packages" not in block
    ]
    (folder / "page.R").write_text("".join(code) + AFTERWARDS, "utf-8")
    done = run_r("page.R", folder=folder)
    assert done.returncode == 0, done.stderr
    (folder / "printed.txt").write_text(done.stdout, "utf-8")
    return folder


# One test, so that tests run in parallel still start R once.
def test_the_page_gives_in_r_what_python_gives(folder):
    found = json.loads((folder / "found.json").read_text("utf-8"))

    def require_same(name, table):
        pd.testing.assert_frame_equal(pd.DataFrame(found[name]), table, check_dtype=False)

    series = sb.read_series(pd.DataFrame(found["counts"]), catch="catch")
    fit = sb.load(folder / "fit.nc").model.fit(series, draws=500, seed=1)
    assert series.count.size == 29
    require_same("draws", fit.draws())
    require_same("stock", fit.abundance().reset_index())
    future = sb.project(fit, years=15, harvest=[sb.Quota(0), sb.Quota(50)])
    require_same("bands", future.bands().reset_index())
    require_same("risk", future.risk(below=3000).reset_index())
    assert [row["parameter"] for row in found["summary"]] == list(fit.summary().index)
    assert [row["year"] for row in found["scheduled"]][-2:] == [2025, 2026]
    # The counts were simulated to grow by 2% a year.
    assert found["trend"]["from"] == 2005
    assert found["trend"]["lower"] < 2 < found["trend"]["upper"]
    assert found["grade"] == found["answer"]["grade"] == "usable"
    assert found["answer"]["n70_catch"] == pytest.approx(found["catch"], rel=0.2)
    assert pd.DataFrame(found["decisions"])["p_objective"].between(0, 1).all()
    assert [row["year"] for row in found["abundance"]] == list(range(1995, 2025))
    assert (folder / "abundance.pdf").stat().st_size > 1000
    assert "N70" in (folder / "printed.txt").read_text("utf-8")

    # Dates, a factor, and NA among integers and texts.
    read = pd.DataFrame(found["read"]).set_index("year")
    assert list(read.index) == list(range(2001, 2008))
    gaps = {name: list(read.index[read[name].isna()]) for name in ("count", "se", "ice")}
    assert gaps == {"count": [2002], "se": [2002], "ice": [2003]}
    assert ["seed must be a whole number" in text for text in found["refused"]] == [True] * 3
    assert found["failed"].startswith("Status 2. Error: absent.rds")
