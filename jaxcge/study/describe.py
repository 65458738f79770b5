"""What a study's model offers, as text."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from jaxcge.errors import InputError, listing, printable
from jaxcge.report import roles
from jaxcge.report.numbers import span
from jaxcge.report.terminal import text_table
from jaxcge.study.study import Study


def describe(study: Study) -> str:
    model = study.base
    parameters = {
        name: {
            "by": "/".join(spec.axes),
            "value": span(model.value_of(name)),
            "must be": str(spec.range),
            "meaning": spec.doc,
        }
        for name, spec in model.parameters.items()
    }
    declared = {name: model.variable(name) for name in model.result_shapes()}
    variables = {
        name: {"by": "/".join(spec.axes), "kind": spec.kind, "meaning": spec.doc} for name, spec in declared.items()
    }
    axes = dict.fromkeys(axis for spec in (*model.parameters.values(), *declared.values()) for axis in spec.axes)  # type: ignore[attr-defined]
    closures = [
        f"{option} = {getattr(model, f'{option}_closure')}    (choices: {', '.join(choices)})"
        for option, choices in model.closures.items()
    ]
    lists = {
        "Labels": [
            f"{axis} ({len(model.axis_labels(axis))}): {listing(model.axis_labels(axis), 500)}" for axis in axes
        ],
        "Account roles": _role_lines(model.about.roles, model.about.guessed),
        "Roles of the table's rows and columns": _role_lines(roles.flattened(study.source.table_roles)),
        "Closures": [
            *closures,
            "Any scenario may also hold a result and free a parameter: swaps = [{ hold = ..., free = ... }]",
        ],
        "Scenarios": [f"{name}  {scenario.description}".rstrip() for name, scenario in study.scenarios.items()],
        "Notes": list(dict.fromkeys([*study.notes, *model.about.notes])),
    }
    unit = f", in {model.about.unit}" if model.about.unit else ""
    parts = [repr(model).splitlines()[0] + unit]
    parts += [
        f"{title}\n{text_table(pd.DataFrame(rows).T)}"
        for title, rows in [("Parameters", parameters), ("Variables", variables)]
        if rows
    ]
    return printable("\n\n".join(parts + _paragraphs(lists)))


def describe_refusal(error: InputError) -> str:
    """What was known of the accounts when the model was refused. It is empty if the fault came before that."""
    lists = {
        "Account roles": _role_lines(getattr(error, "roles", ()), getattr(error, "guessed", ())),
        "Accounts with no role": [", ".join(names)] if (names := getattr(error, "unassigned", ())) else [],
    }
    return printable("\n\n".join(_paragraphs(lists)))


def _role_lines(found: Any, guessed: Collection[str] = ()) -> list[str]:
    return [f"{role}: {names}" for role, names in roles.in_full(roles.filled(found), guessed).items()]


def _paragraphs(lists: dict[str, list[str]]) -> list[str]:
    return ["\n  ".join([title, *lines]) for title, lines in lists.items() if lines]
