"""Rewrite a SAM into the accounts that a model has. Every step keeps it balanced, and leaves a note."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxcge.accounts.inference import ROLES, TAXES_PAID_BY
from jaxcge.accounts.roles import Roles
from jaxcge.accounts.sam import amount, make_sam
from jaxcge.accounts.structure import CENTRAL, MARGINS, PRIVATE, TAXES, Structure
from jaxcge.errors import listing


class Conversion:
    """A SAM as payments by (payer, payee), with the role of each account."""

    def __init__(self, sam: pd.DataFrame, structure: Structure) -> None:
        self.attrs, self.hosts = sam.attrs, structure.hosts
        self.role: dict[str, str] = dict(zip(structure.names, structure.role, strict=True))
        names, values = list(sam.index), sam.to_numpy()
        self.paid = {(names[j], names[i]): float(values[i, j]) for i, j in np.argwhere(values)}
        self._steps: dict[str, list[str]] = {}
        self._added: dict[tuple[str, str], str] = {}

    def accounts(self, *roles: str) -> list[str]:
        return [name for name, role in self.role.items() if role in roles]

    def cells(self, payers: Iterable[str], payees: Iterable[str]) -> list[tuple[str, str]]:
        """Those from accounts with one of the roles `payers` to others with one of the roles `payees`."""
        by, to = {*self.accounts(*payers)}, {*self.accounts(*payees)}
        return [cell for cell in self.paid if cell[0] in by and cell[1] in to and cell[0] != cell[1]]

    def new(self, name: str, role: str) -> str:
        """An added account. Asking again gives the same one."""
        if (name, role) not in self._added:
            label = name
            while label in self.role:
                label += "_"
            self._added[name, role], self.role[label] = label, role
        return self._added[name, role]

    def add(self, value: float, *path: str) -> None:
        for cell in pairwise(path):
            before = self.paid.pop(cell, 0.0)
            if abs(before + value) > 1e-13 * abs(value):
                self.paid[cell] = before + value

    def note(self, step: str, item: str) -> None:
        self._steps.setdefault(step, []).append(item)

    def take(self, cell: tuple[str, str], step: str) -> float:
        self.note(step, f"{cell[0]} pays {cell[1]} {amount(self.paid[cell])}")
        return self.paid.pop(cell)

    def route(self, cell: tuple[str, str], step: str, *through: str) -> None:
        if cell in self.paid:
            self.add(self.take(cell, step), cell[0], *through, cell[1])

    def reverse(self, cell: tuple[str, str], step: str) -> None:
        if cell in self.paid:
            self.add(-self.take(cell, step), cell[1], cell[0])

    def merge(self, hosts: dict[str, str], step: str) -> None:
        """What the merged accounts pay each other cancels."""
        for cell in [cell for cell in self.paid if cell[0] in hosts or cell[1] in hosts]:
            value, (payer, payee) = self.paid.pop(cell), (hosts.get(name, name) for name in cell)
            if payer != payee:
                self.add(value, payer, payee)
        for name, host in hosts.items():
            del self.role[name]
            self.note(step, f"{name} into {host}")

    def merge_roles(self, *roles: str) -> None:
        for role in roles:
            if names := self.accounts(role):
                self.merge(dict.fromkeys(names[1:], names[0]), f"Merged, since the model has one account for {role}")

    def drop_own_payments(self, keep: Iterable[str]) -> None:
        for name in self.accounts(*{*ROLES} - {*keep}):
            if (name, name) in self.paid:
                self.take((name, name), "Dropped what an account pays itself")

    def result(self) -> tuple[pd.DataFrame, Roles, list[str]]:
        place = {name: k for k, name in enumerate(self.role)}
        values = np.zeros((len(place), len(place)))
        for (payer, payee), value in self.paid.items():
            values[place[payee], place[payer]] = value
        roles = {role: tuple(self.accounts(role)) for role in (*ROLES, "empty")}
        notes = [f"{step}: {listing(dict.fromkeys(items), 4)}." for step, items in self._steps.items()]
        return make_sam(values, place, **self.attrs), roles, notes


def for_one_account_by_sector(sam: pd.DataFrame, structure: Structure) -> tuple[pd.DataFrame, Roles, list[str]]:
    """Only the steps that change no behaviour in the standard model."""
    c = Conversion(sam, structure)
    c.merge_roles(*CENTRAL, "activity_tax", "tariff")
    c.drop_own_payments(keep=["sectors"])
    for government in c.accounts("government"):
        c.merge(dict.fromkeys(c.accounts("direct_tax"), government), "Merged direct taxes into the government")
        for cell in c.cells(["sectors"], ["government"]):
            collector = (c.accounts("activity_tax") or [c.new("production_tax", "activity_tax")])[0]
            c.route(cell, "Took what sectors pay the government as production tax", collector)
    return c.result()


def for_activities_and_commodities(sam: pd.DataFrame, structure: Structure) -> tuple[pd.DataFrame, Roles, list[str]]:
    c = Conversion(sam, structure)
    for role in CENTRAL:
        if not c.accounts(role):
            c.note("Added an empty account, since the SAM has none", c.new(role, role))
    c.merge_roles(*CENTRAL, "stocks")
    c.drop_own_payments(keep=["sectors", "activities", "government", *PRIVATE])
    _fold_stages(c)
    _sort_taxes(c)
    _split_sectors(c)
    _sell_through_commodities(c)
    _pay_through_factors(c)
    _tax_exports(c)
    for cell in c.cells(["investment"], ["government", "rest_of_world", *PRIVATE]):
        c.reverse(cell, "Took payments by the saving account as negative saving")
    for cell in c.cells(["government", "rest_of_world", *PRIVATE], ["stocks"]):
        c.route(cell, "Took payments for stocks as saving", c.accounts("investment")[0])
    return c.result()


def _collector(c: Conversion, kind: str) -> str:
    return (c.accounts(kind) or [c.new(kind, kind)])[0]


def _move_tax(c: Conversion, cell: tuple[str, str], kind: str) -> None:
    (government,), value = c.accounts("government"), c.take(cell, f"Took as {kind}")
    c.add(value, cell[0], _collector(c, kind), government)
    if cell[1] != government:
        c.add(-value, cell[1], government)


def _fold_stages(c: Conversion) -> None:
    for cell in c.cells(["stages"], ["government", *TAXES, "commodities"]):
        handles = c.hosts[cell[0]][1]
        if handles and c.role[cell[1]] != "commodities":
            kind = "tariff" if handles == "imports" else "export_tax"
            if c.role[cell[1]] != kind:
                _move_tax(c, cell, kind)
        elif handles == "exports":
            c.route(cell, "Took as export margins", c.new("export_margins", "export_margins"))
    c.merge({name: host for name, (host, _) in c.hosts.items()}, "Merged each stage into the account that it serves")


def _sort_taxes(c: Conversion) -> None:
    """Give each tax account one kind of payer, and the government as its only payee."""
    (government,) = c.accounts("government")
    for cell in c.cells(TAXES, TAXES):
        value = c.take(cell, "Passed straight to the government")
        c.add(value, cell[0], government)
        c.add(-value, cell[1], government)
    for cell in c.cells(TAXES, TAXES_PAID_BY):
        c.reverse(cell, "Took subsidies as negative taxes")
    for cell in c.cells(["government"], TAXES):
        c.reverse(cell, "Netted what the government pays a tax account")
    for cell in c.cells(["investment", "rest_of_world"], TAXES):
        value = c.take(cell, "Took as a transfer to the government, since no good is named as its base")
        c.add(value, cell[0], government)
        c.add(-value, cell[1], government)
    for cell in c.cells(TAXES_PAID_BY, TAXES):
        if c.role[cell[1]] not in (kinds := TAXES_PAID_BY[c.role[cell[0]]]):
            _move_tax(c, cell, kinds[0])


def _split_sectors(c: Conversion) -> None:
    """The commodity keeps the sector's name, its sales, its imports and the taxes on them."""
    costs = c.cells(["sectors"], {*ROLES} - {"rest_of_world", "tariff", "sales_tax", "export_tax", *MARGINS})
    costs += [(name, name) for name in c.accounts("sectors") if (name, name) in c.paid]
    producing = {payer for payer, payee in costs if c.role[payee] not in ("government", *TAXES)}
    for name in c.accounts("sectors"):
        c.role[name] = "commodities"
        if name in producing:
            activity = c.new(f"a-{name}", "activities")
            c.note("Split each sector into a commodity of the same name and an activity", activity)
    for payer, payee in costs:
        if payer in producing:
            c.add(c.paid.pop((payer, payee)), payer, c.new(f"a-{payer}", "activities"), payee)
    for cell in c.cells(["commodities"], ["commodities"]):
        c.route(cell, "Took what commodities pay each other as margins", c.new(f"margin-{cell[1]}", "margins"))


