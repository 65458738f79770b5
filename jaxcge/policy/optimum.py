"""An optimum, with what a reader needs to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcge.equilibrium.result import Result
from jaxcge.errors import SolveError, listing
from jaxcge.modelling.labels import as_html
from jaxcge.modelling.model import Model
from jaxcge.policy.goals import Lever, entries_of
from jaxcge.policy.program import Limit
from jaxcge.policy.search import TOLERANCE, Summit


@dataclass(frozen=True, repr=False)
class Optimum:
    """The best policy, with the evidence for it. `optimize` returns it.

    Attributes:
        objective: What was maximised or minimised, in words.
        value: The objective at the optimum.
        result: The equilibrium there.
        instruments: By instrument: start, value, status, and the shadow price of the limit that it rests on.
        constraints: By constraint: kind, target, value, whether it binds, and its shadow price, which is the change in
            the objective for one more unit of the target.
        first_order_residual: What is left of the scaled first-order conditions.
        second_order: "passed", or what stands in the way.
        evaluations: The number of policies that the search tried.
        notes: Remarks on the search, such as which instruments have no effect.
        warnings: What to know before quoting the optimum.
        starts: The objective reached from each start.
        by_draw: With `each_draw`, every draw's own optimum.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed", "investment": "fixed"})
        best = cge.optimize(model, cge.Instrument("tariff", low=-0.5, high=1))
        print(best.value, best.instruments, best.checks())
        ```
    """

    objective: str
    value: float
    result: Result
    instruments: pd.DataFrame
    constraints: pd.DataFrame
    first_order_residual: float
    second_order: str
    evaluations: int
    notes: list[str]
    warnings: list[str]
    _entries: pd.DataFrame
    starts: list[float] = field(default_factory=list)
    by_draw: pd.DataFrame | None = None

    @property
    def model(self) -> Model:
        """The model with every instrument at its best value."""
        return self.result.model

    def to_frame(self) -> pd.DataFrame:
        """One row for each entry that was chosen: parameter, label, base, value, instrument, status, shadow_price."""
        return self._entries.copy()

    def count_starts(self, tried: int, reached: int) -> None:
        if tried > 1:
            worse = len(self.starts) - reached
            self.notes.append(f"{reached} of {tried} starts reached this value, and {worse} a worse one.")

    def checks(self) -> str:
        """The first- and second-order checks, in words."""
        return f"First-order residual {self.first_order_residual:.1e}. Second-order check: {self.second_order}."

    def __repr__(self) -> str:
        tables = [table.to_string(max_rows=40) for table in (self.instruments, self.constraints) if len(table)]
        return "\n".join(
            [f"Optimum of {self.objective}: {self.value:,.7g}", *tables, self.checks(), *self.notes, *self.warnings]
        )

    def _repr_html_(self) -> str:
        first = as_html(repr(self).splitlines()[:1], self.instruments, [self.checks(), *self.notes, *self.warnings])
        return first + (as_html(["Constraints"], self.constraints) if len(self.constraints) else "")


class Verdict(NamedTuple):
    """What a search knows of the point where it ended."""

    value: float
    #: By instrument: whether it has an effect, whether it is in a flat direction, and the price of its limit.
    matters: np.ndarray
    flat: np.ndarray
    bound_prices: np.ndarray
    limits: Sequence[Limit]
    #: For each limit: value, binding, shadow_price.
    constraints: pd.DataFrame
    residual: float
    is_kink: bool
    is_rising: bool
    evaluations: int


def verdict_on(summit: Summit, values: np.ndarray) -> Verdict:
    """`values` holds the mean of each of the problem's results at the summit."""
    program, point, shape = summit
    aim, count = program.aim, len(program.scale)
    unit, flat, prices = aim.sign * program.row_scale[0], np.zeros(len(aim.levers), bool), np.zeros(len(aim.levers))
    flat[program.free] = np.linalg.norm(shape.flat[:count], axis=1) > 1e-4
    prices[program.free] = point.bound_prices[:count] * unit / program.scale
    rows = [
        (
            values[limit.column],
            bool(point.binds[k]),
            point.multipliers[k + 1] * unit / program.row_scale[k + 1] * (1 if limit.kind == "at_most" else -1) + 0.0,
        )
        for k, limit in enumerate(aim.limits)
    ]
    constraints = pd.DataFrame(rows, columns=["value", "binding", "shadow_price"])
    ends = point.residual, point.residual > TOLERANCE, bool(shape.rising.size), program.response.evaluations
    return Verdict(aim.sign * summit.height, program.free, flat, prices, aim.limits, constraints, *ends)


def assemble(
    objective: str, chosen: Sequence[Lever], x: np.ndarray, before: Model, result: Result, verdict: Verdict
) -> Optimum:
    names = np.array([lever.name for lever in chosen])
    low, high, start = np.array([(lever.low, lever.high, lever.start) for lever in chosen]).T
    cases = [~verdict.matters, verdict.flat, x == low, x == high]
    status = np.select(cases, ["no effect", "flat", "at low", "at high"], "interior")
    prices = verdict.bound_prices + 0.0
    instruments = pd.DataFrame({"start": start, "value": x, "status": status, "shadow_price": prices}, index=names)
    limits = pd.DataFrame([(limit.kind, limit.target) for limit in verdict.limits], columns=["kind", "target"])
    constraints = limits.join(verdict.constraints).set_axis([limit.name for limit in verdict.limits])
    entries = entries_of(chosen, base=before, value=result.model)
    lever = entries.pop("lever")
    entries = entries.assign(instrument=names[lever], status=status[lever], shadow_price=prices[lever])
    idle = f"These instruments have no effect here, and were left as they were: {listing(names[~verdict.matters])}."
    check, warnings = _second_order(verdict, names)
    notes, warnings = [idle] * (not verdict.matters.all()), [*warnings, *result.doubts]
    found = verdict.value, result, instruments, constraints, verdict.residual, check, verdict.evaluations
    return Optimum(objective, *found, notes, warnings, entries)


def _second_order(verdict: Verdict, names: np.ndarray) -> tuple[str, list[str]]:
    check, warnings = "passed", []
    if verdict.flat.any():
        check = "passed, but with flat directions"
        warnings.append(
            f"The optimum is not unique: {listing(names[verdict.flat])} can move together with no effect on the "
            "objective. Their values are one choice among many. Fix one, or add a constraint."
        )
    if verdict.is_kink:
        check = "not possible at a kink"
        warnings.append(
            "The search ended at a kink, where the model changes regime. The gradient turns back there but is not "
            "zero, so the optimum and its shadow prices are not confirmed. Try more starts."
        )
    elif verdict.is_rising:
        check = "failed"
        warnings.append("The objective curves upwards in some direction, so this may be no optimum. Try more starts.")
    return check, warnings


def unbounded(name: str, value: float) -> SolveError:
    return SolveError(
        f"No optimum was found: the objective was still improving at {name} = {value:.4g}. It may improve without "
        "end, or until no equilibrium exists. Give the instruments tighter limits."
    )


def infeasible(unmet: Sequence[Limit], values: np.ndarray) -> SolveError:
    gaps = (
        f"{limit.name} is {values[limit.column]:,.6g} and must be {limit.kind.replace('_', ' ')} {limit.target:,.6g}"
        for limit in unmet
    )
    return SolveError(
        f"The problem is infeasible, as far as the search can tell. At the nearest point, {listing(gaps, 4)}. "
        "Relax a constraint, widen the instruments' limits, or try more starts."
    )
