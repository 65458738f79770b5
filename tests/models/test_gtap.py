"""The GTAP model against GEMPACK, an independent solution and closed forms."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.accounts.world.database import FLOWS

IN_MILLIONS = ("EV", "CNT", "del_tbal")
WAR = {"*/NAmerica/EastAsia": 1.25, "*/EastAsia/NAmerica": 1.25}


def balanced_trade(model, free):
    return model.swap(f"trade_balance_share[!{free}]", f"saving_preference[!{free}]")


CASES = {
    "nus333/results/tm10_tbal_ROW": lambda m: balanced_trade(m.scale_power(tariff=1.1), "ROW"),
    "9x10/results/tm10_tbal_NAmerica": lambda m: balanced_trade(m.scale_power(tariff=1.1), "NAmerica"),
    "9x10/results/derived_tm10_rordelta1": lambda m: m.scale_power(tariff=1.1),
    "9x10/results/derived_tm10_rordelta0": lambda m: m.scale_power(tariff=1.1),
    "9x10/results/derived_war": lambda m: m.scale_power(tariff=WAR),
    "9x10/results/derived_growth": lambda m: m.scale(
        productivity={"*/EastAsia": 1.05}, population={"NAmerica": 1.02}, endowment={"Capital/NAmerica": 1.1}
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_cell_of_the_published_results(reference, case):
    rule = "fixed_shares" if case.endswith("rordelta0") else None
    model = CASES[case](cge.Gtap.from_har(reference(f"gtap/{case.split('/')[0]}"), investment=rule))
    theirs, ours = pd.read_csv(reference(f"gtap/{case}.csv"), keep_default_na=False), cge.gempack_results(model)
    for name, rows in theirs.groupby("variable"):
        found = ours[name]
        if isinstance(found, pd.Series):
            found = found.set_axis([":".join(np.atleast_1d(key)) for key in found.index])[rows["index"]]
        np.testing.assert_allclose(found, rows["value"], 0, 1 if name.startswith(IN_MILLIONS) else 1e-4, err_msg=name)
    # With no path, the price of saving is a Törnqvist index.
    np.testing.assert_allclose(cge.solve(model).regional_ev, ours["EV"], atol=5e-4 * ours["EV"].abs().max())


def test_the_updated_data_base_is_gempack_s(reference, tmp_path):
    model = CASES["9x10/results/tm10_tbal_NAmerica"](cge.Gtap.from_har(reference("gtap/9x10")))
    cge.write_gtap(cge.solve(model), tmp_path)
    ours = cge.read_har(tmp_path / "basedata.har")
    theirs = cge.read_har(reference("gtap/9x10/results/tm10_tbal_NAmerica_updated.har"))
    assert FLOWS.keys() - theirs.keys() == {"POP"}
    # GEMPACK's numeraire is a Divisia index and ours a Törnqvist one, which scales every value alike.
    level = theirs["EVFB"].values.sum() / ours["EVFB"].values.sum()
    assert level == pytest.approx(1, abs=2e-5)
    for name in FLOWS.keys() & theirs.keys():
        found = ours[name].values * (1 if name == "DPSM" else level)
        np.testing.assert_allclose(found, theirs[name], rtol=2e-6, atol=1e-9, err_msg=name)


@pytest.fixture(scope="module")
def world():
    return cge.Gtap.from_har("world_demo")


@pytest.fixture(scope="module")
def shaken(world):
    """Every elasticity off its usual value, and every other parameter moved at random."""
    rng = np.random.default_rng(0)
    changes = {name: rng.uniform(0.97, 1.03, world.value_of(name).shape) for name in world.parameters}
    kinds = {name: spec.kind for name, spec in world.parameters.items()}
    model = world.add(**{name: 0.3 * changes[name] for name in kinds if kinds[name] == "elasticity"})
    model = model.scale_power(**{name: changes[name] for name in kinds if kinds[name] == "tax"})
    return model.scale(**{name: changes[name] for name in kinds if kinds[name] in ("amount", "other")})


def test_the_parts_add_up_whatever_is_shocked(shaken):
    table, result = cge.decompose_welfare(shaken, by_tax=True), cge.solve(shaken)
    assert (table.abs().max() > 1).all()
    np.testing.assert_allclose(table.iloc[:, :-1].sum(axis=1), table["total"], atol=3e-7 * float(result.income.max()))
    assert result.walras < 1e-11


def test_no_policy_is_worth_nothing_and_the_numeraire_changes_nothing(world, shaken):
    np.testing.assert_allclose(cge.solve(world.scale(armington=2, substitution=0.1)).regional_ev, 0, atol=1e-6)
    once, twice = cge.solve(shaken), cge.solve(shaken.scale(price_level=2))
    for name in ("regional_ev", "real_gdp", "terms_of_trade", "trade", "utility"):
        np.testing.assert_allclose(twice.values[name], once.values[name], rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(twice.price, 2 * once.price)


def test_a_base_gives_what_its_updated_data_base_gives(shaken, tmp_path):
    cge.write_gtap(cge.solve(shaken), tmp_path / "updated.zip")
    updated = cge.Gtap.from_har(tmp_path / "updated.zip")
    one, other = cge.solve(shaken.scale_power(tariff=1.1), base=shaken), cge.solve(updated.scale_power(tariff=1.1))
    np.testing.assert_allclose(one.regional_ev, other.regional_ev, rtol=2e-4)
    parts = cge.decompose_welfare(shaken.scale_power(tariff=1.1), base=shaken)
    np.testing.assert_allclose(parts, cge.decompose_welfare(updated.scale_power(tariff=1.1)), rtol=2e-4, atol=0.5)


def test_gradients_equal_differences(shaken):
    entries = ["tariff[Industry/South/North]", "armington[Farming/North]", "expansion[Services/North]"]
    entries += ["government_elasticity[North]", "population[North]", "saving_preference[North]"]
    slopes = cge.gradient(shaken, "regional_ev[North]", entries)
    for entry in entries:
        name, label = entry.rstrip("]").split("[")
        ends = [cge.solve(shaken.add(**{name: {label: step}}))["regional_ev[North]"] for step in (1e-4, -1e-4)]
        assert slopes[entry] == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-5, abs=1e-3), entry


def test_a_nest_s_second_derivatives_through_an_elasticity_of_1():
    from jaxcge.models.gtap.nests import nest

    values = np.array([3.0, 0.0, 1.0])
    for elasticity in (0.0, 1.0, 4.0):
        point = np.array([0.1, 0.4, -0.2, elasticity])
        ours = jax.jit(jax.hessian(lambda p: nest(values, p[:3], p[3])[0]))
        plain = jax.jit(
            jax.hessian(lambda p: jax.numpy.log(values / 4 @ jax.numpy.exp((1 - p[3]) * p[:3])) / (1 - p[3]))
        )
        step = np.array([0, 0, 0, 1e-3 * (elasticity == 1)])
        np.testing.assert_allclose(ours(point), (plain(point + step) + plain(point - step)) / 2, atol=1e-6)


def test_two_countries_reach_johnson_s_optimal_tariff(tmp_path):
    """No intermediates, margins, government or saving: every such nest is empty. The figures are a closed form's."""
    (tmp_path / "two.csv").write_text(",A.x,B.x,A.household,B.household\nA.x,0,0,80,20\nB.x,0,0,20,380\n")
    model = cge.Gtap.from_table(tmp_path / "two.csv", armington=4)
    best = cge.optimize(model, cge.Instrument("tariff", "x/B/A", 0, 3), maximize="regional_ev[A]")
    assert best.instruments["value"].item() == pytest.approx(0.344307, abs=1e-6)
    np.testing.assert_allclose(best.result.regional_ev / np.array([1, 4]), [1.332839, -0.628065], atol=1e-6)


