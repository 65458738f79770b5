"""The arrays of the GTAP model by their headers, and what makes them usable."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcge.errors import InputError

#: The letter that stands for each set below.
SETS = {"c": "COMM", "a": "ACTS", "e": "ENDW", "r": "REG", "m": "MARG"}
#: The letters of the users in a header: firms, the private household, government and investment.
USERS = "FPGI"
FLOWS = {
    **{f"V{origin}{user}{at}": "car" if user == "F" else "cr" for user in USERS for origin in "DM" for at in "BP"},
    **dict.fromkeys(["EVFP", "EVFB", "EVOS"], "ear"),
    **dict.fromkeys(["MAKS", "MAKB"], "car"),
    **dict.fromkeys(["VXSB", "VFOB", "VCIF", "VMSB"], "crr"),
    **{"VTWR": "mcrr", "VST": "mr"},
    **dict.fromkeys(["SAVE", "VDEP", "VKB", "POP", "DPSM"], "r"),
}
PARAMETERS = {
    **dict.fromkeys(["ESBT", "ESBC", "ESBV", "ETRQ"], "ar"),
    **dict.fromkeys(["ESBQ", "ESBD", "ESBM", "SUBP", "INCP"], "cr"),
    **{"ESBG": "r", "ESBI": "r", "ESBS": "m", "ETRE": "er", "RFLX": "r"},
}
AXES = FLOWS | PARAMETERS
MOBILITIES = ("mobile", "sluggish", "fixed")
# GTAP's own data are off by up to 1e-4 of small flows, through single precision.
_TOLERATED, _USUAL_GAP = 1e-3, 1e-4
# As a share of world income.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class WorldData:
    """`sets` has the labels of COMM, ACTS, ENDW, REG and MARG, and `arrays` the flows and parameters by header."""

    sets: dict[str, tuple[str, ...]]
    arrays: dict[str, np.ndarray]
    #: For each endowment: "mobile", "sluggish" or "fixed".
    mobility: tuple[str, ...]
    #: The endowment that investment adds to, or "" if there is none.
    capital: str
    #: The default rule for investment: "equal_returns" or "fixed_shares".
    investment: str
    attrs: dict[str, Any] = field(default_factory=dict)

    def labels_of(self, header: str) -> tuple[tuple[str, ...], ...]:
        return tuple(self.sets[SETS[letter]] for letter in AXES[header])

    def by_user(self, origin: str, price: str) -> np.ndarray:
        """Purchases by commodity, user and region. The users are the activities, then the three final ones."""
        firms, *final = (self.arrays[f"V{origin}{user}{price}"] for user in USERS)
        return np.concatenate([firms, np.stack(final, 1)], 1)

    def __repr__(self) -> str:
        return f"WorldData({', '.join(f'{len(labels)} {name}' for name, labels in self.sets.items())})"


def _place(labels: tuple[tuple[str, ...], ...], flat: Any) -> str:
    position = np.unravel_index(flat, [len(axis) for axis in labels])
    return "/".join(axis[k] for axis, k in zip(labels, position, strict=True))


def _identities(data: WorldData) -> list[tuple[str, str, np.ndarray, np.ndarray]]:
    """What must be equal: in words, on which axes, and both sides."""
    v, bought = data.arrays, data.by_user("D", "P") + data.by_user("M", "P")
    cost, final = bought[:, :-3].sum(0) + v["EVFP"].sum(0), bought[:, -3:].sum(0)
    sales = data.by_user("D", "B").sum(1) + v["VXSB"].sum(2)
    sales[[data.sets["COMM"].index(margin) for margin in data.sets["MARG"]]] += v["VST"]
    gdp = final.sum(0) + v["VFOB"].sum((0, 2)) + v["VST"].sum(0) - v["VCIF"].sum((0, 1))
    return [
        ("the cost and the revenue (MAKS) of", "ar", cost, v["MAKS"].sum(0)),
        ("the sales and the supply (MAKB) of", "cr", sales, v["MAKB"].sum(1)),
        ("the use and the supply (VMSB) of imported", "cr", data.by_user("M", "B").sum(1), v["VMSB"].sum(1)),
        ("VFOB with margins and VCIF of imported", "cr", (v["VFOB"] + v["VTWR"].sum(0)).sum(1), v["VCIF"].sum(1)),
        ("the use (VTWR) and the supply (VST) of the margin", "m", v["VTWR"].sum((1, 2, 3)), v["VST"].sum(1)),
        ("GDP and spending with saving in", "r", gdp, final[:2].sum(0) + v["SAVE"] + v["VDEP"]),
    ]


def require_sound(data: WorldData) -> list[str]:
    """Every number is there, no flow is negative, and the accounts balance. It gives notes on gaps that it lets by."""
    source, earned, notes = data.attrs.get("source", "The data"), data.arrays["EVFP"], []
    world = np.abs(earned[np.isfinite(earned)]).sum()
    for name, values in data.arrays.items():
        is_wrong = ~np.isfinite(values)
        if name in FLOWS and name != "SAVE":
            is_wrong |= values < -1e-12 * world
        if is_wrong.any():
            first = is_wrong.argmax()
            raise InputError(
                f"{source}: {name} is {values.flat[first]:g} at {_place(data.labels_of(name), first)}. Correct it."
            )
    for words, letters, one, other in _identities(data):
        gap, size = np.abs(one - other) - _NEGLIGIBLE * world, np.maximum(np.abs(one), np.abs(other))
        if (gap > _USUAL_GAP * size).any():
            worst = (gap / np.where(size == 0, 1.0, size)).argmax()
            place = _place(tuple(data.sets[SETS[letter]] for letter in letters), worst)
            fact = f"{words} {place} are {one.flat[worst]:,.7g} and {other.flat[worst]:,.7g}"
            if (gap > _TOLERATED * size).any():
                raise InputError(
                    f"{source} does not balance: {fact}. Use the data base as it was published, or correct those cells."
                )
            notes.append(f"{source} balances only roughly, and is used as it is: {fact}.")
    return notes
