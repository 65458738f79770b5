"""Findings and assumptions in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxcge.equilibrium.result import Result
from jaxcge.errors import listing
from jaxcge.modelling.labels import label_at
from jaxcge.modelling.model import Model
from jaxcge.policy.game import Game
from jaxcge.policy.optimum import Optimum
from jaxcge.report.findings import NO_EFFICIENCY
from jaxcge.report.numbers import named, number, span
from jaxcge.sweeps.draws import Sweep


def _money(model: Model, value: float) -> str:
    return f"{number(float(value))} {model.about.unit}".rstrip()


def outcome(result: Result, sweep: Sweep | None, replicates: str = "") -> Iterator[str]:
    model = result.model
    values, base = ({name: np.asarray(value) for name, value in side.items()} for side in (result.values, result.base))
    if "ev" in values:
        ev, spending = float(values["ev"]), float(np.sum(base["utility"] * base["utility_price"]))
        share = (
            f", or {number(100 * abs(ev) / spending, significant=2)}% of their base spending" if spending > 0 else ""
        )
        if model.timing:
            share = " as a present value"
        if abs(ev) <= 1e-10 * abs(spending):
            yield "Households as a whole neither gain nor lose."
        else:
            yield f"Households {'gain' if ev > 0 else 'lose'} {_money(model, abs(ev))} (EV){share}."
        doubts = [text for text in result.warnings if not text.startswith(NO_EFFICIENCY)]
        if replicates:
            yield f"This replicates {replicates}."
        if len(doubts) < len(result.warnings) and not replicates:
            yield "That is no measure of efficiency: see the warning below."
        elif doubts:
            yield "Read the warning below before quoting that."
        if model.ev_by_agent in values:
            yield _winners(result, result[model.ev_by_agent], 1e-10 * abs(spending))
    if model.timing:
        yield from _at_the_end(result)
    elif (
        "real_gdp" in values
        and abs(change := 100 * float(values["real_gdp"].sum() / base["real_gdp"].sum() - 1)) > 1e-7
    ):
        whose = "Total real GDP" if values["real_gdp"].size > 1 else "Real GDP"
        yield f"{whose} {'rises' if change > 0 else 'falls'} by {number(abs(change), significant=2)}%."
    if sweep is not None and "ev" in sweep.outputs:
        row, solved = sweep.summary().loc["ev"], " that solved" * bool(sweep.failed)
        if np.isnan(row["p2.5"]):
            moments = f"mean {number(row['mean'])} and standard deviation {number(row['std'])}"
            yield f"Over {int(row['draws']):,} points{solved}, EV has {moments}."
        else:
            gains = row["share_above_zero"]
            often = "none" if gains == 0 else "all" if gains == 1 else f"{np.clip(100 * gains, 0.1, 99.9):.1f}%"
            yield (
                f"In 95% of {int(row['draws']):,} draws{solved}, EV lies between {number(row['p2.5'])} and "
                f"{_money(model, row['p97.5'])}. It is a gain in {often} of the draws."
            )


def _at_the_end(result: Result) -> Iterator[str]:
    def change(name: str, last: bool) -> str:
        now, base = (np.sum(side[name][..., -1] if last else side[name]) for side in (result.values, result.base))
        return f"{number(abs(100 * float(now / base - 1)), 2)}% {'above' if now >= base else 'below'} the baseline"

    if "lifetime_gain" in result.values:
        gain = number(float(result.values["lifetime_gain"]), significant=3)
        yield f"That is worth {gain}% of consumption in every year."
    if "real_gdp" in result.values:
        yield f"In the last year, real GDP is {change('real_gdp', True)}."
    for name in result.values:
        if name.startswith("final_") and not np.ndim(result.values[name]) and result.base[name]:
            yield f"The final stock of {name.removeprefix('final_').replace('_', ' ')} is {change(name, False)}."


def _winners(result: Result, gains: pd.Series, noise: float) -> str:
    names = dict(result.model.about.names)
    losers = [named(label, names) for label in gains[gains < -noise].sort_values().index]
    axes = result.model.variable(result.model.ev_by_agent).axes
    all_of_them = f"{len(gains)} {axes[0].replace('_', ' ')}" if len(axes) == 1 else str(len(gains))
    if len(losers) in (0, len(gains)):
        return f"All {all_of_them} lose." if losers else f"None of the {all_of_them} loses."
    return f"Of the {all_of_them}, {len(losers)} {'loses' if len(losers) == 1 else 'lose'}: {listing(losers, 5)}."


def constraints(found: Optimum) -> pd.DataFrame:
    """One that binds is at its target, but for the search's tolerance."""
    table = found.constraints
    return table.assign(
        kind=table["kind"].str.replace("_", " "), value=table["value"].mask(table["binding"], table["target"])
    )


def losses(game: Game) -> Iterator[str]:
    for name, row in game.payoffs.head(12).iterrows():
        change = row["nash"] - row["base"]
        yield f"The objective of {name} {'falls' if change < 0 else 'rises'} by {number(abs(change))}."


def shocks(model: Model, base: Model | None) -> Iterator[str]:
    """How a scenario differs from its base; by default, from the benchmark but for elasticities."""
    names = dict(model.about.names)
    for name, spec in model.parameters.items():
        if base is None and spec.kind == "elasticity":
            continue
        old, new = np.ravel(base.value_of(name) if base else model.calibration[name]), np.ravel(model.value_of(name))
        if (moved := np.flatnonzero(old != new)).size:
            labels = [named(label, names) for label in (label_at(model.axes_of(name), k) for k in moved[:4])]
            where = (
                "" if labels == [""] else f" of {listing(labels)}" if len(labels) <= 3 else f" ({len(moved):,} entries)"
            )
            before, after = (span(values[moved]) for values in (old, new))
            before, after = (
                f"between {text.replace(' to ', ' and ')}" if " to " in text else text for text in (before, after)
            )
            if model.timing and spec.axes[-1:] == model.timing[:1]:
                years = model.axis_labels(model.timing.axis)
                first, last = (years[end] for end in (min(moved % len(years)), max(moved % len(years))))
                where += f", in {first}" + f" to {last}" * (last != first) + ","
            yield f"{name}{where} was {before}, and is now {after}."
    yield from (f"{clause}." for clause in held(model))


def held(model: Model) -> Iterator[str]:
    ways = {"each": "", "uniform": " as one uniform rate", "factor": " in proportion", "shift": " by equal steps"}
    for swap in model.swaps:
        target = "its base value" if swap.target is None else span(swap.target)
        yield f"{swap.hold} is held at {target}, and {swap.free} adjusts{ways[swap.how]}"


def assumptions(model: Model) -> dict[str, str]:
    rows = {
        "model": repr(model).splitlines()[0].split("(")[0].removesuffix("Year"),
        "data": model.about.source,
        "unit": model.about.unit,
    }
    rows |= {name.replace("_", " "): str(value) for name, value in model.settings.items() if value is not False}
    elasticities = {name: spec for name, spec in model.parameters.items() if spec.kind == "elasticity"}
    rows |= {
        name: f"{span(model.value_of(name))}" + f" ({spec.doc})" * bool(spec.doc) for name, spec in elasticities.items()
    }
    return {name: text for name, text in rows.items() if text}
