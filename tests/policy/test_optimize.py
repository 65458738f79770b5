import numpy as np
import pytest

import jaxcge as cge
from tests.helpers import near, read_table, slope

TARIFFS = cge.Instrument("tariff", low=-0.5, high=1)
DOUBT = {"armington": cge.LogUniform(1, 6), "cet": cge.LogUniform(1, 6)}


def test_the_four_tariff_optimum_from_a_study(run_text, tmp_path):
    status, printed = run_text("""
        [model]
        kind = "standard"
        data = "japan_2005"
        closure = { government = "fixed", investment = "fixed" }
        [optimize]
        maximize = "ev"
        instruments = [{ parameter = "tariff", labels = ["S01AFF", "S02MPC", "S03*", "S04*"], low = -0.5, high = 1 }]
    """)
    assert (status, "Second-order check: passed" in printed) == (0, True), printed
    table, results = (read_table(tmp_path / "out" / f"{name}.csv") for name in ("optimum", "results"))
    assert list(table.columns[:4]) == ["parameter", "label", "base", "value"]
    assert table["value"].to_numpy() == near([-0.0209, -0.0188, 0.0519, 0.0109], abs=2e-4)
    assert results.query("scenario == 'optimum' and variable == 'ev'")["value"].item() == near(164_335.5, rel=1e-5)


def test_a_small_country_with_a_lump_sum_wants_no_tariff(textbook_fixed):
    best = cge.optimize(textbook_fixed.set(production_tax=0), TARIFFS, starts=3)
    assert best.model.tariff == near([0, 0], abs=1e-8)
    assert (best.first_order_residual < 1e-9, best.second_order, len(best.starts)) == (True, "passed", 3)


def test_a_step_with_no_equilibrium_is_shortened(textbook_fixed):
    """From so far off, the first steps reach subsidies that the household cannot pay for."""
    best = cge.optimize(textbook_fixed.set(production_tax=0, tariff=3, armington=8), "tariff")
    assert best.model.tariff == near([0, 0], abs=1e-8)


def test_the_shadow_price_of_a_limit_is_the_slope_of_the_optimum(textbook_fixed):
    def best(low):
        return cge.optimize(textbook_fixed, cge.Instrument("tariff", low=low))

    found = best(0.3).instruments
    assert list(found["status"]) == ["at low"] * 2
    assert found["shadow_price"].sum() == near(slope(lambda low: best(low).value, 0.3, 1e-3), rel=1e-6)


def test_without_a_lump_sum_consumption_taxes_are_uniform_and_production_untaxed(government):
    untaxed, taxes = government.set(factor_tax=0), ["consumption_tax", "production_tax"]

    def best(**limit):
        return cge.optimize(untaxed, taxes, constraints=cge.Constraint("lump_sum", **limit))

    found = best(equal_to=0)
    assert found.model.production_tax == near([0, 0, 0], abs=1e-7)
    assert found.model.consumption_tax == near([0.2335] * 3, abs=5e-5)
    assert np.ptp(found.model.consumption_tax) < 1e-7
    # Where the lump sum is free to move, so is the level of a uniform tax.
    slack = best(at_most=1e4)
    assert list(slack.instruments["status"]) == ["flat"] * 3 + ["interior"] * 3
    assert "not unique" in slack.warnings[0]


@pytest.mark.parametrize(("kind", "target"), [("at_least", 5.0), ("equal_to", 5.0), ("at_most", -2.0)])
def test_a_shadow_price_is_the_slope_of_the_optimum(textbook_fixed, kind, target):
    def best(revenue):
        return cge.optimize(textbook_fixed, TARIFFS, constraints={"result": "tariff_revenue", kind: revenue})

    row = best(target).constraints.iloc[0]
    assert (row["binding"], row["value"]) == (True, near(target))
    assert row["shadow_price"] == near(slope(lambda revenue: best(revenue).value, target, 1e-2), rel=1e-6)


