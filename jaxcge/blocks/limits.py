"""Bounds on prices, levels and auxiliary variables, whose values may be parameters or formulas."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.blocks.accounts import Limit, add_to
from jaxcge.blocks.declared import Declared
from jaxcge.blocks.terms import NOWHERE, Term, as_term
from jaxcge.blocks.trees import Scope
from jaxcge.equilibrium.bounds import Bound
from jaxcge.equilibrium.bounds import Bounds as SmoothBounds
from jaxcge.equilibrium.system import TOLERANCE
from jaxcge.errors import InputError

# A kink counts as on the bound, as it does for any bounded unknown.
_KINK = 1e-11


def declare(term: Term, lower: Any, upper: Any, to: Term | None, share: Any, earlier: Sequence[Limit]) -> Limit:
    if not isinstance(term, Term) or term.root.operation not in ("commodity", "sector", "auxiliary"):
        raise InputError(
            f"A bound is for a price, a level or an auxiliary variable; got {term!r}. To hold an income or a result, "
            "use a constraint or a swap."
        )
    name, places = term.name, np.ravel(term.places)
    if lower is None and upper is None:
        raise InputError(f"The bound on {name} needs a lower or an upper value.")
    if NOWHERE in places or len(np.unique(places)) < len(places):
        raise InputError(f"The bound on {name} must pick each entry once. Put a lead or lag in its value instead.")
    below, above = (None if side is None else as_term(side) for side in (lower, upper))
    limit = Limit(term, below, above, to, as_term(share))
    for side, value in [("lower", below), ("upper", above)]:
        if value is not None and (extra := [axis for axis in value.axes if axis not in term.axes]):
            raise InputError(f'The bound on {name} runs over "{extra[0]}", but the entries that it holds do not.')
        if value is not None and np.ravel(_covered(term.root, earlier, side))[places].any():
            raise InputError(
                f"{name} already has a {side} bound there. Give each entry one, and move it by a parameter."
            )
    if to is None:
        return limit
    if term.root.operation == "auxiliary":
        raise InputError(f"A bound on the auxiliary variable {name} pays nothing to anyone. Leave out `to`.")
    if not isinstance(to, Term) or to.root.operation != "consumer" or (to.places == NOWHERE).any():
        raise InputError(f"The gap that the bound on {name} leaves must go `to` a consumer; got {to!r}.")
    if spare := [axis for axis in to.axes if axis not in (*term.axes, *limit.share.axes)]:
        raise InputError(
            f'The bound on {name} has a recipient for each of "{spare[0]}". Pick one, or give each one\'s `share`.'
        )
    return limit


def completed(limit: Limit, consumers: Sequence[Term], numeraire: Term) -> Limit:
    """With a recipient, which goes without saying if there is one consumer."""
    term = limit.term
    if numeraire.root.operation == "commodity" and numeraire.name == term.name and numeraire.places in term.places:
        raise InputError(
            f"{term.name} is the numeraire, so price_level fixes it already. Leave that entry out of the bound, or "
            "choose another numeraire."
        )
    if limit.to is not None or term.root.operation == "auxiliary":
        return limit
    if len(consumers) > 1 or consumers[0].axes:
        what = "pay for what goes unsold" if term.root.operation == "commodity" else "get the rent, or bear the loss"
        raise InputError(f"When the bound on {term.name} binds, someone must {what}. Name a consumer with `to`.")
    return dataclasses.replace(limit, to=consumers[0])


def ceiling_warnings(limits: Sequence[Limit]) -> list[str]:
    held_down = (limit.term for limit in limits if limit.upper is not None)
    return [
        f"{name} is fixed or has an upper bound. Where {name}_surplus is negative, the shortfall comes from outside "
        "the model and EV counts it as a gain. To ration buyers instead, use an auxiliary variable with a constraint."
        for name in dict.fromkeys(term.name for term in held_down if term.root.operation == "commodity")
    ]


def _covered(root: Term, limits: Sequence[Limit], *sides: str) -> np.ndarray:
    """The entries of an unknown that have a bound on any of these sides."""
    covered = np.zeros(root.places.size, bool)
    for limit in limits:
        if limit.term.name == root.name and any(getattr(limit, side) is not None for side in sides):
            covered[np.ravel(limit.term.places)] = True
    return covered.reshape(root.places.shape)


def outer_bounds(item: Declared, limits: Sequence[Limit]) -> tuple[Any, Any]:
    """The bounds that the solver is told of.

    They stand back where `Bounds` does their work, or else a capacity of 0 would have no derivative. A price keeps
    its own, since nests need it.
    """
    covered = _covered(item.term, limits, "lower", "upper")
    if item.lower is None or item.term.operation == "commodity" or not covered.any():
        return item.lower, item.upper
    return item.lower - covered * item.scale, None if item.upper is None else item.upper + covered * item.scale


class Bounds(NamedTuple):
    covered: np.ndarray
    #: Infinite where there is none.
    lower: Array
    upper: Array

    def applied(self, residual: Array, value: Array, scale: Array) -> Array:
        """Zero if the equation holds between the bounds, or if it pushes the unknown against one."""
        (has_lower, above), (has_upper, below) = (
            (self.covered & jnp.isfinite(bound), (value - jnp.where(jnp.isinf(bound), 0.0, bound)) / scale)
            for bound in (self.lower, self.upper)
        )
        floored = jnp.where(has_lower & (above <= residual + _KINK), above, residual)
        exact = jnp.where(has_upper & (below >= residual - _KINK), below, floored)
        # That is flat in the residual while a bound binds, which stalls the search. The smooth form has the same
        # roots, but would average the derivatives at a kink.
        around = SmoothBounds(Bound(-above, has_lower), Bound(-below, has_upper))
        smooth = around.complementarity(jnp.zeros_like(residual), residual)
        return jnp.where(jnp.abs(exact) <= TOLERANCE, exact, smooth)

    def room(self, scale: Array) -> Array:
        return (self.upper - self.lower) / scale


def bounds_on(item: Declared, limits: Sequence[Limit], scope: Scope, price_level: Any) -> Bounds | None:
    """The tighter of an unknown's own bounds and those that `Economy.bound` gave it, if it gave any."""
    name = item.term.name
    if not (own := [limit for limit in limits if limit.term.name == name]):
        return None
    found = []
    for side, sign, usual in [("lower", 1, item.lower), ("upper", -1, item.upper)]:
        given, usual = {name: jnp.zeros(scope.shape(item.term.axes))}, -sign * np.inf if usual is None else usual
        for limit in own:
            if (bound := getattr(limit, side)) is not None:
                is_nominal = any(kind in ("commodity", "consumer") for kind, _ in bound.moves_with())
                unit = price_level if item.term.operation == "commodity" and not is_nominal else 1.0
                add_to(given, limit.term, scope.full(bound, limit.term.axes) * unit, limit.term.axes, scope)
        # An undefined bound is kept, so that it fails the solve.
        is_tighter = _covered(item.term, own, side) & item.exists & ~(sign * given[name] < sign * usual)
        found.append(jnp.where(is_tighter, given[name], usual))
    return Bounds(_covered(item.term, own, "lower", "upper"), *found)
