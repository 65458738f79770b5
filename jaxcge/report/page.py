"""report.html: one page that needs no other file and no network."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcge import __version__
from jaxcge.equilibrium.result import Result
from jaxcge.errors import printable
from jaxcge.files import writing
from jaxcge.modelling.labels import entry_name, split_entry
from jaxcge.policy.game import Game
from jaxcge.policy.optimum import Optimum
from jaxcge.report import lines, plots, prose, roles
from jaxcge.report.findings import Findings
from jaxcge.report.numbers import heading, in_words, named, number, without_rounding
from jaxcge.report.svg import as_svg
from jaxcge.sweeps.draws import Sweep

_MOST_ROWS = 1000
_ROWS_IN_VIEW = 16
_PLOTS_OF_A_KIND = 3
_OPEN_SCENARIOS = 4


class Block(NamedTuple):
    """A heading, with any of a sentence, a figure and a table. A long table is folded away."""

    title: str
    text: str = ""
    svg: str = ""
    table: pd.DataFrame | None = None
    decimals: int | None = None

    @property
    def folded(self) -> bool:
        return bool(self.svg) or (self.table is not None and len(self.table) > _ROWS_IN_VIEW)

    def rows(self) -> Iterator[tuple[str, list[str]]]:
        for name, *cells in self.table.head(_MOST_ROWS).itertuples() if self.table is not None else ():
            yield str(name), [number(cell, self.decimals) for cell in cells]


class _Page:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.model, self.names = findings, findings.model, dict(findings.model.about.names)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(index=lambda entry: named(entry, self.names), columns=heading)

    def _results(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(index=lambda entry: in_words(self.model, entry))

    def overview(self) -> Iterator[Block]:
        for title, table, decimals in [self.findings.headline(), *self.findings.comparisons]:
            table = self._results(table)
            yield Block(title, table=table.T if table.shape[1] > max(6, len(table)) else table, decimals=decimals)

    def scenario(self, name: str) -> Iterator[Block]:
        kinds = [
            self._optimum,
            self._game,
            self._paths if self.model.timing else self._changes,
            self._welfare,
            self._uncertainty,
            self._sensitivity,
        ]
        kinds += [self._gradients, self._policy]
        return itertools.chain.from_iterable(kind(name) for kind in kinds)

    def _changes(self, name: str) -> Iterator[Block]:
        if (result := self.findings.results.get(name)) is None:
            return
        frame, labelled = result.to_frame(), [key for key, value in result.values.items() if np.size(value) > 1]
        charted = [key for key in self.model.charted if key in labelled] or labelled[:1]
        for variable in dict.fromkeys([*[self.model.ev_by_agent] * (self.model.ev_by_agent in labelled), *charted]):
            if plots.is_bilateral(result, variable):
                text = (
                    "The percent change from each source (row) to each destination (column), all commodities together."
                )
                if not np.allclose(result.values[variable], result.base[variable], rtol=1e-9):
                    yield Block(f"Change in {variable}", text, as_svg(plots.plot_trade, result, variable))
                continue
            rows = frame[frame["variable"] == variable].set_index("label")[["base", "value", "percent_change"]]
            if np.allclose(rows["value"], rows["base"], rtol=1e-9, atol=1e-9):
                continue
            is_ev = variable == self.model.ev_by_agent
            title = (
                "Who gains and who loses"
                if is_ev
                else f"Change in {in_words(self.model, variable, unit=False).lower()}"
            )
            yield Block(
                title,
                svg=as_svg(plots.plot_changes, result, variable),
                table=self._labelled(rows[["value"]] if is_ev else rows),
            )

    def _paths(self, name: str) -> Iterator[Block]:
        if (result := self.findings.results.get(name)) is None:
            return
        for variable in self.model.charted:
            now, base = lines.by_year(result, variable)
            title, is_single = in_words(self.model, variable, unit=False), now.shape[1] == 1
            moves = not np.allclose(now, base, rtol=1e-9, atol=1e-10 * np.abs(result.base.get("utility", 0.0)).sum())
            table = pd.DataFrame({"Baseline": base.iloc[:, 0], "Scenario": now.iloc[:, 0]}) if is_single else None
            if variable == self.model.charted[0]:
                figure = as_svg(lines.plot_path, result, variable, levels=True)
                yield Block(f"{title} and its baseline", svg=figure, table=None if moves else table)
            if moves:
                yield Block(
                    f"{title}, against the baseline", svg=as_svg(lines.plot_path, result, variable), table=table
                )
        if np.size(result.values.get(by_agent := self.model.ev_by_agent, 0)) > 1 and result[by_agent].any():
            figure = as_svg(plots.plot_changes, result, by_agent)
            yield Block(
                "Who gains and who loses, as a present value",
                svg=figure,
                table=self._labelled(result[by_agent].to_frame()),
            )

    def _welfare(self, name: str) -> Iterator[Block]:
        if (table := self.findings.welfare.get(name)) is not None:
            text = (
                "The parts add up to EV along a straight path from the base, as GEMPACK has it. That differs a little "
                "from the EV above, which needs no path."
            )
            figure = as_svg(plots.plot_welfare, table, names=self.names, measure=in_words(self.model, "ev"))
            yield Block("The parts of welfare", text, figure, self._labelled(without_rounding(table)))

    def _optimum(self, name: str) -> Iterator[Block]:
        if found := self.findings.optima.get(name):
            text = f"The objective, {found.objective}, reaches {number(found.value)}. {found.checks()}"
            table = found.instruments
            if found.by_draw is not None:
                spread = found.by_draw[table.index].quantile([0.05, 0.95]).T
                table = table.join(spread.set_axis(["draws' own optima, 5%", "draws' own optima, 95%"], axis=1))
            yield Block("The best policy", text, as_svg(plots.plot_optimum, found), self._labelled(table))
            if len(found.constraints):
                text = "A shadow price is the change in the objective for one more unit of the target."
                yield Block("Constraints", text, table=self._labelled(found.constraints))

    def _game(self, name: str) -> Iterator[Block]:
        if (game := self.findings.games.get(name)) is None:
            return
        payoffs = game.payoffs.drop(columns="could_gain").rename(columns=heading)
        payoffs["Objective"] = [in_words(self.model, entry) for entry in game.payoffs["objective"]]
        text = f"Alone is a player's best move while the others stay at the base. {game.checks()}"
        yield Block("What each player gets", f"{' '.join(prose.losses(game))} {text}", table=payoffs)
        text = "Each row is a player's objective, and each column the player that moves."
        yield Block("When one player moves alone", text, table=game.spillovers)
        yield Block("The instruments", svg=as_svg(plots.plot_game, game), table=self._labelled(game.by_entry()))
        if game.by_draw is not None:
            text = f"The game was solved again at each of {len(game.by_draw):,} draws."
            yield Block("The Nash equilibrium under uncertainty", text, table=self._labelled(game.summary()))

    def _uncertainty(self, name: str) -> Iterator[Block]:
        if (sweep := self.findings.sweeps.get(name)) is None:
            return
        text = f"{sweep.draws:,} draws ({sweep.method}, seed {sweep.seed}); {sweep.failed:,} failed. "
        by_belief = (
            pd.Series(sweep.distributions)
            .groupby(lambda entry: (split_entry(entry)[0], sweep.distributions[entry]), sort=False)
            .size()
        )
        beliefs = [f"{key} ({count:,}) from {belief}" for (key, belief), count in by_belief.head(8).items()]
        text += f"Inputs: {'; '.join(beliefs)}{'; and more' * (len(by_belief) > 8)}."
        yield Block("Uncertainty", text, table=self._results(sweep.brief()).rename(columns=heading))
        for output in [entry for entry in sweep.outputs if split_entry(entry)[1] is None][
            :_PLOTS_OF_A_KIND
        ] or sweep.outputs[:1]:
            figure = as_svg(plots.plot_distribution, sweep, output, measure=in_words(self.model, output))
            yield Block(f"Distribution of {in_words(self.model, output, unit=False)}", svg=figure)
        for output in list(lines.fans(sweep))[: 2 * _PLOTS_OF_A_KIND] if self.model.timing else ():
            figure = as_svg(lines.plot_fan, sweep, output, measure=in_words(self.model, output))
            yield Block(f"{in_words(self.model, output, unit=False)}, over the draws", svg=figure)
        if (swings := self.findings.tornadoes.get(name)) is not None:
            output = swings.index[0][0]
            text = "Each input moves from its low end to its high end, with the others at their medians."
            figure = as_svg(plots.plot_tornado, swings, names=self.names, measure=in_words(self.model, output))
            yield Block(
                f"What moves {in_words(self.model, output, unit=False)}",
                text,
                figure,
                self._labelled(swings.loc[output]),
            )

    def _sensitivity(self, name: str) -> Iterator[Block]:
        table = self.findings.sensitivities.get(name)
        for output in [] if table is None else table.index.unique("of")[:_PLOTS_OF_A_KIND]:
            figure = as_svg(plots.plot_indices, table, output, names=self.names) if "total" in table else ""  # type: ignore[operator]
            title = f"Which inputs explain the variance of {in_words(self.model, output, unit=False)}"
            yield Block(title, svg=figure, table=self._labelled(table.loc[output]))  # type: ignore[union-attr]

    def _gradients(self, name: str) -> Iterator[Block]:
        table = self.findings.gradients.get(name)
        for of, rows in [] if table is None else list(table.groupby("of", sort=False))[:_PLOTS_OF_A_KIND]:
            rows = rows.set_axis(list(map(entry_name, rows["parameter"], rows["label"])))
            kinds = rows["parameter"].map(lambda key: "tax" if self.model.parameters[key].kind == "tax" else key)
            # Parameters in different units do not share an axis.
            for kind, part in list(rows.groupby(kinds, sort=False))[:_PLOTS_OF_A_KIND]:
                step, per = (0.01, "one point more of the rate") if kind == "tax" else (1, "one unit more")
                measure = f"{in_words(self.model, str(of))}, for {per}"
                figure = (
                    as_svg(plots.plot_gradient, step * part["value"], names=self.names, measure=measure)
                    if len(part) > 1
                    else ""
                )
                title = (
                    f"Gradient of {in_words(self.model, str(of), unit=False)} in {'taxes' if kind == 'tax' else kind}"
                )
                yield Block(
                    title,
                    svg=figure,
                    table=self._labelled(part[["value", "elasticity"]].rename(columns={"value": "per unit"})),
                )

    def _policy(self, name: str) -> Iterator[Block]:
        if (parts := self.findings.decompositions.get(name)) is not None:
            figure = as_svg(
                plots.plot_decomposition, parts, names=self.names, measure=in_words(self.model, parts.columns[0])
            )
            table = parts.rename(
                index=lambda entry: named(entry, self.names), columns=lambda entry: in_words(self.model, entry)
            )
            yield Block("Contribution of each shock", "The contributions add up to the whole change.", figure, table)
        if (costs := self.findings.costs_of_funds.get(name)) is not None:
            text = (
                "What households lose for each unit of revenue that a tax raises, cheapest first. A lump sum costs 1."
            )
            yield Block(
                "Marginal cost of public funds", text, table=self._labelled(costs.drop(columns=["parameter", "label"]))
            )

    def checks(self) -> Iterator[Block]:
        rows = pd.Series(prose.assumptions(self.findings.base or self.model)).to_frame("")
        yield Block("Assumptions", table=rows)
        if taken := roles.in_full(roles.flattened(self.findings.table_roles)):
            yield Block("Roles of the table's rows and columns", table=pd.Series(taken).to_frame(""))
        about = self.model.about
        if accounts := roles.in_full(roles.filled(about.roles), about.guessed):
            yield Block("Account roles", table=pd.Series(accounts).to_frame(""))
        checks = {
            name: {
                "Newton steps": int(result.iterations),
                "Largest residual": float(result.residual),
                "Walras check": float(result.walras),
            }
            for name, result in self.findings.results.items()
        }
        text = (
            "An equilibrium has every scaled residual within 1e-10, and the market left out by Walras' law within 1e-7."
        )
        yield Block("Checks", text, table=pd.DataFrame(checks).T)


def render_page(findings: Findings) -> str:
    import jinja2

    page, scenarios = _Page(findings), []
    analysed = [*findings.sweeps, *findings.gradients, *findings.costs_of_funds, *findings.sensitivities]
    for name in dict.fromkeys([*findings.results, *analysed, *findings.decompositions]):
        result, facts = findings.results.get(name), []
        if result is not None:
            facts = list(prose.shocks(result.model, findings.bases.get(name)))
            usual = (findings.base or findings.model).settings
            facts += [
                f"{key.replace('_', ' ')}: {value}."
                for key, value in result.model.settings.items()
                if usual.get(key) != value
            ]
        scenarios.append(
            {
                "name": name,
                "description": findings.descriptions.get(name, ""),
                "against": findings.relative_to.get(name),
                "outcome": " ".join(prose.outcome(result, findings.sweeps.get(name))) if result is not None else "",
                "facts": facts,
                "blocks": list(page.scenario(name)),
                "open": len(findings.results) <= _OPEN_SCENARIOS
                or name in {*findings.sweeps, *findings.gradients, *findings.optima, *findings.games},
            }
        )
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    )
    return printable(
        template.render(findings=findings, page=page, scenarios=scenarios, version=__version__, most=_MOST_ROWS)
    )


def write_report(
    path: str | Path,
    results: Findings | Result | Mapping[str, Result],
    *,
    title: str = "",
    sweep: Sweep | None = None,
    tornado: pd.DataFrame | None = None,
    gradient: pd.Series | None = None,
    optimum: Optimum | None = None,
    game: Game | None = None,
) -> None:
    """The page for a study's findings, one result, or results by name. Further parts join the first scenario."""
    if not isinstance(results, Findings):
        found: Any = {"scenario": results} if isinstance(results, Result) else dict(results)
        results, first = Findings(found, title), next(iter(found))
        results.sweeps = {} if sweep is None else {first: sweep}
        results.tornadoes = {} if tornado is None else {first: tornado}
        if gradient is not None:
            rows = [
                (gradient.name, name, label or "", value, np.nan)
                for (name, label), value in zip(map(split_entry, gradient.index), gradient, strict=True)
            ]
            results.gradients[first] = pd.DataFrame(rows, columns=["of", "parameter", "label", "value", "elasticity"])
            results.gradients[first].attrs = dict(gradient.attrs)
        if optimum is not None:
            results.optima["optimum"], results.results["optimum"] = optimum, optimum.result
        if game is not None:
            results.games["nash"], results.results["nash"] = game, game.result
    with writing(Path(path)) as partial:
        partial.write_text(render_page(results), encoding="utf-8")
