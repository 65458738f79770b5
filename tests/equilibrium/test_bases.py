"""What a scenario is measured against, in every analysis."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from tests.helpers import near, slope
from tests.own_models import uncalibrated

COST_AT_TWO = -1.214744


@pytest.fixture(scope="module")
def solved_for():
    return uncalibrated(0.5)


def test_an_elasticity_is_no_policy_where_the_benchmark_is_solved_for(solved_for):
    policy, declared_with_two = solved_for.set(tax=0.3), uncalibrated(2.0)
    assert cge.solve(declared_with_two.set(tax=0.3)).ev == near(COST_AT_TWO, abs=1e-6)
    assert cge.solve(policy.set(sigma=2)).ev == near(COST_AT_TWO, abs=1e-6)
    assert cge.solve(solved_for.set(sigma=2)).ev == near(0, abs=1e-9)
    for base in (None, solved_for):
        assert cge.sweep(policy, pd.DataFrame({"sigma": [0.5, 2.0]}), base=base).ev[1] == near(COST_AT_TWO, abs=1e-6)
    assert cge.tornado(policy, {"sigma": cge.Uniform(0.5, 2)})["at_high"].iloc[0] == near(COST_AT_TWO, abs=1e-6)
    assert cge.decompose(policy.set(sigma=2))["ev"].to_dict() == {"tax": near(COST_AT_TWO, abs=1e-6)}


def test_nor_is_it_in_a_derivative(solved_for):
    def ev(sigma):
        return cge.solve(solved_for.set(tax=0.3, sigma=sigma)).ev

    expected = near(slope(ev, 0.5), rel=1e-7)
    assert jax.grad(ev)(0.5) == expected
    for base in (None, solved_for):
        assert cge.gradient(solved_for.set(tax=0.3), "ev", "sigma", base=base).iloc[0] == expected
        assert cge.gradient(solved_for, "ev", "sigma", base=base).iloc[0] == near(0, abs=1e-9)


def test_a_drawn_tax_moves_the_scenario_alone_where_the_benchmark_is_solved_for(solved_for):
    sweep = cge.sweep(solved_for, pd.DataFrame({"sigma": [0.5, 2.0], "tax": [0.0, 0.3]}))
    assert sweep.ev == near([0, COST_AT_TWO], abs=1e-6)


class Uncalibrated(cge.Model):
    """Output is hours to a power that is called an elasticity, though the benchmark holds for one value only."""

    power: jnp.ndarray = cge.parameter(kind="elasticity", default=0.5)
    hours: jnp.ndarray = cge.parameter(default=100.0)

    def unknowns(self):
        return {"output": cge.Positive(benchmark=10.0)}

    def equations(self, x):
        report = {"utility": x.output, "utility_price": 1.0}
        return cge.Conditions({"output": self.hours**self.power / x.output - 1}, 0.0, report)


def test_an_elasticity_that_moves_an_own_benchmark_moves_the_base():
    policy = Uncalibrated().set(hours=121)
    assert cge.solve(policy.set(power=1)).ev == near(21)
    assert cge.sweep(policy, pd.DataFrame({"power": [0.5, 1.0]})).ev == near([1, 21])
    assert cge.gradient(policy, "ev", "power").iloc[0] == near(11 * np.log(121) - 10 * np.log(100))


def test_results_say_which_draws_move_the_base_and_the_advice_works(textbook):
    policy, beliefs = textbook.set(tariff=0), {"endowment": cge.Uniform.around(0.1), "cet": cge.Uniform(1, 3)}
    alone, both = (cge.sweep(policy, beliefs, draws=256, base=base) for base in (None, textbook))
    assert alone.notes == [
        "Draws of endowment move the scenario alone, and not its base.",
        "Draws of cet move the scenario and its base alike.",
    ]
    assert both.notes == ["Draws of endowment, cet move the scenario and its base alike."]
    assert ("give base=model" in alone.warnings[-1], "base=" in " ".join(both.warnings)) == (True, False)
    assert (alone.ev.std() > 2, (both.ev > 0).all()) == (True, True)
    for analysis in (cge.tornado, cge.delta_method):
        table = analysis(policy, beliefs)
        assert (table.attrs["notes"], "give base=model" in table.attrs["warnings"][-1]) == (alone.notes, True)


def test_a_scenario_that_changes_nothing_says_so(textbook, run_text):
    def says_so(found):
        return any("changes no parameter" in text for text in found.warnings)

    assert says_so(cge.solve(textbook.scale(tariff=1)))
    assert says_so(cge.solve(textbook.set(tariff=0).scale(tariff=2), base=textbook.set(tariff=0)))
    assert not any(says_so(cge.solve(model)) for model in (textbook, textbook.scale(tariff=2)))
    status, printed = run_text("[scenarios.same]\nscale.tariff = 1\n[scenarios.other]\nset.tariff = 0")
    assert (status, "Warning: same: This scenario changes no parameter" in printed) == (0, True)
    assert "changes no parameter" not in run_text("")[1]


def test_a_bundled_model_can_be_rebased_on_other_taxes(textbook):
    free = textbook.set(tariff=0)
    expected = cge.solve(free.set(tariff=0.3, cet=4), base=free.set(cet=4)).ev
    assert cge.solve(cge.rebase(free).set(tariff=0.3, cet=4)).ev == near(expected)
