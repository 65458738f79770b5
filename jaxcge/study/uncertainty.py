"""From the [uncertainty] section to distributions and planned sweeps."""

import dataclasses
from pathlib import Path
from typing import Any

from jaxcge.analysis import distributions
from jaxcge.analysis.sweep import Plan, plan
from jaxcge.errors import InputError, require_known
from jaxcge.study.reading import located
from jaxcge.study.schema import Uncertainty
from jaxcge.study.study import Study

_KINDS: dict[str, Any] = {
    "uniform": distributions.Uniform,
    "loguniform": distributions.LogUniform,
    "triangular": distributions.Triangular,
    "normal": distributions.TruncatedNormal,
    "truncated_normal": distributions.TruncatedNormal,
    "lognormal": distributions.LogNormal,
    "discrete": distributions.Discrete,
}


def beliefs(section: Uncertainty, folder: Path) -> dict[str, Any]:
    found = {}
    for name, given in section.parameters.items():
        with located(f"parameters.{name}"):
            by_label = (
                isinstance(given, dict) and given and all(isinstance(item, dict | list) for item in given.values())
            )
            found[name] = (
                {label: _belief(item, folder) for label, item in given.items()} if by_label else _belief(given, folder)
            )
    return found


def _belief(given: Any, folder: Path) -> Any:
    if isinstance(given, list):
        return given
    if not isinstance(given, dict) or "distribution" not in given:
        raise InputError(
            'Give a distribution, as in { distribution = "loguniform", low = 0.5, high = 8 }, or a list of values.'
        )
    options = dict(given)
    require_known(options["distribution"], _KINDS, "distribution")
    name = options.pop("distribution")
    kind = _KINDS[name]
    fields = {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}
    around = "plus_minus" in options and hasattr(kind, "around")
    fields = {"plus_minus": True, "shared": False} if around else fields
    for key, value in options.items():
        require_known(key, fields, f"key of a {name} distribution")
        if key in ("relative", "shared") and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false; got {value!r}.")
    if missing := [key for key, needed in fields.items() if needed and key not in options]:
        raise InputError(f"A {name} distribution needs {' and '.join(missing)}.")
    if around and not isinstance(options["plus_minus"], int | float):
        raise InputError("plus_minus must be a fraction, such as 0.5 for ±50%.")
    return kind.around(options.pop("plus_minus"), **options) if around else kind(**options)


def correlations(section: Uncertainty) -> dict[tuple[str, str], float]:
    return {(item.between[0], item.between[1]): item.rank for item in section.correlations}


def plan_sweeps(study: Study) -> dict[str, Plan]:
    if (section := study.file.uncertainty) is None:
        return {}
    with study.at("uncertainty"):
        parameters = beliefs(section, study.path.parent)
        return {
            name: plan(
                chain[-1],
                parameters,
                section.draws,
                section.seed,
                method=section.method,
                outputs=section.outputs,
                base=chain[:-1],
                gradient=section.gradient,
                levels=section.levels,
                correlations=correlations(section),
            )
            for name, chain in study.chosen(section.scenarios).items()
        }
