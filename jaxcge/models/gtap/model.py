"""The GTAP model's parameters and unknowns."""

import inspect
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.accounts.world.database import WorldData
from jaxcge.accounts.world.reading import read_world
from jaxcge.modelling.declarations import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    Conditions,
    Positive,
    Unknown,
    axis,
    parameter,
)
from jaxcge.modelling.model import Model, Values
from jaxcge.models.common import choose_closure, positions
from jaxcge.models.gtap.accounts import current_flows, income, tornqvist, walras
from jaxcge.models.gtap.calibration import TAXES, calibrate
from jaxcge.models.gtap.equations import Factors, economy, residuals
from jaxcge.models.gtap.results import VARIABLES, report
from jaxcge.models.gtap.welfare import equivalent
from jaxcge.models.idle import CalibratedModel, Reach

_TRADE = ("commodities", "sources", "destinations")
_BY_COMMODITY, _BY_ACTIVITY = ("commodities", "regions"), ("activities", "regions")
_FACTOR_USE, _USE = ("endowments", "activities", "regions"), ("commodities", "users", "regions")
_MOST_IN_A_HEADLINE, _MOST_ROWS_UNASKED = 12, 100_000


def _shifter(*axes: str, doc: str) -> Any:
    return parameter(*axes, admits=POSITIVE, default=1.0, doc=doc)


def _elasticity(*axes: str, doc: str, admits: Any = None) -> Any:
    return parameter(*axes, kind="elasticity", admits=admits, doc=doc)


