"""A system as a search sees it: something to read, to linearise and to run Newton's method on.

This is the version for compiled code. `kernel.Kernel` is the one that Python drives.
"""

import dataclasses
from typing import Any, Protocol

from jax import Array

from jaxcge.equilibrium.form import border_of
from jaxcge.equilibrium.reading import Reading, Setting, read
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.numerics.flow import COMPILED, Flow
from jaxcge.numerics.linear import Linear
from jaxcge.numerics.newton import Iterate


class Equations(Protocol):
    flow: Flow
    has_bounds: bool
    border: int

    def along(self, progress: Any) -> "Equations":
        """A fraction of the way from the benchmark to the full shock."""

    def origin(self) -> Any: ...

    def read(self, point: Any, setting: Setting | None = None) -> Reading: ...

    def linearise(self, point: Any, setting: Setting | None = None) -> Linear: ...

    def newton(self, point: Any, setting: Setting | None, most_steps: Any) -> Iterate: ...


class Traced:
    flow = COMPILED

    def __init__(self, system: System, solver: Any = None) -> None:
        # optimistix takes a while to import, and a plain solve does not need it.
        from jaxcge.numerics.root_finder import Newton

        self.system, self.has_bounds, self.border = system, system.has_bounds, border_of(system.groups)
        self.solver = solver or Newton(atol=TOLERANCE)
        if isinstance(self.solver, Newton):
            self.solver = dataclasses.replace(self.solver, linear_solver=system.model.about.linear_solver)

    def along(self, progress: Any) -> "Traced":
        return Traced(self.system.along(progress), self.solver)

    def origin(self) -> Array:
        return self.system.origin()

    def read(self, point: Array, setting: Setting | None = None) -> Reading:
        return read(self.system, point, setting)

    def linearise(self, point: Array, setting: Setting | None = None) -> Linear:
        return self.system.linearised(lambda z: self.read(z, setting).residual, point)

    def newton(self, point: Array, setting: Setting | None, most_steps: Any) -> Iterate:
        from jaxcge.numerics.root_finder import run

        in_logs = self.system.in_logs() | (False if setting is None else setting.is_log)
        options = {"in_logs": in_logs, "groups": self.system.groups, "stages": self.system.stages}
        return run(self.solver, lambda z: self.read(z, setting).residual, point, most_steps, **options)
