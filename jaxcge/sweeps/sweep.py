"""Solve a model at many draws of its parameters."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.chain import Base, Chain, bare, chain_of, is_unusual
from jaxcge.equilibrium.gradients import directions
from jaxcge.equilibrium.outputs import Names, Outputs
from jaxcge.equilibrium.result import welfare_warnings
from jaxcge.errors import InputError
from jaxcge.modelling.labels import entry_name
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import Design, make_design
from jaxcge.sampling.distributions import Discrete
from jaxcge.sampling.inputs import Beliefs, Input, Placed, place, resolve
from jaxcge.sampling.points import own_points
from jaxcge.sweeps.batch import Solver, solver_for
from jaxcge.sweeps.cluster import connected, on_cluster
from jaxcge.sweeps.draws import Sweep
from jaxcge.sweeps.identity import Witness, describes_same, equations_record, fingerprint, reproduces
from jaxcge.sweeps.storage import Folder, Memory, Part, Store, encode
from jaxcge.sweeps.tasks import Task
from jaxcge.sweeps.workers import in_threads

Progress = Callable[[int, int], None]
_MOST_BYTES_IN_MEMORY = 4 * 2**30
_MOST_COLUMNS = 100_000


@dataclass(frozen=True)
class Plan:
    """A sweep that has been checked and not yet run."""

    task: Task
    design: Design
    placed: Placed
    #: The manifest, but for what identifies the numbers, which only a stored sweep needs.
    description: dict[str, Any]

    @functools.cached_property
    def solver(self) -> Solver:
        return solver_for(self.task, self.design)

    @functools.cached_property
    def manifest(self) -> dict[str, Any]:
        identity = fingerprint(self.task, self.design, self.description)
        return self.description | {"fingerprint": identity, "equations": equations_record(self.task.chain)}

    def differs_from(self, folder: Folder) -> bool:
        """Whether the folder holds draws that this sweep would not give."""
        stored = folder.manifest()
        if stored is None:
            return False
        return not describes_same(stored, self.manifest) or not reproduces(folder, self.solver, self.design)


@dataclass(frozen=True)
class Job:
    """All that a thread or a worker needs to make one part."""

    solver: Solver
    design: Design
    manifest: dict[str, Any]
    as_parquet: bool

    def witness(self) -> Witness:
        return Witness.of(self.solver, self.design)

    def __call__(self, index: int) -> Part:
        start = index * self.manifest["part_size"]
        stop = min(start + self.manifest["part_size"], self.design.count)
        x = self.design.points(start, stop)
        batch, task = self.solver.solve(x), self.solver.task
        names = [*self.manifest["inputs"], *(entry_name(*entry) for entry in self.manifest["outputs"])]
        columns = {"draw": np.arange(start, stop), "converged": batch.converged}
        columns |= dict(zip(names, [*x.T.copy(), *batch.values.T.copy()], strict=True))
        moved = [name for name, flag in zip(task.chain[-1].unvalued, batch.moved, strict=True) if flag]
        tally = {
            "failed": int((~batch.converged).sum()),
            "undefined": int((batch.converged & np.isnan(batch.values).any(1)).sum()),
            "second_pass": batch.second_pass,
            "evaluations": batch.evaluations,
            "doubts": dict(batch.doubts),
            "warnings": welfare_warnings(task.chain[-1], moved) if task.outputs.reports_welfare else [],
        }
        return Part(index, encode(columns, tally) if self.as_parquet else columns, tally)


def sweep(
    model: Model,
    parameters: Beliefs | pd.DataFrame,
    draws: int | None = None,
    seed: int = 0,
    *,
    method: str | None = None,
    outputs: Names = "ev",
    base: Base = None,
    gradient: Names = (),
    levels: int | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    out: str | Path | None = None,
    restart: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve a scenario at many draws of uncertain parameters, to see how much its results rest on them.

    A draw with no equilibrium does not stop the sweep: its outputs are NaN, and a warning says where such draws lie.

    Args:
        model: The economy, with the scenario's changes made.
        parameters: By parameter, or by entries of one as in `"armington[BRD]"`: a distribution, a list of equally
            likely values, or those by label. Or else a DataFrame of your own points, with a row for each and a column
            for each entry.
        draws: How many, for the first three methods. By default, 10,000. Sobol' points are most precise at a power of
            2.
        seed: The same seed gives the same draws, on any number of cores.
        method: How points are chosen. "sobol" (the default), "latin_hypercube" and "random" draw a sample. "stroud" is
            quadrature with two points for each input, "grid" takes every combination of `levels` values, and
            "one_at_a_time" moves each input alone.
        outputs: The results to keep: a name, entries of one as in `"output[BRD]"`, or a list of those. A name that ends
            in `_change` or `_percent_change` is measured from the base.
        base: The model that EV and changes are measured against. It is solved at the same draw, but keeps its own value
            of whatever the scenario changes, unless the draw is relative. By default it is the benchmark, which only
            elasticities move, so that EV counts any other draw as part of the policy.
        gradient: Parameters by which to differentiate the outputs at every draw.
        levels: The number of values of each input: by default, 3 for "grid" and 2 for "one_at_a_time".
        correlations: Rank correlations between pairs of inputs, as in `{("armington[BRD]", "cet[BRD]"): 0.6}`.
        out: A folder to which draws stream as Parquet files. An interrupted sweep then carries on when it is run again.
            Without one, they are kept in memory, up to 4 GB.
        restart: Discard the draws that `out` holds, and begin again.
        scheduler: A Dask client, or the address of a Dask scheduler, to spread the draws over a cluster.
        progress: Called with the number of draws that are done, and the total.

    Example:
        ```python
        policy = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        sweep = cge.sweep(policy, {"armington": cge.LogUniform(0.5, 8)}, draws=256)
        sweep.summary()
        ```
    """
    planned = plan(
        model,
        parameters,
        draws,
        seed,
        method=method,
        outputs=outputs,
        base=base,
        gradient=gradient,
        levels=levels,
        correlations=correlations,
    )
    with connected(scheduler) as client:
        found = execute(planned, out, restart, progress, client)
    for text in found.alarms:
        warnings.warn(text, stacklevel=2)
    return found


