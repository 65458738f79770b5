import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import jaxcge as cge
from jaxcge.accounts.reading.records import read_records

NAMES = ["NA", "01", "Café", "GOV"]
VALUES = np.array([[0, 1234.5, -20, 10], [1000, 0, 250.25, 4.25], [224.5, 0, 0, 5.75], [0, 20, 0, 0]])
SAM = pd.DataFrame(VALUES, NAMES, NAMES)


def cells(write=lambda value: f"{value:g}"):
    return [["", *NAMES], *([name, *map(write, row)] for name, row in zip(NAMES, VALUES, strict=True))]


def text(rows, separator=","):
    return "".join(separator.join(f'"{c}"' if separator in c else c for c in row) + "\n" for row in rows)


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def dressed():
    """A title, an offset, descriptions, totals, a check, notes, other letter case and another column order."""
    order, totals = [3, 0, 2, 1], VALUES.sum(1)
    rows = [
        ["", "A SAM, in millions"],
        [],
        ["", "Account", "Code", *(f" {NAMES[k].lower()} " for k in order), "Total", "diff"],
    ]
    for name, row, total in zip(NAMES, VALUES, totals, strict=True):
        rows.append(["", f"The account {name}", name, *row[order].tolist(), float(total), 0, "", "see note"])
    return [*rows, ["", "", "Total", *totals[order].tolist()], [], ["", "Source: made up"]]


TEXTS = {
    "byte-order mark": text(cells()).encode("utf-8-sig"),
    "utf-16 with tabs": text(cells(), "\t").encode("utf-16"),
    "code page and CRLF": text(cells()).replace("\n", "\r\n").encode("cp1252"),
    "semicolons and decimal commas": text(cells(european), ";").encode(),
    "declared separator": ("sep=;\n" + text(cells(), ";")).encode(),
    "thousands": text(cells("{:,}".format)).encode(),
    "spaces as thousands": text(cells(lambda v: f"{v:,}".replace(",", "\u202f"))).encode(),
    "brackets and dashes": text(cells(lambda v: f"({-v:g})" if v < 0 else f"{v:g}" if v else "–")).encode(),
    "triangles and blanks": text(cells(lambda v: f"▲{-v:g}" if v < 0 else f"{v:g}" if v else "")).encode(),
    "no corner cell": text([NAMES, *cells()[1:]]).encode(),
    "dressed": text([[str(cell) for cell in row] for row in dressed()]).encode(),
    "gzip": gzip.compress(text(cells()).encode()),
    "long": SAM.stack().rename_axis(["Row", "Col"]).rename("Value").loc[lambda s: s != 0].to_csv().encode(),
    "long with no header": SAM.stack().to_csv(header=False).encode(),
}


def assert_is_the_sam(sam):
    assert sorted(sam.index) == sorted(NAMES)
    np.testing.assert_array_equal(sam.loc[NAMES, NAMES], VALUES)


