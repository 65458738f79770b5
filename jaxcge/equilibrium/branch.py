"""Whether a root is the equilibrium that was meant.

Equations can have several roots: a tax raises the same revenue on both sides of its Laffer curve. The one that is
meant is reached from the benchmark as the shock grows. Along that branch the determinant of the Jacobian keeps its
sign, and past a peak it has the other. That sign is called the root's side here.
"""

from typing import Any, NamedTuple

from jaxcge.equilibrium.equations import Equations
from jaxcge.equilibrium.reading import Setting
from jaxcge.numerics.linear import agree


class Footing(NamedTuple):
    #: 1 or -1, and 0 where the Jacobian is singular or its side is not known.
    side: Any
    is_regular: Any
    #: Whether there is no other root close by, even if unknowns that only just rest on a bound leave it.
    is_isolated: Any


def regimes_at(equations: Equations, z: Any) -> tuple[Setting, Setting]:
    """With every unknown that is on a bound held there, and with those at a kink released."""
    limits, plain = equations.read(z).limits, Setting.plain(len(z))
    assert limits is not None
    return plain.within(limits.regime), plain.within(equations.flow.xp.where(limits.kinks, 0.0, limits.regime))


def footing(equations: Equations, z: Any) -> Footing:
    flow, xp = equations.flow, equations.flow.xp
    if not equations.has_bounds:
        side, is_regular = equations.linearise(z).standing(equations.border)
        return Footing(xp.asarray(side, float), xp.asarray(is_regular), xp.asarray(is_regular))
    held, released = regimes_at(equations, z)
    turns = 1 + xp.any(held.regime != released.regime)

    # A loop, so that the Jacobian is compiled once.
    def look(state: tuple[Any, Footing]) -> tuple[Any, Footing]:
        turn, before = state
        setting = held.within(xp.where(turn == 0, held.regime, released.regime))
        side, is_regular = equations.linearise(z, setting).standing(equations.border)
        first = Footing(xp.asarray(side, float), xp.asarray(is_regular), xp.asarray(is_regular))
        return turn + 1, flow.choose(turn == 0, first, before._replace(is_isolated=before.is_regular & is_regular))

    unknown = Footing(xp.zeros(()), xp.asarray(False), xp.asarray(False))
    return flow.while_loop(lambda state: state[0] < turns, look, (xp.asarray(0), unknown))[1]


def is_on_branch(equations: Equations, z: Any) -> Any:
    """Whether `z` is isolated, and on the benchmark's side."""
    flow, xp = equations.flow, equations.flow.xp

    def look(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        progress, home, _ = state
        found = footing(equations.along(progress), xp.where(progress == 1, z, equations.origin()))
        return progress + 1, found.side, found.is_isolated & agree(found.side, home)

    return flow.while_loop(lambda state: state[0] <= 1, look, (xp.zeros(()), xp.zeros(()), xp.asarray(False)))[2]
