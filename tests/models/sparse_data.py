"""Each bundled model on its example data, with random flows taken out and the others rescaled."""

import dataclasses

import numpy as np

import jaxcge as cge
from tests.helpers import random_sam


def _thinned(table, blocks, rng):
    table = table.copy()
    for rows, columns in blocks:
        cells = table.loc[rows, columns]
        kept = rng.random(cells.shape) < 0.6
        kept[cells.to_numpy().argmax(0), np.arange(len(columns))] = True
        table.loc[rows, columns] = cells * kept * rng.uniform(0.8, 1.2, cells.shape)
    return table


def _starting(table, text):
    return [name for name in table.index if name.startswith(text)]


def standard(seed, **options):
    return cge.Standard.from_sam(random_sam(seed), **options)


def government(seed, **options):
    sam = cge.load_sam("takeda_government")
    goods, sectors = _starting(sam, "Goods"), _starting(sam, "Sector")
    sam.loc[["Factor.CAP", "Policy.CAP"], sectors[seed % 3]] = 0.0
    sam = _thinned(sam, [(goods, [*sectors, "Other.CON"])], np.random.default_rng(seed))
    return cge.Government.from_sam(sam, balance=True, **options)


def ifpri(seed, **options):
    sam = cge.load_sam("ifpri_demo")
    activities, households = ["afarm", "afact", "aserv"], _starting(sam, "hhd")
    blocks = [(["cfood", "cmanu", "cserv"], [*activities, *households, "row"])]
    sam = _thinned(sam, blocks, np.random.default_rng(seed))
    sam.loc["fcap", activities[seed % 3]] = 0.0
    return cge.Ifpri.from_sam(sam, balance=True, **options)


def energy(seed, **options):
    """Capital closes each industry's account, and stocks each good's."""
    tables = cge.read_energy_tables("energy_demo")
    goods, industries = list(tables.make.index), list(tables.make.columns)
    use = _thinned(tables.use, [(goods, industries)], np.random.default_rng(seed))
    change = (use - tables.use).loc[goods, industries]
    use.loc["capital", industries] -= change.sum()
    use.loc[goods, "hendow"] += change.sum(axis=1)
    emissions = tables.emissions * (use.loc[tables.emissions.index, tables.emissions.columns] != 0)
    return cge.Energy.from_tables(dataclasses.replace(tables, use=use, emissions=emissions), **options)


def regional(seed, **options):
    """Capital closes each sector's account."""
    table, rng = cge.read_regional_table("regions_demo"), np.random.default_rng(seed)
    foreign = table["origin"] != table["destination"]
    optional = ((foreign & (table["row"] != "cap")) | (table["column"] == "export")) & (table["value"] < 6)
    table = table[~optional | (rng.random(len(table)) < 0.7)].copy()
    sales = table.groupby(["row", "origin"])["value"].sum()
    costs = table.groupby(["column", "destination"])["value"].sum()
    for k, cell in table.query("row == 'cap' and origin == destination").iterrows():
        table.loc[k, "value"] += sales[cell["column"], cell["origin"]] - costs[cell["column"], cell["origin"]]
    return cge.Regional.from_table(table, land_share={"farm": 0.5}, population=[4, 9, 5], **options)
