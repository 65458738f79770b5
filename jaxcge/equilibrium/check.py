"""The checks that a new model should pass before its results are believed."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.benchmark import benchmark_values, kernel_of
from jaxcge.equilibrium.diagnosis import STALLED, singular_parts
from jaxcge.equilibrium.layout import blocks_of, entry_names
from jaxcge.equilibrium.reading import Reading
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.solve import require_float64, starting_point
from jaxcge.equilibrium.system import BENCHMARK_TOLERANCE, TOLERANCE
from jaxcge.errors import InputError, listing
from jaxcge.modelling.model import Model, Values, conditions_at

_NUDGE = 1e-3
_LEAK = 1e-9


@dataclass(repr=False)
class Check:
    """`ok` says whether all passed, and printing it says what did not."""

    #: The number of entries of each.
    unknowns: dict[str, int]
    equations: dict[str, int]
    #: Residuals that are not zero, by equation and label, the largest first.
    residuals: dict[str, float] = field(default_factory=dict)
    walras: float = math.nan
    #: The unknowns that a singular Jacobian leaves open, and the equations that repeat each other.
    undetermined: list[str] = field(default_factory=list)
    redundant: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems

    def _record(self, problem: Any, otherwise: str) -> None:
        (self.problems if problem else self.passed).append(problem or otherwise)

    def __repr__(self) -> str:
        sides = {"unknowns": self.unknowns, "equations": self.equations}
        counts = [
            f"{sum(side.values())} {what}: {listing((f'{name} {n}' for name, n in side.items() if n), 40)}"
            for what, side in sides.items()
        ]
        return "\n".join([*counts, *self.passed, *(f"PROBLEM: {text}" for text in self.problems)])


def _settle(model: Model, base: Values, z: Any, steps: int) -> Reading:
    """Newton alone, which unlike `solve` takes no notice of Walras' law."""
    kernel = kernel_of(model, base)
    return kernel.read(kernel.newton(np.where(np.isnan(z), kernel.origin(), z), None, steps).z)


def check(subject: Model | Result) -> Check:
    """Test a model before you believe its results.

    It counts equations and unknowns by name. Then it tests that the equations hold at the benchmark, that the
    equilibrium is locally unique, and that Walras' law holds as each parameter moves. If the numeraire's value is a
    parameter called `price_level`, it tests homogeneity too.

    Args:
        subject: A model, to be tested at its benchmark, or a result, to be tested at that equilibrium.

    Returns:
        The findings. Print them to see what passed and what did not. `ok` says whether all passed, `problems` lists the
            failures, and `residuals` has the equations that do not hold, by label.

    Example:
        ```python
        findings = cge.check(cge.Standard.from_sam(cge.load_sam("textbook")))
        print(findings)
        assert findings.ok
        ```
    """
    require_float64()
    if not isinstance(subject, Model | Result):
        raise InputError(f"check needs a model or a result; got {type(subject).__name__}.")
    model = (
        subject.model if isinstance(subject, Result) else subject.with_fields(swaps=()).with_values(subject.calibration)
    )
    model, unknowns = model.bare(), model.unknowns()
    blocks = list(blocks_of(model))
    shapes = {block.name: block.shape for block in blocks}
    returned = {
        name: np.shape(value)
        for name, value in jax.eval_shape(
            lambda model: conditions_at(model, vars(model.at_benchmark()[1])).residuals, model
        ).items()
    }
    in_use = {(block.spec.equation or block.name, block.shape): block.size for block in blocks}
    found = Check(
        {block.name: block.size for block in blocks},
        {name: in_use.get((name, shape), math.prod(shape)) for name, shape in returned.items()},
    )
    paired = {spec.equation or name: name for name, spec in unknowns.items()}
    found.problems += [
        f'The unknown "{name}" has no equation "{eq}".' for eq, name in paired.items() if eq not in returned
    ]
    found.problems += [
        f'The equation "{eq}" has no unknown. If Walras\' law drops it, it belongs in walras.'
        for eq in returned
        if eq not in paired
    ]
    found.problems += [
        f'The equation "{eq}" has shape {returned[eq]}, but its unknown "{name}" has {shapes[name]}.'
        for eq, name in paired.items()
        if returned.get(eq, shapes[name]) != shapes[name]
    ]
    found.problems += ["Two unknowns name the same equation."] * (len(paired) < len(unknowns))
    if found.ok:
        is_result = isinstance(subject, Result)
        start, base = starting_point(model, subject if isinstance(subject, Result) else None), benchmark_values(model)
        base = {name: subject.base[name] for name in base} if isinstance(subject, Result) else base
        _test(found, model, base, start, "this equilibrium" if is_result else "the benchmark")
    return found


