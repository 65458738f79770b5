import runpy
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from tests.helpers import assert_homogeneous, near, slope

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = tomllib.loads((EXAMPLES / "regional_japan.toml").read_text())
ADJUSTMENTS = {key: STUDY["model"][key] for key in ("land_share", "income_tax_revenue", "tariff_targets", "population")}
LIBERALISATION = STUDY["scenarios"]["default_exp"]["set"]
DEMO = {"land_share": {"farm": 0.5}, "income_tax_revenue": {"lab": 200, "cap": 120}, "population": [4, 9, 5]}
BOTH = ["default_exp", "alt_inctax", "uniform", "elas_large", "elas_small", "const_tot", "no_tariff_adj"]


@pytest.fixture(scope="module")
def demo():
    return cge.Regional.from_table("regions_demo", **DEMO)


@pytest.fixture(scope="module")
def published(reference):
    return lambda name: pd.read_csv(reference(f"takeda_ban_regional/{name}.csv"))


@pytest.fixture(scope="module")
def table(reference):
    return cge.read_regional_table(reference("takeda_ban_regional/io_23x8.csv"))


def scenario(table, shocks, name, version):
    options = {
        "alt_inctax": {
            "income_tax_revenue": {"lab": 97354.2, "cap": 16598.1},
            "tariff_targets": shocks["target_tariff_alt_inctax"].dropna(),
        },
        "uniform": {"closure": {"transfers": "equal_gains"}},
        "slug": {"closure": {"factors": "sluggish"}},
        "no_tariff_adj": {"tariff_targets": None},
    }.get(name, {})
    model = cge.Regional.from_table(table, ownership=version, **ADJUSTMENTS | options).set(**LIBERALISATION)
    factor = {"elas_large": 1.5, "elas_small": 0.5}.get(name, 1)
    changes = {
        "const_tot": {"world_export_price": 1},
        "service_lib": {"trade_efficiency": shocks["trade_efficiency_service_lib"]},
    }
    return model.scale(armington=factor, interregional=factor, origin_elasticity=factor).set(**changes.get(name, {}))


def indicators(result):
    """The paper's, by (indicator, region). Its GDP counts exports at the new world price."""
    regions, rows = list(result.model.regions), result.to_frame().set_index(["variable", "label"])

    def by_region(name):
        block = rows.loc[name].loc[regions, ["base", "value"]]
        return pd.concat([block, block.sum().to_frame("total").T])

    people = pd.Series(ADJUSTMENTS["population"] | {"total": sum(ADJUSTMENTS["population"].values())})
    found = {}
    for theirs, ours in {"ev": "regional_ev", "gdp_change": "regional_gdi", "transfer_change": "real_transfer"}.items():
        found[theirs] = by_region(ours).eval("value - base")
        found[f"{theirs}_pc"] = 1000 * found[theirs] / people
    totals = {
        "gdp": "regional_gdi",
        "utility": "utility",
        "consumption": "regional_consumption",
        "saving": "regional_saving",
    }
    found |= {f"{theirs}_pct": by_region(ours).eval("100 * (value / base - 1)") for theirs, ours in totals.items()}
    prices = {
        "wage_pct": "real_factor_price/lab",
        "rental_pct": "real_factor_price/cap",
        "land_rent_pct": "real_land_rent/agr",
    }
    for theirs, ours in (prices | {f"output_pct.{good}": f"output/{good}" for good in result.model.goods}).items():
        name, label = ours.split("/")
        changes = rows.loc[name]["percent_change"]
        found[theirs] = pd.Series({region: changes.get(f"{label}/{region}") for region in regions})
    return pd.concat(found).to_dict()


@pytest.mark.parametrize("name", [*BOTH, "slug"])
def test_the_2010_version(table, published, name):
    found = indicators(cge.solve(scenario(table, published("shocks").set_index("sector"), name, 2010)))
    sectors = published("published_output").rename(columns={"output_pct": "value"})
    figures = pd.concat([published("published"), sectors.assign(indicator="output_pct." + sectors["sector"])])
    # The terms-of-trade index depends on the numeraire, and the sluggish wage and rental are a reporting slip.
    skipped = ["tot_pct", *["wage_pct", "rental_pct"] * (name == "slug")]
    figures = figures[(figures["scenario"] == name) & ~figures["indicator"].isin(skipped)]
    national = figures["indicator"].isin(["wage_pct", "rental_pct", "land_rent_pct"]) & (figures["region"] == "total")
    assert len(figures) > 260
    for row in figures[~national].itertuples():
        tolerance = 1e-3 if row.indicator in ("ev", "gdp_change") else 2e-5
        assert abs(found[row.indicator, row.region] - row.value) <= tolerance, row


