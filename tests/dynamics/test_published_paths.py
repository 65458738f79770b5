"""Paths against outside results, and against an independent solution of their specifications."""

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from examples import ramsey
from tests.dynamics import pep
from tests.helpers import near, read_table

GOODS = ["AGR", "LMN", "HMN", "SRV"]
pytestmark = pytest.mark.filterwarnings("ignore:The horizon is too short")


@pytest.fixture(scope="module")
def hosoe(reference):
    """His SAM, altered to lie on a balanced path."""
    sam = pd.read_csv(reference("dynamics/hosoe_sam.csv"), index_col=0)
    more = sam.loc[GOODS, "INV"] * (0.06 * sam.loc["CAP"].sum() / 0.05 / sam.loc[GOODS, "INV"].sum() - 1)
    sam.loc[GOODS, "INV"] += more
    sam.loc[GOODS, "GOV"] -= more
    sam.loc["GOV", "HOH"] -= more.sum() + sam.loc["INV", "GOV"]
    sam.loc["INV", "HOH"] += more.sum() + sam.loc["INV", "GOV"]
    sam.loc["INV", "GOV"] = 0
    model = cge.Standard.from_sam(sam, closure={"government": "fixed", "investment": "after_tax"})
    options = {"growth": 0.02, "depreciation": 0.04, "capital_growth": 0.02, "capital_rule": "hosoe"}
    return cge.over_time(model, (0, 30), gdp_growth=0.02, **options)


def test_hosoe_s_felicity_and_the_derived_paths(hosoe, reference):
    derived = pd.read_csv(reference("dynamics/hosoe_derived.csv"))
    faster = hosoe.set(gdp_growth=0.03)
    paths = {"free_trade": hosoe.set(tariff=0), "target": faster, "target_free_trade": faster.set(tariff=0)}
    assert cge.solve(paths["free_trade"]).utility[-1] == pytest.approx(539_570.5027, abs=1e-4)
    for name, rows in derived.groupby("scenario"):
        result = cge.solve(paths[name])
        ours = {"felicity": result.utility, "real_gdp": result.real_gdp, "investment": result.capital_formation}
        ours |= {f"output[{good}]": own for good, own in zip(GOODS, result.output, strict=True)}
        ours |= {f"capital[{good}]": own / 0.05 for good, own in zip(GOODS, result.capital, strict=True)}
        for column, values in (ours | {"productivity": result.productivity_factor}).items():
            np.testing.assert_allclose(values, rows[column], rtol=1e-8, err_msg=f"{name} {column}")


def test_gradients_through_the_years_retarget_the_baseline(hosoe, reference):
    derived = pd.read_csv(reference("dynamics/hosoe_derived_scalars.csv"), index_col=0)["value"]
    slopes = cge.gradient(hosoe, "ev", "tariff")
    for good in GOODS:
        own = slopes[[f"tariff[{good}/{year}]" for year in range(31)]]
        assert own.sum() == near(derived[f"d pv_ev / d tariff[{good}], all years, at the baseline"])
        assert own.iloc[5] == near(derived[f"d pv_ev / d tariff[{good}], year 5, at the baseline"])
    free = hosoe.set(tariff=0)
    slopes = cge.gradient(free, "ev", ["armington", "allocation_elasticity"])
    assert [slopes.iloc[:4].sum(), slopes.iloc[4]] == near([412.2941337, -993.0344158])
    assert [cge.solve(free).ev, cge.solve(free.set(gdp_growth=0.03)).ev] == near([5741.293668, 6300.835977])
    for base in (None, hosoe.set(gdp_growth=0.03)):
        assert cge.gradient(free.set(gdp_growth=0.03), "ev", "armington", base=base).sum() == near(355.9433631)


def assert_is_pystdcge_s(table, ours):
    for column in table.columns.drop(["closure", "capital_rule", "scenario", "year"]):
        np.testing.assert_allclose(ours(column), table[column], rtol=1e-8, err_msg=column)


@pytest.mark.parametrize("rule", ["mobile", "thurlow"])
def test_ifpri_s_investment_driven_paths(reference, rule):
    model = cge.Ifpri.from_sam(cge.read_sam(reference("dynamics/philippines_prepared.csv")))
    grow = {"endowment": {"flab*": 0.015}, "remittances": {"ent": 0}} | dict.fromkeys(
        ["foreign_aid", "stock_changes", "payments_abroad"], 0
    )
    path = cge.over_time(model, (2018, 2028), gdp_growth=0.05, grow=grow, capital_rule=rule)
    outside = pd.read_csv(reference("dynamics/ifpri_outside.csv")).replace("putty-clay", "thurlow")
    outside = outside.query("closure == 'investment_driven' and capital_rule == @rule")
    result = cge.solve(path.set(tariff=0).during(2021))
    for scenario, values in {"baseline": result.base, "free_trade": result.values}.items():
        own = values | {"productivity": values["productivity_factor"], "capital": values["capital"].sum(0)}
        for name, labels in {"output": model.activities, "household_consumption": model.households}.items():
            own |= {f"{name}[{label}]": row for label, row in zip(labels, values[name], strict=True)}
        assert_is_pystdcge_s(outside[outside["scenario"] == scenario], own.get)


