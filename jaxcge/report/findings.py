"""Everything that a study found, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcge.analysis.draws import Sweep
from jaxcge.analysis.outputs import Outputs
from jaxcge.core.labels import entry_name, joined
from jaxcge.core.model import Model
from jaxcge.core.result import Result


class Comparison(NamedTuple):
    """A table of results (rows) by scenario (columns)."""

    title: str
    table: pd.DataFrame
    decimals: int | None = None


@dataclass
class Findings:
    """Each mapping is by scenario."""

    results: dict[str, Result]
    title: str = ""
    descriptions: dict[str, str] = field(default_factory=dict)
    relative_to: dict[str, str] = field(default_factory=dict)
    comparisons: list[Comparison] = field(default_factory=list)
    sweeps: dict[str, Sweep] = field(default_factory=dict)
    gradients: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def model(self) -> Model:
        return next(iter(self.results.values())).model

    def headline(self) -> Comparison:
        model = self.model
        shapes = model.result_shapes()
        names = (
            [*(["ev"] if "ev" in shapes else []), *model.headline]
            or [n for n, shape in shapes.items() if not shape][:8]
            or [*shapes][:1]
        )
        table = compare(self.results, names)
        for scenario, result in self.results.items():
            for swap in result.model.swaps:
                labels, values = joined(result.model.axes_of(swap.free)), np.ravel(result.values[swap.name])
                rows = (
                    {entry_name(swap.free, labels[i]): values[i] for i in swap.freed[:6]}
                    if swap.how == "each"
                    else {swap.name: values[0]}
                )
                for row, value in rows.items():
                    table.loc[row, scenario] = value
        return Comparison("Results", table)

    def warnings(self) -> list[str]:
        """Each warning once, with the scenarios that it concerns."""
        found: dict[str, dict[str, None]] = {}
        groups: list[Mapping[str, Any]] = [self.results, self.sweeps]
        for group in groups:
            for scenario, item in group.items():
                for text in item.warnings:
                    found.setdefault(text, {})[scenario] = None
        return [f"{', '.join(scenarios)}: {text}" for text, scenarios in found.items()]

    def all_notes(self) -> list[str]:
        of_sweeps = (note for sweep in self.sweeps.values() for note in sweep.notes)
        return list(dict.fromkeys([*self.notes, *self.model.about.notes, *of_sweeps]))

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of the CSV file that each becomes."""
        groups = {
            "results": {name: result.to_frame() for name, result in self.results.items()},
            "uncertainty": {name: sweep.summary() for name, sweep in self.sweeps.items()},
            "gradient": self.gradients,
        }
        return {name: by_scenario(group) for name, group in groups.items() if group}


def by_scenario(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat([table.assign(scenario=name) for name, table in tables.items()], ignore_index=True)
    return stacked[["scenario", *stacked.columns.drop("scenario")]]


def compare(results: Mapping[str, Result], names: Sequence[str]) -> pd.DataFrame:
    columns = {}
    for scenario, result in results.items():
        outputs = Outputs.of(result.model, names, {name: np.shape(value) for name, value in result.values.items()})
        columns[scenario] = pd.Series(outputs.pick(result.values, result.base, np), outputs.names)
    return pd.DataFrame(columns, index=list(dict.fromkeys(row for column in columns.values() for row in column.index)))
