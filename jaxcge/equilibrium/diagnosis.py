"""Say, in the model's own names, why a solve failed."""

from typing import Any

import numpy as np
from jax import Array

from jaxcge.equilibrium.branch import kinks
from jaxcge.equilibrium.continuation import Search
from jaxcge.equilibrium.layout import entry_values
from jaxcge.equilibrium.system import TOLERANCE, WALRAS_TOLERANCE, System, entry_names, jacobian
from jaxcge.errors import InputError, JaxcgeError, SolveError, listing
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled


@compiled()
def inspect(model: Model, base: Values | None, z: Array, progress: Array) -> dict[str, Any]:
    system = System.build(model, base).along(progress)
    at = system.evaluate(z)
    return {"residual": system.complementarity(z, at.excess), "at": at}


@compiled()
def regime_jacobian(model: Model, base: Values | None, z: Array, progress: Array) -> tuple[Array, Array, Array]:
    """The Jacobian of the regime that `z` is in, that regime, and the unknowns at a kink."""
    system = System.build(model, base).along(progress)
    excess = system.evaluate(z).excess
    return jacobian(system.regime_residual, z), system.regime(z, excess), kinks(system, z, excess)


def worst_equations(model: Model, residual: Any, above: float = TOLERANCE, most: int = 3) -> str:
    residual = np.asarray(residual)
    size = np.nan_to_num(np.abs(residual), nan=np.inf)
    names = entry_names(model)[1]
    return listing((f"{names[i]} ({residual[i]:.2g})" for i in np.argsort(-size)[:most] if size[i] > above), most)


def singular_parts(model: Model, matrix: Any) -> tuple[list[str], list[str]]:
    """The unknowns that the equations leave open, and the equations that repeat each other."""
    matrix = np.nan_to_num(np.asarray(matrix))
    left, sizes, right = np.linalg.svd(matrix)
    null = sizes <= 1e-11 * max(sizes[0], 1.0)
    unknowns, equations = entry_names(model)

    def involved(names: list[str], vectors: np.ndarray) -> list[str]:
        weight = np.linalg.norm(vectors, axis=0)
        return [names[i] for i in np.argsort(-weight, kind="stable") if weight[i] > 1e-4]

    return involved(unknowns, right[null]), involved(equations, left.T[null])


def failure(model: Model, base: Values | None, search: Search) -> JaxcgeError:
    """The error to raise for a search that did not end in an equilibrium."""
    bare, reached = model.bare(), float(search.reached)
    if model.swaps and reached in (0, 1):
        unknowns, equations = singular_parts(model, regime_jacobian(bare, base, search.z, search.reached)[0])
        if targets := [name.removeprefix("target of ") for name in equations if name.startswith("target of ")]:
            instruments = entry_names(model)[0][-sum(len(swap.held) for swap in model.swaps) :]
            idle = [name for name in instruments if name in unknowns] or instruments
            apart = " independently" if len(targets) > 1 else ""
            return InputError(
                f"The closure swap is singular: {listing(idle)} cannot move {listing(targets)}{apart}. "
                "Free a parameter that affects the target, or hold another result."
            )
    if reached == 1:
        return SolveError("The closure swap leaves the equilibrium undetermined. Run jaxcge.check on the model.")

    stuck = inspect(bare, base, search.trial, search.tried)
    lines = [f"No equilibrium found. Continuation from the benchmark solved {reached:.1%} of the shock."]
    if worst := worst_equations(model, stuck["residual"]):
        lines.append(f"Beyond that, the worst equations are {worst}.")
    elif unmet := [text for text, met in stuck["at"].requirements.items() if not met]:
        lines.append(f"Beyond that the equations have a solution, but it is no equilibrium: {listing(unmet)}.")
    elif not stuck["at"].walras <= WALRAS_TOLERANCE:
        lines.append(
            f"Beyond that, Walras' law fails: the market left out is off by {float(stuck['at'].walras):.2g}. "
            "Some income or tax has no recipient, or the numeraire is becoming free."
        )
    last = inspect(bare, base, search.z, search.reached)["at"]
    if reached > 0:
        lines += _vanishing(model, last.unknowns)
    lines.append(model.explain_failure(reached, last.values) or "Try a smaller shock, or another closure.")
    return SolveError(" ".join(lines))


def _vanishing(model: Model, unknowns: Values) -> list[str]:
    start = vars(model.at_benchmark()[1])
    now, then = entry_values(model, unknowns), entry_values(model, start)
    falling = np.flatnonzero((then > 0) & (now > 0) & (now < 0.01 * then))
    names = entry_names(model)[0]
    return [f"Close to zero there: {listing((names[i] for i in falling), 4)}."] if falling.size else []
