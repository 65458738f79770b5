"""What a run says about its data: roles, notes, and tables that are not SAMs."""

import hashlib
import json

import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.report import roles
from jaxcge.report.findings import Findings
from jaxcge.report.page import render_page
from jaxcge.report.terminal import render
from jaxcge.study.study import Study
from tests.helpers import near

MODEL = '[model]\nkind = "standard"\ndata = "data.csv"\n'
TABLE = """,corn,iron,Household consumption,Investment,Exports,Imports
corn,10,20,{eaten},10,20,-20
iron,30,40,55,40,65,-30
Compensation of employees,40,90,,,,
Operating surplus,20,50,,,,
"""
ROLES = """factors = { LAB = "Compensation of employees", CAP = "Operating surplus" }
household = "Household consumption"
investment = "Investment"
exports = "Exports"
imports = "Imports"
"""


def study_of(folder, text):
    (folder / "study.toml").write_text(MODEL + text, encoding="utf-8")
    return folder / "study.toml"


def test_guessed_roles_and_reading_notes_are_printed_and_recorded(run_text, tmp_path):
    sam = cge.load_sam("textbook")
    sam.assign(Total=sam.sum(axis=1)).to_csv(tmp_path / "data.csv")
    status, printed = run_text(MODEL + 'roles = { government = "GOV" }', "--report")
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert (status, record["roles"]["government"], record["roles"]["tariff"]) == (0, ["GOV"], ["TRF"])
    assert ("TRF" in record["guessed"], "GOV" in record["guessed"]) == (True, False)
    assert ("tariff: TRF" in " ".join(printed.split()), "GOV" in printed) == (True, False)
    assert "tariff (guessed)" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    notes = cge.read_sam(tmp_path / "data.csv").attrs["notes"]
    assert {printed.count(note) for note in notes} == {1}


def test_only_long_roles_are_cut_short():
    text = roles.briefly({"activities": [f"a{n}" for n in range(200)], "sales_tax": [f"t{n}" for n in range(12)]})
    assert ("195 more" in text, "t11" in text, len(text) < 120) == (True, True, True)


def test_describe_shows_the_roles_of_a_refused_model(command, tmp_path):
    cge.write_sam(cge.load_sam("textbook"), tmp_path / "data.csv")
    status, printed = command("describe", study_of(tmp_path, 'roles = { government = "BRD", tariff = "TRF" }'))
    known, _ = printed.split("Error:")
    assert (status, "tariff: TRF" in known) == (2, True)


@pytest.mark.parametrize(
    "given", ["", 'roles = "roles.toml"', f"[model.roles]\n{ROLES}"], ids=["none", "file", "inline"]
)
def test_data_may_be_an_input_output_table(command, tmp_path, given):
    (tmp_path / "data.csv").write_text(TABLE.format(eaten=60))
    (tmp_path / "roles.toml").write_text(ROLES)
    study = Study(study_of(tmp_path, given))
    assert "Operating surplus" in command("describe", study.path)[1]
    hashes = {item["file"]: item["sha256"] for item in study.inputs}
    assert list(hashes) == ["study.toml", "data.csv", *["roles.toml"] * ("roles.toml" in given)]
    assert hashes == {name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in hashes}


def test_balance_closes_a_tables_gap_and_the_run_says_what_it_read(run_text, tmp_path):
    (tmp_path / "data.csv").write_text(
        TABLE.format(eaten=60.75).replace("0,", "0.01,").replace("iron,30.01", "iron,30.04")
    )
    assert run_text(MODEL)[0] == 2
    status, printed = run_text(MODEL + "balance = true")
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert (status, "gap" in printed.lower(), "Operating surplus" in " ".join(printed.split())) == (0, True, True)
    assert "Operating surplus" in json.dumps(record["table_roles"])
    results = pd.read_csv(tmp_path / "out" / "results.csv").set_index("variable")
    assert results.at["real_gdp", "base"] == near(200, rel=1e-3)


@pytest.mark.parametrize("group", ["decompositions", "tornadoes"])
def test_the_remarks_of_an_analysis_are_given_once(textbook, group):
    findings = Findings({"free": cge.solve(textbook.set(tariff=0))})
    table = pd.DataFrame({"ev": [1.0]}, pd.Index(["tariff"], name="shock"))
    table.attrs = {"warnings": ["Mind this."] * 2, "notes": ["Know that."] * 2}
    getattr(findings, group)["free"] = table
    for text in (render(findings), render_page(findings)):
        assert (text.count("free: Mind this."), text.count("Know that.")) == (1, 1)
