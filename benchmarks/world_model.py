"""A made-up world, written as a user's own model.

Each region imports from 6 others, drawn at random, and each sector buys from 6 others, so that the cost of one
evaluation is in proportion to the number of unknowns. Prices and levels are 1 at the benchmark.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxcge as cge

PARTNERS, INPUTS, FACTORS = 6, 6, ("land", "unskilled", "skilled", "capital")


class Flows(NamedTuple):
    """Values at current prices, by region and sector. Some have a first axis, of partners, inputs or factors."""

    composite_price: Array
    #: These two are per unit of the sector's level.
    material_cost: Array
    factor_cost: Array
    consumption: Array
    home_sales: Array
    #: With the tariff.
    imports: Array


def summed(values: Any, places: Any, shape: tuple[int, ...]) -> Array:
    """Each value added to its place in a flat array of that shape."""
    return jax.ops.segment_sum(values.ravel(), places.ravel(), int(np.prod(shape))).reshape(shape)


class World(cge.Model):
    """Two-level Armington trade, Leontief materials, CES value added and one Cobb-Douglas household in each region."""

    regions: tuple = cge.axis()
    sectors: tuple = cge.axis()
    factors: tuple = cge.axis()
    partners: tuple = cge.axis()

    tariff: Array = cge.parameter("partners", "regions", "sectors", kind="tax")
    armington: Array = cge.parameter("regions", "sectors", kind="elasticity")
    source_elasticity: Array = cge.parameter("regions", "sectors", kind="elasticity")
    value_added_elasticity: Array = cge.parameter("regions", "sectors", kind="elasticity")

    #: The region and sector that each import, and each material, comes from: its place in a flat array.
    source: Array
    supplier: Array
    sourcing: cge.CES
    composite: cge.CES
    value_added: cge.CES
    base_output: Array
    base_materials: Array
    base_factors: Array
    base_consumption: Array
    base_home_sales: Array
    base_imports: Array
    #: In units of the numeraire, which is the world's index of factor prices.
    trade_deficit: Array

    def unknowns(self) -> dict[str, Any]:
        return {
            "price": cge.Positive("regions", "sectors", equation="zero_profit"),
            "level": cge.Positive("regions", "sectors", equation="goods_market"),
            "wage": cge.Positive("factors", "regions", equation="factor_market"),
            "spending": cge.Positive("regions", equation="budget"),
            # By Walras' law this is 1. Leaving one budget out instead would pile every region's error on that one.
            "overspending": cge.Positive(equation="numeraire"),
        }

    def flows(self, x: SimpleNamespace) -> Flows:
        landed = x.price.ravel()[self.source] * (1 + self.tariff) / (1 + self.calibration["tariff"])
        import_price, source_use = self.sourcing.demand(landed, elasticity=self.source_elasticity)
        price, (home_use, import_use) = self.composite.demand(x.price, import_price, elasticity=self.armington)
        wage = jnp.broadcast_to(x.wage[..., None], self.base_factors.shape)
        _, factor_use = self.value_added.demand(wage, elasticity=self.value_added_elasticity)
        consumption = self.base_consumption * x.spending[:, None]
        demand = summed(self.base_materials * x.level[None], self.supplier, price.shape) + consumption / price
        bought = demand / (self.base_home_sales + self.base_imports.sum(0))
        return Flows(
            composite_price=price,
            material_cost=self.base_materials * price.ravel()[self.supplier],
            factor_cost=self.base_factors * factor_use * wage,
            consumption=consumption,
            home_sales=self.base_home_sales * bought * home_use * x.price,
            imports=self.base_imports * (bought * import_use)[None] * source_use * landed,
        )

    def equations(self, x: SimpleNamespace) -> cge.Conditions:
        flows, endowment = self.flows(x), self.base_factors.sum(2)
        at_border, revenue = flows.imports / (1 + self.tariff), x.price * self.base_output
        sales = flows.home_sales + summed(at_border, self.source, revenue.shape)
        earned = (x.wage * endowment).sum(0) + (flows.imports - at_border).sum((0, 2)) + self.trade_deficit
        budget = jnp.log(flows.consumption.sum(1) / earned)
        numeraire = jnp.log((x.wage * endowment).sum() / endowment.sum())
        size = self.base_consumption.sum(1)
        index = jnp.exp((self.base_consumption * jnp.log(flows.composite_price)).sum(1) / size)
        return cge.Conditions(
            residuals={
                "zero_profit": jnp.log(revenue / (flows.material_cost.sum(0) + flows.factor_cost.sum(0))),
                "goods_market": jnp.log(revenue * x.level / sales),
                "factor_market": jnp.log(x.wage * endowment / (flows.factor_cost * x.level[None]).sum(2)),
                "budget": budget - jnp.log(x.overspending),
                "numeraire": numeraire,
            },
            walras=jnp.log(x.overspending),
            report={"utility": size * x.spending / index, "utility_price": index},
        )


def _others(rng: np.random.Generator, size: int, count: int) -> np.ndarray:
    """`count` others for each of `size` things: its neighbours on random rings, so that the links run both ways."""
    rings = [rng.permutation(size) for _ in range(count // 2)]
    return np.array([np.roll(ring, way)[np.argsort(ring)] for ring in rings for way in (1, -1)])


def made_up(regions: int, sectors: int) -> World:
    """Shares are drawn at random. Output is what final demand then calls for, and trade deficits are what is left."""
    rng, shape = np.random.default_rng(regions), (regions, sectors)
    place = np.arange(regions * sectors).reshape(shape)
    source = place[_others(rng, regions, PARTNERS)]
    supplier = place[:, _others(rng, sectors, INPUTS)].swapaxes(0, 1)

    def split(total: np.ndarray, parts: int) -> np.ndarray:
        weights = rng.uniform(0.2, 1, (parts, *shape))
        return total * weights / weights.sum(0)

    def gathered(values: np.ndarray, places: np.ndarray) -> np.ndarray:
        return np.bincount(places.ravel(), values.ravel(), place.size).reshape(shape)

    material_share, import_share = rng.uniform(0.3, 0.6, shape), rng.uniform(0.1, 0.5, shape)
    per_output, per_purchase = split(material_share, INPUTS), split(import_share, PARTNERS)
    tariff = rng.uniform(0.01, 0.1, source.shape)
    output = consumption = rng.uniform(0.3, 1.7, shape) * rng.uniform(0.7, 1.3, (regions, 1))
    for _ in range(80):
        bought = gathered(per_output * output, supplier) + consumption
        output = (1 - import_share) * bought + gathered(per_purchase * bought / (1 + tariff), source)
    factors = split((1 - material_share) * output, len(FACTORS))
    home_sales, imports = (1 - import_share) * bought, per_purchase * bought
    armington = np.broadcast_to(rng.uniform(1.5, 4, sectors), shape)
    return World(
        regions=[f"R{k}" for k in range(regions)],
        sectors=[f"S{k}" for k in range(sectors)],
        factors=FACTORS,
        partners=[f"P{k}" for k in range(PARTNERS)],
        tariff=tariff,
        armington=armington,
        source_elasticity=2 * armington,
        value_added_elasticity=np.broadcast_to(rng.uniform(0.3, 1.5, sectors), shape),
        source=source,
        supplier=supplier,
        sourcing=cge.CES.calibrate(imports),
        composite=cge.CES.calibrate(np.stack([home_sales, imports.sum(0)])),
        value_added=cge.CES.calibrate(factors),
        base_output=output,
        base_materials=per_output * output,
        base_factors=factors,
        base_consumption=consumption,
        base_home_sales=home_sales,
        base_imports=imports,
        trade_deficit=consumption.sum(1) - (factors.sum(0) + (imports * tariff / (1 + tariff)).sum(0)).sum(1),
    )


def trade_war(regions: int, sectors: int) -> World:
    """The odd and the even regions add 25 points to their tariffs on each other."""
    world = made_up(regions, sectors)
    is_rival = (np.asarray(world.source) // sectors + np.arange(regions)[:, None]) % 2
    return world.add(tariff=0.25 * is_rival)
