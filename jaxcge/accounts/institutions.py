"""Which accounts are the institutions of a SAM whose names do not tell. The answer is a proposal to the user."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxcge.accounts.structure import GOODS, MARGINS, PRIVATE, TAX, Structure, read_structure

# A reading with this much misfit is not proposed.
_POOR_FIT = 2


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
    owners += best(earned * (payees > payers) * (payers > 2), spends, 3)
    collectors = best((size > 0) @ (payees == 1).astype(float) + size.sum(1) / (size.sum() + 1), spends, 4)
    savers = s.having(*PRIVATE, "government")
    savers[richest[:1] + owners[:2] + collectors[:2]] = True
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
    candidates = {role: list(start.names[found]) for role, found in candidates_for(start).items()}
    best, least = None, float(_POOR_FIT)
    for trial in _trials(sam, known, missing, candidates):
        s = read_structure(sam, {**known, **trial})
        if (misfit := _misfit(s)) < least:
            best, least = (trial, s), misfit
        if least == 0:
            break
    return best


def _trials(
    sam: pd.DataFrame, known: Mapping[str, str], missing: list[str], candidates: Mapping[str, list[str]]
) -> Iterator[dict[str, str]]:
    """One role after another. The accounts that the choices so far leave unexplained are candidates too."""
    if not missing:
        yield {}
        return
    role, *later = missing
    pool = candidates[role]
    if role in ("investment", "rest_of_world"):
        s = read_structure(sam, known)
        if not s.having("factors").any():
            return
        links = dict(zip(s.names, s.pays.sum(0) + s.pays.sum(1), strict=True))
        pool = sorted(s.doubts, key=lambda name: -links[name])[:3] + pool[:2]
    choices = [{name: role} for name in dict.fromkeys(pool) if name not in known]
    # Any sector would pass for the rest of the world, so a closed economy is tried first.
    choices.insert(0 if role == "rest_of_world" else len(choices), {})
    for choice in choices[: -1 if role == "households" else None]:
        for rest in _trials(sam, {**known, **choice}, later, candidates):
            yield choice | rest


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
        abroad & ((2 * receipts(goods | producers) < size.sum(1)) | (size[factors].sum(0) > size[goods].sum(0))),
        abroad & s.paying(s.having(TAX)) & (s.pays[goods].sum(0) < 2),
        # Households save less than they spend.
        s.having("investment") & (2 * receipts(households) > size[:, households].sum()),
        # Taxes are a smaller part of value added than factors are.
        s.having("government") & (size[s.having(TAX)].sum() > size[factors].sum()),
        households
        & s.is_known
        & (receipts(factors | private) < receipts(~factors & ~private & ~s.having("government"))),
        # Institutions buy goods, and not what activities make before it becomes one.
        s.having("activities") & s.paid_by(s.having("government", "investment")),
    ]
    # Each of these occurs, but a reading that needs fewer of them is the likelier.
    unusual = s.having("sectors") & ~s.paying(factors)
    unusual |= s.having("commodities") & ~s.paying(s.having("activities", "rest_of_world"))
    unsure: float = sum(roles[0] not in MARGINS for roles in s.doubts.values())
    baskets = s.having("sectors") & ~s.paying(factors) & (s.pays[goods | private].sum(0) > 1)
    # A buyer that only households pay is more often a saving account than a government.
    untaxing = s.having("government").any() and not s.having("investment", TAX).any()
    unsure += 0.5 * baskets.sum() + 0.01 * untaxing
    return _POOR_FIT * sum(int(accounts.sum()) for accounts in wrong) + unsure + unusual.mean()
