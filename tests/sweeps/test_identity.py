"""Draws of two different models are never joined."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxcge as cge
from jaxcge.sweeps import cluster
from jaxcge.sweeps.sweep import Job, plan
from tests import own_models
from tests.helpers import near

BELIEFS = {"substitution": cge.LogUniform(0.5, 4)}
OTHER_PAYMENTS = np.array([[5.0, 95.0], [95.0, 5.0]])


@pytest.fixture(scope="module")
def policy():
    return own_models.TwoSectors(goods=["X", "Y"], factors=["L", "K"]).set(tax={"X": 0.5})


def test_data_outside_the_model_are_read_again_and_old_draws_refused(policy, tmp_path, monkeypatch):
    def cost(share):
        """With Cobb-Douglas throughout, spending net of tax is 0.4 on X and 0.6 on Y."""
        labour = 0.4 * share + 0.6 * (1 - share)
        x = (0.4 / labour) ** share * (0.4 / (1 - labour)) ** (1 - share)
        y = (0.6 / labour) ** (1 - share) * (0.6 / (1 - labour)) ** share
        return 200 * np.sqrt(x * y) - 200

    first = cge.sweep(policy, BELIEFS, draws=128, out=tmp_path).ev
    assert cge.solve(policy).ev == near(cost(0.25))
    np.testing.assert_array_equal(cge.sweep(policy, BELIEFS, draws=128, out=tmp_path).ev, first)
    monkeypatch.setattr(own_models, "PAYMENTS", OTHER_PAYMENTS)
    assert cge.solve(policy).ev == near(cost(0.05))
    for parts in (sorted(tmp_path.glob("part-*"))[1:], []):
        with pytest.raises(cge.InputError, match="other equations.*restart=True"):
            cge.sweep(policy, BELIEFS, draws=128, out=tmp_path)
        for part in parts:
            part.unlink()
    again = cge.sweep(policy, BELIEFS, draws=128, out=tmp_path, restart=True)
    assert again.ev[5] == near(cge.solve(policy.set(substitution=again.substitution[5])).ev)


def test_a_worker_with_another_copy_of_the_model_is_refused(policy, monkeypatch):
    planned = plan(policy, BELIEFS, 128, 0)
    job = Job(planned.solver, planned.design, planned.description | {"part_size": 64}, False)
    sent = pickle.dumps((job, job.witness()))
    np.testing.assert_array_equal(cluster._run(cge.__version__, sent, 1).content["ev"], job(1).content["ev"])
    cluster._opened.cache_clear()
    monkeypatch.setattr(own_models, "PAYMENTS", OTHER_PAYMENTS)
    with pytest.raises(cge.InputError, match="A worker has other equations or data"):
        cluster._run(cge.__version__, sent, 1)


def test_equations_that_count_their_calls_are_not_compiled_again():
    calls = []

    class Counted(own_models.Cusp):
        def equations(self, x):
            calls.append(1)
            return super().equations(x)

    cge.solve(Counted().set(push=0.1))
    before = len(calls)
    assert (cge.solve(Counted().set(push=-6.0)).level, len(calls)) == (near(-2), before)


def test_other_correlations_are_another_sweep(textbook, tmp_path):
    def sweep(rank, seed):
        beliefs = {"armington[BRD]": [1, 4], "cet[BRD]": [1, 4]}
        out = tmp_path / str(seed)
        return cge.sweep(textbook.set(tariff=0), beliefs, 64, seed, correlations={(*beliefs,): rank}, out=out)

    for seed in range(6):
        sweep(0.3, seed)
        with pytest.raises(cge.InputError, match="cannot resume"):
            sweep(0.8, seed)


def test_draws_of_the_first_format_are_taken_up_only_by_the_sweep_that_gives_them(textbook, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "format_1" / "draws", tmp_path / "draws")
    beliefs = {"armington": cge.LogUniform(0.5, 8)}
    np.testing.assert_array_equal(
        cge.sweep(textbook.set(tariff=0), beliefs, 16, 1, out=folder).ev, cge.load_sweep(folder).ev
    )
    with pytest.raises(cge.InputError, match="cannot resume"):
        cge.sweep(textbook.set(tariff=0.01), beliefs, 16, 1, out=folder)
