"""Where equations have several roots, every analysis takes the one that the benchmark leads to, or says otherwise."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import jaxcge as cge
from tests.helpers import near
from tests.own_models import Cusp, Laffer, open_transfer


def laffer_rate(response, need, far=None):
    far = response > 1 if far is None else far
    return -lambertw(-response * need * np.exp(-response), np.where(far, -1, 0)).real / response


def test_a_tariff_that_pays_for_a_tax_cut_stays_on_the_near_side_of_its_peak(textbook_fixed):
    reform = textbook_fixed.scale(production_tax=0.6).swap("lump_sum", "tariff[BRD]", at=0)
    wide, outputs = dict.fromkeys(["armington", "cet"], cge.LogUniform(0.5, 8)), ["ev", "tariff[BRD]"]
    with pytest.warns(UserWarning, match="have no equilibrium"):
        many, few = (cge.sweep(reform, wide, draws=draws, seed=1, outputs=outputs) for draws in (192, 96))
    assert (many["tariff[BRD]"][95], many.ev[95]) == (near(0.60, abs=5e-3), near(-0.64, abs=5e-3))
    np.testing.assert_allclose(many.ev[:96], few.ev, rtol=1e-7)
    armington, cet, ev = many.armington, many.cet, many.ev
    for k in np.flatnonzero(many.converged):
        assert ev[k] == near(cge.solve(reform.set(armington=armington[k], cet=cet[k])).ev, rel=1e-6)


@pytest.mark.parametrize("draws", [64, 2048])
def test_each_draw_keeps_the_side_of_its_own_benchmark(draws):
    beliefs = {"response": cge.Uniform(0.2, 1.4), "need": cge.Uniform(0.7, 0.99)}
    sweep = cge.sweep(Laffer(), beliefs, draws=draws, outputs="rate", gradient="need")
    response, rate = sweep.response, laffer_rate(sweep.response, sweep.need)
    np.testing.assert_allclose(sweep.rate, rate, rtol=1e-7)
    np.testing.assert_allclose(sweep.d_rate_d_need, rate / sweep.need / (1 - response * rate), rtol=1e-6)
    assert not sweep.alarms


def test_a_tornado_keeps_to_the_branch():
    table = cge.tornado(Laffer().set(need=0.9), {"response": cge.Uniform(0.2, 1.4)}, outputs="rate")
    expected = laffer_rate(np.array([0.2, 0.8, 1.4]), 0.9)
    assert table.iloc[0][["at_low", "at_centre", "at_high"]].to_numpy() == near(expected)


def test_a_start_past_the_peak_is_kept_and_named_and_leaving_it_out_gives_the_other_root():
    model = Laffer().set(need=1.1)
    with pytest.warns(UserWarning, match="past a turning point.*leave it out"):
        far = cge.solve(model, start={"rate": 3.5})
    assert (far.rate, len(far.warnings)) == (near(laffer_rate(0.5, 1.1, far=True)), 1)
    assert (cge.solve(model).rate, cge.solve(model).warnings) == (near(laffer_rate(0.5, 1.1)), [])


def test_the_optimiser_does_not_cross_the_peak():
    instrument = cge.Instrument("need", low=0.5, high=1.2)
    found = cge.optimize(Laffer(), [instrument], maximize="rate", starts=4)
    assert found.value == near(laffer_rate(0.5, 1.2))


def test_roots_on_one_side_with_a_third_between_them():
    """Most draws are past the fold, so the central one is on the upper branch, which goes on where solve's ends."""
    push = np.linspace(0.2, 1.2, 101)
    with pytest.warns(UserWarning, match="have no equilibrium that could be found"):
        sweep = cge.sweep(Cusp(), pd.DataFrame({"push": push}), outputs="level")
    lowest = [min(root.real for root in np.roots([1, 0, -1, -value]) if abs(root.imag) < 1e-9) for value in push]
    solved = sweep.converged
    assert solved[push < 0.38].all()
    np.testing.assert_allclose(sweep.level[solved], np.array(lowest)[solved], rtol=1e-7)


@pytest.mark.parametrize("lower", [None, 0.0], ids=["free", "resting on a bound"])
def test_a_closure_that_determines_nothing_is_named_everywhere(lower):
    model = open_transfer(lower).set(hours=1.5)
    for start in [None, {"transfer": 2.0}]:
        with pytest.warns(UserWarning, match="not determined: transfer.*household_ev.*Give transfer a condition"):
            assert "transfer" in cge.solve(model, start=start).warnings[0]
    with pytest.warns(UserWarning, match="In 2 of 2 draws: The equilibrium is not determined: transfer"):
        cge.sweep(model, pd.DataFrame({"hours": [1.5, 1.2]}), outputs="household_ev")
    table = cge.tornado(model, {"hours": cge.Uniform(1.2, 1.5)}, outputs="household_ev")
    assert "not determined" in table.attrs["warnings"][0]


def test_a_condition_of_its_own_determines_the_transfer():
    result = cge.solve(open_transfer(0.0, repeats=False).set(hours=1.5))
    assert (np.asarray(result.household_ev), result.warnings) == (near([25, 5]), [])
