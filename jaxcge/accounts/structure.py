"""What each account of a SAM is, from who pays whom, once some of the institutions are known."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

PRIVATE = ("households", "enterprises")
#: The accounts that an economy may lack, and of which a model has one each.
CENTRAL = ("government", "investment", "rest_of_world")
INSTITUTIONS = (*PRIVATE, *CENTRAL, "stocks")
TAXES = ("tariff", "export_tax", "activity_tax", "sales_tax", "factor_tax", "direct_tax")
MARGINS = ("margins", "home_margins", "import_margins", "export_margins")
GOODS = ("commodities", "sectors")
#: A tax whose kind is still open, and an account that is one step on the way to or from another.
TAX, STAGE = "tax", "stages"
_UNKNOWN = "unknown institution"


class Structure:
    """Roles by account. Sets of accounts are boolean arrays.

    `doubts` has the roles that may fit each account that the flows do not settle, the likeliest first. `hosts` has,
    for each stage, the account that it is part of and what it handles: "imports", "exports" or "".
    """

    def __init__(self, sam: pd.DataFrame, known: Mapping[str, str]) -> None:
        self.names = np.array(sam.index, object)
        self.values = sam.to_numpy().copy()
        self.pays = (self.values != 0) & ~np.eye(len(sam), dtype=bool)
        self.role = np.array([known.get(name, "") for name in self.names], object)
        self.role[~self.pays.any(0) & ~self.pays.any(1)] = "empty"
        self.named = dict(known)
        self.is_known = self.role != ""
        self.doubts: dict[str, tuple[str, ...]] = {}
        self.hosts: dict[str, tuple[str, str]] = {}

    def having(self, *roles: str) -> np.ndarray:
        return np.logical_or.reduce([self.role == role for role in roles])

    def accounts(self, *roles: str) -> tuple[str, ...]:
        return tuple(self.names[self.having(*roles)])

    @property
    def free(self) -> np.ndarray:
        return self.having("")

    def paid_by(self, payers: np.ndarray) -> np.ndarray:
        return self.pays[:, payers].any(1)

    def paying(self, payees: np.ndarray) -> np.ndarray:
        return self.pays[payees].any(0)

    def give(self, role: str, accounts: np.ndarray) -> bool:
        chosen = accounts & self.free
        self.role[chosen] = role
        return bool(chosen.any())

    def doubt(self, accounts: np.ndarray, *roles: str) -> None:
        self.doubts = dict.fromkeys(self.names[accounts], roles) | self.doubts

    def fold(self, stage: int, host: int, handles: str = "") -> None:
        self.role[stage], self.hosts[self.names[stage]] = STAGE, (self.names[host], handles)
        for table in (self.values, self.values.T):
            table[host] += table[stage]
            table[stage] = 0
        self.values[host, host] = 0
        self.pays = (self.values != 0) & ~np.eye(len(self.names), dtype=bool)

    def only_payer(self, account: int) -> int:
        return int(self.pays[account].argmax())


def read_structure(sam: pd.DataFrame, known: Mapping[str, str], absent: Collection[str] = ()) -> Structure:
    """`absent` are the central roles that the user says the economy lacks."""
    s = Structure(sam, known)
    missing = [role for role in CENTRAL if role not in absent and not s.having(role).any()]
    while s.give(TAX, ~s.paying(~s.having("government", TAX, *TAXES))):
        pass
    _incomes(s)
    is_split = _producers(s)
    if is_split:
        _spending_stages(s, missing)
        _trade_stages(s)
        _commodities(s, missing)
    _others(s, missing)
    _check_guesses(s, missing)
    return s


def _incomes(s: Structure) -> None:
    """Factors pass income on to institutions and buy nothing. Whoever is paid by a factor is an institution."""
    while True:
        private, settled = s.having(*PRIVATE), s.having(*INSTITUTIONS, *TAXES, TAX, "factors", _UNKNOWN)
        earners, consumed = s.free & s.paying(private), s.paid_by(s.having("households"))
        goods = ~settled & ~earners & consumed & s.paid_by(~settled & ~earners)
        lean = earners & ~s.paying(goods)
        # A factor whose owner has no role yet, such as capital that pays an enterprise.
        behind = s.free & ~lean & ~s.paying(~settled & ~lean) & (s.pays[lean].sum(0) == 1)
        behind &= ~consumed & ~s.paid_by(s.having("government", "investment"))
        behind &= s.paid_by(~settled & s.paying(lean)) | ((s.pays.sum(1) > 1) & ~s.paid_by(consumed))
        sources = lean | behind | s.having("factors")
        is_owner = s.paid_by(lean & ~consumed) | s.paid_by(sources) & ~s.paid_by(~settled & ~sources)
        if s.give("enterprises", lean & is_owner):
            continue
        # Only the rest of the world and the government have income from both factors and goods.
        earning = s.free & s.paid_by(s.having("factors"))
        s.give(_UNKNOWN, earning & s.paid_by(goods & ~earning))
        if not (s.give("enterprises", s.paid_by(s.having("factors"))) or s.give("factors", lean)):
            break
    buys = s.paying(~s.having(*INSTITUTIONS, *TAXES, TAX, "factors"))
    s.role[s.having("enterprises") & ~s.is_known & buys] = "households"
    saves = s.having("investment")
    s.give("investment", s.paying(saves) & ~s.paying(~saves) & ~s.paid_by(~s.having(*INSTITUTIONS)))


def _producers(s: Structure) -> bool:
    """Whoever pays factors produces. Says whether producers sell through commodity accounts."""
    producers = s.free & s.paying(s.having("factors"))
    rest = s.free & ~producers
    # Value added has accounts of its own if none of these buys goods, and each serves one account that does.
    served = s.paying(producers)
    buyers = served & (s.pays[rest].sum(0) > 1)
    if (
        not s.paying(rest)[producers].any()
        and (s.pays[producers].sum(1) == 1).all()
        and 2 * buyers.sum() > served.sum()
    ):
        for stage in np.flatnonzero(producers).tolist():
            s.fold(stage, s.only_payer(stage))
        producers, rest = served & s.free, s.free & ~served
    size, outlets = np.abs(s.values), rest | s.having("commodities")
    direct = producers | s.having("households", "government", "investment")
    is_split = s.having("activities", "commodities").any() or (
        size[producers][:, outlets].sum() > size[producers][:, direct].sum()
        and size[producers][:, producers].sum() <= 0.1 * size[outlets][:, producers].sum()
    )
    s.give("activities" if is_split else "sectors", producers)
    return bool(is_split)


def _spending_stages(s: Structure, missing: list[str]) -> None:
    """A household or the government may buy its goods through a consumption account."""
    goods = s.free | s.having(*GOODS)
    baskets = s.free & (s.pays.sum(1) == 1) & s.paid_by(s.having("households", "government"))
    for stage in np.flatnonzero(
        baskets & (s.pays[goods].sum(0) > 1) & ~s.paying(~goods & ~s.having(TAX, *TAXES))
    ).tolist():
        buyer = s.only_payer(stage)
        # Beside other purchases, it could as well be a saving account or a government that has no role yet.
        if s.pays[goods, buyer].sum() == 1 or not {"government", "investment"} & {*missing}:
            s.fold(stage, buyer)


def _trade_stages(s: Structure) -> None:
    """The home sales, imports or exports of a commodity may have accounts of their own."""
    activities, abroad = s.having("activities"), s.having("rest_of_world")
    levies = s.having("government", TAX, *TAXES)
    serves_one = s.free & (s.pays.sum(1) == 1) & s.paid_by(s.free & s.paid_by(~s.free))
    stages = {
        handles: serves_one & s.paying(source) & ~s.paying(~source & ~levies)
        for handles, source in [("imports", abroad), ("", activities)]
    }
    for handles, accounts in stages.items():
        for stage in np.flatnonzero(accounts).tolist():
            s.fold(stage, s.only_payer(stage), handles)
    made = s.free & s.paying(activities)
    exported = made & s.paid_by(abroad)
    if exported.sum() < 2 or s.paid_by(~abroad)[exported].any():
        return
    hosts = {stage: _home_market(s, stage, s.free & ~exported) for stage in np.flatnonzero(exported).tolist()}
    if None not in hosts.values():
        for stage, host in hosts.items():
            s.fold(stage, host or 0, "exports")


def _home_market(s: Structure, exports: int, among: np.ndarray) -> int | None:
    """The commodity that has the same name after a prefix, or else the main product of the same makers."""
    makers = s.values[:, exports] * s.having("activities")
    ending = s.names[exports].partition(".")[2] or s.names[exports][1:]
    namesakes = [k for k in np.flatnonzero(among) if ending == (s.names[k].partition(".")[2] or s.names[k][1:])]
    overlap = makers @ s.values * among
    return int(namesakes[0]) if len(namesakes) == 1 else int(overlap.argmax()) if overlap.max() > 0 else None


def _commodities(s: Structure, missing: list[str]) -> None:
    s.give("commodities", s.paying(s.having("activities")))
    s.give("commodities", s.paying(s.having("rest_of_world")) & ~s.paying(s.having("commodities", *PRIVATE)))
    between = s.free & s.paying(s.having("commodities")) & ~s.paid_by(~s.free & ~s.having("commodities"))
    # An activity with no value added looks like a margin, but it is some commodity's only source, or is taxed.
    s.give("commodities", s.paying(between) & ~between & ~s.paying(s.having("commodities")))
    commodities = s.having("commodities")
    unsupplied = commodities & ~s.paying(s.having("activities", "rest_of_world"))
    between &= ~s.paid_by(~commodities) & ~s.paying(s.having(*PRIVATE, "investment", "rest_of_world"))
    s.give("activities", between & (s.paid_by(unsupplied) | s.paying(~commodities)))
    between &= s.free
    if "rest_of_world" in missing:
        s.doubt(between, "rest_of_world", "margins")
    s.give("margins", between)
    if s.having(*MARGINS).sum() > 1:
        s.doubt(between, *MARGINS)


def _others(s: Structure, missing: list[str]) -> None:
    """What is left pays no factor: a good with no value added, a step in spending, or an unknown institution."""
    levies = s.having("government", TAX, *TAXES)
    s.give("sectors", s.paying(s.having("rest_of_world")) & ~s.paying(~levies & ~s.having("rest_of_world")))
    goods, has_one_payer = s.free | s.having(*GOODS), s.pays.sum(1) == 1
    s.give("stocks", has_one_payer & s.paid_by(s.having("investment")) & ~s.paying(~goods))
    buys_only = s.free & ~s.paying(~goods & ~levies & ~s.having("rest_of_world")) & ~s.paid_by(s.having(TAX, *TAXES))
    is_input = s.paid_by(s.having("activities", *GOODS))
    if not {"government", "rest_of_world"} & {*missing}:
        s.give("sectors", buys_only & is_input)
    if not {"government", "investment"} & {*missing}:
        is_basket = s.pays[goods].sum(0) > 1
        is_final = has_one_payer | s.paid_by(s.having("investment")) | (~is_basket & s.paying(levies))
        s.give("sectors", buys_only & ~is_input & is_final)
    unseen = [role for role in reversed(missing) if role != "investment"]
    s.doubt(s.free & is_input, *dict.fromkeys([*unseen, "rest_of_world", "government", "sectors", "activity_tax"]))
    s.doubt(s.free, *dict.fromkeys([*missing, "households", *CENTRAL, "sectors"]))


def _check_guesses(s: Structure, missing: list[str]) -> None:
    """Doubt a guess whose flows are also those of a government, a saving account or the rest of the world."""
    private, goods = s.having(*PRIVATE) & ~s.is_known, s.having(*GOODS) & ~s.is_known
    s.doubt(s.having(_UNKNOWN), *dict.fromkeys([*reversed(missing), "government", "rest_of_world", "households"]))
    collects = s.paid_by(s.having(TAX, *TAXES))
    s.doubt((private | goods) & collects, "government", "households")
    s.doubt(private & s.paid_by(s.having(*GOODS, "activities")), "rest_of_world", "government", "households")
    if unseen := [role for role in missing if role != "rest_of_world"]:
        s.doubt(private & s.having("households") & s.paid_by(s.having(*PRIVATE)), *unseen, "households")
    commodities = s.having("commodities")
    s.doubt(goods & commodities & s.paying(s.having("investment", *PRIVATE)), "rest_of_world", "commodities")
    if "rest_of_world" in missing:
        s.doubt(goods & commodities & s.paid_by(commodities) & s.paying(commodities), "rest_of_world", "commodities")
    # Where an institution has no role, it and the accounts around it pass for goods that no factor helps to make.
    idle = s.having("activities") & ~s.is_known & ~s.paying(s.having("factors"))
    unsupplied = goods & commodities & ~s.paying(s.having("activities", "rest_of_world") & ~idle)
    if "rest_of_world" in missing:
        s.doubt(idle, "rest_of_world", "activities")
    if unseen := [role for role in missing if role != "rest_of_world"]:
        s.doubt(unsupplied & s.paid_by(s.having(*INSTITUTIONS)), *unseen, "commodities")
    # No producer saves or pays transfers as a rule, but a government or a foreign account that pays wages does.
    if unseen := [role for role in reversed(missing) if role != "investment"]:
        for role in ("activities", "sectors"):
            s.doubt(s.having(role) & ~s.is_known & s.paying(s.having("investment", *PRIVATE)), *unseen, role)
    s.doubt(s.having("factors") & ~s.is_known & collects, "government", "factors")
