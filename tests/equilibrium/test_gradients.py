import numpy as np
import pytest
from scipy.integrate import quad

import jaxcge as cge
from tests.helpers import near, slope


def test_jacobians_hessians_and_elasticities_by_name(textbook_fixed):
    model = textbook_fixed.set(productivity=1.1)
    wide = cge.jacobian(model, "output", "tariff[MLK]")
    assert list(wide.index) == ["output[BRD]", "output[MLK]"]
    assert wide.iloc[:, 0].to_numpy() == near(slope(lambda h: cge.solve(model.add(tariff={"MLK": h})).output), rel=1e-6)
    elastic = cge.jacobian(model, "output", "tariff[MLK]", elasticities=True).iloc[:, 0].to_numpy()
    assert elastic == near(slope(lambda h: np.log(cge.solve(model.scale(tariff={"MLK": np.exp(h)})).output)), rel=1e-6)
    second = slope(lambda h: cge.gradient(model.add(tariff={"BRD": h}), "ev", "tariff").to_numpy())
    assert cge.hessian(model, "ev", "tariff")["tariff[BRD]"].to_numpy() == near(second, rel=1e-6)


def test_gradients_at_every_draw(textbook_fixed):
    sweep = cge.sweep(textbook_fixed, {"armington": cge.Uniform(1, 4)}, draws=8, gradient="tariff")
    expected = [cge.gradient(textbook_fixed.set(armington=row), "ev", "tariff") for row in sweep.armington]
    assert sweep["d_ev_d_tariff"].to_numpy() == near(expected, rel=1e-7)
    assert sweep.second_pass == 0


def test_the_cost_of_funds_is_that_of_an_equal_yield_reform(textbook_fixed, textbook):
    table = cge.marginal_cost_of_funds(textbook_fixed)
    assert table["marginal_cost"].is_monotonic_increasing
    assert table.at["direct_tax", "marginal_cost"] == near(1)
    lump = slope(lambda funds: cge.solve(textbook_fixed.swap("real_lump_sum", "tariff[MLK]", at=-funds)).ev, step=1e-3)
    assert table.at["tariff[MLK]", "marginal_cost"] == near(1 - lump, rel=1e-6)
    with pytest.raises(cge.InputError, match='government = "fixed"'):
        cge.marginal_cost_of_funds(textbook)


def test_subtotals_add_up_and_equal_the_integral_of_finite_differences(textbook_fixed):
    def along(tariff, productivity):
        return textbook_fixed.scale(tariff=1 - tariff).add(productivity={"BRD": 0.3 * productivity})

    table, result = cge.decompose(along(1, 1), ["ev", "output_percent_change"]), cge.solve(along(1, 1))
    assert table.sum().to_numpy() == near([result.ev, *(100 * (result.output / result.base["output"] - 1))], rel=1e-10)
    expected = quad(lambda t: slope(lambda h: cge.solve(along(t + h, t)).ev, step=1e-2), 0, 1)[0]
    assert table.at["tariff", "ev"] == near(expected, rel=1e-7)


def test_a_swaps_target_is_a_shock(textbook_fixed):
    model = textbook_fixed.set(productivity=1.1).swap("real_lump_sum", "tariff[MLK]", at=-3)
    table = cge.decompose(model, by="label")
    assert list(table.index) == ["productivity[BRD]", "productivity[MLK]", "target of real_lump_sum, met by tariff"]
    assert table["ev"].sum() == near(cge.solve(model).ev, rel=1e-10)