def read(tmp_path, content, **options):
    (tmp_path / "sam.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cge.read_sam(tmp_path / "sam.csv", **options)


def save_workbook(path, sheets):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for i, j, cell in ((i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row)):
                sheet.row(i).set_cell_error(j, cell) if cell == "#REF!" else sheet.write(i, j, cell)
        book.save(path)
        return path
    with pd.ExcelWriter(path, engine="odf" if path.suffix == ".ods" else "openpyxl") as book:
        for title, rows in sheets.items():
            pd.DataFrame([row + [""] * (12 - len(row)) for row in rows]).to_excel(
                book, sheet_name=title, header=False, index=False
            )
    return path


@pytest.mark.parametrize("form", TEXTS)
def test_text_saved_in_ordinary_ways(tmp_path, form):
    assert_is_the_sam(read(tmp_path, TEXTS[form]))


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_workbooks(tmp_path, ending):
    sam = cge.read_sam(save_workbook(tmp_path / f"a.{ending}", {"Cover": [["Read me", "first"]], "Data": dressed()}))
    assert_is_the_sam(sam)
    assert (
        'sheet "Data", cells D4:G7. Left out: row 8 ("Total"), column H ("Total"), column I ("diff")'
        in sam.attrs["notes"][0]
    )
    assert sam.attrs["names"]["GOV"] == "The account GOV"
    broken = dressed()
    broken[4][4] = "#REF!"
    with pytest.raises(cge.InputError, match=r'cell E5 \(row 01, column NA\) is "#REF!"'):
        cge.read_sam(save_workbook(tmp_path / f"b.{ending}", {"Data": broken}))


def test_frames_and_parquet(tmp_path):
    SAM.to_parquet(tmp_path / "sam.parquet")
    long = SAM.stack().rename_axis(["row", "column"]).reset_index(name="value")
    for source in (SAM, SAM.replace(0, np.nan), SAM.reset_index(), long, tmp_path / "sam.parquet"):
        assert_is_the_sam(cge.read_sam(source))


def test_labels_in_the_last_column(tmp_path):
    assert read(tmp_path, "B,A,\n1,0,A\n0,2,B\n").to_dict() == {"A": {"A": 0, "B": 2}, "B": {"A": 1, "B": 0}}


def test_japanese_and_two_levels_with_merged_cells(tmp_path):
    content = ",,部門,,財,\n,,農業,工業,農業,工業\n部門,農業,,,５,\n,工業,,,,7\n財,農業,2,3,,\n,工業,3,4,,\n"
    sam = read(tmp_path, content.encode("cp932"))
    assert list(sam.index) == ["部門.農業", "部門.工業", "財.農業", "財.工業"]
    assert (sam.at["部門.農業", "財.農業"], sam.at["財.工業", "部門.工業"]) == (5, 4)


@given(st.integers(0, 10**6), st.sampled_from(",;\t"), st.booleans())
def test_any_matrix_with_numbers_for_labels_comes_back(tmp_path_factory, seed, separator, totals):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 9)
    sam = pd.DataFrame(rng.integers(-2, 9, (size, size)).astype(float), *[[str(k + 1) for k in range(size)]] * 2)
    shown = sam.iloc[:, rng.permutation(size)].assign(**{"Total": sam.sum(axis=1)} if totals else {})
    found = read(tmp_path_factory.mktemp("any"), "A title\n" + shown.to_csv(sep=separator, float_format="%g"))
    pd.testing.assert_frame_equal(found, sam)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (";A;B\nA;0;1,234\nB;1,234;0", "decimals or for thousands. Name the decimal mark with --decimal"),
        (";A;B\nA;0;1,5\nB;1.5;0", "mixes two ways"),
        (",A,B\nA,0,n/a\nB,1,0", r'cell C2 \(row A, column B\) is "n/a"'),
        (",A,B\nA,0,inf\nB,1,0", "not a number"),
        (",AA,BB,CC\nAA,0,1,2\nBB,1,234,0,5\nCC,1,2,3", "line 3 has 5 fields where others have 4"),
        (",AA,BB,LABOR\nAA,0,1,2\nBB,1,0,5\nLABOUR,1,2,3", '"LABOUR" has a row.*Did you mean "LABOR"'),
        (",A,B,C\nA,0,1,2\nB,1,0,5\nb,1,1,1\nC,1,2,3", "appears twice, in rows 3 and 4"),
        (",A,B,C\nA,0,1,2\n,1,0,5\nB,1,1,1\nC,1,2,3", "row 3 has numbers but no label"),
        ("row,column,value\nA,B,1\nB,A,1\nA,B,2", "given twice"),
        (",é,è\né,0,1\nè,1,".encode() + b"\xff", "stray byte on line 3"),
        ("", "holds no SAM"),
        (b"PK\x03\x04 cut short", "damaged"),
        (bytes(range(256)), "text"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(cge.InputError, match=f"sam.csv.*{message}"):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    assert [read(tmp_path, ";A;B\nA;0;1,234\nB;1,234;0", decimal=mark).iat[0, 1] for mark in ".,"] == [1234, 1.234]
    path = save_workbook(tmp_path / "two.xlsx", {"Old": dressed(), "New": dressed()})
    with pytest.raises(
        cge.InputError, match='2 sheets look like a SAM: "Old", "New". Name the one to read with --sheet'
    ):
        cge.read_sam(path)
    assert_is_the_sam(cge.read_sam(path, sheet="new"))


def test_a_formula_that_was_never_calculated_is_no_zero(tmp_path):
    with pytest.raises(cge.InputError, match="cell C2 .*a formula with no saved value"):
        cge.read_sam(save_workbook(tmp_path / "a.xlsx", {"S": [["", "A", "B"], ["A", 0, "=1+1"], ["B", 2, 0]]}))


def test_files_past_the_limits_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "0")
        archive.infolist()[0].file_size = 3 * 2**30
    (tmp_path / "many.csv").write_text("row,column,value\n" + "".join(f"a{k},a{k + 1},1\n" for k in range(3001)))
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**28)
    for name in ("far.xlsx", "bomb.xlsx", "many.csv", "big.csv"):
        with pytest.raises(cge.InputError, match="the limit of"):
            cge.read_sam(tmp_path / name)


