import jax
import numpy as np
import pytest

import jaxcge as cge
from tests.helpers import near, quick, slope


@pytest.fixture(scope="module")
def reform(textbook_fixed):
    """Two swaps at once: revenue by a common factor, and one good's imports by its own tariff."""
    model = textbook_fixed.set(tariff={"BRD": 0}).swap("lump_sum", "production_tax", at=0, how="factor")
    return model.swap("imports[MLK]", "tariff[MLK]")


def test_targets_are_met_and_the_solved_instruments_give_the_same_equilibrium(reform, textbook_fixed):
    result = cge.solve(reform)
    assert (result["lump_sum"], result["imports[MLK]"]) == (near(0, abs=1e-9), near(11))
    assert result.production_tax == near(result.production_tax_factor * textbook_fixed.production_tax)
    assert cge.solve(result.solved_model()).output == near(result.output)
    assert "production_tax_factor" in set(result.to_frame()["variable"])


def test_swaps_survive_vmap_grad_and_sweeps(reform):
    def ev(elasticity):
        return cge.solve(reform.set(armington=elasticity)).ev

    sweep = cge.sweep(
        reform, {"armington": cge.Uniform(1, 4, shared=True)}, draws=4, outputs=["ev", "production_tax_factor"]
    )
    values, slopes = quick(jax.vmap(jax.value_and_grad(ev)))(sweep.armington)
    np.testing.assert_allclose(values, sweep.ev, rtol=1e-8)
    assert slopes[0] == near(slope(ev, sweep.armington[0], 1e-2), rel=1e-6)
    assert sweep.production_tax_factor[0] == near(
        cge.solve(reform.set(armington=sweep.armington[0])).production_tax_factor
    )


def test_a_singular_swap_names_the_target(textbook):
    with pytest.raises(cge.InputError, match="price_level cannot move real_gdp"):
        cge.solve(textbook.set(tariff=0).swap("real_gdp", "price_level"))


def test_targets_and_instruments_are_counted(textbook):
    with pytest.raises(cge.InputError, match=r"sets 1 target\(s\), but freeing \"tariff\" gives 2"):
        textbook.swap("tax_revenue", "tariff")
