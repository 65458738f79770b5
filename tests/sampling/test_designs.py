"""Rank correlations against SciPy's, and the advice that designs give."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import jaxcge as cge
from jaxcge.sampling.designs import make_design
from jaxcge.sampling.inputs import Input

TWO, THREE, TIED, SMOOTH = (
    cge.Discrete([1, 4]),
    cge.Discrete([1, 2, 9]),
    cge.Discrete([1, 1, 1, 2, 5]),
    cge.Uniform(1, 4),
)


def drawn(beliefs, rank, scale=1.0):
    """A design with one correlation between all pairs, and the correlation of its first two inputs."""
    inputs = [
        Input(name, "", (0,), belief, scale if name == "a" else 1) for name, belief in zip("abc", beliefs, strict=False)
    ]
    pairs = dict.fromkeys(itertools.combinations("abc"[: len(inputs)], 2), rank)
    design = make_design(inputs, "sobol", 2**15, 0, None, pairs)
    return design, stats.spearmanr(*design.points(0, design.count).T[:2]).statistic


@pytest.mark.parametrize("rank", [-0.7, 0.1, 0.6])
def test_rank_correlations_are_met_for_lists_of_values(rank):
    for pair in itertools.combinations_with_replacement([TWO, THREE, TIED, SMOOTH, cge.Discrete(range(500))], 2):
        if pair != (TIED, TIED) or rank > 0:
            design, reached = drawn(pair, rank)
            assert (reached, design.caveat) == (pytest.approx(rank, abs=0.006), "")


def test_two_coins_have_sheppard_s_correlation():
    factor = drawn([TWO, TWO], 0.6)[0].factor
    assert 2 / np.pi * np.arcsin((factor @ factor.T)[0, 1]) == pytest.approx(0.6, abs=1e-9)


@pytest.mark.parametrize(
    ("beliefs", "rank", "scale"),
    [
        ([TWO, SMOOTH], 0.95, 1),
        ([TWO, THREE], -1, 1),
        ([TIED, TIED], -0.7, 1),
        ([TWO] * 3, -0.4, 1),
        ([SMOOTH] * 2, 0.5, -2),
    ],
)
def test_a_correlation_that_is_not_met_is_stated(beliefs, rank, scale):
    design, reached = drawn(beliefs, rank, scale)
    stated = re.search(rf"a and b have (\S+) in place of {rank}", design.caveat)[1]
    assert float(stated) == pytest.approx(reached, abs=0.01)


@pytest.mark.parametrize(("rank", "cause"), [(-0.49, "beyond the reach of the Gaussian"), (-0.9, "contradict")])
def test_the_advice_on_impossible_correlations_works(rank, cause):
    with pytest.raises(cge.InputError, match=cause) as refusal:
        drawn([SMOOTH] * 3, rank)
    weaker = rank * float(re.search(r"by ([\d.]+)\.$", str(refusal.value))[1])
    assert drawn([SMOOTH] * 3, weaker)[1] == pytest.approx(weaker, abs=0.005) and weaker < -0.47


def test_a_sweep_names_a_better_number_of_draws(textbook):
    def swept(draws, **options):
        return cge.sweep(
            textbook.set(tariff=0), dict.fromkeys(["armington", "cet"], cge.LogUniform(0.5, 8)), draws, **options
        )

    assert "take 8,192 or 16,384 draws in place of 10,000" in swept(None).notes[-1]
    assert "power of 2" not in str([swept(8192).notes, swept(1000, method="random").notes])