def test_negative_saving_and_absent_flows(world):
    data = cge.read_world("world_demo")
    v = {name: values.copy() for name, values in data.arrays.items()}
    v["VDEP"][1] += 1.5 * v["SAVE"][1]
    v["SAVE"][1] *= -0.5
    for name in ("VDGB", "VDGP", "VMGB", "VMGP"):
        v[name.replace("G", "P")][0] += v[name][0]
        v[name][0] = 0
    v["SUBP"][:2] = [[1e-6], [0.999999]]
    model = cge.Gtap.from_data(dataclasses.replace(data, arrays=v)).scale_power(tariff=1.1)
    table = cge.decompose_welfare(model)
    assert not table.attrs["warnings"]
    np.testing.assert_allclose(cge.solve(model).regional_ev, table["total"], rtol=5e-3)


def test_the_advice_on_a_rigid_activity_works(world):
    with pytest.raises(cge.SolveError, match="value_added_elasticity above 0. Try 0.05"):
        cge.solve(world.set(value_added_elasticity=0).scale_power(tariff=1.05))
    assert cge.solve(world.set(value_added_elasticity=0.05).scale_power(tariff=1.05)).ev < 0


def test_scale_power_and_patterns(world, textbook):
    assert textbook.set(tariff=0.05).scale_power(tariff=1.1)["tariff"].tolist() == pytest.approx([0.155] * 2)
    moved = world.scale_power(tariff={"*/!North/North": 1.1})["tariff"] != world["tariff"]
    assert {label.partition("/")[2] for label in moved[moved].index} == {"South/North", "East/North", "West/North"}
    with pytest.raises(cge.InputError, match="no tax rate"):
        world.scale_power(productivity=1.1)
    with pytest.raises(cge.InputError, match='Unknown label "\\*/!Nort/North"'):
        world.set(tariff={"*/!Nort/North": 0})


