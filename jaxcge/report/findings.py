"""Everything that a study found, and its tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcge.equilibrium.outputs import Outputs
from jaxcge.equilibrium.result import Result
from jaxcge.modelling.labels import entry_name, joined, split_entry
from jaxcge.modelling.model import Model
from jaxcge.policy.game import Game
from jaxcge.policy.optimum import Optimum
from jaxcge.sweeps.draws import Sweep
from jaxcge.sweeps.summary import quantile_name

NO_EFFICIENCY = "EV is not a measure of efficiency"


class Comparison(NamedTuple):
    """A table of results (rows) by scenario (columns)."""

    title: str
    table: pd.DataFrame
    decimals: int | None = None


class Failure(NamedTuple):
    """A step that has no solution: the scenario's "equilibrium", or an analysis such as its "sweep"."""

    scenario: str
    step: str
    cause: str

    def __str__(self) -> str:
        return f"{self.scenario} has no {self.step}: {self.cause}"


class Provenance(NamedTuple):
    """Words for the paragraph on methods that only a study can give. Each may be empty."""

    model: str = ""
    data: str = ""
    #: What each choice of each setting means, by (setting, choice).
    choices: Mapping[tuple[str, str], str] = {}
    sensitivity: str = ""
    optimum_draws: str = ""
    game_draws: str = ""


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
    costs_of_funds: dict[str, pd.DataFrame] = field(default_factory=dict)
    decompositions: dict[str, pd.DataFrame] = field(default_factory=dict)
    optima: dict[str, Optimum] = field(default_factory=dict)
    tornadoes: dict[str, pd.DataFrame] = field(default_factory=dict)
    sensitivities: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: The model with no scenario applied, and the one that each scenario is measured against.
    base: Model | None = None
    bases: dict[str, Model] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    #: Where the SAM was built from an input-output table: what its rows and columns were taken for.
    table_roles: dict[str, Any] = field(default_factory=dict)
    #: The parts of each region's EV, and last their total.
    welfare: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: Whether the table of results holds even the model's bulky ones.
    everything: bool = False
    games: dict[str, Game] = field(default_factory=dict)
    #: For a path with no equilibrium in some year, the years before it.
    cut_short: dict[str, Result] = field(default_factory=dict)
    provenance: Provenance = Provenance()
    #: For a scenario that repeats published work under that work's own closure: which work.
    replicates: dict[str, str] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return next(iter(self.results.values())).model

    def unsolved(self) -> set[str]:
        return {failure.scenario for failure in self.failures if failure.step == "equilibrium"}

    def _remarks(self, kind: str) -> Iterator[tuple[str, str]]:
        """The "warnings" or "notes" that the analyses' tables carry, each with its scenario."""
        analyses = self.gradients, self.costs_of_funds, self.decompositions, self.tornadoes, self.sensitivities
        for group in (*analyses, self.welfare):
            for scenario, table in group.items():
                yield from ((scenario, text) for text in table.attrs.get(kind, ()))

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
                if swap.by:
                    last = max(k % len(values) for k in swap.held)
                    rows = {entry_name(swap.name, result.model.axis_labels(swap.by)[last]): values[last]}
                for row, value in rows.items():
                    table.loc[row, scenario] = value
        return Comparison("Results", table)

    def _warned(self) -> Iterator[tuple[str, str]]:
        groups: list[Mapping[str, Any]] = [self.results, self.sweeps, self.optima, self.games]
        for group in groups:
            yield from ((scenario, text) for scenario, item in group.items() for text in item.warnings)
        yield from self._remarks("warnings")

    def _is_meant(self, scenario: str, warning: str) -> bool:
        """A replication cannot take the advice to change its closure, so it gets a note in place of that warning."""
        return scenario in self.replicates and warning.startswith(NO_EFFICIENCY)

    def warnings(self) -> list[str]:
        """Each warning once, with the scenarios that it concerns."""
        found: dict[str, dict[str, None]] = {}
        for scenario, text in self._warned():
            if not self._is_meant(scenario, text):
                found.setdefault(text, {})[scenario] = None
        return [f"{', '.join(scenarios)}: {text}" for text, scenarios in found.items()]

    def _replications(self) -> Iterator[str]:
        for name in dict.fromkeys(scenario for scenario, text in self._warned() if self._is_meant(scenario, text)):
            yield (
                f"{name} keeps the closure of {self.replicates[name]}, in which spending that households' utility "
                "leaves out may move. Its EV is the gain in private consumption alone."
            )

    def all_notes(self) -> list[str]:
        analyses: list[Any] = [*self.sweeps.values(), *self.optima.values(), *self.games.values()]
        of_sweeps = (note for item in analyses for note in item.notes)
        of_tables = (note for _, note in self._remarks("notes"))
        kept = (
            f"results.csv has the years {own.model.settings['years']} of {name}."
            for name, own in self.cut_short.items()
        )
        left_out = [
            f"results.csv leaves out {name}, for its size. To have it, add everything = true under [outputs]."
            for name in self.model.bulky * (not self.everything)
        ]
        own = [*self._replications(), *self.notes]
        return list(dict.fromkeys([*own, *self.model.about.notes, *of_sweeps, *of_tables, *left_out, *kept]))

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of the CSV file that each becomes."""
        groups = {
            "results": {name: result.to_frame(self.everything) for name, result in self.results.items()}
            | {name: result.to_frame(self.everything).dropna(subset="year") for name, result in self.cut_short.items()},
            "uncertainty": {name: sweep.summary() for name, sweep in self.sweeps.items()},
            "gradient": self.gradients,
            "sensitivity": {name: table.reset_index() for name, table in self.sensitivities.items()},
            "cost_of_funds": self.costs_of_funds,
            "decomposition": {
                name: table.reset_index().melt("shock", var_name="of")[["of", "shock", "value"]]
                for name, table in self.decompositions.items()
            },
            "welfare": {
                name: table.rename_axis(columns="part").stack().reset_index(name="value")
                for name, table in self.welfare.items()
            },
            "constraints": {
                name: found.constraints.reset_index(names="result")
                for name, found in self.optima.items()
                if len(found.constraints)
            },
        }
        tables = {name: by_scenario(group) for name, group in groups.items() if group}
        tables |= {"optimum": self.optimum_table()} if self.optima else {}
        for found in self.optima.values():
            tables |= {} if found.by_draw is None else {"optimum_draws": found.by_draw}
        for game in self.games.values():
            tables |= {"game": game.to_frame(), "game_payoffs": game.payoffs.reset_index(names="player")}
            if game.by_draw is not None:
                tables |= {"game_draws": game.by_draw, "game_uncertainty": game.summary().reset_index(names="of")}
        return tables

    def optimum_table(self) -> pd.DataFrame:
        """The first optimum's table, with a column for each further one, and the spread of the draws' own."""
        (leader, first), *others = self.optima.items()
        table = first.to_frame()
        if leader != "optimum" and any(failure.scenario == "optimum" for failure in self.failures):
            # An optimum under uncertainty must not pass for the plain one.
            table["value"], others = np.nan, list(self.optima.items())
        for name, found in others:
            table[name] = found.to_frame()["value"]
            for level in () if found.by_draw is None else (0.05, 0.5, 0.95):
                own = found.by_draw[found.instruments.index].quantile(level)  # type: ignore[index]
                table[f"draws_{quantile_name(level)}"] = table["instrument"].map(own)
        return table


def by_scenario(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat([table.assign(scenario=name) for name, table in tables.items()], ignore_index=True)
    return stacked[["scenario", *stacked.columns.drop("scenario")]]


def brief(sweep: Sweep) -> pd.DataFrame:
    """An entry that is mere rounding beside the rest of its result, as in a year before a policy, shows as 0."""
    table = sweep.brief()
    sizes = table[["mean", "std"]].abs().max(axis=1)
    largest = sizes.groupby(lambda entry: split_entry(entry)[0]).transform("max")
    return table.mask(sizes < 1e-9 * largest, 0.0, axis=0)


def _noise(result: Result, outputs: Outputs) -> np.ndarray:
    """What the solver's rounding leaves of a change that is zero."""
    money = 1e-12 * float(np.abs(np.asarray(result.values.get("utility", 0.0))).sum())
    is_money = {name: result.model.variable(name.removesuffix("_change")).is_money for name, _ in outputs.entries}
    return np.array(
        [1e-9 if name.endswith("_percent_change") else money * is_money[name] for name, _ in outputs.entries]
    )


def compare(results: Mapping[str, Result], names: Sequence[str]) -> pd.DataFrame:
    columns = {}
    for scenario, result in results.items():
        outputs = Outputs.of(result.model, names, {name: np.shape(value) for name, value in result.values.items()})
        values = pd.Series(outputs.pick(result.values, result.base, np), outputs.names)
        columns[scenario] = values.mask(values.abs() < _noise(result, outputs), 0.0)
    return pd.DataFrame(columns, index=list(dict.fromkeys(row for column in columns.values() for row in column.index)))
