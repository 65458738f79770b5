import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.study.study import Study
from tests.helpers import assert_homogeneous, near, slope

EXAMPLES = Path(__file__).parents[2] / "examples"
KYOTO = 1059.075
MACRO = {"co2": "emissions", "co2_mt": "emissions"} | {
    name: f"real_{name}" for name in ("gdp", "consumption", "investment", "government", "exports", "imports")
}
BY_SECTOR = {"co2": "emissions_by_user", "demand": "composite_supply", "purchaser_price": "price"}


@pytest.fixture(scope="module")
def demo():
    options = {"closure": {"government": "fixed"}, "groups": {"heavy": ["ELEC", "STEEL"]}}
    return cge.Energy.from_tables("energy_demo", **options, kle_elasticity=0.4, energy_elasticity=0.5)


@pytest.fixture(scope="module")
def chains(reference):
    return Study(EXAMPLES / "kyoto_japan.toml", reference("esri_energy/IO2000V_gms.xls")).chains


@pytest.fixture(scope="module")
def paper(reference):
    return cge.run_study(EXAMPLES / "kyoto_japan.toml", data=reference("esri_energy/IO2000V_gms.xls")).results


@pytest.fixture(scope="module")
def bau(chains):
    return chains["bau_2"][-1].with_fields(conventions="sound")


def sides(results, scenario, case):
    bau, kyoto = results[f"bau_{scenario}"], results[f"kyoto_{scenario}"]
    return bau.values if case == "bau" else kyoto.values, bau.values if case == "kyoto_vs_bau" else bau.base


def test_table_3_and_the_macro_appendix(paper, reference):
    def read(values, name):
        if name == "gdi":
            return (values["labor"] + values["rental"] * values["capital"]) / values["utility_price"]
        return float(values[MACRO.get(name, name)])

    assert paper["bau_2"]["home_price[S03*]"].to_numpy() == near([0, 0, 1.607], rel=4e-4, abs=0)
    published = pd.read_csv(reference("esri_energy/published_macro.csv"))
    published = published[published["flag"].isna()]
    assert len(published) > 80
    for row in published.itertuples():
        now, before = (read(values, row.variable) for values in sides(paper, row.scenario, row.case))
        level = now - before if row.case == "kyoto_vs_bau" else now
        found = 100 * (now / before - 1) if row.unit == "percent" else level * (1 if row.unit == "MtCO2" else 1000)
        assert abs(found - row.value) <= 0.51 * 10.0**-row.decimals, row


def test_all_925_sector_figures(paper, reference):
    model = paper["bau_2"].model
    buyers = pd.read_csv(reference("esri_energy/labels.csv"), index_col="code")["published_price_buyer"].dropna()

    def read(values, name, account):
        if name == "purchaser_price" and account in buyers:
            return values["fuel_price"][model.fuels.index(account), model.users.index(buyers[account])]
        labels = model.users if name == "co2" else model.goods
        return np.asarray(values[BY_SECTOR.get(name, name)])[labels.index(account)]

    published = pd.read_csv(reference("esri_energy/published_sectors.csv"))
    published = published[published["flag"].isna()]
    assert len(published) == 925
    for row in published.itertuples():
        now, before = (read(values, row.variable, row.account) for values in sides(paper, 2, row.case))
        assert abs(100 * (now / before - 1) - float(row.percent_change)) <= 0.051, row


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (1, [22902.41, -20.600, -1.7789, -0.3837, 1333.85]),
        (2, [29955.13, -23.888, -2.2635, -0.5731, 1391.47]),
        (3, [37878.92, -26.915, -2.7840, -0.7958, 1449.09]),
        (4, [29568.53, -23.914, -2.2348, -0.5658, 1391.95]),
        (5, [29781.34, -23.890, -2.2494, -0.5670, 1391.51]),
        (6, [8932.74, -24.005, -0.8974, -0.2093, 1393.61]),
    ],
)
def test_sound_defaults(chains, scenario, expected):
    base, capped = (model.with_fields(conventions="sound") for model in chains[f"kyoto_{scenario}"][-2:])
    result = cge.solve(capped, base=base)
    changes = [100 * (result[name] / result.base[name] - 1) for name in ("emissions", "real_gdp", "utility")]
    found = np.array([1000 * result.permit_price, *changes, result.base["emissions"]])
    assert (np.abs(found - expected) <= 0.51 * np.array([1e-2, 1e-3, 1e-4, 1e-4, 1e-2])).all(), found


def test_caps_from_slack_to_500_solve_and_no_price_is_negative(bau):
    results = [cge.solve(bau.set(cap=cap)) for cap in (1500, 1392, 1391, 1250, KYOTO, 900, 700, 500)]
    prices = [float(result.permit_price) for result in results]
    assert prices[:2] == [0, 0]
    assert (np.diff(prices[1:]) > 0).all()
    for result in results:
        assert all(np.all(value >= 0) for name, value in result.values.items() if bau.variable(name).kind == "price")


