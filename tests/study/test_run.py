import json
from pathlib import Path

import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.study.study import Study
from jaxcge.study.uncertainty import plan_sweeps
from tests.helpers import near, read_table

STUDY = """
[parameters]
armington = 3

[scenarios.both]
relative_to = "better"
scale.tariff = 0.5

[scenarios.better]
set.productivity = { BRD = 1.1 }

[uncertainty]
scenarios = "better"
draws = 200
seed = 1
parameters.armington = { distribution = "loguniform", low = 0.5, high = 8 }

[gradient]
scenarios = "better"
wrt = ["tariff"]
"""


def test_a_study_gives_what_python_gives(run_text, textbook, tmp_path):
    status, printed = run_text(STUDY)
    assert status == 0
    assert "both is measured against better" in printed
    out, better = tmp_path / "out", textbook.set(armington=3, productivity={"BRD": 1.1})
    results = read_table(out / "results.csv").set_index(["scenario", "variable", "label"]).sort_index()
    assert list(results.columns) == ["base", "value", "percent_change"]
    assert results.at[("both", "ev", ""), "value"] == near(cge.solve(better.scale(tariff=0.5), base=better).ev)
    assert results.at[("both", "factor_demand", "LAB/BRD"), "base"] == near(cge.solve(better)["factor_demand[LAB/BRD]"])
    draws = pd.read_parquet(out / "draws" / "better")
    assert list(draws.columns) == ["draw", "converged", "armington[BRD]", "armington[MLK]", "ev"]
    assert list(draws["draw"]) == list(range(200))
    assert read_table(out / "uncertainty.csv").at[0, "mean"] == near(draws["ev"].mean())
    assert read_table(out / "gradient.csv")["value"].to_numpy() == near(list(cge.gradient(better, "ev", "tariff")))
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert (record["seed"], record["numeraire"], record["closure"]["government"]) == (1, "LAB", "shares")
    assert len(record["data_sha256"]) == 64

    (out / "mine.txt").write_text("kept")
    assert run_text("[scenarios.other]\nset.tariff = 0")[0] == 0
    assert sorted(path.name for path in out.rglob("[!.]*") if path.is_file()) == ["mine.txt", "results.csv", "run.json"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[scenario.a]", 'Did you mean "scenarios"'),
        ('numerair = "CAP"', 'Did you mean "numeraire"'),
        ("armington = 2", "Parameters go under [parameters]"),
        ("[scenarios.a]\nsett.tariff = 0", 'scenarios.a: Unknown key "sett". Did you mean "set"'),
        ("[scenarios.a]\nset.tarif = 0", '[scenarios.a]: Unknown parameter "tarif". Did you mean "tariff"'),
        ("[scenarios.a]\nset.tariff = { BRED = 0 }", 'Did you mean "BRD"'),
        ("[parameters]\narmington = -1", "armington must be at least 0"),
        ("[scenarios.a]\nset.tariff = nan", "tariff[BRD] = nan"),
        ("[scenarios.a]\nset.tariff = true", "needs a number"),
        ('[scenarios.a]\nrelative_to = "b"\n[scenarios.b]\nrelative_to = "a"', "goes round in a circle"),
        ('[scenarios."../a"]', "also names a folder"),
        ('[gradient]\nwrt = "tariff"\nof = "evv"', 'Did you mean "ev"'),
        ("[gradient]", 'The key "wrt" is missing'),
        ('[uncertainty]\ndraws = "many"\nparameters.cet = [1]', "uncertainty.draws: Expected a whole number"),
        ('[uncertainty]\nparameters.cet = { distribution = "uniform", low = -1, high = 2 }', "cet must be at least 0"),
        ('[uncertainty]\nparameters.cet = { distribution = "uniform", lo = 1, high = 2 }', 'Did you mean "low"'),
        ("[parameters]\ncet = 1,5", "decimal point"),
    ],
)
def test_bad_studies_exit_with_2_and_write_nothing(run_text, tmp_path, text, message):
    status, printed = run_text(text)
    assert (status, message in printed, "study.toml" in printed) == (2, True, True), printed
    assert not (tmp_path / "out").exists()


def test_no_equilibrium_exits_with_3_and_keeps_earlier_outputs(run_text, tmp_path):
    run_text("[scenarios.a]\nset.tariff = 0")
    before = (tmp_path / "out" / "results.csv").read_bytes()
    status, printed = run_text("[scenarios.a]\nset.direct_tax = 0.95")
    assert status == 3
    assert "[scenarios.a]: No equilibrium found. Continuation from the benchmark solved 80.0%" in printed
    assert (tmp_path / "out" / "results.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["carbon_cap", "households", "optimal_tariffs", "regions", "tariff_replacement"])
def test_an_examples_scenarios_and_draws_are_valid(name):
    study = Study(Path(__file__).parents[2] / "examples" / f"{name}.toml")
    assert study.chains
    assert bool(plan_sweeps(study)) == bool(study.file.uncertainty)


def test_an_example_is_listed_copied_and_described(command, tmp_path):
    assert "air_transport" in command("example")[1]
    assert command("example", "air_transport", "--out", tmp_path)[0] == 0
    status, printed = command("describe", tmp_path / "air_transport.toml")
    assert status == 0
    assert all(word in printed for word in ("value_added_elasticity", "real_gdp", "government = shares", "S23AIR"))
    (tmp_path / "air_transport.toml").write_text("edited")
    assert command("example", "air_transport", "--out", tmp_path)[0] == 2
    assert (tmp_path / "air_transport.toml").read_text() == "edited"


def test_a_replication_gets_a_note_in_place_of_the_warning_on_its_closure(run_text):
    status, printed = run_text('[scenarios.a]\nreplicates = "Hosoe"\nset.tariff = 0\n[scenarios.b]\nset.tariff = 0')
    assert (status, "Note: a keeps the closure of Hosoe" in printed) == (0, True)
    assert "Warning: b: EV is not a measure of efficiency" in printed
