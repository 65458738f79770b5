"""The draws of a finished sweep, and what they say."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.errors import InputError, require_known, suggestion
from jaxcge.modelling.labels import as_html, entry_name, select, split_entry
from jaxcge.sweeps.storage import Folder, Store
from jaxcge.sweeps.summary import MOST_HELD, QUANTILES, summarise

_ROUNDING = 1e-10
_CELLS_AT_ONCE = 10**7


class Sweep:
    """The results at every draw of uncertain parameters. `sweep` and `load_sweep` return it.

    `sweep["ev"]` is a Series by draw, `sweep["output"]` is a DataFrame with a column for each label, and `sweep.ev` is
    an array. A failed draw is NaN.

    Attributes:
        draws: The number of draws.
        method: How they were chosen.
        seed: The seed that chose them.
        unit: The data's money unit.
        inputs: The names of the columns that were drawn.
        distributions: The distribution of each of those, in words.
        correlations: Each correlated pair of inputs, with its rank correlation. None if the folder does not say.
        outputs: The names of the columns that were solved for.
        failed: The number of draws with no equilibrium.
        second_pass: The number of draws that the fast method missed, and that needed Newton's.
        evaluations_per_draw: How often the equations were evaluated for a draw, on average.

    Example:
        ```python
        policy = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        sweep = cge.sweep(policy, {"armington": cge.LogUniform(0.5, 8)}, draws=256)
        print(sweep.summary(), *sweep.warnings)
        sweep["ev"].quantile(0.1)
        ```
    """

    def __init__(self, store: Store, manifest: dict[str, Any]) -> None:
        self._store, self._manifest = store, manifest
        self._summaries: dict[tuple[float, ...], pd.DataFrame] = {}
        self.draws: int = manifest["draws"]
        self.method: str = manifest["method"]
        self.seed: int = manifest["seed"]
        self.unit: str = manifest["unit"]
        #: Column names; `distributions` describes each input in words.
        self.inputs: list[str] = list(manifest["inputs"])
        self.distributions: dict[str, str] = manifest["inputs"]
        self.correlations: list[list[Any]] | None = manifest.get("correlations")
        self.outputs: list[str] = [entry_name(*entry) for entry in manifest["outputs"]]
        #: Draws with no equilibrium, and draws that needed Newton's method.
        self.failed: int = self._total("failed")
        self.second_pass: int = self._total("second_pass")
        self.evaluations_per_draw: float = self._total("evaluations") / self.draws

    def _total(self, name: str) -> int:
        return sum(tally[name] for tally in self._store.tallies.values())

    def __len__(self) -> int:
        return self.draws

    def to_frame(self, columns: Sequence[str] | None = None, *, most: int | None = None) -> pd.DataFrame:
        """One row for each draw, with the columns draw and converged, then the inputs, then the outputs.

        Args:
            columns: The names of the columns to give. By default, all.
            most: Give only this many draws, from the first.
        """
        known = ["draw", "converged", *self.inputs, *self.outputs]
        names, parts, rows = known if columns is None else list(columns), [], 0
        for name in {*names} - {*known}:
            require_known(name, known, "column of this sweep")
        for batch in self._store.batches(names):
            parts.append(batch)
            rows += len(batch[names[0]])
            if most is not None and rows >= most:
                break
        return pd.DataFrame({name: np.concatenate([part[name] for part in parts])[:most] for name in names})

    def __getitem__(self, entry: str) -> Any:
        known = ["draw", "converged", *self.inputs, *self.outputs]
        if entry in known:
            return self.to_frame([entry])[entry]
        name, pattern = split_entry(entry)
        require_known(name, [split_entry(column)[0] for column in known], "column of this sweep")
        labels = tuple(label or "" for variable, label in map(split_entry, known) if variable == name)
        chosen = [labels[i] for i in select(name, (labels,), pattern)]
        return self.to_frame([entry_name(name, label) for label in chosen]).set_axis(chosen, axis=1)

    def __getattr__(self, name: str) -> np.ndarray:
        known = (
            [] if name.startswith("_") else ["converged", *(split_entry(c)[0] for c in (*self.inputs, *self.outputs))]
        )
        if name not in known:
            raise AttributeError(f'This sweep kept no "{name}". {suggestion(name, known)} Name others under outputs.')
        return self[name].to_numpy(copy=True)

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Statistics of each output over the draws that were solved.

        Args:
            quantiles: Which quantiles to give, as fractions.

        Returns:
            One row for each output. `mean`, `std` and the quantiles describe its spread, and `share_above_zero` and
                `share_below_zero` are the chances of a gain and of a loss. `standard_error`, `mean_low` and `mean_high`
                say how well this many draws pin down the mean, at 95%. They are no range of the output.
        """
        if not all(0 <= level <= 1 for level in quantiles):
            raise InputError(f"Quantiles are fractions from 0 to 1; got {list(quantiles)}.")
        if (key := tuple(quantiles)) not in self._summaries:
            self._summaries[key] = self._summarise(quantiles)
        return self._summaries[key].copy()

    def _summarise(self, quantiles: Sequence[float]) -> pd.DataFrame:
        rows, width = [], _CELLS_AT_ONCE // self.draws if self.draws <= MOST_HELD else 1
        for start in range(0, len(self.outputs), width):
            names = self.outputs[start : start + width]
            held = self.to_frame(["draw", *names]) if width > 1 else None
            for name in names:
                passes = functools.partial(self._passes, name, held)
                rows.append(summarise(passes, self._manifest["groups"], self._manifest["is_sample"], quantiles))
        table = pd.DataFrame(self._manifest["outputs"], columns=["variable", "label"])
        table = table.join(pd.DataFrame(rows)).assign(failed=self.failed).set_axis(self.outputs)
        # An entry that cannot move, such as a year before the policy, has only rounding, whose sign means nothing.
        reach = table[["min", "max"]].abs().max(axis=1)
        is_rounding = reach < _ROUNDING * reach.groupby(table["variable"]).transform("max")
        table.loc[is_rounding & table["share_above_zero"].notna(), ["share_above_zero", "share_below_zero"]] = 0.0
        return table

    def _passes(self, name: str, held: pd.DataFrame | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for batch in self._store.batches(["draw", name]) if held is None else [held]:
            yield np.asarray(batch["draw"]), np.asarray(batch[name])

    def failures(self) -> pd.DataFrame:
        """For each input, its range over failed and over solved draws: those that best tell them apart come first."""
        columns = ["failed_min", "failed_max", "solved_min", "solved_max", "separation"]
        if not self.failed:
            return pd.DataFrame(columns=columns, dtype=float)
        ends = np.tile([[np.inf], [-np.inf]], (2, len(self.inputs)))
        sums = np.zeros((2, len(self.inputs)))
        for batch in self._store.batches(["converged", *self.inputs]):
            values = np.column_stack([batch[name] for name in self.inputs])
            for k, rows in enumerate([values[~batch["converged"]], values[batch["converged"]]]):
                ends[2 * k] = np.minimum(ends[2 * k], rows.min(0, initial=np.inf))
                ends[2 * k + 1] = np.maximum(ends[2 * k + 1], rows.max(0, initial=-np.inf))
                sums[k] += rows.sum(0)
        span = np.maximum(ends[1], ends[3]) - np.minimum(ends[0], ends[2])
        apart = np.abs(sums[0] / self.failed - sums[1] / max(self.draws - self.failed, 1)) / np.where(
            span > 0, span, np.inf
        )
        table = pd.DataFrame(np.vstack([ends, apart]).T, index=self.inputs, columns=columns)
        return table.replace([np.inf, -np.inf], np.nan).sort_values("separation", ascending=False, kind="stable")

    @property
    def notes(self) -> list[str]:
        """What each input moved, the scenario alone or its base too, and any remark on the choice of points."""
        return list(self._manifest["notes"])

    @functools.cached_property
    def warnings(self) -> list[str]:
        """What a reader must know before quoting the summary."""
        tallies = self._store.tallies.values()
        found = max((tally["warnings"] for tally in tallies), key=lambda texts: len("".join(texts)))
        if undefined := self._total("undefined"):
            found = [
                *found,
                f"{undefined:,} solved draws have an output that is undefined (NaN), which its summary leaves out.",
            ]
        return [*self.alarms, *found, *self._manifest.get("warnings", ())]

    @functools.cached_property
    def alarms(self) -> list[str]:
        """Those of the warnings that say which draws failed, or may not be at the equilibrium that was meant."""
        doubts = count_doubts([tally.get("doubts", {}) for _, tally in sorted(self._store.tallies.items())], self.draws)
        if not self.failed:
            return doubts
        where = "; ".join(
            f"{name} from {row.failed_min:.4g} to {row.failed_max:.4g}"
            + (f" (solved: {row.solved_min:.4g} to {row.solved_max:.4g})" if self.failed < self.draws else "")
            for name, row in self.failures().head(3).iterrows()
        )
        return [
            f"{self.failed:,} of {self.draws:,} draws ({100 * self.failed / self.draws:.3g}%) have no equilibrium that "
            f"could be found. The summary is conditional on the others. Failed draws have {where}.",
            *doubts,
        ]

    def _headline(self) -> str:
        return f"Sweep of {self.draws:,} draws ({self.method}) over {len(self.inputs)} inputs; {self.failed:,} failed"

    def brief(self) -> pd.DataFrame:
        return self.summary()[
            ["mean", "std", "p2.5", "median", "p97.5", "standard_error", "share_above_zero", "share_below_zero"]
        ].dropna(axis=1, how="all")

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self.brief().to_string(max_rows=20), *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        return as_html([self._headline()], self.brief(), [*self.notes, *self.warnings])


def count_doubts(parts: Sequence[Mapping[str, int]], draws: int) -> list[str]:
    """One warning for each kind of doubt, which its words up to the colon name."""
    kinds: dict[str, tuple[str, int]] = {}
    for text, count in (item for part in parts for item in part.items()):
        first, total = kinds.get(kind := text.partition(":")[0], (text, 0))
        kinds[kind] = first, total + count
    return [f"In {min(count, draws):,} of {draws:,} draws: {text}" for text, count in kinds.values()]


def load_sweep(folder: str | Path) -> Sweep:
    """Open a finished sweep that was written to a folder. It needs no model and solves nothing.

    Args:
        folder: The `out` of `sweep`. For a study, the folder of one scenario, such as `out/draws/NAME`.

    Raises:
        InputError: If the folder holds no sweep, or one that is not finished.

    Example:
        ```python
        policy = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.sweep(policy, {"armington": cge.LogUniform(0.5, 8)}, draws=256, out="draws")
        cge.load_sweep("draws").summary()
        ```
    """
    store = Folder(Path(folder))
    manifest = store.manifest()
    if manifest is None:
        raise InputError(f"{folder} holds no sweep. Give the folder of one scenario, such as out/draws/NAME.")
    store.scan()
    if missing := -(-manifest["draws"] // manifest["part_size"]) - len(store.tallies):
        raise InputError(f"The sweep in {folder} lacks {missing:,} of its parts. Run it again to finish it.")
    return Sweep(store, manifest)
