"""What the IFPRI model warns of: negative shares, and parameters with nothing to act on."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxcge.accounts.roles import Roles
from jaxcge.models.idle import Reach, choice_among
from jaxcge.models.negative_cells import LOSS_IN_A_SAM, SMALL_CELL_IN_A_SAM, negative_shares


def negative_cell_warnings(f: SimpleNamespace, roles: Roles, supply: np.ndarray) -> list[str]:
    activities, commodities, households = roles["activities"], roles["commodities"], roles["households"]
    # Materials and margins are fixed coefficients, and matter only where they turn a whole member of a nest negative.
    materials = f.intermediates * (f.intermediates.sum(0) <= 0)
    margins = f.margins * (supply < 0).any(0)
    return [
        *negative_shares(f.factors, roles["factors"], activities, "value added", LOSS_IN_A_SAM),
        *negative_shares(
            np.vstack([f.consumption, f.home_use]), commodities + activities, households, "utility", SMALL_CELL_IN_A_SAM
        ),
        *negative_shares(materials, commodities, activities, "production", SMALL_CELL_IN_A_SAM),
        *negative_shares(margins, f.traders, commodities, "supply", SMALL_CELL_IN_A_SAM),
    ]


def reach(m: Any) -> dict[str, Reach]:
    b = SimpleNamespace(**{name: np.asarray(value) for name, value in m.base.items()})
    budgets = choice_among(np.vstack([b.consumption, b.home_use]))
    found = {
        "armington": choice_among(b.supply),
        "cet": choice_among(b.home, b.exported),
        "value_added_elasticity": choice_among(b.factors),
        "production_elasticity": choice_among(b.factors.sum(0), b.intermediates.sum(0)),
        "aggregation_elasticity": choice_among(b.make),
        "frisch": budgets,
        "income_elasticity": Reach(b.consumption * budgets.flow),
        "home_income_elasticity": Reach(b.home_use * budgets.flow),
        "productivity": Reach(b.factors.any(0), "it acts on value added, and that activity has none"),
        "sales_tax": Reach(b.composite),
        "government_level": Reach(b.government.any()),
        **dict.fromkeys(["tariff", "world_import_price"], Reach(b.imports)),
        **dict.fromkeys(["export_tax", "world_export_price"], Reach(b.exports)),
    }
    for name, flow, adjusts in [
        ("government_volume", b.government, m.investment_closure == "balanced"),
        ("investment_volume", b.investment, m.investment_closure != "investment_driven"),
    ]:
        volumes = np.asarray(m.value_of(name))[flow != 0]
        cancels = adjusts and len(set(volumes)) == 1 and volumes[0] != 1
        why = 'this closure sets the total, so only the mix counts. To set the total, use "investment_driven"'
        found[name] = Reach(0, why) if cancels else Reach(flow)
    return found