@pytest.mark.parametrize(("cap", "free"), [(np.inf, ["S031", "S032"]), (1250, ["S031"]), (KYOTO, ["S031", "S033"])])
def test_which_fuels_are_free_depends_on_the_cap(chains, cap, free):
    prices = cge.solve(chains["bau_2"][-1].set(cap=cap))["home_price"]
    assert list(prices.index[prices == 0]) == free


@pytest.mark.parametrize("cap", [1450, 1250, KYOTO])
def test_gradients_in_each_regime(bau, cap):
    model = bau.set(cap=cap)

    def moved(**amounts):
        result = cge.solve(model.add(**amounts), base=bau.add(**{k: v for k, v in amounts.items() if k != "cap"}))
        return [result.ev, result.permit_price]

    table = cge.jacobian(model, ["ev", "permit_price"], ["cap", "kle_elasticity[S20]"], base=bau)
    assert table["cap"].to_numpy() == near(slope(lambda h: moved(cap=h), step=0.1), rel=1e-6, abs=1e-6)
    expected = slope(lambda h: moved(kle_elasticity={"S20": h}), step=1e-3)
    assert table["kle_elasticity[S20]"].to_numpy() == near(expected, rel=1e-6, abs=1e-4)


def test_the_benchmark_and_homogeneity(demo):
    benchmark = cge.solve(demo)
    assert (benchmark.iterations, benchmark.permit_price, benchmark.emissions) == (0, 0, near(502))
    assert_homogeneous(demo.set(cap=400, carbon_tax={"STEEL": 0.1}, energy_efficiency={"COAL/*": 1.1}))


def test_a_tax_equal_to_the_permit_price_gives_the_same_allocation(demo):
    capped = cge.solve(demo.set(cap=400))
    taxed = cge.solve(demo.set(carbon_tax=capped.permit_price))
    for name in ("ev", "emissions_by_user", "output", "price"):
        assert taxed.values[name] == near(capped.values[name])


def test_at_the_kink_the_derivative_is_the_slack_side(demo):
    assert cge.gradient(demo.set(cap=502), "permit_price", "cap").iloc[0] == near(0)
    assert cge.gradient(demo.set(cap=501.9), "permit_price", "cap").iloc[0] < -1e-4


def test_a_group_cap_equals_a_cap_from_which_the_others_are_exempt(demo):
    group = cge.solve(demo.set(group_cap=200))
    exempt = cge.solve(demo.set(cap=200, cap_coverage={"*": 0, "ELEC": 1, "STEEL": 1}))
    assert (group.group_emissions[0], group.permit_price) == (near(200), 0)
    assert (group.group_permit_price[0], group.ev) == (near(exempt.permit_price), near(exempt.ev))


def test_recycling_cuts_the_labor_tax_and_the_cost(demo):
    lump, recycled = cge.solve(demo.set(cap=400)), cge.solve(demo.set(cap=400).swap("real_lump_sum", "labor_tax"))
    assert recycled.labor_tax < demo.labor_tax
    assert lump.ev < recycled.ev


def test_the_abatement_curve(demo):
    curve = demo.abatement_curve()
    assert (curve["permit_price"].iloc[0], curve["abatement"].iloc[-1]) == (near(0, abs=1e-9), near(0.4 * 502))
    assert curve["permit_price"].iloc[10] == near(cge.solve(demo.set(cap=0.8 * 502)).permit_price)


def test_a_cap_that_no_price_meets(demo):
    with pytest.raises(cge.SolveError, match="No permit price was found that meets the cap of 100"):
        cge.solve(demo.set(cap=100, kle_elasticity=0, energy_elasticity=0, armington=0.1))


def test_a_sweep_across_regimes(demo):
    beliefs = {"cap": cge.Uniform(330, 560), "kle_elasticity": cge.Uniform(0.1, 0.6)}
    sweep = cge.sweep(demo, beliefs, draws=1024, outputs=["ev", "permit_price"])
    assert sweep.failed == 0
    assert sweep.second_pass < 100
    np.testing.assert_array_equal(sweep.permit_price == 0, sweep.cap > 502)
    for k in range(10):
        single = cge.solve(demo.set(cap=sweep.cap[k], kle_elasticity=sweep.kle_elasticity[k]))
        assert sweep.ev[k] == near(single.ev, abs=1e-7)


def test_a_table_that_does_not_add_up_is_refused():
    tables = cge.read_energy_tables("energy_demo")
    use = tables.use.copy()
    use.loc["labor", "STEEL"] += 50
    with pytest.raises(cge.InputError, match="output and costs differ for STEEL by -50"):
        cge.Energy.from_tables(dataclasses.replace(tables, use=use))


def test_subtotals_add_up_from_no_cap_and_across_a_kink(demo):
    policy = demo.set(cap=420, energy_efficiency=1.15)
    table = cge.decompose(policy, ["ev", "permit_price"])
    assert table.sum().to_numpy() == near([cge.solve(policy).ev, cge.solve(policy).permit_price], rel=1e-8)
    assert table.at["cap", "ev"] < 0 < table.at["energy_efficiency", "ev"]
