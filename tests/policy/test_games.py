"""Games against closed forms, Ossa's published tariffs, and deviations tried by plain solves."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

import jaxcge as cge
from examples import ossa
from tests.helpers import near, read_table


class TwoCountries(cge.Model):
    """Each has a fixed amount of its own good, and CES tastes for both."""

    variables: ClassVar = {name: cge.Variable("number", "countries") for name in ("welfare", "kept", "imports")}
    countries: tuple[str, ...] = cge.axis()
    tariff: jnp.ndarray = cge.parameter("countries", kind="tax", default=0.0)
    sigma: jnp.ndarray = cge.parameter(kind="elasticity")
    income: jnp.ndarray
    trade: jnp.ndarray

    def unknowns(self):
        return {"price": cge.Positive(equation="balance")}

    def equations(self, x):
        own, share = jnp.stack([1.0, x.price]), self.trade / self.income
        home, foreign = (
            (1 - share) * own ** (1 - self.sigma),
            share * (own[::-1] * (1 + self.tariff)) ** (1 - self.sigma),
        )
        spent = self.income * own / (home + foreign / (1 + self.tariff))
        bought = spent * foreign / (1 + self.tariff)
        real = spent * (home + foreign) ** (self.sigma / (self.sigma - 1)) / self.income
        report = {"welfare": 100 * (real - 1), "kept": spent * home / own / self.income, "imports": bought / own[::-1]}
        return cge.Conditions({"balance": jnp.log(bought[0] / bought[1])}, 0.0, report)


def pair(sigma=4.0, incomes=(100.0, 400.0), trade=20.0):
    return TwoCountries(
        countries=("A", "B"), sigma=sigma, income=np.array(incomes, float), trade=np.asarray(trade, float)
    )


def player(name, high=5, **options):
    return cge.Player(name, cge.Instrument("tariff", name, 0, high), **{"maximize": f"welfare[{name}]"} | options)


def best_by_solves(model, tariffs_at, who=0):
    def loss(own):
        return -float(cge.solve(model.set(tariff=tariffs_at(own))).welfare[who])

    return minimize_scalar(loss, bounds=(0, 2), options={"xatol": 1e-9}).x


@pytest.mark.parametrize(
    ("economy", "best", "alone", "tariffs", "welfare"),
    [
        ((4, (100, 100), 20), 0.381699, (1.571193, -2.879543), (0.357847, 0.357847), (-1.826657, -1.826657)),
        ((4, (100, 400), 20), 0.344307, (1.332839, -0.628065), (0.338900, 0.357406), (-2.082625, -0.376530)),
        ((2, (100, 100), 50), 1.572892, (11.465043, -21.355425), (1.205569, 1.205569), (-12.391411, -12.391411)),
        ((8, (300, 100), 30), 0.174782, (0.413870, -2.189688), (0.160823, 0.148285), (-0.301177, -1.513932)),
    ],
)
def test_two_countries_meet_the_closed_form(economy, best, alone, tariffs, welfare):
    game = cge.nash(pair(*economy), [player("A"), player("B")])
    table = game.to_frame()
    found = [table["alone"][0], *game.spillovers["A"], *table["nash"], *game.payoffs["nash"]]
    assert found == pytest.approx([best, *alone, *tariffs, *welfare], abs=1e-6)
    assert table["nash"].to_numpy() == near(1 / (economy[0] - 1) / game.result.kept[::-1], rel=1e-7)
    assert game.starts["agrees"].all() and game.payoffs["could_gain"].max() < 1e-9 and not game.warnings


def test_no_tariff_is_stranded_where_it_shuts_trade_off():
    model = pair(8.0, (300, 100), 30).set(tariff={"A": 40.0})
    game = cge.nash(model, [player("A", high=50), player("B", high=50)])
    assert game.to_frame()["nash"].tolist() == pytest.approx([0.160823, 0.148285], abs=1e-6)
    found = cge.optimize(model, cge.Instrument("tariff", "A", 0, 50), maximize="welfare[A]")
    assert found.model.tariff[0] == pytest.approx(0.174782, abs=1e-6)


def test_players_answer_a_fixed_move_and_foresee_a_matching_one():
    model = pair()
    fixed = cge.nash(model, [player("A"), player("B", move={"scale_power": 1.5})]).to_frame()["nash"]
    assert fixed.tolist() == pytest.approx([best_by_solves(model, lambda own: [own, 0.5]), 0.5], abs=1e-6)
    matched = cge.nash(model, [player("A"), player("B", matches="A", strength=0.25)]).to_frame()["nash"]
    best = best_by_solves(model, lambda own: [own, own / 4])
    assert 0.05 < best < 0.3 and matched.tolist() == pytest.approx([best, best / 4], abs=1e-6)
    assert cge.nash(model, [player("A"), player("B", matches="A", strength=2)]).to_frame()["nash"].tolist() == [0, 0]


def test_a_player_keeps_to_its_limits_and_constraints():
    model, floor = pair(), cge.Constraint("imports[A]", at_least=10)
    capped = cge.nash(model, [player("A", high=0.1), player("B")])
    assert capped.model.tariff == near([0.1, best_by_solves(model, lambda own: [0.1, own], 1)], abs=1e-6)
    assert "upper limits: tariff[A]" in capped.notes[0]
    held = cge.nash(model, [player("A", constraints=floor), player("B")])
    own, other = np.asarray(held.model.tariff)
    assert held.result.imports[0] == near(10, rel=1e-6) and 0 < own < 0.3
    assert other == pytest.approx(best_by_solves(model, lambda theirs: [own, theirs], 1), abs=1e-6)
    with pytest.raises(cge.SolveError, match="constraints"):
        cge.nash(model, [player("A", constraints=cge.Constraint("imports[A]", at_least=30)), player("B")])


def test_each_draw_has_its_own_equilibrium():
    beliefs = {"sigma": cge.Uniform(3, 8)}
    draws = cge.nash(pair(4, (100, 100)), [player("A"), player("B")], uncertainty=beliefs, draws=8).by_draw
    expected = [brentq(lambda t, s=s: (s - 1) * t - 1 - 0.25 * (1 + t) ** -s, 0, 2) for s in draws["sigma"]]
    assert draws["tariff[A]"].tolist() == pytest.approx(expected, abs=1e-6) and draws["sigma"].nunique() == 8


class Chase(cge.Model):
    """One side wants to be where the other is, which wants to be far away."""

    place: jnp.ndarray = cge.parameter("sides", default=0.4)
    sides: tuple[str, ...] = cge.axis()

    def unknowns(self):
        return {"gap": cge.Free(benchmark=0.0)}

    def equations(self, x):
        return cge.Conditions({"gap": x.gap - self.place[0] + self.place[1]}, 0.0, {"distance": x.gap**2})


def test_a_game_with_no_equilibrium_says_so():
    cat, mouse = (cge.Instrument("place", name, 0, 1) for name in ("cat", "mouse"))
    players = [cge.Player("cat", cat, minimize="distance"), cge.Player("mouse", mouse, maximize="distance")]
    with pytest.raises(cge.SolveError, match="No Nash equilibrium was found"):
        cge.nash(Chase(sides=("cat", "mouse")), players)


@pytest.mark.parametrize(
    ("players", "message"),
    [
        (lambda: [player("A"), player("A")], "Two players are called"),
        (lambda: [player("A"), cge.Player("B", "tariff", maximize="welfare[B]")], r"tariff\[A\]"),
        (lambda: [player("A", maximize="welfare"), player("B")], "welfare"),
        (lambda: [player("A"), player("B", matches="C")], "player for B to match"),
        (lambda: [player("A"), player("B", high=0.2, move={"set": 0.5})], "outside its limits"),
    ],
)
def test_a_game_that_is_ill_stated_is_refused(players, message):
    with pytest.raises(cge.InputError, match=message):
        cge.nash(pair(), players())


def test_ossa_s_optimal_tariffs_and_trade_war(reference):
    flows = pd.read_csv(reference("gtap/ossa2014/flows.csv"))
    model = ossa.calibrate(flows)
    game = cge.nash(model, ossa.players(model))
    payoffs = game.payoffs.loc[["Brazil", "China", "EU", "India", "Japan", "ROW", "US"]]
    gains = [1.086069, 1.790389, 1.899237, 1.659116, 4.034975, 2.853327, 2.318164]
    assert payoffs["alone"].tolist() == pytest.approx(gains, abs=1e-4)
    assert payoffs["nash"].tolist() == pytest.approx(
        [-1.9421, -2.1930, -2.5873, -2.1564, -0.7648, -4.9709, -2.1645], abs=1e-3
    )
    flows["label"] = flows["sector"].astype(str) + "/" + flows["exporter"] + "/" + flows["importer"]
    both = game.to_frame().merge(flows, on="label")
    gaps = (both["alone"] - both["optimal_tariff"]).abs()
    assert len(both) == 1386 and gaps.median() < 1e-4 and gaps.max() < 0.035
    assert (both["nash"] - both["nash_tariff"]).abs().max() < 0.04 and game.starts["agrees"].all()

    # From tariffs that shut trade off, and with a constraint that plain solves can check.
    own, floor = cge.Instrument("tariff", "*/!US/US", -0.5, 20), cge.Constraint("welfare[China]", at_least=-0.3)
    free = cge.optimize(model.set(tariff={"*/!US/US": 9.0}), own, maximize="welfare[US]")
    assert free.value == pytest.approx(gains[-1], abs=1e-4) and not free.warnings
    kind = cge.optimize(model, own, maximize="welfare[US]", constraints=floor)
    looser = cge.optimize(model, own, maximize="welfare[US]", constraints=cge.Constraint(floor.result, at_least=-0.302))
    assert kind.result["welfare"]["China"] == pytest.approx(-0.3, abs=1e-6) and kind.value < free.value
    prices = [abs(each.constraints["shadow_price"].iloc[0]) for each in (kind, looser)]
    assert (looser.value - kind.value) / 0.002 == pytest.approx(np.mean(prices), rel=1e-3)


def test_no_region_of_the_gtap_model_gains_by_deviating(command, tmp_path):
    text = cge.files.bundled("examples").joinpath("tariff_game.toml").read_text(encoding="utf-8")
    (tmp_path / "game.toml").write_text(text.replace("draws = 16", "draws = 2"), encoding="utf-8")
    status, printed = command("run", tmp_path / "game.toml", "--out", tmp_path / "out")
    assert status == 0, printed
    table, results = (read_table(tmp_path / "out" / f"{name}.csv") for name in ("game", "results"))
    assert list(table.columns) == ["player", "parameter", "label", "base", "alone", "nash"]
    war = cge.Gtap.from_har("world_demo").set(tariff=dict(zip(table["label"], table["nash"], strict=True)))
    reported = results.query("scenario == 'nash' and variable == 'regional_ev'").set_index("label")["value"]
    payoffs, rng = cge.solve(war)["regional_ev"], np.random.default_rng(0)
    assert reported.to_numpy() == near(payoffs, rel=1e-7)
    for name, own in table.groupby("player"):
        moves = [size * rng.normal(size=len(own)) for size in (0.01, 0.01, 0.01, 0.3, 0.3)]
        for tariffs in np.clip([*(own["nash"] + move for move in moves), own["base"], own["nash"] + 1], 0, 3):
            deviation = war.set(tariff=dict(zip(own["label"], tariffs, strict=True)))
            assert cge.solve(deviation)["regional_ev"][name] < payoffs[name]
    assert read_table(tmp_path / "out" / "game_draws.csv")["converged"].all()
