"""The code that a GPU would run: run here on the CPU, and lowered for CUDA."""

import re

import jax
import numpy as np
import pytest

import jaxcge as cge
from jaxcge.numerics import lu as linear
from jaxcge.sweeps.passes import first_pass, second_pass
from jaxcge.sweeps.sweep import execute, plan
from jaxcge.xla import compiling

WIDE = {"armington": cge.LogUniform(0.5, 8), "cet": cge.LogUniform(0.5, 8)}
DRAWS = 256


@pytest.fixture(scope="module")
def policy():
    """The textbook's model under other labels, so that it shares no traced code with other tests."""
    labels = {"BRD": "bread", "MLK": "milk"}
    return cge.Standard.from_sam(cge.load_sam("textbook").rename(index=labels, columns=labels)).set(tariff=0)


@pytest.fixture
def accelerator(monkeypatch):
    """Takes the accelerator's branches, and takes away what only the CPU's use."""

    def switch():
        monkeypatch.setattr(compiling, "assumed_backend", "gpu")
        monkeypatch.delattr(linear, "sequential_vmap")
        monkeypatch.delattr(linear, "_back_solver")

    return switch


def test_both_passes_give_the_cpu_s_answers(policy, textbook, accelerator):
    on_cpu = plan(textbook.set(tariff=0), WIDE, DRAWS, 0)
    expected = execute(on_cpu).ev
    accelerator()
    planned = plan(policy, WIDE, DRAWS, 0)
    assert on_cpu.solver.block < planned.solver.block == DRAWS
    np.testing.assert_allclose(execute(planned).ev, expected, rtol=1e-8)
    starts = (np.tile(planned.solver.centres[0].points[0], (4, 1)),)
    lanes = second_pass(planned.task, planned.design.points(0, 4), starts)
    assert lanes.converged.all()
    np.testing.assert_allclose(lanes.values[:, 0], expected[:4], rtol=1e-8)


@pytest.mark.parametrize("transposed", [False, True])
def test_batched_linear_solves_agree_with_numpy(accelerator, transposed):
    accelerator()
    matrices, right = np.random.default_rng(0).normal(size=(2, 3, 5, 5))
    found = jax.vmap(lambda matrix, b: linear.back_solve(linear.factorise(matrix), b, transposed))(matrices, right)
    np.testing.assert_allclose(found, np.linalg.solve(matrices.mT if transposed else matrices, right), rtol=1e-10)


def test_solve_gradient_and_both_passes_lower_for_cuda_with_no_host_callback(policy, accelerator):
    accelerator()
    planned = plan(policy, WIDE, DRAWS, 0, gradient="tariff")
    x, centre = planned.design.points(0, DRAWS), planned.solver.centres[0]
    starts = (np.tile(centre.points[0], (DRAWS, 1)),)
    programs = [
        (jax.value_and_grad(lambda tariff: cge.solve(policy.set(tariff=tariff)).ev), policy.tariff),
        (lambda x: first_pass(planned.task, centre, x, 1).values, x[None]),
        (lambda x: second_pass(planned.task, x, starts).values, x),
    ]
    for function, argument in programs:
        text = jax.export.export(jax.jit(function), platforms=["cuda"])(argument).mlir_module()
        assert "stablehlo.while" in text
        assert all(target.startswith("cu") for target in re.findall(r"custom_call @(\w+)", text))
