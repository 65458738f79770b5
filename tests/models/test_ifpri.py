import jax
import numpy as np
import pytest

import jaxcge as cge
from jaxcge.study.study import Study
from tests.helpers import assert_balanced, assert_homogeneous, near, slope

COUNTRIES = {
    "kenya_2019.csv": "",
    "philippines_2018.csv": "",
    "ethiopia_2022.csv": "",
    "south_africa_2015.xlsx": 'sheet = "Micro SAM 2015"',
}
STUDY = """[model]
kind = "ifpri"
balance = true
{}
[scenarios.free_trade]
set.tariff = 0
[scenarios.dear_imports]
set.world_import_price = 1.5
"""
# Between them these take every choice of every option.
CLOSURES = [
    {},
    {"government": "scaled_taxes", "investment": "savings_driven", "fcap": "specific"},
    {
        "government": "tax_points",
        "foreign": "foreign_saving",
        "investment": "balanced",
        "saving_rates": "points",
        "flab*": "unemployed",
    },
]


@pytest.fixture(scope="module")
def demo():
    return cge.Ifpri.from_sam(cge.load_sam("ifpri_demo"))


@pytest.fixture(scope="module")
def philippines(reference):
    sam = cge.balance_sam(cge.read_sam(reference("real_sams/philippines_2018.csv")))
    return sam.drop(index=["aocer", "cocer"], columns=["aocer", "cocer"])


def assert_replicates(model, sam):
    benchmark = cge.solve(model)
    assert benchmark.iterations == 0
    np.testing.assert_allclose(benchmark.to_sam(), sam, rtol=1e-9, atol=1e-12 * sam.to_numpy().max())


@pytest.mark.parametrize("name", COUNTRIES)
def test_a_published_sam_runs_as_downloaded(reference, tmp_path, name):
    (tmp_path / "study.toml").write_text(STUDY.format(COUNTRIES[name]))
    path = reference(f"real_sams/{name}")
    results = cge.run_study(tmp_path / "study.toml", data=path).results
    assert_replicates(
        Study(tmp_path / "study.toml", path).base, cge.balance_sam(cge.read_sam(path, COUNTRIES[name][9:-1] or None))
    )
    assert (
        results["dear_imports"].ev < 0 < results["free_trade"].real_imports - results["free_trade"].base["real_imports"]
    )
    for result in results.values():
        assert_balanced(result.to_sam())
    assert_homogeneous(results["dear_imports"].model)


@pytest.mark.parametrize("closure", CLOSURES)
def test_identities_under_each_closure(closure):
    sam = cge.load_sam("ifpri_demo")
    model = cge.Ifpri.from_sam(
        sam, closure=closure, income_elasticity={"cfood": 0.5}, frisch=-2, production_elasticity=0.3
    )
    assert_replicates(model, sam)
    shocked = model.set(tariff=0, productivity={"afarm": 1.1}, export_tax={"cmanu": 0.05})
    assert_homogeneous(shocked)
    result = cge.solve(shocked)
    assert_balanced(result.to_sam())
    held = {"government": "real_government_saving", "foreign": "exchange_rate"}
    for name in [held[option] for option in held if option in closure] or ["real_investment", "real_foreign_saving"]:
        assert result[name] == near(result.base[name])


@pytest.mark.parametrize("closure", CLOSURES)
def test_demand_by_commodity_under_each_closure(closure):
    model = cge.Ifpri.from_sam(cge.load_sam("ifpri_demo"), closure=closure)
    result = cge.solve(model.set(government_volume={"cserv": 1.1}, investment_volume={"cmanu": 0.9}))
    assert_balanced(result.to_sam())
    government, investment = (
        result.values[name][2:] / result.base[name][2:] for name in ("government_demand", "investment_demand")
    )
    assert [government[1] / government[0], investment[0] / investment[1]] == near([1.1, 0.9])
    rule = closure.get("investment", "investment_driven")
    assert (government[0] == near(1), investment[1] == near(1)) == (rule != "balanced", rule == "investment_driven")
    if rule == "balanced":
        shares = [
            v["price"] @ v["government_demand"] / (v["price"] @ (v["investment_demand"] + model.base["stocks"]))
            for v in (result.values, result.base)
        ]
        assert shares[0] == near(shares[1])
    uniform = model.set(investment_volume=1.1)
    if rule == "investment_driven":
        assert cge.solve(uniform.set(investment_level=1.1)).real_investment == near(1.21 * 170)
    else:
        assert cge.solve(uniform).real_investment == near(170)
    assert any("only the mix counts" in text for text in uniform.about.warnings) == (rule != "investment_driven")


def test_a_level_given_by_commodity_points_to_the_volume(demo):
    with pytest.raises(cge.InputError, match='change "government_volume"'):
        demo.scale(government_level={"cserv": 1.1})


