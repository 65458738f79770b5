"""From the data base to the model's fields, and back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np

from jaxcge.accounts.world.database import USERS, WorldData
from jaxcge.errors import InputError
from jaxcge.models.common import about, ratio, refuse

if TYPE_CHECKING:
    from jaxcge.models.gtap.model import Gtap

ELASTICITIES = {
    "armington": "ESBD",
    "source_elasticity": "ESBM",
    "value_added_elasticity": "ESBV",
    "production_elasticity": "ESBT",
    "intermediate_elasticity": "ESBC",
    "product_transformation": "ETRQ",
    "maker_difference": "ESBQ",
    "factor_transformation": "ETRE",
    "government_elasticity": "ESBG",
    "investment_elasticity": "ESBI",
    "margin_elasticity": "ESBS",
    "substitution": "SUBP",
    "expansion": "INCP",
    "return_flexibility": "RFLX",
}
#: Each tax, with the values after it and before it.
TAXES = {
    "tariff": ("VMSB", "VCIF"),
    "export_tax": ("VFOB", "VXSB"),
    "output_tax": ("MAKB", "MAKS"),
    "factor_tax": ("EVFP", "EVFB"),
    "income_tax": ("EVFB", "EVOS"),
    "domestic_use_tax": ("VDP", "VDB"),
    "import_use_tax": ("VMP", "VMB"),
}
_FINAL_USERS = ("household", "government", "investment")
_AS_THEY_ARE = ("EVFP", "EVFB", "EVOS", "VXSB", "VFOB", "VCIF", "VMSB", "VTWR", "VST", "SAVE", "VDEP", "VKB", "DPSM")


def _sign(header: str) -> int:
    """GEMPACK writes elasticities of transformation as negative numbers."""
    return -1 if header.startswith("ETR") else 1


def calibrate(data: WorldData, investment: str) -> dict[str, Any]:
    sets, source = data.sets, data.attrs.get("source", "The data")
    v = data.arrays | {f"V{origin}{price}": data.by_user(origin, price) for origin in "DM" for price in "BP"}
    _require_usable(data, v, investment)
    products = np.argwhere((v["MAKS"] != 0).any(2) | (v["MAKB"] != 0).any(2))
    flows = {name: v[name] for name in (*_AS_THEY_ARE, "VDB", "VDP", "VMB", "VMP")}
    flows |= {name: v[name][*products.T] for name in ("MAKS", "MAKB")}
    for header in ("ETRQ", "ETRE"):
        if (v[header] > 0).any():
            raise InputError(
                f"{source}: {header} has a positive entry. GTAP writes these as 0 or less: change its sign."
            )
    rates = {
        name: np.where(v[net] * v[gross] > 0, ratio(v[gross], v[net]) - 1, 0.0) for name, (gross, net) in TAXES.items()
    }
    return {
        "regions": sets["REG"],
        "commodities": sets["COMM"],
        "activities": sets["ACTS"],
        "endowments": sets["ENDW"],
        "margins": sets["MARG"],
        "final_users": tuple(f"final {name}" if name in sets["ACTS"] else name for name in _FINAL_USERS),
        "mobility": data.mobility,
        "capital": data.capital,
        "products": tuple(map(tuple, products.tolist())),
        "investment_closure": investment,
        "flows": {name: jnp.asarray(values) for name, values in flows.items()},
        "endowment": v["EVOS"].sum(1),
        "population": v["POP"],
        **rates,
        **{name: _sign(header) * v[header] + 0.0 for name, header in ELASTICITIES.items()},
        "about": about(data.attrs, data.attrs.get("notes", ())),
    }


def _require_usable(data: WorldData, v: Mapping[str, np.ndarray], investment: str) -> None:
    source, regions, bought = data.attrs.get("source", "The data"), data.sets["REG"], (v["VDP"] + v["VMP"]).sum(0)
    refuse(bought[-3] <= 0, regions, source, "{} has no private demand. Merge it with another region.")
    refuse(v["POP"] <= 0, regions, source, "POP is 0 for {}. Correct it.")
    if investment != "equal_returns":
        return
    remedy = 'Use closure = { investment = "fixed_shares" }'
    if not data.capital:
        raise InputError(
            f'{source}: no endowment is called "capital". {remedy}, or name it so by a mapping of endowments.'
        )
    rent = v["EVOS"][data.sets["ENDW"].index(data.capital)].sum(0)
    is_idle = (bought[-1] > 0) & ((rent == 0) | (rent == v["VDEP"]))
    refuse(
        is_idle, regions, source, "capital earns no net return in {}, so returns cannot be equalised. " + remedy + "."
    )


def as_data(model: "Gtap", flows: Mapping[str, Any]) -> WorldData:
    """The data base that has these flows, and the model's parameters."""
    v, (c, a) = {name: np.asarray(values) for name, values in flows.items()}, np.array(model.products).T
    arrays = {name: v[name] for name in _AS_THEY_ARE} | {"POP": np.asarray(model.population)}
    for name in ("VDB", "VDP", "VMB", "VMP"):
        parts = [v[name][:, :-3], *v[name][:, -3:].swapaxes(0, 1)]
        arrays |= {f"{name[:2]}{user}{name[2]}": part for user, part in zip(USERS, parts, strict=True)}
    for name in ("MAKS", "MAKB"):
        arrays[name] = np.zeros(arrays["VDFB"].shape)
        arrays[name][c, a] = v[name]
    arrays |= {header: _sign(header) * np.asarray(getattr(model, name)) + 0.0 for name, header in ELASTICITIES.items()}
    sets = {"COMM": model.commodities, "ACTS": model.activities, "ENDW": model.endowments}
    sets |= {"REG": model.regions, "MARG": model.margins}
    return WorldData(sets, arrays, model.mobility, model.capital, model.investment_closure)
