"""Which tables and figures a report has for each thing that a study found."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from jaxcge.modelling.labels import entry_name, split_entry
from jaxcge.report import lines, plots, prose, roles, sampling
from jaxcge.report.blocks import Block
from jaxcge.report.figures import Drawing
from jaxcge.report.findings import Findings, brief
from jaxcge.report.methods import inputs_of
from jaxcge.report.numbers import heading, in_a_sentence, in_words, named, number, without_rounding

_PLOTS_OF_A_KIND = 3
_TRADE = "The percent change from each source (row) to each destination (column), all commodities together."
_INDICES = (
    "The first-order index is the share that an input explains alone, and the total adds its interactions. "
    "Both are estimates, with 95% intervals."
)


class Contents:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.model, self.names = findings, findings.model, dict(findings.model.about.names)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(index=lambda entry: named(entry, self.names), columns=heading)

    def _results(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(index=lambda entry: in_words(self.model, entry))

    def _amounts(self, ev: pd.Series) -> pd.DataFrame:
        return ev.rename(index=lambda label: named(label, self.names)).to_frame(in_words(self.model, "ev"))

    def _phrase(self, entry: str) -> str:
        return in_a_sentence(in_words(self.model, entry, unit=False))

    def _key(self, names: Iterable[str]) -> str:
        """How to read the labels that have several parts, such as "Farming/South/North"."""
        keys = []
        for name in dict.fromkeys(names):
            if len(axes := self.model.variable(name).axes) > 1:
                keys.append(f"Labels of {name} are by {sampling.joined_by_and(axes)}.")
        return " ".join(keys)

    def overview(self) -> Iterator[Block]:
        for title, table, decimals in [self.findings.headline(), *self.findings.comparisons]:
            table = self._results(table)
            yield Block(title, table=table.T if table.shape[1] > max(6, len(table)) else table, decimals=decimals)

    def scenarios(self) -> list[str]:
        found = self.findings
        analysed = [*found.sweeps, *found.gradients, *found.costs_of_funds, *found.sensitivities, *found.decompositions]
        return list(dict.fromkeys([*found.results, *analysed]))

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
                if not np.allclose(result.values[variable], result.base[variable], rtol=1e-9):
                    figure, table = Drawing(plots.plot_trade, result, variable), plots.trade_changes(result, variable)
                    table = table.rename(index=self.names, columns=self.names)
                    yield Block(f"Change in {self._phrase(variable)}", _TRADE, figure, table)
                continue
            rows = frame[frame["variable"] == variable].set_index("label")[["base", "value", "percent_change"]]
            if np.allclose(rows["value"], rows["base"], rtol=1e-9, atol=1e-9):
                continue
            is_ev = variable == self.model.ev_by_agent
            title = "Who gains and who loses" if is_ev else f"Change in {self._phrase(variable)}"
            yield Block(
                title,
                figure=Drawing(plots.plot_changes, result, variable),
                table=self._amounts(rows["value"]) if is_ev else self._labelled(rows),
            )

    def _paths(self, name: str) -> Iterator[Block]:
        if (result := self.findings.results.get(name)) is None:
            return
        for variable in self.model.charted:
            now, base = lines.by_year(result, variable)
            title, is_single = in_words(self.model, variable, unit=False), now.shape[1] == 1
            moves = not np.allclose(now, base, rtol=1e-9, atol=1e-10 * np.abs(result.base.get("utility", 0.0)).sum())
            now = now.mask((now - base).abs() < 1e-9 * now.abs().max(), base)
            table = pd.DataFrame({"Baseline": base.iloc[:, 0], "Scenario": now.iloc[:, 0]}) if is_single else None
            if variable == self.model.charted[0]:
                figure = Drawing(lines.plot_path, result, variable, levels=True)
                yield Block(f"{title} and its baseline", figure=figure, table=None if moves else table)
            if moves:
                yield Block(
                    f"{title}, against the baseline", figure=Drawing(lines.plot_path, result, variable), table=table
                )
        if np.size(result.values.get(by_agent := self.model.ev_by_agent, 0)) > 1 and result[by_agent].any():
            figure = Drawing(plots.plot_changes, result, by_agent)
            yield Block(
                "Who gains and who loses, as a present value",
                figure=figure,
                table=self._amounts(result[by_agent]),
            )

    def _welfare(self, name: str) -> Iterator[Block]:
        if (table := self.findings.welfare.get(name)) is not None:
            text = (
                "The parts add up to EV along a straight path from the base, as GEMPACK has it. That differs a little "
                "from the EV among the results, which needs no path."
            )
            figure = Drawing(plots.plot_welfare, table, names=self.names, measure=in_words(self.model, "ev"))
            yield Block("The parts of welfare", text, figure, self._labelled(without_rounding(table)))

    def _optimum(self, name: str) -> Iterator[Block]:
        if found := self.findings.optima.get(name):
            unit = self.model.about.unit if "EV" in found.objective.split() else ""
            text = f"The objective, {found.objective}, reaches {f'{number(found.value)} {unit}'.rstrip()}. "
            text += found.checks()
            table = found.instruments
            if found.by_draw is not None:
                spread = found.by_draw[table.index].quantile([0.05, 0.95]).T
                table = table.join(spread.set_axis(["draws' own optima, 5%", "draws' own optima, 95%"], axis=1))
            figure = Drawing(plots.plot_optimum, found)
            if len(yearly := lines.schedules(found)) > 1:
                figure = Drawing(lines.plot_schedules, yearly, names=self.names)
            yield Block("The best policy", text, figure, self._labelled(table))
            if len(found.constraints):
                text = "A shadow price is the change in the objective for one more unit of the target."
                yield Block("Constraints", text, table=self._labelled(prose.constraints(found)))

    def _game(self, name: str) -> Iterator[Block]:
        if (game := self.findings.games.get(name)) is None:
            return
        payoffs = game.payoffs.drop(columns="could_gain").rename(columns=heading)
        payoffs["Objective"] = [in_words(self.model, entry) for entry in game.payoffs["objective"]]
        text = f"Alone is a player's best move while the others stay at the base. {game.checks()}"
        yield Block("What each player gets", f"{' '.join(prose.losses(game))} {text}", table=payoffs)
        text = "Each row is a player's objective, and each column the player that moves."
        yield Block("When one player moves alone", text, table=game.spillovers)
        text = self._key(game.to_frame()["parameter"])
        yield Block("The instruments", text, Drawing(plots.plot_game, game), self._labelled(game.by_entry()))
        if game.by_draw is not None:
            text = f"The game was solved again at each of {len(game.by_draw):,} draws."
            yield Block("The Nash equilibrium under uncertainty", text, table=self._labelled(game.summary()))

    def _uncertainty(self, name: str) -> Iterator[Block]:
        if (sweep := self.findings.sweeps.get(name)) is None:
            return
        text = f"{sampling.design(sweep.method, sweep.draws, sweep.seed)}; {sweep.failed:,} failed. {inputs_of(sweep)}"
        yield Block("Uncertainty", text, table=self._results(brief(sweep)).rename(columns=heading))
        single = [entry for entry in sweep.outputs if split_entry(entry)[1] is None]
        for output in (single or sweep.outputs)[:_PLOTS_OF_A_KIND]:
            figure = Drawing(plots.plot_distribution, sweep, output, measure=in_words(self.model, output))
            yield Block(f"Distribution of {self._phrase(output)}", figure=figure)
        for output in list(lines.fans(sweep))[: 2 * _PLOTS_OF_A_KIND] if self.model.timing else ():
            figure = Drawing(lines.plot_fan, sweep, output, measure=in_words(self.model, output))
            yield Block(f"{in_words(self.model, output, unit=False)}, over the draws", figure=figure)
        if (swings := self.findings.tornadoes.get(name)) is not None:
            output = swings.index[0][0]
            text = "Each input moves from its low end to its high end, with the others at their medians."
            figure = Drawing(plots.plot_tornado, swings, names=self.names, measure=in_words(self.model, output))
            yield Block(
                f"What moves {self._phrase(output)}",
                text,
                figure,
                self._labelled(swings.loc[output]),
            )

    def _sensitivity(self, name: str) -> Iterator[Block]:
        table = self.findings.sensitivities.get(name)
        for output in [] if table is None else table.index.unique("of")[:_PLOTS_OF_A_KIND]:
            figure = Drawing(plots.plot_indices, table, output, names=self.names) if "total" in table else None  # type: ignore[operator]
            title = f"Which inputs explain the variance of {self._phrase(output)}"
            yield Block(title, _INDICES * bool(figure), figure, self._labelled(table.loc[output]))  # type: ignore[union-attr]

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
                    Drawing(plots.plot_gradient, step * part["value"], names=self.names, measure=measure)
                    if len(part) > 1
                    else None
                )
                title = f"Gradient of {self._phrase(str(of))} with respect to {'taxes' if kind == 'tax' else kind}"
                yield Block(
                    title,
                    self._key(part["parameter"]),
                    figure,
                    self._labelled(part[["value", "elasticity"]].rename(columns={"value": "per unit"})),
                )

    def _policy(self, name: str) -> Iterator[Block]:
        if (parts := self.findings.decompositions.get(name)) is not None:
            figure = Drawing(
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
