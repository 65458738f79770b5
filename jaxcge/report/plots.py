"""Plots. Each draws on the Matplotlib axes that it is given, or on new ones, and returns them."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from rich.cells import cell_len, set_cell_size

from jaxcge.equilibrium.result import Result
from jaxcge.errors import InputError, printable, require_known
from jaxcge.modelling.labels import entry_name
from jaxcge.policy.game import Game
from jaxcge.policy.optimum import Optimum
from jaxcge.report.numbers import in_words, named, number, without_rounding, words
from jaxcge.sweeps.draws import Sweep

BLUE, ORANGE, GREY = "#2a6f9e", "#d1741f", "#5f6b76"
MOST_BARS = 30
_LONGEST_LABEL = 54
_MOST_DRAWS = 200_000
Names = Mapping[str, str] | None


@functools.cache
def _fonts() -> list[str]:
    from matplotlib import font_manager

    present = {font.name for font in font_manager.fontManager.ttflist}
    japanese = ["Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Meiryo", "IPAGothic"]
    return ["DejaVu Sans", *[name for name in japanese if name in present][:1]]


def plain_text() -> dict[str, Any]:
    """A label is text, whatever dollar signs it has."""
    return {"parse_math": False, "fontfamily": _fonts()}


def new_axes(ax: Any, height: float, measure: str) -> Any:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_xlabel(printable(measure), **plain_text())
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    return ax


def top_legend(ax: Any, columns: int = 2) -> None:
    ax.legend(frameon=False, fontsize=9, ncols=columns, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def height_for(bars: int) -> float:
    return 0.9 + 0.24 * max(bars, 2)


def _rows(ax: Any, labels: Sequence[str], measure: str, names: Names, of: int = 0) -> Any:
    """Axes with one row for each label, from the top. `of` is how many rows there were to choose from."""
    ax = new_axes(ax, height_for(len(labels)), measure + f" (the {len(labels)} largest of {of:,})" * (of > len(labels)))
    texts = [printable(named(label, names or {})).replace("\n", " ") for label in labels]
    short = [
        set_cell_size(text, _LONGEST_LABEL - 1) + "…" if cell_len(text) > _LONGEST_LABEL else text for text in texts
    ]
    ax.set_yticks(range(len(labels)), short, fontsize=9, **plain_text())
    ax.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="#e3e7ea")
    ax.set_axisbelow(True)
    return ax


def _bars(values: pd.Series, ax: Any, measure: str, names: Names, most: int) -> Any:
    values = values.dropna()
    shown = values[values.abs().rank(ascending=False, method="first") <= most].sort_values(ascending=False)
    ax = _rows(ax, list(shown.index), measure, names, len(values))
    bars = ax.barh(range(len(shown)), shown, color=np.where(shown >= 0, BLUE, ORANGE), height=0.72)
    texts = [number(value, significant=3) for value in shown]
    ax.bar_label(bars, texts, padding=3, fontsize=8, color=GREY)
    ax.use_sticky_edges = False
    ax.margins(x=0.03 * max(map(len, texts), default=5))
    ax.axvline(0, color=GREY, linewidth=0.8)
    return ax


def plot_changes(result: Result, variable: str = "output", ax: Any = None, *, most: int = MOST_BARS) -> Any:
    """Sorted bars of a result's percent change from the base, by label.

    Args:
        result: From `solve`.
        variable: The name of a result that has labels. One whose base is zero, such as "household_ev", is drawn in its
            own unit.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        most: The most rows to draw. The largest are kept, and the caption says so.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        ax = cge.plot_changes(cge.solve(model), "output")
        ax.figure.savefig("output.pdf")
        ```
    """
    require_known(variable, result.values, "result")
    model, now = result.model, result[variable]
    if not isinstance(now, pd.Series):
        raise InputError(f'"{variable}" is a single number. Plot a result that has labels.')
    before = np.ravel(result.base[variable])
    if not before.any():
        return _bars(now, ax, in_words(model, variable), dict(model.about.names), most)
    change = (100 * (now / np.where(before == 0, np.nan, before) - 1)).round(8)
    return _bars(change, ax, in_words(model, f"{variable}_percent_change"), dict(model.about.names), most)


def plot_distribution(sweep: Sweep, output: str = "ev", ax: Any = None, *, measure: str | None = None) -> Any:
    """A histogram of a sweep's output, with its mean and the middle 95% of the draws.

    The bars count the first 200,000 draws. The mean and the band are of all.

    Args:
        sweep: From `sweep` or `load_sweep`.
        output: One of its outputs, such as "ev" or "output[BRD]".
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        measure: The caption of the horizontal axis.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        draws = cge.sweep(model, {"armington": cge.Uniform(1, 4)}, 256)
        cge.plot_distribution(draws, "ev")
        ```
    """
    require_known(output, sweep.outputs, "output of this sweep")
    values, row = sweep.to_frame([output], most=_MOST_DRAWS)[output].dropna(), sweep.summary().loc[output]
    ax = new_axes(ax, 3, measure or words(output) + f", {sweep.unit}" * (bool(sweep.unit) and output == "ev"))
    if len(values):
        middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2
        half = half if half > 1e-8 * abs(middle) else 0.01 * abs(middle) or 1.0
        ax.hist(
            values,
            np.linspace(middle - 1.001 * half, middle + 1.001 * half, int(np.clip(len(values) ** 0.5, 8, 70))),
            color=BLUE,
        )
    ax.axvline(row["mean"], color=ORANGE, label="Mean")
    if np.isfinite(row["p2.5"]):
        ax.axvspan(row["p2.5"], row["p97.5"], color=BLUE, alpha=0.1, linewidth=0, zorder=0, label="95% of draws")
    ax.set_yticks([])
    top_legend(ax)
    return ax


def _one_output(table: pd.DataFrame, output: str | None) -> tuple[pd.DataFrame, str]:
    outputs = list(table.index.unique("of"))
    require_known(output := output or outputs[0], outputs, "output of this table")
    return table.loc[output], output


def plot_tornado(
    table: pd.DataFrame,
    output: str | None = None,
    ax: Any = None,
    *,
    names: Names = None,
    most: int = 15,
    measure: str | None = None,
) -> Any:
    """Bars of how far each input moves an output, from its low end to its high end, while the others stay still.

    Args:
        table: From `tornado`.
        output: Which of the table's outputs to draw. By default, the first.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        names: Words to show in place of labels, such as `{"BRD": "Bread"}`.
        most: The most rows to draw. The largest are kept, and the caption says so.
        measure: The caption of the horizontal axis.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.plot_tornado(cge.tornado(model, {"armington": cge.Uniform(1, 4)}))
        ```
    """
    rows, output = _one_output(table, output)
    centre = rows["at_centre"].iloc[0]
    shown = rows.loc[(rows[["at_low", "at_high"]] - centre).abs().sum(axis=1).nlargest(most).index]
    ax = _rows(ax, list(shown.index), measure or words(output), names, len(rows))
    for end, colour, offset in [("low", ORANGE, -0.18), ("high", BLUE, 0.18)]:
        ax.barh(
            np.arange(len(shown)) + offset,
            shown[f"at_{end}"] - centre,
            0.36,
            centre,
            color=colour,
            label=f"Input {end}",
        )
    ax.use_sticky_edges = False
    ax.axvline(centre, color=GREY, linewidth=0.8)
    top_legend(ax)
    return ax


def plot_indices(
    table: pd.DataFrame, output: str | None = None, ax: Any = None, *, names: Names = None, most: int = 15
) -> Any:
    """Bars of each input's share of an output's variance, alone and with interactions, with 95% intervals.

    Args:
        table: From `sobol_indices`.
        output: Which of the table's outputs to draw. By default, the first.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        names: Words to show in place of labels, such as `{"BRD": "Bread"}`.
        most: The most rows to draw. The largest are kept, and the caption says so.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.plot_indices(cge.sobol_indices(model, {"armington": cge.Uniform(1, 4)}, 64))
        ```
    """
    rows, output = _one_output(table, output)
    shown = rows.nlargest(most, "total")
    labels = [f"{name} (group)" if is_group else name for name, is_group in shown["is_group"].items()]
    ax = _rows(ax, labels, f"Share of the variance of {words(output)}", names, len(rows))
    for kind, label, colour, offset in [
        ("total", "With interactions", BLUE, -0.18),
        ("first_order", "Alone", ORANGE, 0.18),
    ]:
        error = shown[f"{kind}_high"] - shown[kind]
        ax.barh(np.arange(len(shown)) + offset, shown[kind], 0.36, xerr=error, color=colour, ecolor=GREY, label=label)
    top_legend(ax)
    return ax


def plot_gradient(
    slopes: pd.Series, ax: Any = None, *, names: Names = None, most: int = 15, measure: str | None = None
) -> Any:
    """Sorted bars of a result's derivatives with respect to parameters.

    Args:
        slopes: From `gradient`.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        names: Words to show in place of labels, such as `{"BRD": "Bread"}`.
        most: The most rows to draw. The largest are kept, and the caption says so.
        measure: The caption of the horizontal axis.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.plot_gradient(cge.gradient(model, "ev", "tariff"), names={"BRD": "Bread", "MLK": "Milk"})
        ```
    """
    return _bars(slopes, ax, measure or f"Change in {words(str(slopes.name))} per unit", names, most)


def plot_decomposition(
    table: pd.DataFrame,
    output: str | None = None,
    ax: Any = None,
    *,
    names: Names = None,
    most: int = 15,
    measure: str | None = None,
) -> Any:
    """Sorted bars of what each shock contributes to the change in a result.

    Args:
        table: From `decompose`, or any table with a row for each shock and a column for each result.
        output: Which of the table's outputs to draw. By default, the first.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        names: Words to show in place of labels, such as `{"BRD": "Bread"}`.
        most: The most rows to draw. The largest are kept, and the caption says so.
        measure: The caption of the horizontal axis.

    Example:
        ```python
        import pandas as pd

        parts = pd.DataFrame({"ev": {"tariff": 0.24, "productivity": 1.10}})
        cge.plot_decomposition(parts)
        ```
    """
    require_known(output := output or table.columns[0], table.columns, "output of this table")
    return _bars(table[output], ax, measure or f"Contribution to {words(output)}", names, most)


def plot_optimum(optimum: Optimum, ax: Any = None, *, most: int = MOST_BARS) -> Any:
    """Each instrument's value now and at the optimum. Those with no effect are left out.

    Args:
        optimum: From `optimize`.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        most: The most instruments to draw. Those that move most are kept.

    Example:
        ```python
        closure = {"government": "fixed", "investment": "fixed"}
        model = cge.Standard.from_sam(cge.load_sam("textbook"), closure=closure)
        cge.plot_optimum(cge.optimize(model, cge.Instrument("tariff", low=-0.5, high=1)))
        ```
    """
    table = optimum.to_frame().query("status != 'no effect'")
    shown = table.loc[(table["value"] - table["base"]).abs().nlargest(most).index].sort_values("value", ascending=False)
    labels, places = list(map(entry_name, shown["parameter"], shown["label"])), np.arange(len(shown))
    ax = _rows(ax, labels, "Value of the instrument", dict(optimum.model.about.names), len(table))
    ax.hlines(places, shown["base"], shown["value"], color="#c3cad0")
    ax.plot(shown["base"], places, "o", color=GREY, markerfacecolor="white", label="Now")
    ax.plot(shown["value"], places, "o", color=BLUE, label="Best")
    top_legend(ax)
    return ax


def plot_game(game: Game, ax: Any = None, *, most: int = MOST_BARS) -> Any:
    """Each instrument's value in the base, when its player moves alone, and in the Nash equilibrium.

    Args:
        game: From `nash`.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        most: The most instruments to draw. Those that move most are kept.

    Example:
        ```python
        world = cge.Gtap.from_har("world_demo")
        players = [
            cge.Player(name, cge.Instrument("tariff", f"*/{other}/{name}", 0, 3), maximize=f"regional_ev[{name}]")
            for name, other in [("North", "South"), ("South", "North")]
        ]
        cge.plot_game(cge.nash(world, players))
        ```
    """
    table = game.by_entry()
    shown = table[(table["nash"] - table["base"]).abs().rank(ascending=False, method="first") <= most]
    ax = _rows(ax, list(shown.index), "Value of the instrument", dict(game.model.about.names), len(table))
    places, values = np.arange(len(shown)), shown[["base", "alone", "nash"]]
    ax.hlines(places, values.min(axis=1), values.max(axis=1), color="#c3cad0")
    ax.plot(shown["base"], places, "o", color=GREY, markerfacecolor="white", label="Base")
    ax.plot(shown["alone"], places, "D", color=ORANGE, label="Alone")
    ax.plot(shown["nash"], places, "o", color=BLUE, markersize=5, label="Nash")
    top_legend(ax, 3)
    return ax


def plot_welfare(
    table: pd.DataFrame, ax: Any = None, *, names: Names = None, most: int = MOST_BARS, measure: str = "EV"
) -> Any:
    """The parts of each region's EV: gains are stacked to the right, losses to the left, and a dot marks the total.

    Args:
        table: From `decompose_welfare`, or any table with a row for each region, a column for each part, and one named
            "total".
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        names: Words to show in place of labels, such as `{"BRD": "Bread"}`.
        most: The most rows to draw. The largest are kept, and the caption says so.
        measure: The caption of the horizontal axis.

    Example:
        ```python
        import pandas as pd

        parts = pd.DataFrame({"allocation": [-3.0, -2.0], "terms_of_trade": [5.0, -5.0]}, index=["North", "South"])
        cge.plot_welfare(parts.assign(total=parts.sum(axis=1)))
        ```
    """
    from matplotlib import colormaps

    shown = table.loc[table["total"].abs().nlargest(most).index].sort_values("total", ascending=False)
    ax, places = _rows(ax, list(shown.index), measure, names, len(table)), np.arange(len(shown))
    parts, ends = without_rounding(shown.drop(columns="total")), np.zeros((2, len(shown)))
    for k, (part, values) in enumerate(parts.items()):
        side, colour = (values < 0).to_numpy(int), colormaps["tab10" if parts.shape[1] <= 10 else "tab20"](k)
        ax.barh(places, values, 0.72, ends[side, places], color=colour, label=words(str(part)))
        ends[side, places] += values
    ax.plot(shown["total"], places, "o", color="black", markerfacecolor="white", label="Total")
    ax.use_sticky_edges = False
    ax.axvline(0, color=GREY, linewidth=0.8)
    top_legend(ax, 5)
    return ax


def is_bilateral(result: Result, variable: str) -> bool:
    axes = result.model.result_axes(variable, np.shape(result.values[variable]))
    return len(axes) == 3 and axes[1] == axes[2]


def trade_changes(result: Result, variable: str) -> pd.DataFrame:
    """The percent change by source (rows) and destination, over all commodities."""
    now, before = (np.asarray(side[variable]).sum(0) for side in (result.values, result.base))
    regions = list(result.model.result_axes(variable, np.shape(result.values[variable]))[1])
    # A country's trade with itself is a mere filler.
    return pd.DataFrame(100 * (now / np.where(before > 1e-9 * before.sum(), before, np.nan) - 1), regions, regions)


def plot_trade(result: Result, variable: str = "trade", ax: Any = None, *, most: int = 20) -> Any:
    """A heat map of the percent change in trade from each source (row) to each destination (column).

    Args:
        result: From `solve`, on a model with trade between regions.
        variable: A result by commodity, source and destination. Its commodities are added up.
        ax: Matplotlib axes to draw on. By default, new ones. They are returned.
        most: The most regions to draw. Those that trade most are kept.

    Example:
        ```python
        world = cge.Gtap.from_har("world_demo")
        cge.plot_trade(cge.solve(world.scale_power(tariff={"*/South/North": 1.25})))
        ```
    """
    require_known(variable, result.values, "result")
    if not is_bilateral(result, variable):
        raise InputError(f'"{variable}" is not by commodity, source and destination. Use plot_changes for it.')
    table, before = trade_changes(result, variable), np.asarray(result.base[variable]).sum(0)
    regions, kept = table.index, np.sort(np.argsort(-before.sum(0) - before.sum(1))[:most])
    change = table.to_numpy()[np.ix_(kept, kept)]
    ax = _rows(ax, [regions[k] for k in kept], "Destination", dict(result.model.about.names), len(regions))
    reach = np.nanmax(np.abs(change), initial=1e-9)
    edges = np.arange(len(kept) + 1) - 0.5
    ax.pcolormesh(edges, edges, change, cmap="RdBu", vmin=-2 * reach, vmax=2 * reach, edgecolors="white")
    short = [label.get_text()[: 100 // len(kept)] for label in ax.get_yticklabels()]
    ax.set_xticks(range(len(kept)), short, fontsize=8, **plain_text())
    ax.grid(False)
    ax.set_title("From each source (row), % change", loc="left", fontsize=9)
    for (row, column), value in np.ndenumerate(change):
        ax.text(column, row, number(value, 1 if reach > 1 else 3), ha="center", va="center", fontsize=8)
    return ax
