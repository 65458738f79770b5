"""A step with no solution loses nothing else, and leaves no number behind."""

import json

import pytest

import jaxcge as cge
from tests.helpers import near, read_table

STUDY = """
[scenarios.heavy]
set.direct_tax = {rate}
[scenarios.after]
relative_to = "heavy"
scale.tariff = 0.5
[scenarios.free]
set.tariff = 0
[[tables]]
results = "ev"
[uncertainty]
scenarios = ["heavy", "free"]
draws = 16
seed = 1
parameters.armington = {{ distribution = "loguniform", low = 0.5, high = 8 }}
"""


def record_of(folder):
    return json.loads((folder / "out" / "run.json").read_text(encoding="utf-8"))


def steps(folder):
    return [(failure["scenario"], failure["step"]) for failure in record_of(folder)["failures"]]


def test_the_other_scenarios_are_written_and_no_earlier_number_stays(run_text, textbook, tmp_path):
    out = tmp_path / "out"
    assert run_text(STUDY.format(rate=0.3))[0] == 0
    assert (out / "draws" / "heavy").exists()
    status, printed = run_text(
        STUDY.format(rate=0.95) + '[optimize]\nscenario = "after"\ninstruments = "tariff"', "--report"
    )
    assert status == 3
    assert steps(tmp_path) == [("heavy", "equilibrium"), ("after", "equilibrium"), ("optimum", "solution")]
    for text in (printed, (out / "report.html").read_text(encoding="utf-8"), json.dumps(record_of(tmp_path))):
        assert all(cause in text for cause in ("solved 80.0%", "It is relative to heavy", "starts from after"))
    assert "heavy" not in printed.split("Failed:")[0]
    results = read_table(out / "results.csv")
    assert set(results["scenario"]) == set(read_table(out / "uncertainty.csv")["scenario"]) == {"free"}
    assert results.at[0, "value"] == near(cge.solve(textbook.set(tariff=0)).ev)
    assert [path.name for path in (out / "draws").iterdir()] == ["free"]

    with pytest.raises(cge.SolveError, match="heavy has no equilibrium") as caught:
        cge.run_study(tmp_path / "study.toml", report=False)
    assert list(caught.value.findings.comparisons[0].table) == ["free"]


@pytest.mark.parametrize(
    ("function", "section", "step", "table"),
    [
        ("run.gradient_table", '[gradient]\nwrt = "tariff"', "gradient", "gradient"),
        ("policy.decompose", "[decomposition]", "decomposition", "decomposition"),
        ("policy.marginal_cost_of_funds", "[cost_of_funds]", "cost of funds", "cost_of_funds"),
        ("policy.optimize", '[optimize]\ninstruments = "tariff"', "solution", "optimum"),
        ("run.execute", "[uncertainty]\nparameters.cet = [1, 2]", "sweep", "uncertainty"),
        ("uncertainty.sobol_indices", "", "sensitivity analysis", "sensitivity"),
    ],
)
def test_a_failed_analysis_keeps_the_scenario(run_text, tmp_path, monkeypatch, function, section, step, table):
    def fail(*_, **__):
        raise cge.SolveError("It is singular.")

    monkeypatch.setattr(f"jaxcge.study.{function}", fail)
    section = section or '[sensitivity]\nscenarios = "free"\n[uncertainty]\nscenarios = []\nparameters.cet = [1, 2]'
    status, printed = run_text(f"[scenarios.free]\nset.tariff = 0\n{section}")
    assert (status, f"has no {step}: It is singular." in printed) == (3, True), printed
    assert record_of(tmp_path)["files"] == ["results.csv"]
    assert not (tmp_path / "out" / f"{table}.csv").exists()
