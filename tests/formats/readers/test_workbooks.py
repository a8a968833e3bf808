"""Merged cells, and cells that lie far from the table."""

import zipfile

import pytest
from openpyxl import Workbook

from rwjax import InputWarning

ROWS = [("from", "to", "volume"), ("a", "b", 5), (None, "c", 7), ("b", "c", 9)]
WEIGHTS = {"a-b": 5, "a-c": 7, "b-c": 9}


def workbook(path, top=1, left=1, **cells):
    book = Workbook()
    book.active.title = "notes"
    sheet = book.create_sheet("links & roads")
    for row, values in enumerate(ROWS, top):
        for column, value in enumerate(values, left):
            sheet.cell(row, column, value)
    sheet.merge_cells(start_row=top + 1, end_row=top + 2, start_column=left, end_column=left)
    for place, value in cells.items():
        sheet[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize(("top", "left"), [(1, 1), (4, 3), (900_000, 700)])
def test_a_merged_cell_stands_in_each_of_its_rows(tmp_path, weights_of, top, left):
    assert weights_of(workbook(tmp_path / "a.xlsx", top, left)) == WEIGHTS


@pytest.mark.parametrize("place", ["CA1048576", "XFD1048576", "A1048576", "H9"])
def test_a_stray_cell_is_named_and_left_out(tmp_path, weights_of, place):
    path = workbook(tmp_path / "a.xlsx", 3, 2, **{place: "x"})
    with pytest.warns(InputWarning, match=f"row {place.lstrip('ACDFHX')}: left out 'x'"):
        assert weights_of(path) == WEIGHTS


def test_rows_below_a_gap_are_read_and_keep_their_numbers(tmp_path, weights_of, refusal):
    far = {"A1000000": "c", "B1000000": "d", "C1000000": 1}
    assert weights_of(workbook(tmp_path / "a.xlsx", **far)) == WEIGHTS | {"c-d": 1}
    assert "row 1000000: column 'volume'" in refusal(
        workbook(tmp_path / "a.xlsx", **far | {"C1000000": "x"})
    )


def test_a_gap_in_an_opendocument_sheet(tmp_path, weights_of):
    def row(*cells, before=""):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{before}{''.join(map(cell.format, cells))}</table:table-row>"

    blank = '<table:table-cell table:number-columns-repeated="999"/>'
    gap = f'<table:table-row table:number-rows-repeated="1048573">{blank}</table:table-row>'
    rows = row("from", "to") + row("a", "b") + gap + row("x", before=blank)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="s">{rows}</table:table></a>')
    with pytest.warns(InputWarning, match="row 1048576: left out 'x'"):
        assert weights_of(tmp_path / "a.ods") == {"a-b": 1}
