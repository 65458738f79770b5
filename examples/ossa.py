"""Ossa's (2014) model of trade wars, written as a model of one's own

A fixed number of firms in each sector competes monopolistically, so a share 1/sigma of sales is profit. Run it on a
table with the columns sector, exporter, importer, sigma, trade and tariff. With no table, it makes up a small one.
"""

import sys
from types import SimpleNamespace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import jaxcge as cge

FLOW = ("sectors", "exporters", "importers")


class Ossa(cge.Model):
    ev_by_agent: ClassVar = "regional_ev"
    variables: ClassVar = {
        "welfare": cge.Variable("number", "regions", doc="Percent change in real spending"),
        "wage": cge.Variable("price", "regions", doc="The wage, as an index"),
        "utility": cge.Variable("quantity", "regions", doc="Spending at benchmark prices"),
        "utility_price": cge.Variable("price", "regions", doc="The cost of living"),
    }

    sectors: tuple[str, ...] = cge.axis()
    regions: tuple[str, ...] = cge.axis()
    tariff: Array = cge.parameter(*FLOW, kind="tax")
    sigma: Array = cge.parameter("sectors", kind="elasticity", admits=cge.Range(1))
    #: Benchmark sales before tariffs, those at home included.
    trade: Array

    @property
    def exporters(self) -> tuple[str, ...]:
        return self.regions

    importers = exporters

    def unknowns(self) -> dict:
        return {"wage": cge.Positive("regions", equation="labour"), "spending": cge.Positive("regions")}

    def equations(self, x: SimpleNamespace) -> cge.Conditions:
        sigma, before = self.sigma[:, None, None], 1 + self.calibration["tariff"]
        paid = self.trade * before
        budget, base_spending = paid.sum(1, keepdims=True), paid.sum((0, 1))
        appeal = paid / budget * (x.wage[None, :, None] * (1 + self.tariff) / before) ** (1 - sigma)
        total = appeal.sum(1, keepdims=True)
        sales = budget * x.spending[None, None] * appeal / total / (1 + self.tariff)
        labour, demand = ((flows * (1 - 1 / sigma)).sum((0, 2)) for flows in (self.trade, sales))
        income = labour * x.wage + (sales / sigma).sum((0, 2)) + (self.tariff * sales).sum((0, 1))
        cost_of_living = jnp.exp((budget * jnp.log(total) / (1 - sigma)).sum((0, 1)) / base_spending)
        # The last labour market gives way to the numeraire, the world's mean wage.
        excess = demand / (labour * x.wage) - 1
        residuals = {
            "labour": excess.at[-1].set(labour @ x.wage / labour.sum() - 1),
            "spending": income / (base_spending * x.spending) - 1,
        }
        real = x.spending / cost_of_living
        report = {"welfare": 100 * (real - 1), "utility": base_spending * real, "utility_price": cost_of_living}
        return cge.Conditions(residuals, excess[-1], report)


def calibrate(flows: pd.DataFrame) -> Ossa:
    sectors, regions = flows["sector"].unique(), flows["exporter"].unique()
    cells = flows.set_index(["sector", "exporter", "importer"]).loc[
        pd.MultiIndex.from_product([sectors, regions, regions])
    ]
    sigma, trade, tariff = cells[["sigma", "trade", "tariff"]].to_numpy().T.reshape(3, -1, len(regions), len(regions))
    # Published tables are rounded, so the benchmark is solved for.
    return cge.rebase(Ossa(sectors=sectors, regions=regions, tariff=tariff, sigma=sigma[:, 0, 0], trade=trade))


def players(model: Ossa) -> list[cge.Player]:
    """Each region sets all its tariffs, to maximise its own welfare."""
    return [
        cge.Player(name, cge.Instrument("tariff", f"*/!{name}/{name}"), maximize=f"welfare[{name}]")
        for name in model.regions
    ]


def made_up_flows() -> pd.DataFrame:
    sigma, regions = {"food": 3.0, "machines": 5.0}, {"North": 3.0, "South": 1.0, "East": 2.0}
    flows = pd.MultiIndex.from_product([sigma, regions, regions], names=["sector", "exporter", "importer"]).to_frame()
    gravity = flows["exporter"].map(regions) * flows["importer"].map(regions)
    trade = gravity * np.where(flows["exporter"] == flows["importer"], 100, 10)
    return flows.assign(sigma=flows["sector"].map(sigma), trade=trade, tariff=0.0).reset_index(drop=True)


if __name__ == "__main__":
    world = calibrate(pd.read_csv(sys.argv[1]) if sys.argv[1:] else made_up_flows())
    game = cge.nash(world, players(world))
    print(game.payoffs.join(game.to_frame().groupby("player")["nash"].median().rename("median_tariff")).to_string())
    print(game.checks())
