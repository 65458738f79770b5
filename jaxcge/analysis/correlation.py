"""Rank correlations between inputs, by a Gaussian copula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxcge.analysis.inputs import Input
from jaxcge.errors import InputError, require_known


def copula_factor(inputs: Sequence[Input], correlations: Mapping[Any, float]) -> np.ndarray:
    """F such that F @ (independent normals) has these Spearman correlations.

    A key is a pair of inputs. Two whole parameters are paired label by label; one named twice, among its labels.
    """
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
    sizes, vectors = np.linalg.eigh(2 * np.sin(np.pi * ranks / 6))
    if sizes[0] < -1e-10:
        raise InputError(
            "These correlations contradict each other: their matrix is not positive semidefinite. Weaken some."
        )
    # The symmetric root is unique, whatever signs and order LAPACK gives the vectors.
    return (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T


def _members(inputs: Sequence[Input], name: str) -> list[int]:
    require_known(name, [known for column in inputs for known in (column.parameter, column.name)], "uncertain input")
    return [k for k, column in enumerate(inputs) if name in (column.parameter, column.name)]
