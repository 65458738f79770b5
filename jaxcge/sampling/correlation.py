"""Rank correlations between inputs, by a Gaussian copula."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcge.errors import InputError, listing, require_known
from jaxcge.sampling.distributions import Discrete, Distribution
from jaxcge.sampling.inputs import Input

# Where no value is likelier than this, ties move a rank correlation by about its square, and are passed over.
_RARE = 0.01
_WORTH_A_NOTE = 0.005
#: The probabilities of an input's distinct values, in order. A continuous input has none.
Masses = tuple[float, ...]


class Copula(NamedTuple):
    #: F such that F @ (independent normals) has the correlations.
    factor: np.ndarray | None = None
    #: Names the correlations that differ from those asked for.
    note: str = ""


def fit_copula(inputs: Sequence[Input], correlations: Mapping[Any, float]) -> Copula:
    """The copula with these Spearman correlations, in which tied values share their mean rank."""
    ranks = _rank_matrix(inputs, correlations)
    masses = [_masses(column.distribution) for column in inputs]
    pairs = list(zip(*np.nonzero(np.triu(ranks, 1)), strict=True))
    normal = _for_continuous(ranks)
    for i, j in pairs:
        if masses[i] or masses[j]:
            normal[i, j] = normal[j, i] = _normal_correlation(masses[i], masses[j], ranks[i, j])
    if not _is_possible(normal):
        # Ties call for stronger normal correlations, which may not fit together where the weaker ones do.
        normal = _for_continuous(ranks)
        _require_possible(ranks)
    missed = []
    for i, j in pairs:
        # The copula ranks a relative input by its multiplier, so a negative current value turns the order round.
        sign = np.sign(inputs[i].scale * inputs[j].scale)
        if abs((reached := sign * _rank_correlation(masses[i], masses[j], normal[i, j])) - ranks[i, j]) > _WORTH_A_NOTE:
            missed.append(f"{inputs[i].name} and {inputs[j].name} have {reached + 0:.2f} in place of {ranks[i, j]:g}")
    note = (
        f"Some rank correlations are not met: {listing(missed, 4)}. A list of values limits the correlation, and a "
        "relative draw of a negative value reverses it."
    )
    sizes, vectors = np.linalg.eigh(normal)
    # The symmetric root is unique, whatever signs and order LAPACK gives the vectors.
    return Copula((vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T, note * bool(missed))


def _rank_matrix(inputs: Sequence[Input], correlations: Mapping[Any, float]) -> np.ndarray:
    """A key is a pair of inputs. Two whole parameters are paired label by label; one named twice, among its labels."""
    ranks = np.eye(len(inputs))
    for pair, rank in correlations.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or not -1 <= rank <= 1:
            raise InputError(f"A correlation needs two names and a number from -1 to 1; got {pair!r}: {rank!r}.")
        first, second = (_members(inputs, name) for name in pair)
        by_label = pair[0] != pair[1] and len(first) > 1 and len(second) > 1
        pairs = [
            (i, j) for i in first for j in second if i != j and (not by_label or inputs[i].label == inputs[j].label)
        ]
        if not pairs:
            raise InputError(f'"{pair[0]}" and "{pair[1]}" give no pair of distinct inputs with a label in common.')
        for i, j in pairs:
            ranks[i, j] = ranks[j, i] = rank
    return ranks


def _members(inputs: Sequence[Input], name: str) -> list[int]:
    require_known(name, [known for column in inputs for known in (column.parameter, column.name)], "uncertain input")
    return [k for k, column in enumerate(inputs) if name in (column.parameter, column.name)]


def _for_continuous(ranks: Any) -> np.ndarray:
    return 2 * np.sin(np.pi * ranks / 6)


def _is_possible(matrix: np.ndarray) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] >= -1e-10)


def _require_possible(ranks: np.ndarray) -> None:
    if _is_possible(_for_continuous(ranks)):
        return
    works, fails, apart = 0, 100, np.eye(len(ranks))
    while fails - works > 1:
        percent = (works + fails) // 2
        possible = _is_possible(_for_continuous(apart + percent / 100 * (ranks - apart)))
        works, fails = (percent, fails) if possible else (works, percent)
    cause = (
        "are just beyond the reach of the Gaussian copula that draws them"
        if _is_possible(ranks)
        else "contradict each other (pairs that are not named count as 0)"
    )
    raise InputError(f"These rank correlations {cause}. Weaken some, or multiply them all by {works / 100:g}.")


def _masses(distribution: Distribution) -> Masses:
    if not isinstance(distribution, Discrete):
        return ()
    masses = np.unique(distribution.values, return_counts=True)[1] / len(distribution.values)
    return tuple(masses.tolist()) if masses.max() > _RARE else ()


@functools.lru_cache(maxsize=1024)
def _normal_correlation(first: Masses, second: Masses, rank: float) -> float:
    """The correlation of two normals that gives this rank correlation, or comes nearest to it."""
    from scipy.optimize import brentq

    if 1 in (len(first), len(second)):
        return float(_for_continuous(rank))
    end = math.copysign(1, rank)
    if abs(_rank_correlation(first, second, end)) <= abs(rank) + 1e-9:
        return end
    return brentq(lambda normal: _rank_correlation(first, second, normal) - rank, 0, end, xtol=1e-12)


@functools.lru_cache(maxsize=1024)
def _rank_correlation(first: Masses, second: Masses, normal: float) -> float:
    """Each rank is a sum of steps in a normal, and two steps' covariance is an integral of the normals' density."""
    if 1 in (len(first), len(second)):
        return 0.0
    (cuts, heights, loading), (other_cuts, other_heights, other_loading) = _steps(first), _steps(second)
    # Over the angle whose sine is the correlation, the density is bounded.
    end, (nodes, weights) = math.asin(normal * loading * other_loading), np.polynomial.legendre.leggauss(64)
    squares, products = np.add.outer(cuts**2, other_cuts**2) / 2, np.outer(cuts, other_cuts)
    densities = [
        heights @ np.exp((products * math.sin(angle) - squares) / math.cos(angle) ** 2) @ other_heights
        for angle in end * (nodes + 1) / 2
    ]
    return float(weights @ densities * end / (4 * math.pi))


def _steps(masses: Masses) -> tuple[np.ndarray, np.ndarray, float]:
    """Where a standardised rank steps up, by how much, and how its normal correlates with the copula's."""
    from scipy.special import ndtri

    if not masses:
        # A continuous rank is the chance that an independent normal falls below this one: a step in their difference.
        return np.zeros(1), np.array([math.sqrt(12)]), math.sqrt(0.5)
    chances = np.array(masses)
    spread = math.sqrt((1 - (chances**3).sum()) / 12)
    return ndtri(np.cumsum(chances)[:-1]), (chances[:-1] + chances[1:]) / (2 * spread), 1.0
