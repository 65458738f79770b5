"""Say, in the model's own names, why a solve failed."""

from typing import Any

import numpy as np

from jaxcge.equilibrium.benchmark import kernel_of
from jaxcge.equilibrium.continuation import Search
from jaxcge.equilibrium.layout import entry_names, entry_values
from jaxcge.equilibrium.system import TOLERANCE, WALRAS_TOLERANCE
from jaxcge.errors import InputError, JaxcgeError, SolveError, listing
from jaxcge.modelling.model import Model, Values

STALLED = (
    "GMRES stalled, which a singular or badly scaled Jacobian causes. Scale each equation by its own flow, "
    'or solve the model with_linear_solver("dense").'
)


def worst_equations(model: Model, residual: Any, above: float = TOLERANCE, most: int = 3) -> str:
    residual = np.asarray(residual)
    size = np.nan_to_num(np.abs(residual), nan=np.inf)
    names = entry_names(model)[1]
    return listing((f"{names[i]} ({residual[i]:.2g})" for i in np.argsort(-size)[:most] if size[i] > above), most)


def singular_parts(model: Model, linear: Any) -> tuple[list[str], list[str]] | None:
    """The unknowns that a Jacobian leaves open, and the equations that repeat each other. None if GMRES stalls."""
    if not len(right := linear.null_space()):
        return [], []
    left, (unknowns, equations) = linear.null_space(transposed=True), entry_names(model)

    def involved(names: list[str], vectors: np.ndarray) -> list[str]:
        weight = np.linalg.norm(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), axis=0)
        return [names[i] for i in np.argsort(-weight, kind="stable") if weight[i] > 1e-4]

    return (involved(unknowns, right), involved(equations, left)) if np.isfinite(right).all() else None


def failure(model: Model, base: Values, search: Search, solver: Any = None) -> JaxcgeError:
    """The error to raise for a search that did not end in an equilibrium."""
    kernel, reached = kernel_of(model.bare(), base), float(search.reached)
    if model.swaps and reached in (0, 1):
        if (parts := singular_parts(model, kernel.along(reached).smooth_at(search.z))) is None:
            return SolveError(f"No equilibrium was confirmed. {STALLED}")
        unknowns, equations = parts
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

    stuck = kernel.along(search.tried).read(search.trial)
    lines = [f"No equilibrium found. Continuation from the benchmark solved {reached:.1%} of the shock."]
    if worst := worst_equations(model, stuck.residual):
        lines.append(f"Beyond that, the worst equations are {worst}.")
    elif unmet := [text for text, met in stuck.at.requirements.items() if not met]:
        lines.append(f"Beyond that the equations have a solution, but it is no equilibrium: {listing(unmet)}.")
    elif not stuck.at.walras <= WALRAS_TOLERANCE:
        lines.append(
            f"Beyond that, Walras' law fails: the market left out is off by {float(stuck.at.walras):.2g}. "
            "Some income or tax has no recipient, or the numeraire is becoming free."
        )
    last = kernel.along(reached).read(search.z).at
    if reached > 0:
        lines += _vanishing(model, last.unknowns)
    lines += [STALLED] * bool(search.stalled)
    if solver is not None:
        lines.append(f"Residuals must be within {TOLERANCE:g}: tighten the solver's tolerances, or leave solver out.")
    lines.append(model.explain_failure(reached, last.values) or "Try a smaller shock, or another closure.")
    return SolveError(" ".join(lines))


def _vanishing(model: Model, unknowns: Values) -> list[str]:
    start = vars(model.at_benchmark()[1])
    now, then = entry_values(model, unknowns), entry_values(model, start)
    falling = np.flatnonzero((then > 0) & (now > 0) & (now < 0.01 * then))
    names = entry_names(model)[0]
    return [f"Close to zero there: {listing((names[i] for i in falling), 4)}."] if falling.size else []
