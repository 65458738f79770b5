from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from tests.helpers import assert_balanced, assert_homogeneous, near, read_table

ROOT = Path(__file__).parents[2]
NAMES = {
    "q_gov": "government_consumption",
    "p_gov": "government_price",
    "tax_lump": "lump_sum",
    "u": "utility",
    "y": "output",
    "c": "consumption",
}


def test_the_example_gives_all_150_figures_of_tables_7_and_9(command, tmp_path):
    status, printed = command("run", ROOT / "examples" / "tax_reform.toml", "--out", tmp_path, "--no-report")
    assert status == 0
    assert all(
        text in printed for text in ("Table 7, closure A-2", "Table 9", "-496.15", "scn_sub_a2: EV is not a measure")
    )
    ours = read_table(tmp_path / "results.csv").set_index(["scenario", "variable", "label"])["percent_change"].to_dict()
    published = pd.read_csv(ROOT / "tests" / "data" / "takeda_government_published.csv")
    assert len(published) == 150
    for row in published.itertuples():
        name, label = (row.variable, "") if row.variable in NAMES else row.variable.split("_")
        found = ours[row.scenario + "_a2" * (row.closure == "A-2"), NAMES[name], label.upper()]
        assert found == pytest.approx(row.percent_change, abs=0.00501), row


@pytest.mark.parametrize("tax", ["consumption_tax", "factor_tax[LAB/*]"])
def test_a_uniform_tax_equals_a_lump_sum(government, tax):
    untaxed = government.set(factor_tax=0, production_tax=0)
    lump, taxed = cge.solve(untaxed), cge.solve(untaxed.swap("lump_sum", tax, at=0, how="uniform"))
    assert abs(taxed.lump_sum) < 1e-9 < lump.lump_sum
    for name in ("utility", "output", "consumption", "factor_demand"):
        np.testing.assert_allclose(taxed.values[name], lump.values[name], rtol=1e-9)


def test_the_benchmark_and_identities(government):
    benchmark = cge.solve(government)
    assert benchmark.iterations == 0
    np.testing.assert_allclose(benchmark.to_sam(), cge.load_sam("takeda_government"), atol=1e-10)
    shocked = government.set(consumption_tax={"MAN": 0.3}, productivity={"AGR": 1.4}, production_elasticity=1.5)
    assert_homogeneous(shocked)
    # The new SAM has a consumption tax account, and calibrates again.
    sam = cge.solve(shocked).to_sam()
    assert_balanced(sam)
    np.testing.assert_allclose(cge.solve(cge.Government.from_sam(sam)).to_sam(), sam, atol=1e-8)


def test_the_welfare_index_values_public_consumption():
    model = cge.Government.from_sam(cge.load_sam("takeda_government"), closure="A-2")
    result = cge.solve(model.set(factor_tax=0, production_tax=0))
    index = 630 * (result.utility / 510) ** (510 / 630) * (result.government_consumption / 120) ** (120 / 630)
    assert result.ev_with_public_consumption == near(index - 630)
    assert result.ev > 0 > result.ev_with_public_consumption
    assert 'government = "fixed"' in result.warnings[0]


def test_what_the_closure_determines_cannot_be_set(government):
    with pytest.raises(cge.InputError, match='"lump_sum" is a result, not a parameter, under this closure'):
        government.set(lump_sum=0)
