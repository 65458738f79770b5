"""The report's sections on paths and games."""

import html
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxcge as cge
from jaxcge.report.methods import methods
from tests.helpers import near, read_table

PATH = """
[model]
kind = "standard"
data = "textbook"
closure.government = "fixed"
[dynamics]
years = [2020, 2024]
gdp_growth = 0.04
grow.endowment = { LAB = 0.01 }
capital_rule = "thurlow"
[scenarios.free]
from = 2022
set.tariff = 0
[uncertainty]
draws = 16
parameters.armington = { distribution = "uniform", low = 1, high = 3 }
"""


def text_of(page):
    return html.unescape(re.sub(r"<[^>]+>", " ", page.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("path")
    (folder / "study.toml").write_text(PATH, encoding="utf-8")
    return cge.run_study(folder / "study.toml", folder, latex=True), folder


def test_the_report_of_a_path_agrees_with_its_tables(path):
    findings, folder = path
    gdp = read_table(folder / "results.csv").query("variable == 'real_gdp'").set_index("year")
    assert (gdp["base"] / gdp["base"][2020]).to_numpy() == near(1.04 ** np.arange(5))
    assert gdp.loc[[2020, 2021], "percent_change"].to_numpy() == near([0, 0], abs=1e-8)
    page, last = text_of(folder / "report.html"), gdp["percent_change"][2024]
    assert f"real GDP is {abs(last):.2f}% {'above' if last > 0 else 'below'} the baseline" in page
    for words in ("in 2022 to 2024, was", "Real GDP, against the baseline", "Yearly EV, over the draws"):
        assert words in page
    assert "Yearly EV {[}2021{]} & 0 & 0 & 0 &" in (folder / "tables" / "free_uncertainty.tex").read_text(
        encoding="utf-8"
    )
    table = (folder / "tables" / "free_real_gdp_against_the_baseline.tex").read_text(encoding="utf-8")
    assert f"2024 & {gdp['base'][2024]:.1f} & {gdp['value'][2024]:.1f}" in table
    for words in ("from 2020 to 2024 recursively", "government_level: 4%; endowment: 1%", "Thurlow", "at 5% a year"):
        assert words.lower() in methods(findings).lower()


def test_lines_and_fans_draw_the_numbers_of_each_year(path):
    result, sweep = path[0].results["free"], path[0].sweeps["free"]
    line = cge.plot_path(result, "real_gdp", Figure().add_subplot()).lines[0]
    assert list(line.get_xdata()) == [2020, 2021, 2022, 2023, 2024]
    assert line.get_ydata() == near(100 * (result.real_gdp / result.base["real_gdp"] - 1), abs=1e-8)
    median = cge.plot_fan(sweep, "yearly_ev", Figure().add_subplot()).lines[0]
    assert median.get_ydata() == near(np.median(sweep.yearly_ev, axis=0))


def test_the_report_of_a_game_has_each_players_payoffs(tmp_path):
    players = [
        cge.Player(name, cge.Instrument("tariff", f"*/{other}/{name}", 0, 3), maximize=f"regional_ev[{name}]")
        for name, other in [("North", "South"), ("South", "North")]
    ]
    game = cge.nash(cge.Gtap.from_har("world_demo"), players, starts=1)
    cge.write_report(tmp_path / "report.html", {"nash": game.result}, game=game, latex=True)
    page, north = text_of(tmp_path / "report.html"), game.payoffs.loc["North"]
    assert f"The objective of North falls by {-north['nash']:,.0f}." in page
    assert "Labels of tariff are by commodities, sources and destinations." in page
    assert "a Nash equilibrium in tariff among North and South" in page
    table = (tmp_path / "tables" / "nash_what_each_player_gets.tex").read_text(encoding="utf-8")
    assert rf"& {north['alone']:,.0f} & \ensuremath{{-}}{-north['nash']:,.0f} \\" in table
    before, after = (np.sum(side["trade"][:, 1, 0]) for side in (game.result.base, game.result.values))
    table = (tmp_path / "tables" / "nash_change_in_trade.tex").read_text(encoding="utf-8")
    assert rf"South & \ensuremath{{-}}{100 * (1 - after / before):.2f} &" in table
