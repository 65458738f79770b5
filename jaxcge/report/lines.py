"""Plots over the years of a path."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.result import Result
from jaxcge.errors import InputError, printable, require_known
from jaxcge.modelling.labels import entry_name, split_entry
from jaxcge.policy.optimum import Optimum
from jaxcge.report.numbers import in_words, named, words
from jaxcge.report.plots import BLUE, GREY, Names, new_axes, plain_text, top_legend
from jaxcge.sweeps.draws import Sweep


def _over_years(ax: Any, years: Any) -> Any:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    ax = new_axes(ax, 3, "Year")
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    ax.set_xlim(min(years), max(max(years), min(years) + 1))
    ax.grid(axis="y", color="#e3e7ea")
    ax.tick_params(axis="y", length=0)
    return ax


def _captioned(ax: Any, measure: str) -> Any:
    """Say what the vertical axis measures, above the legend's rows of four."""
    rows = -(-len(ax.get_legend().get_texts()) // 4) if ax.get_legend() else 0
    ax.set_title(printable(measure), loc="left", fontsize=10, pad=6 + 14 * rows, **plain_text())
    return ax


def _legend_of_labels(ax: Any) -> None:
    top_legend(ax, 4)
    for text in ax.get_legend().get_texts():
        text.set(**plain_text())


def by_year(result: Result, variable: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A result and its base, with a row for each year."""
    require_known(variable, result.values, "result")
    model = result.model
    if not model.timing or model.variable(variable).axes[-1:] != (model.timing.axis,):
        raise InputError(f'"{variable}" has no years. Plot a result of a path, such as "real_gdp".')
    years = [*map(int, model.axis_labels(model.timing.axis))]
    labels = [label.rpartition("/")[0] for label in result[variable].index[:: len(years)]]
    now, base = (
        pd.DataFrame(np.reshape(side[variable], (-1, len(years))).T, years, labels)
        for side in (result.values, result.base)
    )
    return now, base


def plot_path(
    result: Result, variable: str = "real_gdp", ax: Any = None, *, levels: bool = False, most: int = 8
) -> Any:
    """A result of a path over the years: its percent change from the baseline, for the labels that change most.

    Args:
        result: From `solve`, on a `TimePath`.
        variable: The result's name. One whose baseline is zero, such as "yearly_ev", is drawn as it is.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        levels: Draw the path and its baseline themselves.
        most: The most lines to draw.

    Example:
        ```python
        path = cge.over_time(cge.Standard.from_sam(cge.load_sam("textbook")), (2020, 2030), growth=0.02)
        cge.plot_path(cge.solve(path.set(tariff=0).during(2023)), "real_gdp")
        ```
    """
    now, base = by_year(result, variable)
    is_change = not levels and bool(base.any(axis=None))
    table = (100 * (now / base.where(base != 0) - 1)).round(9) if is_change else now
    shown = table[table.abs().max().nlargest(most).index]
    measure = in_words(result.model, variable + "_percent_change" * is_change) + " from the baseline" * is_change
    measure += f" (the {most} largest of {table.shape[1]:,})" * (table.shape[1] > most)
    ax = _over_years(ax, now.index)
    for k, (label, values) in enumerate(shown.items()):
        name = printable(named(str(label), dict(result.model.about.names)))[:22]
        ax.plot(values.index, values, color=f"C{k}" if label else BLUE, label=f" {name or 'Scenario'}")
        if levels:
            ax.plot(
                base.index, base[label], "--", color=f"C{k}" if label else GREY, label=None if label else "Baseline"
            )
    if not levels:
        ax.axhline(0, color=GREY, linewidth=0.8)
    if levels or table.shape[1] > 1:
        _legend_of_labels(ax)
    return _captioned(ax, measure)


def schedules(optimum: Optimum) -> pd.DataFrame:
    """The chosen entries that move, with a row for each year. It is empty unless they all have years."""
    model, table = optimum.model, optimum.to_frame()
    if not model.timing or any(model.parameters[name].axes[-1:] != model.timing[:1] for name in {*table["parameter"]}):
        return pd.DataFrame()
    parts = table["label"].str.rpartition("/")
    table = table.assign(entry=list(map(entry_name, table["parameter"], parts[0])), year=parts[2].astype(int))
    moving = table.loc[table["value"] != table["base"], "entry"]
    return table[table["entry"].isin(moving)].pivot(index="year", columns="entry", values="value")


def plot_schedules(table: pd.DataFrame, ax: Any, *, names: Names = None, most: int = 8) -> Any:
    """From `schedules`."""
    ax = _over_years(ax, table.index)
    for entry, values in table[table.abs().max().nlargest(most).index].items():
        ax.plot(values.index, values, "o-", markersize=3, label=f" {printable(named(str(entry), names or {}))[:22]}")
    _legend_of_labels(ax)
    more = f" (the {most} largest of {table.shape[1]:,})" * (table.shape[1] > most)
    return _captioned(ax, f"Best value of the instrument{more}")


def fans(sweep: Sweep) -> dict[str, pd.DataFrame]:
    """The summary of each output whose labels end in several years, with a row for each year."""
    rows: dict[str, dict[int, str]] = {}
    for entry in sweep.outputs:
        name, label = split_entry(entry)
        rest, _, year = (label or "").rpartition("/")
        if year.lstrip("-").isdigit():
            rows.setdefault(f"{name}[{rest}]" if rest else name, {})[int(year)] = entry
    summary = sweep.summary()
    return {
        name: summary.loc[[*own.values()]].set_axis([*own]).sort_index() for name, own in rows.items() if len(own) > 1
    }


def plot_fan(sweep: Sweep, output: str = "yearly_ev", ax: Any = None, *, measure: str | None = None) -> Any:
    """The spread of a sweep's output over the years: the median, the middle half of the draws, and the middle 95%.

    Args:
        sweep: Of a `TimePath`.
        output: One of its outputs, without the year, such as "real_gdp_percent_change" or "output[AGR]".
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        measure: The caption.

    Example:
        ```python
        path = cge.over_time(cge.Standard.from_sam(cge.load_sam("textbook")), (2020, 2030), growth=0.02)
        draws = cge.sweep(path.set(tariff=0), {"armington": cge.Uniform(1, 4)}, 64, outputs="yearly_ev")
        cge.plot_fan(draws)
        ```
    """
    require_known(output, found := fans(sweep), "output over years of this sweep:")
    table = found[output]
    ax = _over_years(ax, table.index)
    if table["p2.5"].isna().all():
        ends = (table["mean"] + side * table["std"] for side in (-1, 1))
        ax.fill_between(table.index, *ends, color=BLUE, alpha=0.3, linewidth=0, label="One standard deviation")
        ax.plot(table.index, table["mean"], color=BLUE, label="Mean")
    else:
        for low, high, shade, label in [("p2.5", "p97.5", 0.15, "95% of draws"), ("p25", "p75", 0.35, "Half of them")]:
            ax.fill_between(table.index, table[low], table[high], color=BLUE, alpha=shade, linewidth=0, label=label)
        ax.plot(table.index, table["median"], color=BLUE, label="Median")
    top_legend(ax, 3)
    return _captioned(ax, measure or words(output))
