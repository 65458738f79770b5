"""Negative shares, negative prices and changes with no effect. Each message's advice is followed."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from tests.helpers import near, random_sam

# The model and its data; then a factor, a sector, another factor, and the way of a subsidy back to the owner.
LOSSES = [
    (cge.Standard, "textbook", "CAP", "BRD", "LAB", "MLK", ("IDT", "GOV", "HOH")),
    (
        cge.Government,
        "takeda_government",
        "Factor.CAP",
        "Sector.AGR",
        "Factor.LAB",
        "Sector.MAN",
        ("Policy.ITX", "Agent.GOV", "Agent.HH"),
    ),
    (cge.Ifpri, "ifpri_demo", "fcap", "afact", "flab", "aserv", ("atax", "gov", "hhd-rich")),
]


def with_cell(sam, row, column, value, other_row, other_column):
    """The cell at `value`, with three others moved so that every total stays."""
    sam, moved = sam.copy(), value - sam.at[row, column]
    sam.loc[[row, other_row], [column, other_column]] += moved * np.array([[1, -1], [-1, 1]])
    return sam


def only_warning(model):
    [warning] = model.about.warnings
    return warning


@pytest.mark.parametrize(("kind", "data", "factor", "sector", "other_factor", "other_sector", "chain"), LOSSES)
def test_a_loss_in_a_sam(kind, data, factor, sector, other_factor, other_sector, chain):
    sam = with_cell(cge.load_sam(data), factor, sector, -2, other_factor, other_sector)
    warning = only_warning(kind.from_sam(sam))
    assert f"row {factor}, column {sector} (-2)" in warning
    assert "Enter a loss as a subsidy" in warning
    tax, government, owner = chain
    for row, column in [(tax, sector), (government, tax)]:
        sam.loc[row, column] -= 2
    for row, column in [(factor, sector), (owner, factor), (government, owner)]:
        sam.loc[row, column] += 2
    assert not kind.from_sam(sam).about.warnings


def test_results_repeat_the_warning_and_keep_their_numbers():
    sam = with_cell(cge.load_sam("ifpri_demo"), "fcap", "afact", -10, "flab", "aserv")
    result = cge.solve(cge.Ifpri.from_sam(sam).scale(endowment={"fcap": 1.2}))
    assert (result.ev, result["factor_demand[fcap/afact]"]) == (near(53.54, abs=0.005), near(-12.76, abs=0.005))
    assert any("row fcap, column afact (-10)" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("kind", "data", "row", "column", "other_row", "other_column"),
    [
        (cge.Standard, "textbook", "BRD", "HOH", "MLK", "BRD"),
        (cge.Government, "takeda_government", "Goods.AGR", "Sector.MAN", "Goods.SER", "Other.CON"),
        (cge.Government, "takeda_government", "Goods.AGR", "Other.CON", "Goods.MAN", "Other.GCN"),
        (cge.Ifpri, "ifpri_demo", "ccash", "hhd-rich", "cmanu", "afact"),
    ],
)
def test_a_negative_purchase_in_a_sam(kind, data, row, column, other_row, other_column):
    sam = with_cell(cge.load_sam(data), row, column, -1, other_row, other_column)
    warning = only_warning(kind.from_sam(sam))
    assert f"row {row}, column {column} (-1)" in warning
    assert "Set a small cell to 0" in warning
    sam.loc[row, column] = 0
    assert not kind.from_sam(sam, balance=True).about.warnings


def test_merging_a_good_removes_its_negative_share():
    sam = with_cell(cge.load_sam("ifpri_demo"), "ccash", "hhd-rich", -1, "cmanu", "afact")
    assert not cge.Ifpri.from_sam(cge.aggregate_sam(sam, {"ccash": "cfood"})).about.warnings


def test_subsidies_and_fixed_coefficients_draw_no_warning(japan, japan_fixed):
    scrap = with_cell(cge.load_sam("ifpri_demo"), "cfood", "aserv", -1, "cmanu", "afact")
    models = [
        japan,
        cge.Ifpri.from_sam(scrap),
        cge.Standard.from_sam(with_cell(random_sam(0), "G0", "G1", -1, "G2", "HOH")),
        cge.Energy.from_tables("energy_demo"),
        cge.Regional.from_table("regions_demo"),
    ]
    assert [model.about.warnings for model in models] == [()] * 5
    assert "row S02MPC, column INV" in " ".join(japan.about.notes)
    assert "S02MPC, column INV" not in " ".join(japan_fixed.about.notes)


def energy(use, make=()):
    """The example's tables with amounts added to cells, and no VAT."""
    tables = cge.read_energy_tables("energy_demo")
    for table, changes in [(tables.use, use), (tables.make, make)]:
        for row, column, change in changes:
            table.loc[row, column] += change
    return cge.Energy.from_tables(dataclasses.replace(tables, vat=0 * tables.vat))


