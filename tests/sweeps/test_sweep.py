import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from tests.helpers import near

WIDE = {"armington": cge.LogUniform(0.5, 8), "cet": cge.LogUniform(0.5, 8)}


def test_draws_equal_single_solves(japan):
    policy = japan.set(productivity={"S23AIR": 1.05})
    sweep = cge.sweep(policy, WIDE, draws=1000, seed=1)
    single = [
        cge.solve(policy.set(armington=a, cet=c)).ev for a, c in zip(sweep.armington[:150], sweep.cet, strict=False)
    ]
    np.testing.assert_allclose(sweep.ev[:150], single, rtol=1e-8)
    assert (sweep.failed, len(sweep.inputs)) == (0, 60)
    assert sweep.second_pass < 10


def test_starts_fitted_to_a_pilot_save_steps_and_change_no_answer(japan):
    policy = japan.set(productivity={"S23AIR": 1.05})
    points = pd.DataFrame(
        np.exp(np.random.default_rng(3).uniform(np.log(0.5), np.log(8), (1024, 60))),
        columns=[f"{name}[{good}]" for name in ("armington", "cet") for good in japan.goods],
    ).assign(**{"cet[S01AFF]": 0.1})
    fitted, plain = cge.sweep(policy, points), cge.sweep(policy, points[:-1])
    np.testing.assert_allclose(fitted.ev[:-1], plain.ev, rtol=1e-8)
    assert fitted.evaluations_per_draw < plain.evaluations_per_draw - 0.5


def test_hard_draws_take_the_second_pass_and_impossible_ones_are_shown(textbook):
    beliefs = {
        "direct_tax": cge.Uniform(0.2, 0.9),
        "armington": cge.LogUniform(0.3, 30),
        "tariff": cge.Uniform(-0.6, 3),
    }
    with pytest.warns(UserWarning, match="The summary is conditional.*Failed draws have direct_tax from 0.8"):
        sweep = cge.sweep(textbook, beliefs, draws=64, seed=2)
    assert sweep.second_pass > sweep.failed > 0
    # The household saves 17 of its 90, so no higher tax leaves it anything to spend.
    np.testing.assert_array_equal(sweep.converged, sweep.direct_tax < 73 / 90)
    assert np.isnan(sweep.ev[~sweep.converged]).all()
    for k in np.flatnonzero(sweep.converged):
        model = textbook.set(direct_tax=sweep.direct_tax[k], armington=sweep.armington[k], tariff=sweep.tariff[k])
        assert sweep.ev[k] == near(cge.solve(model).ev, rel=1e-8)
    row = sweep.summary().loc["ev"]
    assert (row["draws"], row["failed"]) == (64 - sweep.failed, sweep.failed)


def test_a_base_takes_the_same_draw_but_keeps_its_own_side_of_the_shock(textbook):
    base = textbook.set(productivity={"BRD": 1.2})
    beliefs = {
        "armington": cge.Uniform(1, 4),
        "tariff": {"MLK": cge.Uniform(0, 0.1)},
        "endowment": cge.Uniform.around(0.1, shared=True),
    }
    sweep = cge.sweep(base.set(tariff=0), beliefs, draws=8, base=base, outputs=["ev", "output_percent_change[MLK]"])
    assert "the base keeps its own" in sweep.notes[0]
    for _, row in sweep.to_frame().iterrows():
        drawn = base.set(armington=[row["armington[BRD]"], row["armington[MLK]"]]).scale(
            endowment=row["endowment_factor"]
        )
        result = cge.solve(drawn.set(tariff=[0, row["tariff[MLK]"]]), base=drawn)
        assert row["ev"] == near(result.ev, rel=1e-8)
        assert row["output_percent_change[MLK]"] == near(
            100 * (result.output[1] / result.base["output"][1] - 1), rel=1e-8
        )
