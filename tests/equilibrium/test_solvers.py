"""Other solvers, and the path that forms no Jacobian, give the answers of the dense Newton."""

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.accounts.bundled import data_path
from jaxcge.equilibrium import memory
from tests.helpers import near
from tests.own_models import Laffer, TwoSectors, open_transfer, uncalibrated

TIGHT = {"rtol": 1e-13, "atol": 1e-13}


@pytest.mark.parametrize("solver", [optx.Newton, optx.Chord, optx.LevenbergMarquardt])
def test_any_optimistix_solver_gives_our_answer_and_our_derivative(solver):
    model = Laffer()

    def rate(need, **options):
        return cge.solve(model.set(need=need), **options).rate

    assert rate(1.1, solver=solver(**TIGHT)) == near(rate(1.1))
    values, slopes = jax.vmap(jax.value_and_grad(lambda need: rate(need, solver=solver(**TIGHT))))(
        jnp.array([1.1, 2.0])
    )
    assert (values[0], slopes[0]) == (near(rate(1.1)), near(jax.grad(rate)(1.1)))
    assert np.isnan([values[1], slopes[1]]).all()


def test_a_loose_solver_does_not_pass_our_test_and_the_advice_works(textbook):
    policy = textbook.set(tariff=0)
    with pytest.raises(cge.SolveError, match="tighten the solver's tolerances"):
        cge.solve(Laffer().set(need=1.1), solver=optx.Chord(rtol=0.1, atol=0.1))
    assert cge.solve(policy, solver=optx.Chord(**TIGHT)).ev == near(cge.solve(policy).ev)
    with pytest.raises(cge.InputError, match="must be an optimistix solver"):
        cge.solve(policy, solver="newton")


def energy():
    model = cge.Energy.from_tables(cge.read_energy_tables(data_path("energy_demo")))
    return model.set(cap=0.8 * float(cge.solve(model).emissions)), "cap"


CASES = {
    "standard": lambda: (cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0), "tariff"),
    "government with a swap": lambda: (
        cge.Government.from_sam(cge.load_sam("takeda_government"))
        .scale(factor_tax=0.5, production_tax=0)
        .swap("lump_sum", "consumption_tax", at=0, how="uniform"),
        "factor_tax",
    ),
    "ifpri": lambda: (cge.Ifpri.from_sam(cge.load_sam("ifpri_demo")).set(tariff=0), "tariff"),
    "regional": lambda: (
        cge.Regional.from_table(cge.read_regional_table(data_path("regions_demo"))).scale(productivity=1.05),
        "productivity",
    ),
    "energy at a bound": energy,
    "uncalibrated blocks": lambda: (uncalibrated(0.5).set(tax=0.3, sigma=2), "sigma"),
}


@pytest.mark.parametrize("case", CASES)
def test_with_no_jacobian_each_model_gives_the_dense_answers(case):
    dense, parameter = CASES[case]()
    krylov = dense.with_linear_solver("krylov")
    expected, found = cge.solve(dense), cge.solve(krylov)
    assert (found.point, found.ev, found.warnings) == (
        near(expected.point, abs=1e-9),
        near(expected.ev),
        expected.warnings,
    )
    slopes = cge.gradient(dense, "ev", parameter).to_numpy()
    assert cge.gradient(krylov, "ev", parameter).to_numpy() == near(slopes, abs=1e-8 * np.abs(slopes).max())
    assert cge.check(found).ok == cge.check(expected).ok


def test_with_no_jacobian_continuation_sweeps_and_the_optimiser_agree(textbook_fixed):
    krylov = textbook_fixed.with_linear_solver("krylov")
    points = pd.DataFrame({"armington": [0.3, 30], "tariff": [3, -0.6]})
    found, expected = (cge.sweep(model, points, gradient="cet").to_frame() for model in (krylov, textbook_fixed))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)
    laffer, instrument = Laffer().with_linear_solver("krylov"), cge.Instrument("need", low=0.5, high=1.2)
    assert cge.optimize(laffer, [instrument], maximize="rate").value == near(cge.solve(Laffer().set(need=1.2)).rate)
    with pytest.raises(cge.SolveError, match=r"solved 21\.\d% of the shock"):
        cge.solve(laffer.set(need=2))


def test_with_no_jacobian_transformations_pass_through():
    model = TwoSectors(goods=["X", "Y"], factors=["L", "K"]).set(tax={"X": 0.5})

    def ev(tax):
        return cge.solve(model.with_linear_solver("krylov").set(tax={"X": tax})).ev

    expected = near(cge.solve(model).ev), near(cge.gradient(model, "ev", "tax[X]").iloc[0])
    assert jax.jit(jax.value_and_grad(ev))(0.5) == expected


def test_with_no_jacobian_doubts_are_still_found():
    with pytest.warns(UserWarning, match="past a turning point"):
        cge.solve(Laffer().set(need=1.1).with_linear_solver("krylov"), start={"rate": 3.5})
    model = open_transfer(None).with_linear_solver("krylov")
    with pytest.warns(UserWarning, match="not determined: transfer"):
        cge.solve(model.set(hours=1.5))
    assert "transfer" in cge.check(model).undetermined


class Ring(cge.Model):
    """Each equation holds the next unknown alone, which no diagonal helps and GMRES cannot follow."""

    places: tuple = cge.axis()
    push: jnp.ndarray = cge.parameter("places", default=0.0)

    def unknowns(self):
        return {"level": cge.Free("places")}

    def equations(self, x):
        return cge.Conditions({"level": jnp.roll(x.level, 1) - self.push}, 0.0)


def test_a_stalled_solve_is_a_clear_failure_and_left_to_choose_it_turns_dense(monkeypatch):
    monkeypatch.setattr("jaxcge.numerics.krylov._MOST_BASIS", 5)
    model = Ring(places=[f"p{k}" for k in range(600)]).set(push={"p0": 1})
    with pytest.raises(cge.SolveError, match='GMRES stalled.*with_linear_solver."dense"'):
        cge.solve(model.with_linear_solver("krylov"))
    for other in (model, model.with_linear_solver("dense")):
        assert cge.solve(other)["level[p599]"] == near(1)
    assert cge.gradient(model, "level[p599]", "push[p0]").iloc[0] == near(1)


class Cube(cge.Model):
    side: tuple = cge.axis()
    push: jnp.ndarray = cge.parameter(default=1.0)

    def unknowns(self):
        return {"level": cge.Positive("side", "side", "side")}

    def equations(self, x):
        return cge.Conditions({"level": jnp.log(x.level / self.push)}, 0.0)


def test_a_model_is_refused_only_if_memory_cannot_hold_it(monkeypatch):
    monkeypatch.setattr(memory, "memory_of_machine", lambda: 8 * 10**9)
    large, huge = (Cube(side=[str(k) for k in range(size)]).set(push=2) for size in (30, 2000))
    with pytest.raises(cge.InputError, match=r"8,000,000,000 unknowns and needs about [\d,]+ GB.*has 8 GB. Aggregate"):
        cge.solve(huge)
    with pytest.raises(cge.InputError, match='27,000 unknowns and needs about 23 GB.*with_linear_solver."krylov"'):
        cge.solve(large.with_linear_solver("dense"))
    np.testing.assert_allclose(cge.solve(large).level, 2, rtol=1e-10)


def test_a_study_chooses_its_linear_solver(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('[model]\nkind = "standard"\ndata = "textbook"\nlinear_solver = "krylov"\n')
    assert cge.run_study(study).model.about.linear_solver == "krylov"