def _test(found: Check, model: Model, base: Values, start: np.ndarray, where: str) -> None:
    residual, z, *_ = _settle(model, base, start, 0)
    sizes, names = np.nan_to_num(np.abs(residual), nan=np.inf), entry_names(model)[1]
    found.residuals = {
        names[k]: float(residual[k]) for k in np.argsort(-sizes, kind="stable") if sizes[k] > BENCHMARK_TOLERANCE
    }
    worst = listing(f"{name} ({value:.3g})" for name, value in found.residuals.items())
    found._record(worst and f"These equations do not hold at {where}: {worst}.", f"Every equation holds at {where}.")
    parts = singular_parts(model, kernel_of(model, base).smooth_at(z))
    found.undetermined, found.redundant = parts or ([], [])
    singular = f"The Jacobian is singular. Left open: {listing(found.undetermined)}. "
    singular += f"Equations that add nothing: {listing(found.redundant)}."
    problem = f"Uniqueness is untested. {STALLED}" if parts is None else found.undetermined and singular
    found._record(problem, "The Jacobian is regular, so the equilibrium is locally unique.")

    def settled(changed: Model, start: Any) -> Any:
        residual, _, at, *_ = _settle(changed, base, np.asarray(start), 60)
        return at if np.all(np.abs(residual) <= TOLERANCE) else None

    if (at := settled(model, z)) is None:
        found.problems.append("No solution was found nearby, so Walras' law and homogeneity are untested.")
        return
    leaks = {name: settled(_nudged(model, name), z) for name in model.parameters}
    leaks = {name: float(outcome.walras) for name, outcome in leaks.items() if outcome is not None}
    found.walras = float(np.max([at.walras, *leaks.values()]))
    cause = (
        f"when {listing(name for name, leak in leaks.items() if not leak <= _LEAK)} moves"
        if at.walras <= _LEAK
        else "already"
    )
    leak = (
        f"Walras' law fails {cause}: the market left out is off by {found.walras:.2g}. Some payment has no recipient."
    )
    found._record(
        not found.walras <= _LEAK and leak, f"Walras' law holds as each parameter moves, to {found.walras:.1e}."
    )
    if "price_level" not in model.parameters:
        found.passed.append(
            'Homogeneity is untested. To test it, make the numeraire\'s value a parameter "price_level".'
        )
    elif (higher := settled(model.scale(price_level=1.25), z)) is None:
        found.problems.append("No solution was found at a higher price_level, so some equation is not homogeneous.")
    else:
        wrong = [
            name for name, value in at.values.items() if not _scales(model, name, value, higher.values[name], at.values)
        ]
        found._record(
            wrong and f"Homogeneity fails: {listing(wrong)} responds wrongly to price_level.", "Homogeneity holds."
        )


def _nudged(model: Model, name: str) -> Model:
    value, spec = np.asarray(model.value_of(name)), model.parameters[name]
    step = (
        _NUDGE
        * np.random.default_rng(0).uniform(0.5, 1, value.shape)
        * np.where((value == 0) | np.isinf(value) | (spec.kind == "tax"), 1.0, value)
    )
    return model.with_values(
        {name: jnp.asarray(np.where(spec.range.contains(value + step), value + step, value - step))}
    )


def _scales(model: Model, name: str, once: Array, higher: Array, values: Values) -> bool:
    """A result of no declared kind may be real or nominal."""
    declared = model.variable(name)
    is_known = name in model.declared_variables()
    factors = [1.25 if declared.kind in ("price", "value") else 1.0] if is_known else [1.0, 1.25]
    money = [
        np.abs(value).max(initial=0)
        for key, value in values.items()
        if key == "utility" or model.variable(key).is_money
    ]
    floor = 1e-9 * (max(money) if declared.is_money else 10.0)
    if name in ("ev", "cv", model.ev_by_agent) and not np.isfinite(once).all():
        return True
    return any(np.allclose(higher, factor * np.asarray(once), rtol=1e-7, atol=floor) for factor in factors)