def test_the_wage_floor_may_stop_binding():
    model = cge.Ifpri.from_sam(cge.load_sam("ifpri_demo"), closure=CLOSURES[2])
    slump, boom = (cge.solve(model.set(productivity=level)) for level in (0.98, 1.2))
    assert (slump["factor_price[flab]"], slump.unemployment_rate[0] > 0.1) == (near(1), True)
    assert (boom["factor_price[flab]"] > 1, boom.unemployment_rate[0], boom["employment[flab]"]) == (
        True,
        0,
        near(395 / 0.9),
    )


def test_ev_is_that_of_the_expenditure_function_and_has_a_derivative_in_income_elasticities(demo):
    model = demo.set(world_import_price=1.3, income_elasticity={"cfood": 0.5, "cserv": 1.4}, frisch=-2)
    result = cge.solve(model)
    before, after = (np.vstack([v["consumption"], v["home_consumption"]])[:, 0] for v in (result.base, result.values))
    marginal = before * [0.5, 1, 1, 1.4, 1, 1, 1]
    marginal, bought = marginal / marginal.sum(), before > 0
    subsistence = before - marginal * before.sum() / 2
    stone_geary = np.prod(((after - subsistence)[bought] / marginal[bought]) ** marginal[bought])
    assert result["household_ev[hhd-rural]"] == near(subsistence.sum() + stone_geary - before.sum())
    expected = slope(lambda h: cge.solve(model.add(income_elasticity={"cfood/hhd-poor": h})).ev, step=1e-2)
    assert cge.gradient(model, "ev", "income_elasticity[cfood/hhd-poor]").iloc[0] == near(expected, rel=1e-6)


def gaps_to_pystdcge(sam, ours, theirs):
    """In percentage points, on real GDP, outputs and each household's consumption."""
    peer_sam, peer_model = (pytest.importorskip(f"pystdcge.{name}") for name in ("sam", "cge"))
    peer = peer_model.CGE(peer_sam.SAM(sam, dict.fromkeys(sam.index, "")), margins="split", home="separate")
    before, after = (
        [peer.gdp(s)["real"], *s["QA"], *(s["QH"] + s["QHA"]).sum(0)] for s in (peer.solve(), peer.solve(theirs))
    )
    result = cge.solve(cge.Ifpri.from_sam(sam).set(**ours))
    changes = np.hstack(
        [result.values[name] / result.base[name] for name in ("real_gdp", "output", "household_consumption")]
    )
    return 100 * np.abs(changes - np.divide(after, before)).max()


def test_against_pystdcge(philippines):
    assert gaps_to_pystdcge(philippines, {"tariff": 0}, {"tm_scale": 0}) < 0.01


@pytest.mark.parametrize(
    ("ours", "theirs"), [({"tariff": 0}, {"tm_scale": 0}), ({"world_import_price": 1.5}, {"pwm_scale": 1.5})]
)
def test_the_gap_to_pystdcge_is_who_bears_what_enterprises_pay_abroad(philippines, ours, theirs):
    """There their saving bears it alone, and here their dividends do too.

    With that flow netted off, the models agree.
    """
    sam = philippines.copy()
    sam.loc["ent", "row"] -= sam.at["row", "ent"]
    sam.loc["row", "ent"] = 0
    assert gaps_to_pystdcge(sam, ours, theirs) < 1e-6


def test_roles_come_from_the_structure_and_can_be_named(demo):
    names = {"afarm": "Farming", "cfood": "Food", "flab": "Work", "stax": "VAT", "trc": "Haulage", "hhd-rich": "Rich"}
    sam = cge.load_sam("ifpri_demo").rename(index=names, columns=names)
    model = cge.Ifpri.from_sam(sam, roles={"margins": "Haulage", "households": ["hhd-rural", "hhd-poor", "Rich"]})
    assert (model.activities[0], model.commodities[0], dict(model.about.roles)["sales_tax"]) == (
        "Farming",
        "Food",
        ("VAT",),
    )
    assert jax.tree.all(jax.tree.map(np.array_equal, model.base, demo.base))


def test_separate_margin_accounts_and_re_exports():
    sam = cge.load_sam("ifpri_demo").rename(index={"trc": "trc-d"}, columns={"trc": "trc-d"})
    sam = sam.reindex(index=[*sam.index, "trc-e"], columns=[*sam.index, "trc-e"], fill_value=0.0)
    sam.loc[["trc-d", "trc-e"], "ccash"], sam.loc["cserv", ["trc-d", "trc-e"]] = [0, 4], [80, 4]
    sam.loc["row", "ccash"], sam.loc["ccash", "row"] = 50, 110
    model = cge.Ifpri.from_sam(sam)
    assert "re-exports, in fixed amounts: ccash (31)" in model.about.notes[-1]
    assert_replicates(model, sam)
    assert_balanced(cge.solve(model.set(world_import_price=1.5)).to_sam())


def test_a_cell_with_no_place_is_an_error():
    sam = cge.load_sam("ifpri_demo")
    sam.loc["flab", "s-i"] = sam.loc["s-i", "flab"] = 3
    with pytest.raises(cge.InputError, match="no place for: s-i pays flab"):
        cge.Ifpri.from_sam(sam)
