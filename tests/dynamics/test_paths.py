"""A path is a model: every analysis takes it, and each agrees with plain solves."""

import jax
import numpy as np
import pytest

import jaxcge as cge
from examples import ramsey
from tests.helpers import near, quick, read_table, slope

YEARS = (2020, 2024)


@pytest.fixture(scope="module")
def path():
    model = cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed"})
    return cge.over_time(model, YEARS, gdp_growth=0.04, grow={"endowment": {"LAB": 0.01}}, capital_rule="thurlow")


@pytest.mark.parametrize(
    "model",
    [
        lambda: cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed"}),
        lambda: cge.Ifpri.from_sam(cge.load_sam("ifpri_demo")),
    ],
    ids=["standard", "ifpri"],
)
def test_balanced_growth_keeps_every_price_at_one(model):
    result = cge.solve(cge.over_time(model(), YEARS, growth=0.03, gdp_growth=0.03, capital_rule="thurlow"))
    for name in ("price", "factor_price", "rent", "exchange_rate", "productivity_factor"):
        np.testing.assert_allclose(result.values[name], 1, rtol=1e-9, err_msg=name)
    for name in ("real_gdp", "capital_stock"):
        assert result.values[name] / result.values[name][0] == near(1.03 ** np.arange(5))
    assert result.ev == near(0, abs=1e-8)


def test_the_world_meets_each_region_s_target_and_capital_follows_investment():
    world, rates = cge.Gtap.from_har("world_demo"), {"*": 0.02, "South": 0.05}
    path = cge.over_time(world, (2020, 2022), gdp_growth=rates, grow={"population": 0.01})
    war = {"*/South/North": 1.25}
    result, static = cge.solve(path.scale_power(tariff=war)), cge.solve(world.scale_power(tariff=war))
    growth = [1 + rates.get(name, rates["*"]) for name in world.regions]
    assert near([growth, growth]) == (result.base["real_gdp"][:, 1:] / result.base["real_gdp"][:, :-1]).T
    assert result.yearly_regional_ev[:, 0] == near(static.regional_ev, rel=1e-7)
    stock, kept = np.asarray(result.capital_stock), 1 - np.asarray(world.flows["VDEP"] / world.flows["VKB"])
    assert stock[:, 0] == near(world.flows["VKB"])
    assert stock[:, 1:] == near(kept[:, None] * stock[:, :-1] + result.real_investment[:, :-1])


def test_a_policy_changes_nothing_before_it_begins_and_is_phased_in(path):
    policy = path.set(tariff=0).during(2022, 2023, phase_in=2)
    assert policy.value_of("tariff")[0] / path.value_of("tariff")[0] == near([1, 1, 0.5, 0, 1])
    result = cge.solve(policy)
    assert result.yearly_ev[:2] == near([0, 0], abs=1e-9) and abs(result.yearly_ev[4]) > 1e-3
    assert result.ev == near(result.yearly_ev @ 1.05 ** -np.arange(5.0))
    assert result.productivity_factor == near(result.base["productivity_factor"])


def test_a_draw_targets_the_baseline_anew(path):
    policy = path.set(tariff=0).during(2021)
    draws = cge.sweep(policy, {"armington": cge.Uniform(1, 6)}, draws=16, outputs=["ev", "yearly_ev", "real_gdp"])
    chances = draws.summary().filter(like="yearly_ev", axis=0).filter(like="share_").sum(axis=1)
    assert chances.tolist() == [0, 1, 1, 1, 1]
    for _, draw in draws.to_frame().iloc[::5].iterrows():
        alone = cge.solve(policy.set(armington=[draw["armington[BRD]"], draw["armington[MLK]"]]))
        assert [draw["ev"], draw["real_gdp[2024]"]] == near([alone.ev, alone.real_gdp[-1]], rel=1e-7)
        assert alone.base["real_gdp"][-1] / alone.base["real_gdp"][0] == near(1.04**4)


def test_jax_transforms_pass_through_a_path():
    taxed = ramsey.baseline(2.0)

    def gain(rate):
        return cge.solve(taxed.set(capital_tax=rate).during(10)).lifetime_gain

    values, slopes = quick(jax.vmap(jax.value_and_grad(gain)))(np.array([0.1, 0.3]))
    assert values == near([gain(0.1), gain(0.3)]) and slopes == near([slope(gain, 0.1), slope(gain, 0.3)], rel=1e-6)
    assert jax.grad(gain)(0.3) == near(slopes[1])