def _sell_through_commodities(c: Conversion) -> None:
    products: dict[str, dict[str, float]] = {}
    for commodity, activity in c.cells(["commodities"], ["activities"]):
        if c.paid[commodity, activity] > 0:
            products.setdefault(activity, {})[commodity] = c.paid[commodity, activity]
    sales = c.cells([*CENTRAL, "stocks", "activities", *MARGINS], ["activities"])
    for buyer, activity in sales + [(name, name) for name in c.accounts("activities") if (name, name) in c.paid]:
        made = products.get(activity) or {c.new(f"c-{activity}", "commodities"): 1.0}
        value = c.take((buyer, activity), "Moved sales by activities to their commodities, in proportion to output")
        for commodity, output in made.items():
            c.add(value * output / sum(made.values()), buyer, commodity, activity)
    for cell in c.cells(["activities"], ["rest_of_world"]):
        c.route(cell, "Took what activities pay abroad as imports", c.new("imported_inputs", "commodities"))


def _tax_exports(c: Conversion) -> None:
    """Exports worth more than a commodity's whole supply before tax must be bearing some of that tax."""
    (abroad,), (government,) = c.accounts("rest_of_world"), c.accounts("government")
    total = dict.fromkeys(c.accounts("commodities"), 0.0)
    for cell in c.cells(["commodities"], ROLES):
        total[cell[0]] += c.paid[cell]
    levies = c.cells(["commodities"], ["sales_tax", "tariff", "government"])
    for name, supply in total.items():
        exports, own = c.paid.get((abroad, name), 0.0), [cell for cell in levies if cell[0] == name]
        if own and supply - sum(c.paid[cell] for cell in own) < exports * (1 - 1e-9) and 0 < exports <= supply:
            for cell in own:
                part = c.paid[cell] * exports / supply
                c.add(-part, *dict.fromkeys([*cell, government]))
                c.add(part, name, _collector(c, "export_tax"), government)
                c.note(
                    "Exports exceed supply before tax, so their share of the tax is an export tax",
                    f"{name} {amount(part)}",
                )


def _pay_through_factors(c: Conversion) -> None:
    for cell in c.cells(["activities"], [*PRIVATE, "investment"]):
        c.route(cell, "Took as the income of an added factor", c.new(f"f-{cell[1]}", "factors"))
    for cell in c.cells(["factors"], ["investment"]):
        c.route(cell, "Took as the saving of an added enterprise", c.new("retained_earnings", "enterprises"))
    for cell in c.cells(["government", "households"], ["factors"]):
        service = c.new(f"c-{cell[0]}", "commodities"), c.new(f"a-{cell[0]}", "activities")
        c.route(cell, "Took direct hiring as the purchase of an added service", *service)
