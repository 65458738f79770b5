"""Workbook cells that a reader could take for 0, and tables that a writer could cut."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import jaxcge as cge

ROWS = [["", "A", "B"], ["A", 21, 2], ["B", 2, 0]]
UNSAVED = "cell B2 .*a formula with no saved value; recalculate and save the file"


def scripted(path, cell="B2", mode="auto", **result):
    with xlsxwriter.Workbook(path) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        sheet.write_formula(cell, "=20+1", **result)
    return path


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, content in members.items():
            for pattern, replacement in changes:
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    return path


@pytest.mark.parametrize("options", [{}, {"value": ""}, {"mode": "manual"}])
def test_a_script_s_placeholder_is_no_zero(tmp_path, options):
    with pytest.raises(cge.InputError, match=UNSAVED):
        cge.read_sam(scripted(tmp_path / "a.xlsx", **options))


def test_saved_results_are_read_and_formulas_outside_the_table_do_no_harm(tmp_path):
    assert cge.read_sam(scripted(tmp_path / "a.xlsx", value=21)).at["A", "A"] == 21
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([*ROWS, ["Total", "=B2+B3", "=C2+C3"]]):
            sheet.write_row(number, 0, [*row, f"=B{number + 1}+C{number + 1}" if number else "Total"])
    assert cge.read_sam(tmp_path / "b.xlsx").to_numpy().tolist() == [[21, 2], [2, 0]]


def test_formulas_that_are_all_zero_are_read_with_a_note(tmp_path):
    sam = cge.read_sam(rewritten(scripted(tmp_path / "a.xlsx"), (' fullCalcOnLoad="1"', "")))
    assert sam.at["A", "A"] == 0
    assert "has 0 as its saved result (B2)" in sam.attrs["notes"][1]


@pytest.mark.parametrize("dropped", ["c", "row", "c|row"])
def test_cells_with_no_address_are_counted(tmp_path, dropped):
    def bare(*changes, **result):
        path = scripted(tmp_path / "a.xlsx", **result)
        return rewritten(path, ('(<c r="B1")', r"<c/>\1"), *changes, (rf'<({dropped}) r="\w+"', r"<\1"))

    assert cge.read_sam(bare(value=21)).at["A", "A"] == 21
    with pytest.raises(cge.InputError, match=UNSAVED):
        cge.read_sam(bare())
    with pytest.raises(cge.InputError, match='cell C3 .*"#REF!"'):
        cge.read_sam(bare(('<c r="C3".*?</c>', "<c r=\"C3\" t='e'><v>#REF!</v></c>"), value=21))
    wide = "<row>" + "<c/>" * 5000 + "<c><v>1</v></c></row>" + "<row/>" * 5000 + "<row><c><v>1</v></c></row>"
    with pytest.raises(cge.InputError, match="past the limit"):
        cge.read_sam(bare(("</sheetData>", wide + "</sheetData>")))


def test_a_script_s_formula_in_xls_is_no_zero(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, xlwt.Formula("1+1"))
    sheet = book.add_sheet("SAM")
    for i, j in np.ndindex(3, 3):
        sheet.write(i, j, xlwt.Formula("20+1") if i == j == 1 else ROWS[i][j])
    book.save(tmp_path / "a.xls")
    with pytest.raises(cge.InputError, match=UNSAVED):
        cge.read_sam(tmp_path / "a.xls")


def ods_with(path, cell):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="SAM")
    for row in ROWS:
        sheet.addElement(line := table.TableRow())
        for value in row:
            facts = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            line.addElement(element := table.TableCell(**facts))
            element.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.save(str(path))
    return rewritten(
        path, ('<table:table-cell [^>]*"21".*?</table:table-cell>', f"<table:table-cell {cell}</table:table-cell>")
    )


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('table:formula="of:=20+1">', UNSAVED),
        ('table:formula="of:=20+1" office:value-type="float">', UNSAVED),
        (
            'table:formula="of:=1/A1" office:value-type="string" office:string-value="" xmlns:calc="urn:calc" '
            'calc:value-type="error"><text:p>Fehler:502</text:p>',
            "cell B2 .*Fehler:502",
        ),
        (
            'table:formula="of:=1/0" office:value-type="string" office:string-value="">'
            "<office:annotation><text:p>See</text:p></office:annotation><text:p>#DIV/0!</text:p>",
            "cell B2 .*#DIV/0!",
        ),
    ],
)
def test_ods_cells_with_no_value_are_no_zero(tmp_path, cell, message):
    with pytest.raises(cge.InputError, match=message):
        cge.read_sam(ods_with(tmp_path / "a.ods", cell))


@pytest.mark.parametrize("facts", ["", 'office:value-type="float"'])
def test_an_ods_number_saved_only_as_text_is_read(tmp_path, facts):
    assert cge.read_sam(ods_with(tmp_path / "a.ods", f"{facts}><text:p>21</text:p>")).at["A", "A"] == 21


def test_every_kind_of_cell_is_written(tmp_path):
    cells = [1.5, None, pd.NA, pd.NaT, np.nan, np.inf, np.True_, np.int8(3), "=1+1", pd.Timestamp("2005-01-02")]
    cge.write_workbook(tmp_path / "a.xlsx", {"a": pd.DataFrame({"any": cells, "int": pd.array([1, None] * 5)})})
    mixed, whole = openpyxl.load_workbook(tmp_path / "a.xlsx", data_only=True)["a"].iter_cols(
        min_row=2, values_only=True
    )
    assert mixed == (1.5, None, None, None, None, "inf", True, 3, "=1+1", "2005-01-02 00:00:00")
    assert whole == (1, None) * 5


def test_a_long_table_with_a_long_name_goes_on_in_the_next_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcge.report.workbook._ROWS_IN_A_SHEET", 2)
    cge.write_workbook(tmp_path / "a.xlsx", {"n" * 31: pd.DataFrame({"a": [1, 2, 3]})})
    sheets = pd.read_excel(tmp_path / "a.xlsx", None, engine="openpyxl")
    assert {name: [*sheet["a"]] for name, sheet in sheets.items()} == {"n" * 31: [1, 2], "n" * 29 + " 2": [3]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"a": np.ones((1, 16_385))}, "16,385 columns.*as CSV"),
        ({"n" * 32: [1]}, "at most 31 characters"),
        ({"output[BRD]": [1]}, r'Rename the table "output\[BRD\]"'),
        ({"ev": [1], "EV": [1]}, "another sheet is named"),
        ({"a": ["x" * 40_000]}, "row 2, column 1 .* 40,000 characters"),
    ],
)
def test_what_a_workbook_cannot_hold_is_refused(tmp_path, tables, message):
    with pytest.raises(cge.InputError, match=message):
        cge.write_workbook(tmp_path / "a.xlsx", {name: pd.DataFrame(cells) for name, cells in tables.items()})
    assert not list(tmp_path.iterdir())


def test_the_labels_of_a_written_sam_stay_text(tmp_path):
    labels = ["{=1+1}", "=A1", "http://a.b"]
    cge.write_sam(pd.DataFrame(np.eye(3), labels, labels), tmp_path / "a.xlsx")
    assert list(cge.read_sam(tmp_path / "a.xlsx").index) == labels


def test_a_full_disk_leaves_the_old_workbook(tmp_path):
    resource, sam, path = pytest.importorskip("resource"), cge.load_sam("japan_2005"), tmp_path / "a.xlsx"
    path.write_text("old")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    for write in (lambda: cge.write_sam(sam, path), lambda: cge.write_workbook(path, {"sam": sam})):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, usual[1]))
        try:
            with pytest.raises(cge.InputError, match="Make room"):
                write()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
