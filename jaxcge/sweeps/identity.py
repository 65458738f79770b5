"""Whether two runs are the same sweep, so that the draws of one may be joined to those of the other."""

import hashlib
import re
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcge import __version__
from jaxcge.equilibrium.chain import Chain
from jaxcge.equilibrium.system import System
from jaxcge.modelling.labels import entry_name
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import Design
from jaxcge.sweeps.batch import Solver
from jaxcge.sweeps.storage import Folder
from jaxcge.sweeps.tasks import Task, solve_alone
from jaxcge.xla.tracing import ADDRESS, digest_of

_DRAWS_COMPARED = 4
_DESCRIPTION = ("draws", "method", "seed", "inputs", "outputs")


def fingerprint(task: Task, design: Design, description: dict[str, Any]) -> str:
    """Of the models' own numbers, the shocks, the design and the outputs."""
    leaves, structure = jax.tree.flatten(task)
    # A stamp changes with any edit of a user's code. `equations_record` says whether that matters.
    shape = re.sub(r"stamp='\w*'", "", ADDRESS.sub("", str(structure)))
    facts = {key: value for key, value in description.items() if key not in ("notes", "warnings")}
    digest = hashlib.sha256(repr((__version__, shape, facts)).encode())
    sample = getattr(design, "table", design.points(0, min(design.count, 4)))
    for array in (*leaves, sample):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()


def equations_record(chain: Chain) -> dict[str, str]:
    """A digest of every operation in the equations and every table that they read. It holds for one JAX only."""
    digests = [] if chain[-1].is_vetted else [digest_of(_everything, model) for model in chain]
    return {"jax": jax.__version__, "digest": hashlib.sha256("".join(digests).encode()).hexdigest()}


def _everything(model: Model) -> Any:
    system = System.build(model)
    at = system.evaluate(system.origin())
    return system.complementarity(system.origin(), at.excess), at


def _same_equations(one: dict[str, str], other: dict[str, str]) -> bool:
    return one["jax"] != other["jax"] or one["digest"] == other["digest"]


def _close(one: np.ndarray, other: np.ndarray) -> bool:
    size = np.nanmax(np.abs([one, other]), axis=(0, 1), initial=0.0)
    return np.allclose(one, other, rtol=0, atol=1e-6 * size + 1e-9 * size.max(initial=0) + 1e-7, equal_nan=True)


def describes_same(stored: dict[str, Any], planned: dict[str, Any]) -> bool:
    if "equations" not in stored:
        # Format 1 has a fingerprint of another make, so its draws must speak for themselves.
        return all(stored[key] == planned[key] for key in _DESCRIPTION)
    return stored["fingerprint"] == planned["fingerprint"] and _same_equations(
        stored["equations"], planned["equations"]
    )


def reproduces(folder: Folder, solver: Solver, design: Design) -> bool:
    """Whether the first stored part comes out the same now. That covers what no digest sees, such as a callback."""
    manifest: Any = folder.manifest()
    inputs, outputs = list(manifest["inputs"]), [entry_name(*entry) for entry in manifest["outputs"]]
    part = folder.first_part(["draw", *inputs, *outputs])
    if part is None:
        return True
    x = design.points(int(part["draw"][0]), int(part["draw"][-1]) + 1)
    stored_x, stored = (np.column_stack([part[name] for name in names]) for names in (inputs, outputs))
    return np.allclose(stored_x, x, rtol=1e-9, atol=0) and _close(stored, solver.solve(x).values)


class Witness(NamedTuple):
    """What a process makes of a sweep's models, for another process to compare with its own."""

    equations: dict[str, str]
    values: np.ndarray

    @classmethod
    def of(cls, solver: Solver, design: Design) -> "Witness":
        task = solver.task
        points = design.points(0, min(design.count, _DRAWS_COMPARED))[: 0 if task.chain[-1].is_vetted else None]
        found = [solve_alone(task, x) for x in points]
        values = [alone[0].values if alone else np.full(task.width, np.nan) for alone in found]
        return cls(equations_record(task.chain), np.reshape(values, (len(points), task.width)))

    def agrees_with(self, other: "Witness") -> bool:
        return _same_equations(self.equations, other.equations) and _close(self.values, other.values)