def test_an_infeasible_problem_says_so(textbook_fixed):
    with pytest.raises(cge.SolveError, match=r"infeasible.*tariff_revenue is [\d.]+ and must be at least 500"):
        cge.optimize(textbook_fixed, TARIFFS, constraints=cge.Constraint("tariff_revenue", at_least=500))


def test_floating_spending_is_refused_unless_the_user_insists(textbook):
    with pytest.raises(cge.InputError, match='real_government and real_investment.*government = "fixed"'):
        cge.optimize(textbook, TARIFFS)
    assert "not a measure of efficiency" in cge.optimize(textbook, TARIFFS, insist=True).result.warnings[0]


def test_policy_under_uncertainty(textbook_fixed):
    options = {"uncertainty": DOUBT, "draws": 16, "seed": 3}
    mean = cge.optimize(textbook_fixed, TARIFFS, each_draw=True, **options)
    tail = cge.optimize(textbook_fixed, TARIFFS, tail=0.25, **options)

    def evs(model):
        return np.sort(cge.sweep(model, DOUBT, 16, 3).ev)

    assert (mean.value, tail.value) == (near(evs(mean.model).mean()), near(evs(tail.model)[:4].mean(), rel=1e-7))
    for step in 0.002 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, -1]]):
        assert evs(mean.model.add(tariff=step)).mean() < mean.value
        assert evs(tail.model.add(tariff=step))[:4].mean() < tail.value
    row = mean.by_draw.iloc[5]
    drawn = textbook_fixed.set(**{name: row.filter(like=name).to_numpy(float) for name in DOUBT})
    assert row.filter(like="tariff").to_numpy(float) == near(cge.optimize(drawn, TARIFFS).model.tariff, abs=1e-7)


def test_social_welfare_with_no_region_losing_and_an_idle_instrument():
    model = cge.Regional.from_table("regions_demo", land_share={"farm": 0.5}, population=[4, 9, 5])
    tied = [
        cge.Instrument("tariff", "farm/*", -0.2, 1, "uniform"),
        "extra_transfer[north]",
        "extra_transfer[south]",
        "production_tax[mine/capital]",
    ]
    rule = cge.Constraint("regional_ev", at_least=0)
    best = cge.optimize(model, tied, maximize=cge.SocialWelfare(2, {"south": 3}), constraints=rule)
    assert best.result.regional_ev.min() == near(0, abs=1e-7)
    assert best.instruments["status"].iloc[-1] == "no effect"
    people, weights, before = np.array([4, 9, 5]), np.array([4, 9, 15]) / 28, best.result.base["utility"]
    harmonic = [18 / (weights @ (people / income)) for income in (before, before + best.result.regional_ev)]
    assert best.value == near(harmonic[1] - harmonic[0])
    assert best.value > 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": {"parameter": "tariff", "hi": 1}}, 'Did you mean "high"'),
        ({"instruments": ["tariff", "tariff[BRD]"]}, "already an instrument"),
        ({"instruments": "tariff", "maximize": "output"}, "Name one"),
        ({"instruments": "tariff", "tail": 0.1}, "need uncertainty"),
        ({"instruments": "tariff", "constraints": {"result": "ev"}}, "needs at_least"),
    ],
)
def test_bad_problems(textbook_fixed, options, message):
    with pytest.raises(cge.InputError, match=message):
        cge.optimize(textbook_fixed, **options)


def test_a_second_try_says_when_its_instruments_are_too_faint(textbook_fixed, monkeypatch):
    def fails(*_):
        raise cge.SolveError("No optimum was found.")

    found = cge.optimize(textbook_fixed, TARIFFS)
    assert not found.warnings
    monkeypatch.setattr("jaxcge.policy.optimize.optimize_large", fails)
    monkeypatch.setattr("jaxcge.policy.optimize.optimize_small", lambda *_: (found, True))
    assert "not confirmed" in cge.optimize(textbook_fixed, TARIFFS).warnings[0]
