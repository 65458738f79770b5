"""What every model's calibration and equations need."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.accounts.gaps import LARGEST_ROUNDING_SHARE, NEGLIGIBLE_SHARE
from jaxcge.accounts.sam import amount
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.declarations import About

# A price index below this is taken for zero. It is well above the tolerance of `Conditions.non_negative`.
_LEAST_PRICE = 1e-8


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> np.ndarray:
    bottom = np.asarray(bottom, float)
    return np.where(bottom == 0, otherwise, top / np.where(bottom == 0, 1.0, bottom))


def kept_positive(price: Array) -> tuple[Array, Array]:
    """A price index that taxes may take below zero: a stand-in that a nest can use, and what must not be negative.

    With the stand-in the equations still have a solution, so that the failure can be put down to its cause.
    """
    return jnp.where(price >= _LEAST_PRICE, price, jnp.maximum(-price, _LEAST_PRICE)), price - _LEAST_PRICE


def positions(labels: Sequence[str], chosen: Sequence[str]) -> np.ndarray:
    place = {label: k for k, label in enumerate(labels)}
    return np.array([place[label] for label in chosen], int)


def filled(whole: Array, labels: Sequence[str], chosen: Sequence[str], values: Array) -> Array:
    """`whole` with `values` at the chosen labels, by a gather since a scatter batches badly."""
    if not chosen:
        return whole
    source = np.full(whole.size, -1)
    source[positions(labels, chosen)] = np.arange(len(chosen))
    return jnp.where(source >= 0, values[np.maximum(source, 0)], whole.ravel()).reshape(whole.shape)


def choose_closure(choices: Mapping[str, Sequence[str]], given: Mapping[str, Any] | None) -> dict[str, str]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"closure must map options to choices. The options are: {listing(choices)}.")
    for option, choice in (given or {}).items():
        require_known(option, choices, "closure option")
        require_known(choice, choices[option], f"{option} closure")
    return {option: (given or {}).get(option, allowed[0]) for option, allowed in choices.items()}


def refuse(wrong: Any, labels: Sequence[str], source: str, problem: str) -> None:
    """Raise if any entry is wrong. `problem` has a {} where the labels go."""
    if np.any(wrong):
        names = listing(label for label, bad in zip(labels, np.ravel(wrong), strict=True) if bad)
        raise InputError(f"{source}: {problem.replace('{}', names)}")


def close_gaps(
    gap: np.ndarray, size: np.ndarray, rounding: Any, labels: Sequence[str], source: str, sides: str, place: str
) -> list[str]:
    """A note that gaps between two `sides` went to `place`; an error if `rounding` cannot explain one."""
    share = np.abs(ratio(gap, size, 1.0)) * (gap != 0)
    wrong = (share > LARGEST_ROUNDING_SHARE) | ((np.abs(gap) > rounding) & (share > NEGLIGIBLE_SHARE))
    if wrong.any():
        found = listing((f"{labels[k]} by {amount(gap[k])}" for k in np.argsort(-share) if wrong[k]), 4)
        raise InputError(f"{source}: {sides} differ for {found}. Correct those cells.")
    worst = int(np.abs(gap).argmax())
    note = f"Rounding gaps between {sides} went to {place}: at most {amount(abs(gap[worst]))}, in {labels[worst]}."
    return [note] if share.max() > 1e-10 else []


class WithoutTrade:
    """A model's headline, from which a closed economy leaves out the named entries."""

    def __init__(self, entries: Any, *foreign: str) -> None:
        self._open = entries
        self._closed = tuple(name for name in entries if name.removesuffix("_percent_change") not in foreign)

    def __get__(self, model: Any, owner: Any = None) -> Any:
        return self._closed if model is not None and model.is_closed else self._open


def about(
    attrs: Mapping[str, Any],
    notes: Sequence[str],
    roles: Mapping[str, Sequence[str]] | None = None,
    warnings: Sequence[str] = (),
    guessed: Sequence[str] = (),
) -> About:
    return About(
        source=attrs.get("source", ""),
        unit=attrs.get("unit", ""),
        names=tuple(attrs.get("names", {}).items()),
        notes=tuple(notes),
        roles=tuple((role, tuple(names)) for role, names in (roles or {}).items()),
        warnings=tuple(warnings),
        guessed=tuple(guessed),
    )
