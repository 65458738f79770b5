"""What the regional model warns of: negative shares, parameters with nothing to act on, and impossible ones."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxcge.errors import listing
from jaxcge.modelling.labels import joined
from jaxcge.models.idle import Reach, choice_among
from jaxcge.models.negative_cells import negative_shares

_LOSS = "Enter a loss as a subsidy: move the amount to the row taxi."
_SALE = "Move a sale to the column inv, which is a fixed bundle."
_DISINVESTMENT = "Move that region's column inv to its column cp, or merge the region with another."


def negative_cell_warnings(f: SimpleNamespace, factors: Sequence[str], ownership: str) -> list[str]:
    def in_each_region(column: str) -> list[str]:
        return [f"{column} in {region}" for region in f.regions]

    by_origin = [f"{factor} from {region}" for region in f.regions for factor in factors]
    paid, rows = (f.factors, by_origin) if ownership == "origin" else (f.factors.sum(0), factors)
    return [
        *negative_shares(paid, rows, f.places, "value added", _LOSS),
        *negative_shares(f.consumption, f.goods, in_each_region("cp"), "consumption", _SALE),
        *negative_shares(f.government, f.goods, in_each_region("cg with ig"), "government demand", _SALE),
        *negative_shares(f.investment.sum(0), ["of all goods"], in_each_region("inv"), "utility", _DISINVESTMENT),
    ]


def landless(goods: Sequence[str], land_share: np.ndarray, land: np.ndarray) -> list[str]:
    names = listing(np.array(goods)[(land_share > 0) & ~land.any(1)])
    return [f"land_share has no effect on {names}: no region's own capital earns anything there."] if names else []


def reach(m: Any) -> dict[str, Reach]:
    def in_any_region(nests: Reach) -> Reach:
        return Reach(nests.flow.reshape(len(nests.flow), -1).any(1), nests.why)

    imports, exports = np.asarray(m.base_imports), np.asarray(m.base_exports)
    origins = m.origins if m.factors_closure == "mobile" else m.pools
    return {
        "armington": in_any_region(choice_among(m.composite.share)),
        "interregional": in_any_region(choice_among(m.sourcing.share)),
        "cet": in_any_region(choice_among(m.sales.share)),
        "value_added_elasticity": in_any_region(choice_among(m.value_added.share)),
        "origin_elasticity": in_any_region(choice_among(origins.share)),
        "mobility": Reach(m.factors_closure == "sluggish", 'it needs closure = { factors = "sluggish" }'),
        "extra_transfer": Reach(m.transfers_closure == "shares", 'it needs closure = { transfers = "shares" }'),
        **dict.fromkeys(["productivity", "production_tax"], Reach(m.base_output)),
        **dict.fromkeys(["tariff", "import_tax"], Reach(imports)),
        "world_import_price": Reach(imports.any(1)),
        "world_export_price": Reach(exports.any(1)),
        "trade_efficiency": Reach((imports + exports).any(1)),
    }


def cause_of_failure(m: Any) -> str:
    free = np.ravel((m.base_imports > 0) & (m.tariff + m.import_tax <= -1))
    if cells := listing(np.array(joined((m.goods, m.regions)))[free]):
        return f"tariff and import_tax together take the price of imports to 0 or less in {cells}. Subsidise them less."
    if m.factors_closure == "sluggish" and m.mobility.min() + m.value_added_elasticity.min() == 0:
        return "With mobility and value_added_elasticity both 0, nothing sets a sector's factor prices. Raise either."
    return ""