def test_a_swap_holds_in_its_own_years(path):
    policy = path.set(tariff=0).swap("direct_tax_revenue", "production_tax", how="shift").during(2022)
    result = cge.solve(policy)
    assert result.direct_tax_revenue == near(result.base["direct_tax_revenue"]) and result.yearly_ev[:2] == near(
        [0, 0], abs=1e-9
    )
    assert (np.abs(result.production_tax_shift) > 1e-4).tolist() == [False, False, True, True, True]


def test_the_best_policy_has_a_value_for_each_year(path):
    steps = cge.Instrument("tariff", how="factor", by="years", low=0, high=2)
    floors = [cge.Constraint("tariff_revenue", at_least=2.0), cge.Constraint("final_capital", at_least=0.0)]
    best = cge.optimize(path, steps, constraints=floors, insist=True)
    assert len(best.instruments) == 5 and (best.result.tariff_revenue >= 2 - 1e-7).all()
    for t in range(2020, 2025):
        for step in (0.99, 1.01):
            other = cge.solve(best.model.scale(tariff={f"*/{t}": step}))
            at_limit = best.instruments["value"].iloc[t - 2020] > 2 - 1e-6 and step > 1
            assert other.ev < best.value or other.tariff_revenue.min() < 2 or at_limit


def test_a_year_with_no_equilibrium_is_named_and_the_earlier_ones_are_kept(path):
    policy = path.set(tariff=0).scale(government_level={"2023": 20})
    with pytest.raises(cge.YearError, match="in 2023. The years to 2022 have one") as caught:
        cge.solve(policy)
    assert caught.value.year == 2023
    assert caught.value.result.real_gdp == near(cge.solve(path.set(tariff=0)).real_gdp[:3])


def test_a_study_keeps_the_years_before_a_failure(run_text, tmp_path):
    (tmp_path / "gdp.csv").write_text("Year;GDP\n2020;100\n2022;108,16\n2024;116,985856\n", encoding="utf-8")
    status, printed = run_text(
        """
        [model]
        kind = "standard"
        data = "textbook"
        closure.government = "fixed"
        [dynamics]
        years = [2020, 2024]
        gdp_growth = { table = "gdp.csv", measure = "level" }
        grow.endowment = { LAB = 0.01 }
        capital_rule = "thurlow"
        [scenarios.ruin]
        from = 2023
        scale.government_level = 20
        [scenarios.dear]
        from = 2021
        until = 2022
        scale.world_import_price = 1.2
        """
    )
    assert status != 0 and "in 2023" in printed, printed
    results = read_table(tmp_path / "out" / "results.csv")
    gdp = {name: rows.set_index("year") for name, rows in results.query("variable == 'real_gdp'").groupby("scenario")}
    assert list(gdp["ruin"].index) == [2020, 2021, 2022]
    assert (gdp["dear"]["base"] / gdp["dear"]["base"][2020]).to_numpy() == near(1.04 ** np.arange(5))
    ev = results.query("scenario == 'dear' and variable == 'ev'")
    yearly = ev.dropna(subset="year")["value"].to_numpy()
    assert yearly[0] == near(0, abs=1e-9) and yearly[1] < -1
    assert ev[ev["year"].isna()]["value"].item() == near(yearly @ 1.05 ** -np.arange(5.0))


def test_a_household_whose_utility_would_be_infinite_is_refused():
    sam = cge.load_sam("textbook").astype(float)
    sam.loc["LAB", ["BRD", "MLK"]] += 15
    sam.loc["CAP", ["BRD", "MLK"]] -= 15
    sam.loc["HOH", ["CAP", "LAB"]] += [-30, 30]
    model = cge.Standard.from_sam(sam, closure={"government": "fixed"})
    with pytest.raises(cge.InputError, match="Lifetime utility is infinite.*Leave foresight out"):
        cge.over_time(model, YEARS, growth=0.02, foresight=True)
    assert cge.solve(cge.over_time(model, YEARS, gdp_growth=0.02, capital_rule="thurlow")).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": (2024, 2020)}, "first year and a later one"),
        ({"gdp_growth": 5}, "rates are fractions"),
        ({"grow": {"endowment": {"CAP": 0.02}}}, "grows by investment"),
        ({"growth": {2023: 0.02}}, "no rate for 2021"),
        ({"depreciaton": 0.05}, "depreciation"),
    ],
)
def test_a_path_that_is_ill_stated_is_refused(textbook, options, message):
    with pytest.raises(cge.InputError, match=message):
        cge.over_time(textbook, **{"years": YEARS} | options)
