"""A made-up data base in GTAP's layout, as sparse and as uneven as the real one.

Regions differ in size by four orders of magnitude. A quarter of trade flows are zero, and the rest span fifteen orders.
`python -m benchmarks.made_up_gtap` writes the bundled world_demo.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.processes import ROOT
from jaxcge.accounts.world.database import USERS, WorldData
from jaxcge.accounts.world.writing import write_world

_ENDOWMENTS = {
    "Land": "sluggish",
    "Unskilled": "mobile",
    "Skilled": "mobile",
    "Capital": "mobile",
    "Resources": "fixed",
}
_ROUNDS_FOR_TRADE_BALANCES, _ROUNDS_FOR_OUTPUT = 60, 50


def _parts(weights: np.ndarray, axis: int = 0) -> np.ndarray:
    return weights / weights.sum(axis, keepdims=True)


def made_up_world(sectors: Sequence[str], regions: Sequence[str], unevenness: float = 1.0, seed: int = 0) -> WorldData:
    """The first sectors farm, then some mine, and the last supply margins. Shares are drawn, and output follows."""
    rng, c, r = np.random.default_rng(seed), len(sectors), len(regions)
    farms, mines, margins = -(-c // 5), -(-c // 5) + -(-c // 16), 1 + 2 * (c > 40)

    def uneven(spread: float, *shape: int) -> np.ndarray:
        return rng.lognormal(0, spread * unevenness, shape)

    def rates(most: float, *shape: int) -> np.ndarray:
        return most * rng.uniform(size=shape) ** 3

    size, weight = uneven(1.8, r), uneven(0.8, c) * np.where(np.arange(c) == c - 1, c / 2, 1.0)
    basket = weight[:, None, None] * uneven(1.5, c, c + 3, r)
    basket[rng.uniform(size=basket.shape) < 0.3 * unevenness * (np.arange(c) < c - 1)[:, None, None]] = 0
    materials = rng.uniform(0.3, 0.7, (c, r))
    basket = _parts(basket) * np.concatenate([materials, np.ones((3, r))])[None]
    imported = (rng.uniform(0.03, 0.6, (c, 1, r)) * rng.uniform(0.7, 1.3, basket.shape)) * np.where(
        np.arange(c) == c - 1, 0.25, 1.0
    )[:, None, None]
    pull = (size[None] * uneven(1.0, c, r))[:, :, None] * uneven(2.5, c, r, r) * ~np.eye(r, dtype=bool)[None]
    chance = rng.uniform(size=pull.shape) + (pull == pull.max(1, keepdims=True))
    pull *= np.where(chance < 0.25 * unevenness**2, 0.0, np.where(chance < 0.35 * unevenness**2, 1e-8, 1.0))
    tariff, export_tax, shipping = rates(0.2, c, r, r), rates(0.03, c, r, r), 0.01 + rates(0.1, c, r, r)
    use_tax, output_tax = rates(0.15, *basket.shape), rates(0.08, c, r) - 0.01
    pool, mode = _parts(size[None] * uneven(0.5, margins, r), 1), _parts(uneven(0.5, margins, c))
    final = _parts(np.array([[6.0], [1.7], [2.3]]) * rng.uniform(0.8, 1.2, (3, r)))
    spending, supply, appeal = 1e6 * size, np.zeros((c, r)), np.ones(r)
    for step in range(_ROUNDS_FOR_TRADE_BALANCES + _ROUNDS_FOR_OUTPUT):
        paid = basket * np.concatenate([supply / (1 + output_tax), final * spending[None]])[None]
        home, abroad = paid * (1 - imported) / (1 + use_tax), paid * imported / (1 + use_tax)
        landed = _parts(pull * appeal[None, :, None], 1) * abroad.sum(1)[:, None]
        cif = landed / (1 + tariff)
        fob = cif * (1 - shipping)
        carried = (mode * (cif - fob).sum((1, 2))[None]).sum(1)[:, None] * pool
        before, supply = supply, home.sum(1) + (fob / (1 + export_tax)).sum(2)
        supply[-margins:] += carried
        if step < _ROUNDS_FOR_TRADE_BALANCES:
            appeal *= np.clip(0.95 * cif.sum((0, 1)) / fob.sum((0, 2)), 0.5, 2) ** 0.5
    cost = before / (1 + output_tax)
    hired = rng.uniform(0.5, 1.5, (len(_ENDOWMENTS), c, r))
    hired[0, farms:], hired[-1, :farms], hired[-1, mines:] = 0, 0, 0
    hired = _parts(hired) * ((1 - materials) * cost)[None]
    basic, rent = hired / (1 + rates(0.3, *hired.shape)), hired[3].sum(0)
    arrays = {"EVFP": hired, "EVFB": basic, "EVOS": basic / (1 + rates(0.3, len(hired), 1, r))}
    for origin, values in [("D", home), ("M", abroad)]:
        for price, each in [("B", values), ("P", values * (1 + use_tax))]:
            by_user = zip(USERS, [each[:, :c], *each[:, c:].swapaxes(0, 1)], strict=True)
            arrays |= {f"V{origin}{user}{price}": part for user, part in by_user}
    own, investment = np.eye(c)[:, :, None], final[2] * spending
    arrays |= {"MAKS": own * cost[None], "MAKB": own * before[None], "VXSB": fob / (1 + export_tax), "VFOB": fob}
    arrays |= {"VCIF": cif, "VMSB": landed, "VTWR": mode[:, :, None, None] * (cif - fob)[None], "VST": carried}
    worn = np.minimum(0.3 * rent, 0.6 * investment)
    saving = investment - worn + fob.sum((0, 2)) + carried.sum(0) - cif.sum((0, 1))
    arrays |= {"SAVE": saving, "VDEP": worn, "VKB": 25 * worn, "POP": 30 * size * uneven(0.7, r), "DPSM": np.ones(r)}
    by_sector, armington = np.ones((c, r)), rng.uniform(1.8, 4.5, (c, 1)) * np.ones(r)
    arrays |= {"ESBD": armington, "ESBM": 2 * armington, "ETRQ": -5 * by_sector, "ESBS": np.ones(margins)}
    arrays |= {"ESBV": np.where(np.arange(c)[:, None] < mines, 0.25, 1.25) * by_sector, "RFLX": np.full(r, 10.0)}
    arrays |= dict.fromkeys(["ESBT", "ESBC", "ESBQ"], 0 * by_sector) | {"ESBG": np.ones(r), "ESBI": np.zeros(r)}
    arrays |= {"SUBP": rng.uniform(0.1, 0.9, (c, r)), "INCP": rng.uniform(0.3, 1.4, (c, r))}
    arrays |= {"ETRE": np.array([[-1.0], [0], [0], [0], [0]]) * np.ones(r)}
    sets = {"COMM": tuple(sectors), "ACTS": tuple(sectors), "ENDW": tuple(_ENDOWMENTS), "REG": tuple(regions)}
    return WorldData(
        sets | {"MARG": tuple(sectors[-margins:])}, arrays, (*_ENDOWMENTS.values(),), "Capital", "equal_returns"
    )


def of_size(sectors: int, regions: int) -> WorldData:
    return made_up_world([f"S{k}" for k in range(sectors)], [f"R{k}" for k in range(regions)])


def demo() -> WorldData:
    return made_up_world(["Farming", "Mining", "Industry", "Services"], ["North", "South", "East", "West"], 0.25, 1)


if __name__ == "__main__":
    write_world(demo(), ROOT / "data" / "world_demo")
