"""A warning for a change to a parameter that has nothing to act on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from jaxcge.errors import listing
from jaxcge.modelling.labels import entry_name, is_traced, label_at, spread
from jaxcge.modelling.model import Model


class Reach(NamedTuple):
    """Where a parameter has an effect: wherever `flow` is not zero. `why` explains the other entries."""

    flow: Any
    why: str = "the data has no such flow, and a flow that is zero in the benchmark stays zero"


def choice_among(*flows: Any) -> Reach:
    """The reach of an elasticity: the nests with several members. One array has its members on the first axis."""
    members = np.asarray(flows[0] if len(flows) == 1 else flows)
    return Reach((members != 0).sum(0) > 1, "the data has fewer than two flows to choose between there")


class CalibratedModel(Model):
    """A model whose flows come from data, so that some entries of its parameters multiply a zero."""

    def reach(self) -> Mapping[str, Reach]:
        """By parameter, for those that may have no effect."""
        raise NotImplementedError

    def _changed(self, changes: Mapping[str, Any], combine: Callable[[Any, Any], Any]) -> Self:
        model = super()._changed(changes, combine)
        if not changes or is_traced(model):
            return model
        reach, warnings = model.reach(), list(model.about.warnings)
        for name in (name for name in changes if name in reach):
            opening, value = f"A change in {name} has no effect", np.asarray(model.value_of(name))
            moved = value != np.asarray(model.calibration[name])
            idle = moved & (np.asarray(reach[name].flow) == 0)
            if not idle.any():
                warnings = [text for text in warnings if not text.startswith(opening)]
            elif (in_vain := self._named_in_vain(name, changes[name], moved, idle)).any():
                places = np.flatnonzero(in_vain)
                entries = listing(entry_name(name, label_at(self.axes_of(name), k)) for k in places[:8])
                entries += f" and {len(places) - 8} more" * (len(places) > 8)
                where = "" if in_vain.all() else f" at {entries}"
                warnings.append(f"{opening}{where}: {reach[name].why}.")
        return model.with_fields(about=replace(model.about, warnings=tuple(dict.fromkeys(warnings))))

    def _named_in_vain(self, name: str, change: Any, moved: np.ndarray, idle: np.ndarray) -> np.ndarray:
        """A change to all entries, or to a pattern, is meant for those that exist, unless none does."""
        axes = self.axes_of(name)
        groups = [spread(name, axes, change)[1]]
        if isinstance(change, Mapping | pd.Series) and not groups[0].all():
            groups = [spread(name, axes, {key: item})[1] for key, item in change.items()]
        in_vain = np.zeros(moved.shape, bool)
        for group in groups:
            if not (group & moved & ~idle).any():
                in_vain |= group & idle
        return in_vain