@pytest.mark.parametrize("name", [*BOTH, "service_lib"])
def test_the_2008_version(table, published, name):
    found = indicators(cge.solve(scenario(table, published("shocks").set_index("sector"), name, 2008)))
    figures = published("published_2008").query("scenario == @name and indicator != 'tot_pct'")
    assert len(figures) >= 54
    for row in figures.itertuples():
        assert abs(found[row.indicator, row.region] - row.value) <= 0.6 * 10.0**-row.decimals, row


def test_the_script_makes_the_tables_and_the_full_one_solves(reference, table, published):
    tidy, keys = runpy.run_path(EXAMPLES / "regional_table.py")["tidy"], ["row", "origin", "column", "destination"]
    workbook = reference("takeda_ban_regional/RegionIO52.xls")
    made, expected = (frame.set_index(keys)["value"] for frame in (tidy(workbook, False), table))
    assert made.sub(expected, fill_value=0).abs().max() < 1e-8
    prices = published("mapping_sectors").set_index("code")["aggregate"].map(LIBERALISATION["world_export_price"])
    model = cge.Regional.from_table(
        tidy(workbook, True),
        ownership=2010,
        land_share=dict.fromkeys(["s01", "s02", "s03"], ADJUSTMENTS["land_share"]["agr"]),
        income_tax_revenue=ADJUSTMENTS["income_tax_revenue"],
    )
    assert cge.solve(model.set(tariff=0, world_export_price=prices[:52])).ev == near(1238.538, abs=5.1e-4)


def test_missing_sectors_and_negative_cells_leave_gradients_exact(table):
    model = cge.Regional.from_table(table, ownership=2010, **ADJUSTMENTS).set(**LIBERALISATION)
    assert model.base_investment.min() < 0 == model.base_output.min()
    assert all(np.isfinite(value).all() for value in cge.solve(model).values.values())
    slopes = cge.gradient(model, "regional_ev[hok]", ["tariff", "interregional"])
    for name, label in [("tariff", "fue/kin"), ("tariff", "agr/hok"), ("interregional", "fue")]:
        expected = slope(lambda h, n=name, k=label: cge.solve(model.add(**{n: {k: h}}))["regional_ev[hok]"], step=1e-2)
        assert slopes[f"{name}[{label}]"] == near(expected, rel=1e-6, abs=1e-7)


def test_the_benchmark_and_homogeneity(demo):
    assert cge.solve(demo).iterations == 0
    assert_homogeneous(
        demo.set(tariff=0, value_added_elasticity=0.6, extra_transfer={"north": 5}, trade_efficiency=1.1)
    )


def test_very_mobile_sluggish_factors_are_mobile(demo):
    sluggish = cge.Regional.from_table("regions_demo", **DEMO, closure={"factors": "sluggish"})
    # Pooling changes the nest of origins, which stops mattering as they become perfect substitutes.
    shock = {"tariff": 0, "value_added_elasticity": 0.6, "origin_elasticity": 1e3}
    mobile, stuck = cge.solve(demo.set(**shock)), cge.solve(sluggish.set(**shock, mobility=0.1))
    assert stuck.ev < mobile.ev
    assert cge.solve(sluggish.set(**shock, mobility=1e4)).regional_ev == near(mobile.regional_ev, rel=0, abs=0.005)


def test_a_sweep_gives_each_regions_chance_of_losing(demo):
    policy = demo.set(tariff=0)
    sweep = cge.sweep(policy, {"armington": cge.LogUniform(1, 8)}, draws=20, outputs="regional_ev")
    single = np.array([cge.solve(policy.set(armington=row)).regional_ev for row in sweep.armington])
    assert sweep.regional_ev == near(single, abs=1e-7)
    assert sweep.summary()["share_below_zero"].to_numpy() == near((single < 0).mean(0))


def test_a_table_whose_sales_and_costs_differ_is_refused():
    table = cge.read_regional_table("regions_demo")
    table.loc[table.eval("row == 'lab' and column == 'mine' and origin == destination == 'south'"), "value"] += 1
    with pytest.raises(cge.InputError, match="sales and costs differ for mine in south by -1"):
        cge.Regional.from_table(table)