@pytest.mark.parametrize(
    ("wrong", "cell", "advice", "remedy", "make"),
    [
        (
            [("capital", "MINE", -9), ("labor", "MINE", 9)],
            "row capital, column MINE (-2)",
            "row taxi",
            [("capital", "MINE", 2), ("taxi", "MINE", -2)],
            [],
        ),
        (
            [("ELEC", "STEEL", -8), ("capital", "STEEL", 8), ("ELEC", "household", 8)],
            "row ELEC, column STEEL (-2)",
            "make table",
            [("ELEC", "STEEL", 2)],
            [("ELEC", "STEEL", 2)],
        ),
        (
            [("STEEL", "investment", -4), ("STEEL", "household", 4)],
            "row STEEL, column investment (-2)",
            "column hendow",
            [("STEEL", "investment", 2), ("STEEL", "hendow", 2)],
            [],
        ),
    ],
)
def test_negative_cells_in_energy_tables(wrong, cell, advice, remedy, make):
    warning = only_warning(energy(wrong))
    assert cell in warning
    assert advice in warning
    assert not energy(wrong + remedy, make).about.warnings


def regional(changes, **options):
    """The example's table with amounts added to cells within the region north."""
    table = cge.read_regional_table("regions_demo")
    added = pd.DataFrame(
        [(row, "north", column, "north", value) for row, column, value in changes], columns=table.columns
    )
    summed = pd.concat([table, added]).groupby(list(table.columns[:4]), sort=False, as_index=False).sum()
    return cge.Regional.from_table(summed, **options)


@pytest.mark.parametrize(
    ("row", "column", "other", "remedy", "cell"),
    [
        ("cap", "farm", ("lab", "farm"), ("taxi", "farm"), "row cap from north, column farm in north (-2)"),
        ("farm", "cp", ("farm", "inv"), ("farm", "inv"), "row farm, column cp in north (-2)"),
        ("farm", "cg", ("farm", "cp"), ("farm", "inv"), "row farm, column cg with ig in north (-2)"),
    ],
)
def test_negative_cells_in_a_regional_table(row, column, other, remedy, cell):
    cells = cge.read_regional_table("regions_demo").query(
        "row == @row and column == @column and destination == 'north'"
    )
    moved = 2 + (cells.query("origin == 'north'") if row == "cap" else cells)["value"].sum()
    wrong = [(row, column, -moved), (*other, moved)]
    warning = only_warning(regional(wrong))
    assert cell in warning
    assert ("row taxi" if row == "cap" else "column inv") in warning
    assert not regional([*wrong, (row, column, 2), (*remedy, -2)]).about.warnings


def test_a_region_that_disinvests():
    invested = cge.read_regional_table("regions_demo").query("column == 'inv' and destination == 'north'")
    moved = invested["value"].sum() + 2
    wrong = [("factory", "inv", -moved), ("factory", "cp", moved)]
    assert "column inv in north (-2)" in only_warning(regional(wrong))
    net = invested.groupby("row")["value"].sum().add(pd.Series({"factory": -moved}), fill_value=0)
    remedy = [(good, column, sign * net[good]) for good in net.index for column, sign in [("inv", -1), ("cp", 1)]]
    assert not regional(wrong + remedy).about.warnings