class Gtap(CalibratedModel):
    """The standard GTAP model: the world in many regions, joined by bilateral trade and a global bank.

    Make one with `from_har`, `from_table` or `from_data`. Print it to see its parameters, with GEMPACK's names in
    brackets. Trade and its taxes are labelled `"commodity/source/destination"`.

    Example:
        ```python
        world = cge.Gtap.from_har("world_demo")
        dispute = world.scale_power(tariff={"*/South/North": 1.25})
        ```
    """

    vetted: ClassVar = True
    variables: ClassVar = VARIABLES
    closures: ClassVar = {"investment": ("equal_returns", "fixed_shares")}
    ev_by_agent: ClassVar = "regional_ev"
    charted: ClassVar = ("real_gdp", "terms_of_trade", "output", "trade")

    regions: tuple[str, ...] = axis()
    commodities: tuple[str, ...] = axis()
    activities: tuple[str, ...] = axis()
    endowments: tuple[str, ...] = axis()
    margins: tuple[str, ...] = axis()
    final_users: tuple[str, ...] = eqx.field(static=True)
    mobility: tuple[str, ...] = eqx.field(static=True)
    capital: str = eqx.field(static=True)
    #: The pairs of a commodity and an activity that makes it somewhere, by position.
    products: tuple[tuple[int, int], ...] = eqx.field(static=True)
    investment_closure: str = eqx.field(static=True)
    #: Benchmark values by header. MAKS and MAKB are by product, and VDB, VDP, VMB and VMP hold all users.
    flows: dict[str, Array]

    tariff: Array = parameter(*_TRADE, kind="tax", doc="Rate on the CIF value (tms)")
    export_tax: Array = parameter(*_TRADE, kind="tax", doc="Rate on the basic value (txs)")
    output_tax: Array = parameter("commodities", *_BY_ACTIVITY, kind="tax", doc="Rate on the supply price (to)")
    factor_tax: Array = parameter(*_FACTOR_USE, kind="tax", doc="Rate on the use of an endowment (tfe)")
    income_tax: Array = parameter(*_FACTOR_USE, kind="tax", doc="Rate on what the owner keeps (tinc)")
    domestic_use_tax: Array = parameter(*_USE, kind="tax", doc="Rate on domestic goods (tfd, tpd, tgd, tid)")
    import_use_tax: Array = parameter(*_USE, kind="tax", doc="Rate on imported goods (tfm, tpm, tgm, tim)")

    endowment: Array = parameter("endowments", "regions", kind="amount", admits=NON_NEGATIVE, doc="Supply (qe)")
    population: Array = parameter("regions", admits=POSITIVE, doc="Population (pop)")
    sector_endowment: Array = _shifter(*_FACTOR_USE, doc="Multiplies a fixed endowment in one activity (qesf)")
    productivity: Array = _shifter(*_BY_ACTIVITY, doc="Saves every input (ao)")
    value_added_productivity: Array = _shifter(*_BY_ACTIVITY, doc="Saves value added (ava)")
    intermediate_productivity: Array = _shifter(*_BY_ACTIVITY, doc="Saves all intermediates (aint)")
    factor_productivity: Array = _shifter(*_FACTOR_USE, doc="Saves one endowment (afe)")
    input_productivity: Array = _shifter("commodities", *_BY_ACTIVITY, doc="Saves one intermediate (afa)")
    import_productivity: Array = _shifter(*_TRADE, doc="Saves imports from one source (ams)")
    shipping_productivity: Array = _shifter("margins", *_TRADE, doc="Saves margins (atmfsd)")
    private_preference: Array = _shifter("regions", doc="Weight of private spending in utility (dppriv)")
    government_preference: Array = _shifter("regions", doc="Weight of government in utility (dpgov)")
    saving_preference: Array = parameter("regions", default=1.0, doc="Weight of saving in utility (dpsave)")
    price_level: Array = _shifter(doc="The numeraire, the world's index of factor prices (pfactwld)")

    armington: Array = _elasticity(*_BY_COMMODITY, doc="Domestic against imported goods (ESBD)")
    source_elasticity: Array = _elasticity(*_BY_COMMODITY, doc="Among sources of imports (ESBM)")
    value_added_elasticity: Array = _elasticity(*_BY_ACTIVITY, doc="Among endowments (ESBV)")
    production_elasticity: Array = _elasticity(*_BY_ACTIVITY, doc="Value added against intermediates (ESBT)")
    intermediate_elasticity: Array = _elasticity(*_BY_ACTIVITY, doc="Among intermediates (ESBC)")
    product_transformation: Array = _elasticity(*_BY_ACTIVITY, doc="Among an activity's products (-ETRQ)")
    maker_difference: Array = _elasticity(*_BY_COMMODITY, doc="1 over the elasticity among makers (ESBQ)")
    factor_transformation: Array = _elasticity("endowments", "regions", doc="Of a sluggish endowment (-ETRE)")
    government_elasticity: Array = _elasticity("regions", doc="Within government demand (ESBG)")
    investment_elasticity: Array = _elasticity("regions", doc="Within investment demand (ESBI)")
    margin_elasticity: Array = _elasticity("margins", doc="Among suppliers of margins (ESBS)")
    substitution: Array = _elasticity(*_BY_COMMODITY, admits=FINITE, doc="CDE substitution (SUBP)")
    expansion: Array = _elasticity(*_BY_COMMODITY, doc="CDE expansion (INCP)")
    return_flexibility: Array = _elasticity("regions", doc="Fall of the expected return with investment (RFLX)")

    @classmethod
    def from_data(
        cls,
        data: WorldData,
        *,
        closure: Mapping[str, str] | None = None,
        investment: str | None = None,
        **parameters: Any,
    ) -> Self:
        """Calibrate the model to a data base that has been read already.

        Args:
            data: What `read_world` gives.
            closure: The choice for "investment". Under "equal_returns", the global bank moves investment until expected
                returns change alike everywhere. Under "fixed_shares", each region keeps its share of net investment. By
                default, the choice of the parameter file.
            investment: Short for that key of `closure`.
            **parameters: Values of parameters, as for `set`. The elasticities are by default the data's.
        """
        choose_closure(cls.closures, closure)
        chosen = choose_closure(cls.closures, {"investment": investment or data.investment, **(closure or {})})
        return cls(**calibrate(data, chosen["investment"])).set(**parameters)

    @classmethod
    def from_har(cls, path: Any, **options: Any) -> Self:
        """Read GTAP's files, and calibrate the model to them.

        Args:
            path: A folder or a zip of those files, or the made-up "world_demo".
            **options: Those of `read_world`, such as `regions` to aggregate, and those of `from_data`.
        """
        reading = {key: options.pop(key) for key in inspect.signature(read_world).parameters if key in options}
        return cls.from_data(read_world(path, **reading), **options)

    @classmethod
    def from_table(cls, table: Any, **options: Any) -> Self:
        """Read a world input-output table, and calibrate the model to it.

        Args:
            table: A CSV file, a workbook or a DataFrame.
            **options: Those of `read_world`, such as `tariffs`, and those of `from_data`.
        """
        return cls.from_har(table, **options)

    @property
    def sources(self) -> tuple[str, ...]:
        return self.regions

    destinations = sources

    @property
    def users(self) -> tuple[str, ...]:
        return self.activities + self.final_users

    @property
    def margin_rows(self) -> np.ndarray:
        return positions(self.commodities, self.margins)

    @property
    def headline(self) -> tuple[str, ...]:  # type: ignore[override]
        changes = ("real_gdp_percent_change", "terms_of_trade_percent_change")
        return ("regional_ev", *changes * (len(self.regions) <= _MOST_IN_A_HEADLINE))

    @property
    def unshown(self) -> tuple[str, ...]:
        return ("people", "utility_price")

    @property
    def bulky(self) -> tuple[str, ...]:
        return ("trade",) * (self.tariff.size > _MOST_ROWS_UNASKED)

    def reach(self) -> dict[str, Reach]:
        v, made = self.flows, np.zeros(self.output_tax.shape)
        made[*np.array(self.products).T] = v["MAKS"]
        is_fixed = (np.array(self.mobility) == "fixed")[:, None, None]
        return {
            **{name: Reach(made if name == "output_tax" else v[net]) for name, (_, net) in TAXES.items()},
            "productivity": Reach(made.sum(0)),
            "factor_productivity": Reach(v["EVFP"]),
            "import_productivity": Reach(v["VMSB"]),
            "shipping_productivity": Reach(v["VTWR"]),
            "endowment": Reach(self.calibration["endowment"]),
            "sector_endowment": Reach(np.asarray(v["EVOS"]) * is_fixed, "it acts only on fixed endowments in use"),
        }

    def unknowns(self) -> dict[str, Unknown]:
        return {
            "price": Positive(*_BY_COMMODITY, equation="market"),
            "activity": Positive(*_BY_ACTIVITY, equation="zero_profit"),
            "value_added_price": Positive(*_BY_ACTIVITY, equation="value_added_cost"),
            "factor_price": Positive("endowments", "regions", equation="factor_market"),
            "private_spending": Positive("regions", equation="budget"),
            "private_utility": Positive("regions", equation="private_demand"),
            "investment": Positive("regions", equation="investment_rule"),
            "bank": Positive(equation="numeraire"),
        }

    def equations(self, x: SimpleNamespace) -> Conditions:
        return self.conditions(x)[0]

    def conditions(self, x: SimpleNamespace) -> tuple[Conditions, Factors]:
        logs = SimpleNamespace(**{name: jnp.log(value) for name, value in vars(x).items()})
        blocks = economy(self, logs)
        now = current_flows(self, logs, blocks)
        numeraire = tornqvist([(1, self.flows["EVFB"], now["EVFB"], blocks.hired.basic, None)])
        gaps = residuals(self, logs, blocks, income(now) / income(self.flows), numeraire)
        return Conditions(gaps, walras(self, logs, blocks, now), report(self, logs, blocks, now)), blocks.hired

    def as_year(self, trend: float, **options: Any) -> Model:
        """For `over_time`."""
        from jaxcge.models.gtap.year import year_of

        return year_of(self, trend, options)

    def welfare(self, now: Values, base: Values) -> Values:
        gains = equivalent(self, now, base).income - base["income"]
        return {"ev": gains.sum(), "regional_ev": gains}

    def explain_failure(self, reached: float, last: Values) -> str:
        kind = np.array(self.mobility)[:, None, None]
        slope = np.asarray(self.value_added_elasticity)[None] + np.asarray(self.factor_transformation)[:, None] * (
            kind == "sluggish"
        )
        if not ((kind != "mobile") & (np.asarray(self.flows["EVOS"]) != 0) & (slope == 0)).any():
            return ""
        return "An activity that uses an immobile endowment needs a value_added_elasticity above 0. Try 0.05."
