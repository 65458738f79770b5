"""The paragraph on methods: model, data, closure, distributions, design and versions."""

import dataclasses
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from jaxcge import __version__
from jaxcge.modelling.model import Model
from jaxcge.report import sampling
from jaxcge.report.findings import Findings
from jaxcge.report.numbers import in_a_sentence, span, words
from jaxcge.report.prose import held
from jaxcge.report.sampling import joined_by_and
from jaxcge.sweeps.draws import Sweep

_LIBRARIES = {"jax": "JAX", "numpy": "NumPy", "scipy": "SciPy"}
# The axes of a bundled model whose sizes a reader wants.
_SIZES = ("regions", "goods", "sectors", "activities", "commodities", "factors", "endowments", "households")
_NUMERAIRES = {"cpi": "the consumer price index", "exchange_rate": "the exchange rate", "wage": "the wage"}
# Settings that have sentences of their own, or that only name an account.
_SAID = ("years", "discount_rate", "capital_rule", "numeraire", "capital")


def methods(findings: Findings) -> str:
    model = findings.base or findings.model
    parts = [_model, _time, _closure, _uncertainty, _policy, _solution]
    return " ".join(sentence for part in parts for sentence in part(findings, model) if sentence)


def one_year(model: Model) -> Model:
    return getattr(model, "year", model) if model.timing else model


def _model(findings: Findings, model: Model) -> Iterator[str]:
    year, origin, about = one_year(model), findings.provenance, model.about
    axes = [field.name for field in dataclasses.fields(year) if field.metadata.get("axis")]
    counts = {axis: len(year.axis_labels(axis)) for axis in axes if axis in _SIZES or not year.is_vetted}
    sizes = [f"{count:,} {axis.replace('_', ' ')}" for axis, count in counts.items() if count > 1]
    kind = type(year).__name__.removesuffix("Year")
    name = origin.model or (f"jaxcge's model {kind}" if year.is_vetted else f"a model of our own ({kind})")
    yield f"We use {name}" + (f", with {joined_by_and(sizes)}." if sizes else ".")
    if data := origin.data or about.source:
        yield f"It is calibrated to {data}" + f", in {about.unit}" * bool(about.unit) + "."
    yield "The SAM was built from that table's rows and columns." * bool(findings.table_roles)
    if any("by cross-entropy" in note for note in (*findings.notes, *about.notes)):
        yield "Gaps between row and column totals were closed by cross-entropy."
    values = {name: model.value_of(name) for name, spec in model.parameters.items() if spec.kind == "elasticity"}
    values.pop("gdp_growth", None)
    if chosen := [f"{in_a_sentence(words(name))} {span(value)}" for name, value in values.items() if np.size(value)]:
        yield f"Elasticities and other behavioural parameters are: {'; '.join(chosen)}."
    others = [
        scenario
        for scenario, result in findings.results.items()
        if any(
            not np.array_equal(name in result.model.parameters and result.model.value_of(name), value)
            for name, value in values.items()
        )
    ]
    yield f"Some of those differ in {_scenarios(others)}." if others else ""


def _time(findings: Findings, model: Model) -> Iterator[str]:
    if not model.timing:
        return
    years, settings = model.axis_labels(model.timing.axis), model.settings
    way = "with perfect foresight" if model.timing.looks_ahead else "recursively, with no foresight"
    yield f"The model runs from {years[0]} to {years[-1]} {way}."
    yield "A policy is measured against the baseline of the same year."
    for note in model.about.notes:
        if (rates := note.removeprefix("Yearly growth in the baseline. ")) != note:
            yield f"Yearly growth in the baseline is as follows. {rates}"
        elif note.startswith("The capital stock is"):
            yield note
    if rule := settings.get("capital_rule"):
        yield findings.provenance.choices.get(("capital_rule", rule), f'The rule for capital is "{rule}".')
    if rate := settings.get("discount_rate"):
        yield f"Welfare is a present value, discounted at {100 * float(rate):g}% a year."


def choices(findings: Findings, settings: Mapping[str, Any]) -> list[str]:
    """What each setting means or, where that is not known, its name."""
    found = []
    for key, value in settings.items():
        # A choice may be followed by its exceptions, as in "mobile, land specific".
        usual, _, others = str(value).partition(", ")
        meaning = findings.provenance.choices.get((key, usual))
        found.append(
            meaning + f", with these exceptions: {others}" * bool(others)
            if meaning
            else f'{key.replace("_", " ")} is "{value}"'
        )
    return found