def plan(
    model: Model,
    parameters: Beliefs | pd.DataFrame,
    draws: int | None,
    seed: int,
    *,
    method: str | None = None,
    outputs: Names = "ev",
    base: Base = None,
    gradient: Names = (),
    levels: int | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
) -> Plan:
    chain = chain_of(model, base)
    if isinstance(parameters, pd.DataFrame):
        if method not in (None, "table") or draws is not None or levels is not None or correlations:
            raise InputError("A table of points is the whole design. Leave out method, draws, levels and correlations.")
        design: Design = own_points(model, parameters)
    else:
        design = make_design(resolve(model, parameters), method or "sobol", draws, seed, levels, correlations)
    planned = plan_design(chain, design, outputs, gradient, seed)
    planned.description["correlations"] = [[*pair, float(rank)] for pair, rank in (correlations or {}).items()]
    return planned


def plan_design(chain: Chain, design: Design, outputs: Names, gradient: Names = (), seed: int = 0) -> Plan:
    model = chain[-1]
    chosen = Outputs.of(model, outputs)
    placed = place(chain, design.inputs)
    moved = directions(placed.chain, gradient) if gradient else None
    by = moved.entries if moved else []
    if (columns := len(chosen.entries) * (1 + len(by)) + len(design.inputs)) > _MOST_COLUMNS:
        raise InputError(f"This sweep has {columns:,} columns, and the limit is {_MOST_COLUMNS:,}. Name fewer outputs.")
    slopes = [
        (f"d_{of}_d_{name}", "/".join(filter(None, [of_label, label])))
        for of, of_label in chosen.entries
        for name, label in by
    ]
    probes = _probes(placed.chain, design.inputs)
    task = Task(bare(placed.chain), placed.placement, moved.placement if moved else None, chosen, len(by), *probes)
    inputs = {
        column.name: "from the table" if design.method == "table" else str(column.distribution)
        for column in design.inputs
    }
    if clash := {*inputs} & {*chosen.names}:
        raise InputError(
            f"{min(clash)} is drawn, so it cannot also be freed by a swap and reported. Do one or the other."
        )
    manifest = {
        "draws": design.count,
        "method": design.method,
        "seed": int(seed),
        "unit": model.about.unit,
        "inputs": inputs,
        "outputs": [*map(list, chosen.entries), *map(list, slopes)],
        "groups": design.groups,
        "is_sample": design.is_sample,
        "notes": placed.notes + [design.caveat] * bool(design.caveat),
        "warnings": placed.warnings,
    }
    return Plan(task, design, placed, manifest)


def _probes(chain: Chain, inputs: Sequence[Input]) -> tuple[bool, bool]:
    """Whether to probe each draw's root, and its benchmark. That takes about as long again as solving it."""
    drawn = [column for column in inputs if chain[-1].parameters[column.parameter].kind == "elasticity"]
    # With an elasticity of exactly 0, even a bundled model may leave a price open.
    rigid = any(isinstance(c.distribution, Discrete) and c.distribution.support()[0] == 0 for c in drawn)
    unusual = is_unusual(chain)
    return unusual or rigid, unusual and bool(drawn) and chain[-1].origin is None


def execute(
    planned: Plan,
    out: str | Path | None = None,
    restart: bool = False,
    progress: Progress | None = None,
    client: Any = None,
) -> Sweep:
    task, design = planned.task, planned.design
    if out is None and (size := 8 * design.count * (len(design.inputs) + task.width)) > _MOST_BYTES_IN_MEMORY:
        raise InputError(
            f'These draws take {size / 2**30:,.1f} GB, above the 4 GB kept in memory. Give out="a folder".'
        )
    solver = planned.solver
    manifest = (planned.description if out is None else planned.manifest) | {"part_size": solver.part_size}
    store: Store = Memory() if out is None else Folder(Path(out))
    with contextlib.ExitStack() as stack:
        if isinstance(store, Folder):
            manifest = stack.enter_context(store.opened(manifest, restart, planned.differs_from))
        size, job = manifest["part_size"], Job(solver, design, manifest, out is not None)
        missing = [index for index in range(-(-design.count // size)) if index not in store.tallies]
        parts: Any = in_threads(job, missing) if client is None else on_cluster(client, job, missing)
        with contextlib.closing(parts):
            for part in parts:
                store.add(part)
                if progress:
                    progress(min(len(store.tallies) * size, design.count), design.count)
    return Sweep(store, manifest)
