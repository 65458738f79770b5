"""An unknown of an economy of blocks, with the scale of its equation and the entries that exist."""

import dataclasses
from typing import Any

import equinox as eqx
import numpy as np

from jaxcge.blocks.terms import Term
from jaxcge.blocks.trees import Scope
from jaxcge.errors import listing
from jaxcge.modelling.labels import entry_name

EQUATIONS = {
    "commodity": "market for {}",
    "sector": "zero profit of {}",
    "consumer": "income of {}",
    "auxiliary": "constraint on {}",
}


class Declared(eqx.Module):
    term: Term
    benchmark: Any
    scale: Any
    #: What its equation is divided by. Where this is 0, the flows of the moment give the size.
    size: Any = 1.0
    #: Its value while it has no flows, if that is not the benchmark.
    rest: Any = None
    lower: float | None = eqx.field(static=True, default=0.0)
    upper: float | None = eqx.field(static=True, default=None)
    #: A flag for each entry that is no unknown, or empty if all are. Bytes, since it shapes the compiled code.
    absent: bytes = eqx.field(static=True, default=b"", repr=False)
    #: Whether a parameter or an unknown can take all the flows of an entry to zero.
    switches: bool = eqx.field(static=True, default=False)

    @property
    def equation(self) -> str:
        return EQUATIONS[self.term.operation].format(self.term.name)

    @property
    def exists(self) -> np.ndarray:
        shape = tuple(len(dict(self.term.labels)[axis]) for axis in self.term.axes)
        return np.asarray(~np.frombuffer(self.absent, bool).reshape(shape)) if self.absent else np.ones(shape, bool)

    def only_where(self, mask: Any) -> "Declared":
        absent = np.asarray(~(self.exists & mask))
        return dataclasses.replace(self, absent=absent.tobytes() if absent.any() else b"")

    def resting(self, price_level: Any) -> Any:
        rest = self.benchmark if self.rest is None else self.rest
        return rest * price_level if self.term.operation in ("commodity", "consumer") else rest

    def names(self, chosen: Any, scope: Scope) -> str:
        return listing(entry_name(self.term.name, label) for label in scope.entries(self.term.axes, chosen))
