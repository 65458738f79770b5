"""Outputs on a machine with Excel, which locks the files that it has open and reads CSV in the local code page."""

import csv
import json
import os
from pathlib import Path

import openpyxl
import pytest

import jaxcge as cge

FIRST = '[scenarios.a]\nset.tariff = 0\n[gradient]\nwrt = "tariff"\n'
SECOND = "[scenarios.b]\nset.tariff = 0.5\n"
JAPANESE = '[scenarios."自由貿易"]\nset.tariff = 0\n'


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != ".lock"}


def lock(monkeypatch, name, spared=0):
    """As on Windows, the file can be neither renamed nor replaced. It is opened after `spared` such attempts."""
    replace, attempts = Path.replace, []

    def refusing(source, target):
        if name in (source.name, Path(target).name):
            attempts.append(source)
            if len(attempts) > spared:
                raise PermissionError(13, "Access is denied", os.fspath(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize("spared", [0, 1, 2], ids=["before the run", "during it", "at the last moment"])
@pytest.mark.parametrize("name", ["results.csv", "gradient.csv"], ids=["to replace", "to remove"])
def test_an_open_output_is_named_and_the_last_run_stays_whole(run_text, tmp_path, monkeypatch, name, spared):
    assert run_text(FIRST)[0] == 0
    before = files_in(out := tmp_path / "out")
    with monkeypatch.context() as patch:
        lock(patch, name, spared)
        status, printed = run_text(SECOND)
    assert (status, f"{name}: it is open in another program, such as Excel" in printed) == (2, True)
    assert files_in(out) == before
    assert run_text(SECOND)[0] == 0
    assert sorted(file.name for file in files_in(out)) == ["results.csv", "run.json"]


def test_a_table_that_is_open_is_not_replaced(tmp_path, monkeypatch):
    (tmp_path / "sam.csv").write_text("mine")
    lock(monkeypatch, "sam.csv")
    with pytest.raises(cge.InputError, match="such as Excel"):
        cge.write_sam(cge.load_sam("textbook"), tmp_path / "sam.csv")
    assert files_in(tmp_path) == {tmp_path / "sam.csv": b"mine"}


def test_other_scripts_bring_a_workbook_and_leave_the_csv_plain(run_text, tmp_path):
    status, printed = run_text(JAPANESE)
    assert (status, "Open results.xlsx" in printed) == (0, True)
    with (tmp_path / "out" / "results.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["scenario"] == "自由貿易"
    assert openpyxl.load_workbook(tmp_path / "out" / "results.xlsx")["results"]["A2"].value == "自由貿易"


def test_a_workbook_of_ones_own_is_kept_and_a_byte_order_mark_can_be_had(run_text, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "results.xlsx").write_text("mine")
    assert "Add byte_order_mark = true under [outputs]" in run_text(JAPANESE)[1]
    plain = (out / "results.csv").read_bytes()
    assert "garbles" not in run_text(JAPANESE + "[outputs]\nbyte_order_mark = true")[1]
    assert (out / "results.csv").read_bytes() == b"\xef\xbb\xbf" + plain
    assert (out / "results.xlsx").read_text() == "mine"


def test_the_next_run_removes_files_for_the_paper_and_no_others(run_text, tmp_path):
    assert run_text(SECOND + '[outputs]\nlatex = true\nfigures = "png"')[0] == 0
    listed = json.loads(((out := tmp_path / "out") / "run.json").read_text("utf-8"))["files"]
    assert {"tables/results.tex", "figures/b_change_in_output.png", "methods.tex"} <= {*listed}
    (out / "figures" / "mine.png").write_text("kept")
    assert run_text(SECOND)[0] == 0
    assert sorted(path.name for path in out.rglob("[!.]*")) == ["figures", "mine.png", "results.csv", "run.json"]
    status, printed = run_text(SECOND, "--figures", "pgn")
    assert (status, 'Did you mean "png"' in printed) == (2, True)