def test_the_philippines_example_is_the_savings_driven_path(reference, command, tmp_path):
    data = reference("dynamics/philippines_prepared.csv")
    status, printed = command(
        "run", "examples/philippines_growth.toml", "--data", data, "--out", tmp_path, "--no-report"
    )
    assert status == 0 and "implied return is 21.1%" in printed, printed
    results = read_table(tmp_path / "results.csv").dropna(subset="year")
    outside = pd.read_csv(reference("dynamics/ifpri_outside.csv")).query(
        "closure == 'savings_driven' and capital_rule == 'putty-clay'"
    )
    for scenario, column in {"baseline": "base", "free_trade": "value"}.items():

        def ours(entry, column=column):
            name, _, label = entry.replace("productivity", "productivity_factor").rstrip("]").partition("[")
            rows = results[(results["variable"] == name) & ((results["label"] == label) | (name == "capital"))]
            return rows.groupby("year")[column].sum()

        assert_is_pystdcge_s(outside[outside["scenario"] == scenario], ours)


def test_pep_as_a_model_of_one_s_own(reference):
    model = pep.from_sam(pd.read_csv(reference("dynamics/pep_sam.csv"), index_col=0))
    result = cge.solve(cge.over_time(model, (1, 10), grow={"population": 0.03}).set(tariff=0).during(phase_in=10))
    published = pd.read_csv(reference("dynamics/pep_published.csv"), keep_default_na=False)
    for name, label, benchmark, *values in published.itertuples(index=False):
        np.testing.assert_allclose(result[f"{name}[{label}]" if label else name], values, rtol=1e-8, err_msg=name)
        if not label:
            growth = 1.03 ** np.arange(10) if name in ("real_gdp_basic", "government_saving") else 1
            np.testing.assert_allclose(result.base[name], benchmark * growth, rtol=1e-9)


def test_the_ramsey_experiments(reference):
    outside, later, none = pd.read_csv(reference("dynamics/ramsey_outside.csv")), np.arange(101) >= 10, np.zeros(101)
    experiments = {
        "spending": (2, 0.2 + 0.2 * later, none, none),
        "spending_elastic": (0.2, 0.2 + 0.2 * later, none, none),
        "consumption_tax": (2, none + 0.2, 0.2 * later, none),
        "capital_tax": (2, none + 0.2, none, 0.2 * later),
        "spending_pulse": (2, 0.2 + 0.2 * (np.arange(101) == 10), none, none),
    }
    for name, rows in outside.groupby("scenario"):
        np.testing.assert_allclose(
            np.array(ramsey.solve_path(*experiments[name]))[:, :41].T, rows[["capital", "consumption"]], rtol=1e-7
        )


def test_brock_and_mirman_s_closed_form_and_its_derivatives():
    path = cge.over_time(ramsey.steady_state(gamma=1.0, delta=1.0, spending=0.0), (0, 8)).set(initial_capital=0.05)
    alpha, beta, logs, by_alpha = 0.33, 0.95, [np.log(0.05)], [0.0]
    for _ in range(8):
        logs, by_alpha = (
            [*logs, np.log(alpha * beta) + alpha * logs[-1]],
            [*by_alpha, 1 / alpha + logs[-1] + alpha * by_alpha[-1]],
        )
    assert np.log(cge.solve(path).capital) == near(logs, rel=1e-11)
    found = cge.jacobian(path, "capital", ["alpha", "beta", "initial_capital"]).to_numpy() / np.exp(logs)[:, None]
    powers = alpha ** np.arange(9)
    assert near([by_alpha, (1 - powers) / (1 - alpha) / beta, powers / 0.05], abs=1e-10) == found.T


def test_a_surprise_is_the_baseline_and_then_a_fresh_start():
    path = ramsey.baseline(2.0)
    announced, surprise = (cge.solve(path.set(capital_tax=0.2).during(10, announced=year)) for year in (0, 10))
    assert (
        surprise.capital[:11] == near(surprise.base["capital"][:11])
        and announced.capital[10] < 0.97 * surprise.capital[10]
    )
    assert surprise.capital[10:50] == near(cge.solve(path.set(capital_tax=0.2)).capital[:40])
    with pytest.raises(cge.InputError, match="begins in 5, before it is announced in 10"):
        path.set(capital_tax=0.2).during(5, announced=10)
    with pytest.warns(UserWarning, match="policy still changes in 97"):
        cge.solve(path.set(capital_tax=0.2).during(97))


def test_foresight_on_a_sam(reference):
    model = cge.Standard.from_sam(cge.read_sam(reference("dynamics/hosoe_sam.csv")), closure={"government": "fixed"})
    options = {"growth": 0.02, "depreciation": 0.04, "foresight": True}
    free = cge.over_time(model, (0, 150), **options).set(tariff=0)
    derived = pd.read_csv(reference("dynamics/foresight_derived.csv"))
    for (name, rows), gain in zip(derived.groupby("scenario"), (0.111370, 0.128071), strict=True):
        result = cge.solve(free.during(5 if name == "announced" else 0))
        ours = np.array([result.capital_stock, result.utility, result.capital_formation, result.real_gdp])[:, :41]
        np.testing.assert_allclose(ours.T, rows[["capital", "felicity", "investment", "real_gdp"]], rtol=1e-8)
        assert result.lifetime_gain == pytest.approx(gain, abs=1e-6) and not result.warnings
    # The discount factor follows the elasticity, so the baseline stays balanced.
    assert cge.solve(free.set(intertemporal_elasticity=1.0)).base["price"] == near(np.ones((4, 151)))
    short = cge.solve(cge.over_time(model, (0, 30), **options).set(tariff=0))
    assert short.lifetime_gain == pytest.approx(0.079801, abs=1e-6) and "too short for welfare" in short.warnings[0]