def test_results_as_xarray(world):
    result = cge.solve(world.scale_power(tariff=1.1))
    flow = result.to_xarray().trade.sel(commodities="Mining", sources="East", destinations="West")
    assert flow.item() == result["trade[Mining/East/West]"]
    rows = result.to_frame().set_index(["variable", "label"])["percent_change"]
    assert result.to_xarray(changes=True).output.loc["Farming", "South"] == pytest.approx(
        rows["output", "Farming/South"]
    )


def test_the_example_from_the_command_line(command, world, tmp_path, monkeypatch):
    assert command("example", "trade_war", "--out", tmp_path)[0] == 0
    study = tmp_path / "trade_war.toml"
    study.write_text(study.read_text() + "[outputs]\nupdated_data = true\n")
    monkeypatch.setattr("jaxcge.models.gtap.model._MOST_ROWS_UNASKED", 10)
    status, printed = command("run", study, "--out", tmp_path / "out")
    assert status == 0, printed
    assert "made up" in printed and "leaves out trade" in printed
    war = world.scale_power(tariff={"*/South/North": 1.25, "*/North/South": 1.25})
    parts = pd.read_csv(tmp_path / "out/welfare.csv")
    assert list(parts) == ["scenario", "region", "part", "value"]
    totals = parts.query("scenario == 'war' and part == 'total'")["value"]
    np.testing.assert_allclose(totals, cge.decompose_welfare(war)["total"])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Who gains and who loses", "The parts of welfare", "Change in trade"))
    assert "trade" not in set(pd.read_csv(tmp_path / "out/results.csv")["variable"])
    assert "trade" in set(cge.solve(war).to_frame(everything=True)["variable"])
    np.testing.assert_allclose(
        cge.Gtap.from_har(tmp_path / "out/updated_war.zip").tariff[:, 1, 0], war.tariff[:, 1, 0], 1e-5
    )
    draw = cge.load_sweep(tmp_path / "out/draws/war").to_frame().iloc[7]
    drawn = {
        name: draw.filter(like=f"{name}[").to_numpy(float).reshape(4, 4) for name in ("armington", "source_elasticity")
    }
    np.testing.assert_allclose(
        draw.filter(like="regional_ev").astype(float), cge.solve(war.set(**drawn)).regional_ev, 1e-6
    )


def test_welfare_is_refused_for_other_models(run_text):
    status, printed = run_text("[welfare]\n")
    assert status == 2 and "is for the GTAP model" in printed