def test_other_tables_get_the_same_care(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(
        "Estimates\n\nLabel ;Standard error;ESTIMATE\nNA;0,5;1.002,5\n\nSource: made up\n".encode("utf-16")
    )
    assert read_records(path, ["label"], ["estimate", "standard_error"]).to_numpy().tolist() == [["NA", 1002.5, 0.5]]
    path.write_text("Use table\n\n,,211,F01,Total\nCrude oil,211,1,(2),-1\nWages,V01,3,,3\nSource: made up\n")
    assert cge.read_table(path).to_dict() == {"211": {"211": 1, "V01": 3}, "F01": {"211": -2, "V01": 0}}
    for text in (",CP\na,1\nb,2\n", "VAT\n,,CP\nApples,a,1\nBread,b,2\n", "VAT\ngood,CP\na,1\nb,2\n"):
        path.write_text(text)
        assert cge.read_table(path).to_dict() == {"CP": {"a": 1, "b": 2}}


@pytest.mark.parametrize(
    ("name", "sheet", "accounts", "cell", "value"),
    [
        ("kenya_2019.csv", None, 108, ("amaiz", "cmaiz"), 632),
        ("philippines_2018.csv", None, 105, ("row", "cmach"), 3137),
        ("ethiopia_2022.csv", None, 107, ("amaiz", "cmaiz"), 190.3528137),
        ("south_africa_2015.xlsx", "Micro SAM 2015", 195, ("s-i", "row"), 186084),
        ("south_africa_2015.xlsx", "Macro SAM 2015 + GDP", 14, ("Activities", "Commodities"), 7924),
        ("pep_fictitious.xls", None, 33, ("OTH.VSTK", "OTH.INV"), -400),
        ("takeda_government.xlsx", "SAM_14", 15, ("Policy.LAB", "Sector.MAN"), 20),
    ],
)
def test_published_sams_load_and_balance(reference, command, tmp_path, name, sheet, accounts, cell, value):
    path = reference(f"real_sams/{name}")
    sam = cge.read_sam(path, sheet)
    assert (len(sam), sam.at[cell]) == (accounts, pytest.approx(value, rel=1e-5))
    assert command("sam", "balance", path, "--out", tmp_path / "out.csv", *["--sheet", sheet] * bool(sheet))[0] == 0
    balanced = pd.read_csv(tmp_path / "out.csv", index_col=0).to_numpy()
    assert (np.abs(balanced.sum(0) - balanced.sum(1)) <= 1e-9 * np.abs(balanced).sum(0)).all()
    assert (np.sign(balanced) != np.sign(sam.to_numpy())).sum() == 2 * name.startswith("philippines")


@pytest.mark.parametrize("bad", ["#DIV/0!", "NaN", "n/a"])
@pytest.mark.parametrize(
    "text", [",x\na,?\nb,2\nc,3", ",x\na,1\nb,?\nc,3", ",x,y\na,?,?\nb,1,2\nc,3,4", ",x,y,z\na,?,1,2\nb,?,3,4"]
)
def test_a_line_of_failed_values_is_no_heading_or_note(tmp_path, text, bad):
    (tmp_path / "table.csv").write_text(text.replace("?", bad))
    with pytest.raises(cge.InputError, match=f'column x. is "{bad}", which is not a number'):
        cge.read_table(tmp_path / "table.csv")


def test_a_narrow_table_may_open_with_blanks(tmp_path):
    (tmp_path / "table.csv").write_text("VAT\n,x\na,\nb,\nc,3\nd,4")
    assert cge.read_table(tmp_path / "table.csv").to_dict() == {"x": {"a": 0, "b": 0, "c": 3, "d": 4}}


def test_a_failed_value_does_not_make_a_long_table_s_first_line_its_header(tmp_path):
    (tmp_path / "long.csv").write_text("a,b,#REF!\nb,a,1\nb,c,2\nc,b,2\na,c,3\nc,a,3\n")
    with pytest.raises(cge.InputError, match='"#REF!", which is not a number'):
        cge.read_sam(tmp_path / "long.csv")