@pytest.mark.parametrize("armington", [0, 1])
def test_two_subsidies_that_make_imports_free(armington):
    model = cge.Regional.from_table("regions_demo", land_share={"farm": 0.5}, population=[4, 9, 5], armington=armington)
    with pytest.raises(cge.SolveError, match="tariff and import_tax together .* in farm/north"):
        cge.solve(model.set(tariff={"farm/north": -0.6}, import_tax={"farm/north": -0.6}))
    assert cge.solve(model.set(tariff={"farm/north": -0.3}, import_tax={"farm/north": -0.3})).converged


@pytest.mark.parametrize("elasticity", [0, 0.1])
def test_a_carbon_subsidy_above_the_price_of_fuel(elasticity):
    options = {"closure": {"government": "fixed"}, "groups": {"heavy": ["ELEC", "STEEL"]}}
    model = cge.Energy.from_tables("energy_demo", **options, energy_elasticity=elasticity, kle_elasticity=elasticity)
    with pytest.raises(cge.SolveError, match="takes the price of a fuel below 0, for COAL/STEEL"):
        cge.solve(model.set(carbon_tax={"STEEL": -0.3}))
    assert cge.solve(model.set(carbon_tax={"STEEL": -0.03})).converged


@pytest.mark.parametrize("cet", [0, 2])
def test_an_export_tax_and_margins_that_leave_exporters_nothing(cet):
    sam = cge.load_sam("ifpri_demo")
    # Food's margin would exceed its exports, so it becomes a sales tax.
    sam = with_cell(sam, "trc", "cfood", 0, "stax", "ccash")
    model = cge.Ifpri.from_sam(sam, roles={"margins": [], "export_margins": "trc"}, cet=cet)
    with pytest.raises(cge.SolveError, match="exporters keep after export_tax and margins must not be negative"):
        cge.solve(model.set(export_tax={"cmanu": 0.6}))


def test_only_a_change_that_was_asked_for_in_vain_draws_a_warning():
    model = cge.Ifpri.from_sam(cge.load_sam("ifpri_demo"))
    assert not model.set(tariff=0.2, government_volume={"c*": 1.1}).about.warnings
    changed = model.set(government_volume={"cfood": 1.1, "cserv": 1.1})
    assert "no effect at government_volume[cfood]: the data has no such flow" in only_warning(changed)
    assert only_warning(changed) in cge.solve(changed).warnings
    assert not changed.set(government_volume=1).about.warnings


def test_a_land_share_with_no_capital_to_take_it_from():
    table = cge.read_regional_table("regions_demo")
    table.loc[table.eval("row == 'cap' and column == 'mine'"), "row"] = "taxi"
    table = table.groupby(list(table.columns[:4]), sort=False, as_index=False).sum()
    assert "land_share has no effect on mine" in only_warning(cge.Regional.from_table(table, land_share={"mine": 0.5}))


def test_an_enterprise_with_nothing_left_saves_a_tax_cut():
    sam = cge.load_sam("ifpri_demo")
    # What it paid out, saved and sent abroad is taxed away, and the government passes it on.
    for account in ["hhd-rural", "hhd-poor", "hhd-rich", "s-i", "row"]:
        sam.loc[[account, "dtax"], "ent"] += sam.at[account, "ent"] * np.array([-1, 1])
        sam.loc[account, "gov"] += sam[account].sum() - sam.loc[account].sum()
    sam.loc["gov", "dtax"] = sam.loc["dtax"].sum()
    result = cge.solve(cge.Ifpri.from_sam(sam).add(direct_tax={"ent": -0.1}))
    assert result["saving[ent]"] == near(0.1 * result["income[ent]"])
