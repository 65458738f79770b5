"""Which accounts are the institutions of a SAM whose names do not tell. The answer is a proposal to the user."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxcge.accounts.structure import GOODS, MARGINS, PRIVATE, STAGE, TAX, Structure, read_structure

# A reading with this much misfit is not proposed.
_POOR_FIT = 3


def candidates_for(s: Structure) -> dict[str, list[int]]:
    """For each institution, the accounts whose flows are most like it."""
    mutual, payees, payers = s.pays & s.pays.T, s.pays.sum(0), s.pays.sum(1)
    partners, size = mutual.sum(0) + (np.diag(s.values) != 0), np.abs(s.values) * (s.pays & ~mutual)
    spends = s.free & (payees > 1)

    def best(score: np.ndarray, among: np.ndarray, count: int) -> list[int]:
        return [int(k) for k in np.argsort(-score, kind="stable") if among[k]][:count]

    # Factors and taxes pass on what they get, and are not paid back by anyone but the rest of the world.
    passes = (partners <= 1) & (payees <= np.maximum(2 * payers, 2))
    earned = size @ (np.where(partners == 0, 1.0, 0.3) * passes)
    richest = best(earned, s.free, 3)
    # The richest may be an enterprise, whose owners are then households.
    owners = best(np.abs(s.values[:, richest[:1]]).sum(1) * (payees > payers), spends, 2)
    collectors = best((size > 0) @ (payees == 1).astype(float) + size.sum(1) / (size.sum() + 1), spends, 4)
    savers = s.having(*PRIVATE, "government")
    savers[richest[:1] + owners + collectors[:2]] = True
    savers |= s.paid_by(passes & s.paying(savers) & (payees > 1) & (payers > 1) & ~s.paid_by(savers))
    saving = 2 * s.pays[:, savers].sum(1) - payers - partners - 2 * s.paying(savers)
    return {
        "households": list(dict.fromkeys(richest + owners)),
        "government": collectors,
        "investment": best(saving, s.free & s.paid_by(savers) & ((payees > 1) | (s.pays[savers].sum(0) == 0)), 4),
        "rest_of_world": best(partners.astype(float), spends, 3),
    }


def search_institutions(
    sam: pd.DataFrame, known: Mapping[str, str], missing: list[str]
) -> tuple[dict[str, str], Structure] | None:
    """The choice of the missing institutions that leaves the fewest flows and accounts unexplained."""
    start = Structure(sam, known)
    candidates, best, least = candidates_for(start), None, float(_POOR_FIT)
    at_home = [role for role in missing if role != "rest_of_world"]
    pools = [[*start.names[candidates[role]], *[None] * (role != "households")] for role in at_home]
    for picks in itertools.product(*pools):
        trial = {name: role for name, role in zip(picks, at_home, strict=True) if name is not None}
        if len(trial) < len(picks) - picks.count(None):
            continue
        abroad = _foreigners(start, trial, candidates["rest_of_world"]) if "rest_of_world" in missing else []
        for whole in [trial, *(trial | {name: "rest_of_world"} for name in abroad)]:
            s = read_structure(sam, {**known, **whole})
            if (misfit := _misfit(s)) < least:
                best, least = (whole, s), misfit
            if least == 0:
                return best
    return best


def _foreigners(s: Structure, trial: Mapping[str, str], traders: list[int]) -> list[str]:
    """The rest of the world trades both ways, and most often lends to the saving account or borrows from it."""
    saving = s.having("investment") | np.array([trial.get(name) == "investment" for name in s.names])
    lenders = np.flatnonzero(s.free & s.paying(saving) & ~np.isin(s.names, list(trial)))
    lenders = lenders[np.argsort(-s.pays[lenders].sum(1), kind="stable")][:2]
    return [name for name in dict.fromkeys(s.names[[*lenders, *traders]]) if name not in trial]


def _misfit(s: Structure) -> float:
    goods, producers, abroad = s.having(*GOODS), s.having("activities", "sectors"), s.having("rest_of_world")
    factors, private, households = s.having("factors"), s.having(*PRIVATE), s.having("households")
    if not factors.any() or not (s.paying(goods) & s.paid_by(factors | private))[households & s.is_known].all():
        return np.inf
    size = np.abs(s.values)

    def receipts(payers: np.ndarray) -> np.ndarray:
        return size[:, payers].sum(1)

    wrong = [
        s.having(*PRIVATE, "investment") & s.paid_by(goods | producers),
        s.having(*PRIVATE, "investment", "government") & s.paying(factors),
        s.having("investment") & (~s.paying(goods) | s.paying(private)),
        s.having("investment") & (2 * receipts(factors) > size.sum(1)),
        abroad & ~(s.paid_by(goods) & s.paying(goods | producers)),
        abroad & ((receipts(factors) > receipts(goods)) | (size[factors].sum(0) > size[goods].sum(0))),
        # Taxes are a smaller part of value added than factors are.
        s.having("government") & (size[s.having(TAX)].sum() > size[factors].sum()),
        # Institutions buy goods, and not what activities make before it becomes one.
        s.having("activities") & s.paid_by(s.having("government", "investment")),
    ]
    # Each of these occurs, but a reading that needs fewer of them is the likelier.
    unusual = s.having("sectors") & ~s.paying(factors) | s.having(STAGE)
    unusual |= s.having("commodities") & ~s.paying(s.having("activities", "rest_of_world"))
    unsure = sum(roles[0] not in MARGINS for roles in s.doubts.values())
    return _POOR_FIT * sum(int(accounts.sum()) for accounts in wrong) + unsure + unusual.mean()
