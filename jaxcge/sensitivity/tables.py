"""Solving a design for a table of sensitivities, and the table's shape and warnings."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcge.equilibrium.result import welfare_warnings
from jaxcge.sampling.designs import Design
from jaxcge.sweeps.batch import Batch, Solver
from jaxcge.sweeps.draws import count_doubts
from jaxcge.sweeps.sweep import Plan, Progress
from jaxcge.sweeps.workers import in_threads

MOST_VALUES = 2 * 10**8


def solve_all(solver: Solver, design: Design, progress: Progress | None = None) -> tuple[np.ndarray, list[str]]:
    """The values at every point of a design, whose inputs are not kept, and warnings about their equilibria."""
    size, parts = solver.part_size, []

    def part(start: int) -> Batch:
        return solver.solve(design.points(start, min(start + size, design.count)))

    for batch in in_threads(part, range(0, design.count, size)):
        parts.append(batch)
        if progress:
            progress(min(len(parts) * size, design.count), design.count)
    task, moved = solver.task, np.any([batch.moved for batch in parts], axis=0)
    floating = list(itertools.compress(task.chain[-1].unvalued, moved)) * task.outputs.reports_welfare
    doubts = count_doubts([batch.doubts for batch in parts], design.count)
    return np.concatenate([batch.values for batch in parts]), doubts + welfare_warnings(task.chain[-1], floating)


def remarked(table: pd.DataFrame, planned: Plan, warnings: Sequence[str]) -> pd.DataFrame:
    table.attrs |= {
        "notes": planned.placed.notes,
        "warnings": list(dict.fromkeys([*warnings, *planned.placed.warnings])),
    }
    return table


def stacked(tables: Sequence[pd.DataFrame], outputs: Sequence[str], inputs: Sequence[str]) -> pd.DataFrame:
    return pd.concat([table.set_axis(inputs) for table in tables], keys=outputs, names=["of", "input"])
