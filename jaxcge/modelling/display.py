"""A model as a terminal and a notebook show it."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxcge.modelling import labels as labelling

if TYPE_CHECKING:
    from jaxcge.modelling.model import Model


def as_text(model: "Model") -> str:
    fields = dataclasses.fields(model)
    sizes = [f"{len(getattr(model, f.name))} {f.name}" for f in fields if f.metadata.get("axis")]
    settings = [f"{name}={value!r}" for name, value in model.settings.items()]
    source = f" on {model.about.source}" if model.about.source else ""
    parts = ", ".join(part for part in sizes + settings if not part.startswith("0 "))
    return f"{type(model).__name__}({parts}){source}\nParameters: {', '.join(model.parameters)}"


def as_html(model: "Model") -> str:
    rows = {
        name: {"by": "/".join(spec.axes), "least": value.min(), "most": value.max(), "meaning": spec.doc}
        for name, spec in model.parameters.items()
        if (value := np.asarray(model.value_of(name))).size
    }
    return labelling.as_html(repr(model).splitlines()[:1], labelling.Table(rows).T, model.about.notes)
