"""An optimum, with what a reader needs to trust it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxcge.equilibrium.result import Result
from jaxcge.errors import listing
from jaxcge.modelling.labels import as_html, joined
from jaxcge.modelling.model import Model
from jaxcge.policy.search import TOLERANCE, Summit


@dataclass(frozen=True, repr=False)
class Optimum:
    """`value` is that of the objective. `result` is the equilibrium there, at the model's own parameters."""

    objective: str
    value: float
    result: Result
    #: By instrument: start, value, status, and the shadow price of the limit that it rests on.
    instruments: pd.DataFrame
    #: By constraint: kind, target, value, whether it binds, and the change in `value` per unit of the target.
    constraints: pd.DataFrame
    first_order_residual: float
    second_order: str
    evaluations: int
    notes: list[str]
    warnings: list[str]
    _entries: pd.DataFrame
    #: The objective reached from each start, and with `each_draw` every draw's own optimum.
    starts: list[float] = field(default_factory=list)
    by_draw: pd.DataFrame | None = None

    @property
    def model(self) -> Model:
        return self.result.model

    def to_frame(self) -> pd.DataFrame:
        """One row for each entry that was chosen: parameter, label, base, value, instrument, status, shadow_price."""
        return self._entries.copy()

    def checks(self) -> str:
        return f"First-order residual {self.first_order_residual:.1e}. Second-order check: {self.second_order}."

    def __repr__(self) -> str:
        tables = [table.to_string(max_rows=40) for table in (self.instruments, self.constraints) if len(table)]
        return "\n".join(
            [f"Optimum of {self.objective}: {self.value:,.7g}", *tables, self.checks(), *self.notes, *self.warnings]
        )

    def _repr_html_(self) -> str:
        first = as_html(repr(self).splitlines()[:1], self.instruments, [self.checks(), *self.notes, *self.warnings])
        return first + (as_html(["Constraints"], self.constraints) if len(self.constraints) else "")


def describe(summit: Summit, objective: str, before: Model, result: Result, values: np.ndarray) -> Optimum:
    """`values` holds the mean of each of the problem's results at the summit."""
    program, point, shape = summit
    aim, count, x = program.aim, len(program.scale), summit.x
    names, unit = np.array([lever.name for lever in aim.levers]), aim.sign * program.row_scale[0]
    flat, prices = np.zeros(len(x), bool), np.zeros(len(x))
    flat[program.free] = np.linalg.norm(shape.flat[:count], axis=1) > 1e-4
    prices[program.free] = point.bound_prices[:count] * unit / program.scale
    low, high, start = np.array([(lever.low, lever.high, lever.start) for lever in aim.levers]).T
    status = np.select(
        [~program.free, flat, x == low, x == high], ["no effect", "flat", "at low", "at high"], "interior"
    )
    instruments = pd.DataFrame(
        {"start": start, "value": x, "status": status, "shadow_price": prices + 0.0}, index=names
    )
    rows = [
        (
            limit.kind,
            limit.target,
            values[limit.column],
            bool(point.binds[k]),
            point.multipliers[k + 1] * unit / program.row_scale[k + 1] * (1 if limit.kind == "at_most" else -1) + 0.0,
        )
        for k, limit in enumerate(aim.limits)
    ]
    columns = ["kind", "target", "value", "binding", "shadow_price"]
    entries = []
    for lever, state, price in zip(aim.levers, status, instruments["shadow_price"], strict=True):
        labels = joined(before.axes_of(lever.parameter))
        old, new = (np.ravel(model.value_of(lever.parameter)) for model in (before, result.model))
        entries += [(lever.parameter, labels[i], old[i], new[i], lever.name, state, price) for i in lever.positions]

    notes, warnings, verdict = [], [], "passed"
    if not program.free.all():
        notes.append(
            f"These instruments have no effect here, and were left as they were: {listing(names[~program.free])}."
        )
    if flat.any():
        verdict = "passed, but with flat directions"
        warnings.append(
            f"The optimum is not unique: {listing(names[flat])} can move together with no effect on the objective. "
            "Their values are one choice among many. Fix one, or add a constraint."
        )
    if point.residual > TOLERANCE:
        verdict = "not possible at a kink"
        warnings.append(
            "The search ended at a kink, where the model changes regime. The gradient turns back there but is not "
            "zero, "
            "so the optimum and its shadow prices are not confirmed. Try more starts."
        )
    elif shape.rising.size:
        verdict = "failed"
        warnings.append("The objective curves upwards in some direction, so this may be no optimum. Try more starts.")
    return Optimum(
        objective,
        aim.sign * summit.height,
        result,
        instruments,
        pd.DataFrame(rows, index=[limit.name for limit in aim.limits], columns=columns),
        point.residual,
        verdict,
        program.response.evaluations,
        notes,
        warnings,
        pd.DataFrame(entries, columns=["parameter", "label", "base", "value", "instrument", "status", "shadow_price"]),
    )