def _closure(findings: Findings, model: Model) -> Iterator[str]:
    usual, others = model.settings, dict[str, list[str]]()
    if closure := {key: value for key, value in usual.items() if key.endswith("_closure")}:
        yield f"The closure is that {'; '.join(choices(findings, closure))}."
    rest = {key: value for key, value in usual.items() if key not in (*closure, *_SAID) and isinstance(value, str)}
    yield f"Of the model's options, {joined_by_and(choices(findings, rest))}." if rest else ""
    if numeraire := usual.get("numeraire"):
        yield f"The numeraire is {_NUMERAIRES.get(numeraire, 'the price of ' * model.is_vetted + numeraire)}."
    for name, result in findings.results.items():
        own = {key: value for key, value in result.model.settings.items() if usual.get(key) != value}
        if changes := [*choices(findings, own), *held(result.model)]:
            others.setdefault("; ".join(changes), []).append(name)
    for clauses, names in others.items():
        yield f"In {_scenarios(names)}, {clauses}."


def _scenarios(names: list[str]) -> str:
    return f"the scenario{'s' * (len(names) > 1)} " + joined_by_and(f'"{name}"' for name in names)


def inputs_of(sweep: Sweep) -> str:
    if sweep.method == "table":
        return f"The table gives {joined_by_and(dict.fromkeys(name.partition('[')[0] for name in sweep.inputs))}."
    is_drawn = sweep.method not in ("grid", "one_at_a_time", "stroud")
    return sampling.distributions(sweep.distributions, sweep.correlations if is_drawn else None)


def _uncertainty(findings: Findings, model: Model) -> Iterator[str]:
    alike: dict[tuple[str, str], list[str]] = {}
    for name, sweep in findings.sweeps.items():
        alike.setdefault((sampling.design(sweep.method, sweep.draws, sweep.seed), inputs_of(sweep)), []).append(name)
    for (design, inputs), names in alike.items():
        yield f"We solve {_scenarios(names)} again at {design}. {inputs}"
        yield from (note for note in findings.sweeps[names[0]].notes if note.startswith("Draws of"))
        lost = [f'{findings.sweeps[name].failed:,} in "{name}"' for name in names if findings.sweeps[name].failed]
        yield (
            f"Points at which no equilibrium was found are left out: {joined_by_and(lost)}."
            if lost
            else "An equilibrium was found at every point."
        )
    yield findings.provenance.sensitivity * bool(findings.sensitivities)


def _policy(findings: Findings, model: Model) -> Iterator[str]:
    if findings.gradients or findings.costs_of_funds:
        yield "Derivatives are exact, by automatic differentiation and the implicit function theorem."
    if findings.welfare:
        yield "Each region's EV is split into its parts along a straight path from the base to the scenario."
    for name, found in findings.optima.items():
        table = found.instruments
        chosen = joined_by_and(found.to_frame()["parameter"].unique())
        limits = found.constraints.index.unique()
        bound = (
            f", under constraints on {joined_by_and(dict.fromkeys(x.partition('[')[0] for x in limits))}"
            if len(limits)
            else ""
        )
        yield (
            f'The scenario "{name}" sets {chosen} ({len(table):,} instrument{"s" * (len(table) > 1)}) at a local '
            f"optimum of {found.objective}{bound}, found with exact derivatives (first-order residual "
            f"{found.first_order_residual:.1e}; second-order check: {found.second_order})."
        )
    yield findings.provenance.optimum_draws * (bool(findings.optima) and list(findings.optima) != ["optimum"])
    for name, game in findings.games.items():
        entries = game.to_frame()
        yield (
            f'The scenario "{name}" is a Nash equilibrium in {joined_by_and(entries["parameter"].unique())} among '
            f"{joined_by_and(entries['player'].unique())}, checked by a search for each player's best deviation "
            f"(first-order residual {game.first_order_residual:.1e})."
        )
        if game.by_draw is not None:
            yield findings.provenance.game_draws or f"The game is solved again at {len(game.by_draw):,} draws."


def _solution(findings: Findings, model: Model) -> Iterator[str]:
    if "ev" in findings.model.result_shapes():
        yield "Welfare is measured by the equivalent variation (EV), at the prices of the base."
    if pairs := [f'"{base}" for "{name}"' for name, base in findings.relative_to.items()]:
        yield f"The base is {joined_by_and(pairs)}."
    residual = max(float(result.residual) for result in findings.results.values())
    versions = [f"{title} {version(name)}" for name, title in _LIBRARIES.items()]
    yield (
        f"The model is solved in levels, in double precision, by jaxcge {__version__} (Python "
        f"{platform.python_version()}, {', '.join(versions)}); no scenario's scaled residual is above "
        f"{max(1.1 * residual, 1e-16):.1e}."
    )
