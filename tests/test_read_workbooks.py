import datetime
import zipfile

import openpyxl
import pytest

import sealbayes as sb
from tests.conftest import ROOT
from tests.dialects import write_ods, write_xlsx

COUNTS = [["year", "count"], [2001, 5], [2002, 6]]


def edited(path, member, old, new):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    assert old in parts[member]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        for name, content in parts.items():
            book.writestr(name, content.replace(old, new) if name == member else content)
    return path


def test_the_old_excel_format():
    series = sb.read_series(ROOT / "tests" / "fixtures" / "simulated_counts.xls")
    assert series.count_year.tolist() == [2001, 2003]
    assert (series.count.tolist(), series.se.tolist()) == ([1541, 0], [1.125, 2.5])


@pytest.mark.parametrize("write", [write_xlsx, write_ods])
def test_two_sheets_of_counts_are_never_chosen_between(tmp_path, write):
    path = write(tmp_path / "t.xlsx", {"Old": COUNTS, "New": [["Year", "N"], [2001, 7]]})
    with pytest.raises(sb.InputError, match=r"'Old', 'New'\. Name one with sheet="):
        sb.read_series(path)
    for source, sheet in (path, "new"), (path, 2), (f"{path}#New", None):
        assert sb.read_series(source, sheet=sheet).count.tolist() == [7]
    with pytest.raises(sb.InputError, match="has no sheet 'Newer'"):
        sb.read_series(path, sheet="Newer")


def test_a_stored_number_is_no_text_to_interpret(tmp_path):
    rows = [["date", "count"], [datetime.datetime(2001, 10, 15, 9), 1.234], [2002, "1.234"]]
    path = write_xlsx(tmp_path / "t.xlsx", {"Data": rows})
    with pytest.raises(sb.InputError, match=r"row 3.*decimal="):
        sb.read_series(path)
    assert sb.read_series(path, decimal=",").count.tolist() == [1.234, 1234]


def test_percent_formats_and_merged_labels(tmp_path):
    book = openpyxl.Workbook()
    for row in ["site", "year", "count", "CV%"], ["A", 2001, 500, 0.12], [None, 2002, 500, 12]:
        book.active.append(row)
    book.active["D2"].number_format = "0.0%"
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "t.xlsx")
    assert sb.read_sites(tmp_path / "t.xlsx", by="site")["A"].se == pytest.approx([60, 60])


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=2*3", "#UNCOMPUTED!")])
def test_a_cell_with_no_value_is_not_taken_for_a_gap(tmp_path, cell, shown):
    path = write_xlsx(tmp_path / "t.xlsx", {"Data": [*COUNTS, [2003, cell]]})
    with pytest.raises(sb.InputError, match=f"row 4, column 'count': '{shown}'"):
        sb.read_series(path)


def test_a_stock_in_one_workbook(tmp_path):
    catches = [["Year", "hunt", "nets", "1+"], [2000, 10, 1, 20], [2001, 30, 2, 40]]
    sheets = {
        "catches": catches,
        "surveys": [["Season", "N", "95% CI"], ["2001/02", 90, "51-129.2"]],
    }
    path = write_xlsx(tmp_path / "t.xlsx", sheets | {"ages": [["year", 1, 2], [2001, 3, 1]]})
    named = {"surveys": f"{path}#surveys", "catch_at_age": f"{path}#ages"}
    stock = sb.read_stock(path, sheet="catches", catch=["hunt+nets", "1+"], **named)
    assert stock.tables()["catches"].to_numpy().tolist() == [[2000, 11, 20], [2001, 32, 40]]
    assert stock.se == pytest.approx([78.2 / 3.92], rel=1e-4)
    assert stock.tables()["catch_at_age"].to_numpy().tolist() == [[2001, 1, 30], [2001, 2, 10]]


def test_a_small_workbook_cannot_ask_for_all_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    far = write_xlsx(tmp_path / "far.xlsx", {"Data": COUNTS})
    edited(far, "xl/worksheets/sheet1.xml", b'r="B3"', b'r="XFD1048576"')
    cell = '<table:table-cell office:value-type="float" table:number-columns-repeated="9999"/>'
    row = f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>'
    for path in far, write_ods(tmp_path / "repeated.ods", {"Data": row}):
        with pytest.raises(sb.InputError, match="over the limit of 10,000,000 cells"):
            sb.read_series(path)
    monkeypatch.setattr("sealbayes.io.tables.files.workbook.MAX_UNPACKED_BYTES", 10**6)
    padded = write_xlsx(tmp_path / "padded.xlsx", {"Data": COUNTS})
    edited(padded, "xl/worksheets/sheet1.xml", b"<sheetData>", b"<sheetData>" + b" " * 10**6)
    echoed = write_xlsx(tmp_path / "echoed.xlsx", {"Data": [["x" * 30_000]] * 40})
    for path in padded, echoed:
        with pytest.raises(sb.InputError, match="unpacks to over the limit"):
            sb.read_series(path)


def test_empty_rows_that_pad_a_sheet_are_no_burden(tmp_path):
    path = write_ods(tmp_path / "t.ods", {"Data": COUNTS})
    cells = b'<table:table-cell table:number-columns-repeated="16384"/>'
    rows = b'<table:table-row table:number-rows-repeated="1048570">%s</table:table-row>' % cells
    edited(path, "content.xml", b"</table:table>", rows + b"</table:table>")
    assert sb.read_series(path).count.tolist() == [5, 6]


def test_a_damaged_workbook_gets_one_line(cli, tmp_path):
    whole = write_xlsx(tmp_path / "t.xlsx", {"Data": COUNTS}).read_bytes()
    old = (ROOT / "tests" / "fixtures" / "simulated_counts.xls").read_bytes()
    for content in whole[:2000], old[:1500]:
        (tmp_path / "t.xlsx").write_bytes(content)
        result = cli("read", tmp_path / "t.xlsx")
        assert (result.status, result.err.count("\n")) == (2, 1)
        assert "cannot be opened as a workbook" in result.err
