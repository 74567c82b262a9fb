"""What is written as CSV opens in Excel, pandas, R and the package's own reader."""

import codecs
import shutil
import subprocess

import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.report import export

YEARS, COUNTS = list(range(2001, 2007)), [100, 110, 105, 120, 130, 125]


@pytest.fixture
def file(tmp_path):
    table = pd.DataFrame({"year": YEARS, "site": "Møre, ytre", "count": COUNTS})
    (tmp_path / "out.csv").write_bytes(export.spreadsheet(table))
    return tmp_path / "out.csv"


def test_a_command_marks_its_file_as_utf_8(cli, file, tmp_path):
    assert cli("trend", file, "--seed", 1, "--out", tmp_path / "trend.csv").status == 0
    assert (tmp_path / "trend.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"name,")


def test_pandas_and_the_reader_see_past_the_mark(file):
    assert pd.read_csv(file).iloc[0].to_dict() == {"year": 2001, "site": "Møre, ytre", "count": 100}
    series = sb.read_series(file, where={"site": "Møre, ytre"})
    assert (series.count_year.tolist(), series.count.tolist()) == (YEARS, COUNTS)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_sees_past_the_mark(file):
    script = 'cat(names(read.csv(commandArgs(TRUE), fileEncoding = "UTF-8-BOM")))'
    printed = subprocess.check_output(["Rscript", "-e", script, file], text=True)
    assert printed == "year site count"


def test_no_name_becomes_a_formula_and_no_number_becomes_text():
    table = pd.DataFrame({"=site": ["-North", " @x", "South"], "r": [-0.5, 1, 2]})
    lines = ["'=site,r", "'-North,-0.5", "' @x,1.0", "South,2.0"]
    assert export.csv_text(table).splitlines() == lines
