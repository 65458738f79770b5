"""A design from the user's own table of points."""

import numpy as np
import pandas as pd

from jaxcge.errors import InputError
from jaxcge.modelling.labels import select, split_entry
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import Table
from jaxcge.sampling.distributions import Discrete
from jaxcge.sampling.inputs import Input


def own_points(model: Model, points: pd.DataFrame) -> Table:
    """One row for each point. A column "armington[S01]" sets one entry, and "armington" every entry."""
    source = points.attrs.get("source", "the table of points")
    if points.empty:
        raise InputError(f"{source} is empty. It needs a column for each input, and a row for each point.")
    values = points.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    inputs, taken = [], set()  # type: ignore[var-annotated]
    for column, text in enumerate(points.columns):
        name, pattern = split_entry(text)
        positions = select(name, model.axes_of(name), pattern)
        admissible = model.parameters[name].range
        if len(wrong := np.flatnonzero(~(admissible.contains(values[:, column]) & np.isfinite(values[:, column])))):
            found = points.iat[wrong[0], column]
            raise InputError(f"{source}: point {wrong[0] + 1} has {text} = {found}, but {name} must be {admissible}.")
        if taken & (entries := {(name, position) for position in positions}):
            raise InputError(f'{source}: column "{text}" sets an entry that another column sets too. Keep one.')
        taken |= entries
        span = Discrete([values[:, column].min(), values[:, column].max()])
        inputs.append(Input(name, pattern or "", tuple(positions), span))
    return Table(inputs, values)
