"""From the [uncertainty] section to distributions and planned sweeps."""

import dataclasses
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.accounts.reading.records import read_records
from jaxcge.equilibrium.chain import Chain
from jaxcge.errors import InputError, require_known
from jaxcge.report.findings import Findings
from jaxcge.sampling import distributions
from jaxcge.sensitivity.derivatives import delta_method, screen
from jaxcge.sensitivity.indices import sobol_indices
from jaxcge.study.failures import attempt, solved_among
from jaxcge.study.reading import beside, located
from jaxcge.study.schema import Correlation, Sensitivity, Uncertainty
from jaxcge.study.study import Study
from jaxcge.sweeps.sweep import Plan, Progress, plan

_KINDS: dict[str, Any] = {
    "uniform": distributions.Uniform,
    "loguniform": distributions.LogUniform,
    "triangular": distributions.Triangular,
    "normal": distributions.TruncatedNormal,
    "truncated_normal": distributions.TruncatedNormal,
    "lognormal": distributions.LogNormal,
    "discrete": distributions.Discrete,
}


def beliefs(parameters: dict[str, Any], folder: Path) -> dict[str, Any]:
    found = {}
    for name, given in parameters.items():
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
    if "estimates" in options:
        return _from_file(options, name, folder)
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


def _from_file(options: dict[str, Any], distribution: str, folder: Path) -> Any:
    for key in options:
        require_known(key, ["estimates", *["low", "high"] * (distribution != "lognormal")], "key beside estimates:")
    table = read_records(beside(folder, str(options.pop("estimates"))), ["label"], ["estimate", "standard_error"])
    return distributions.from_estimates(table.set_index("label"), distribution, **options)


def correlations(pairs: list[Correlation]) -> dict[tuple[str, str], float]:
    return {(item.between[0], item.between[1]): item.rank for item in pairs}


def _outputs(study: Study, section: Uncertainty) -> list[str]:
    """By default a path's sweep also keeps what its fan charts need."""
    if "outputs" in section.model_fields_set or not study.base.timing:
        return section.outputs
    shapes = study.base.result_shapes()
    return [
        name
        for name in ("ev", "yearly_ev", "real_gdp_percent_change")
        if name.removesuffix("_percent_change") in shapes
    ]


def plan_sweeps(study: Study) -> dict[str, Plan]:
    if (section := study.file.uncertainty) is None:
        return {}
    with study.at("uncertainty"):
        folder = study.path.parent
        parameters = (
            read_records(beside(folder, section.points), [], None)
            if section.points
            else beliefs(section.parameters, folder)
        )
        return {
            name: plan(
                chain[-1],
                parameters,
                section.draws,
                section.seed,
                method=section.method,
                outputs=_outputs(study, section),
                base=chain[:-1],
                gradient=section.gradient,
                levels=section.levels,
                correlations=correlations(section.correlations),
            )
            for name, chain in study.chosen(section.scenarios).items()
        }


def analyse_sensitivity(study: Study, findings: Findings, progress: Progress) -> None:
    if (section := study.file.sensitivity) is None:
        return
    source = study.file.uncertainty
    with study.at("sensitivity"):
        if source is None or source.points or source.correlations:
            raise InputError("This needs distributions under [uncertainty], with no correlations.")
        for method in section.methods:
            require_known(method, ["sobol", "delta", "screening"], "method")
        parameters = beliefs(source.parameters, study.path.parent)
        for name, chain in solved_among(study, findings, section.scenarios or source.scenarios).items():
            with attempt(findings, name, "sensitivity analysis"):
                findings.sensitivities[name] = _side_by_side(section, chain, parameters, source.seed, progress)


def _side_by_side(
    section: Sensitivity, chain: Chain, parameters: dict[str, Any], seed: int, progress: Progress
) -> pd.DataFrame:
    """The columns of every method that was asked for."""
    model, tables = chain[-1], []
    shared: dict[str, Any] = {"outputs": section.of, "base": chain[:-1]}
    if "sobol" in section.methods:
        own: dict[str, Any] = {"groups": section.groups, "each": section.each, "progress": progress}
        tables.append(sobol_indices(model, parameters, section.draws, seed, **own, **shared))
    if "screening" in section.methods:
        tables.append(screen(model, parameters, section.draws, seed, **shared))
    if "delta" in section.methods:
        tables.append(delta_method(model, parameters, **shared).add_prefix("delta_"))
    joined = pd.concat(tables, axis=1, sort=False)
    for kind in ("warnings", "notes"):
        joined.attrs[kind] = [text for table in tables for text in table.attrs.get(kind, ())]
    return joined
