"""Give a role to each line that is no product or industry, from the table's arithmetic and its headings."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcge.accounts.building.arithmetic import close_balance, find_totals, is_sum
from jaxcge.accounts.building.blocks import Line
from jaxcge.accounts.building.layout import Layout
from jaxcge.accounts.building.names import is_called_total, plain, suggested_role
from jaxcge.accounts.building.roles_file import FACTOR, FINAL_USES, SUPPLIES, roles_text
from jaxcge.errors import InputError, listing

_SUMS = ("total", "output", "value_added")
#: The lines that are not counted, and what is said of them.
LEFT_OUT = {
    "total": "as totals",
    "memo": "as no part of the balance of supply and use",
    "adjustment": "as adjustments that belong to no product",
    "ignore": "as asked",
}


class Sorting:
    """Sets the role of each line. `gap` is what then remains of the balance, and `unknown` the lines to ask about."""

    def __init__(self, layout: Layout, roles: Mapping[str, Any]) -> None:
        self.layout, use = layout, layout.use
        self.is_complete = bool((roles.get("factors") or roles.get("value_added")) and roles.get("household"))
        self.named_factors = [FACTOR + str(name) for name, rows in roles.get("factors", {}).items() if rows]
        self.rows, self.columns, self.supplies = layout.rows, layout.columns, layout.supplies
        self.lines = self.rows + self.columns + self.supplies
        self.values = {row: use.part([row], layout.industries)[0] for row in self.rows}
        self.values |= {column: use.part(layout.goods, [column])[:, 0] for column in self.columns}
        if layout.supply:
            self.values |= {line: layout.supply.part(layout.supplied, [line])[:, 0] for line in self.supplies}
        self.suggested = {line: suggested_role(line, is_row=k < len(self.rows)) for k, line in enumerate(self.lines)}
        self.flows = use.part(layout.goods, layout.industries)
        self.inputs = self.flows.sum(0) + layout.imported_uses(layout.industries).sum(0)
        self._remove_totals(self.rows, self.inputs, layout.goods)
        self._remove_totals(self.columns, self.flows.sum(1), layout.industries)
        if layout.make is not None:
            self._remove_totals(self.supplies, layout.make.sum(1), layout.makers)
        self.gap = self._balance()
        self._split_value_added()
        self.unknown = [line for line in self.lines if line.role == "unknown"]

    def _remove_totals(self, lines: list[Line], whole: np.ndarray, sectors: list[Line]) -> None:
        """The sectors stand among the lines as one, their sum."""
        order: list[Any] = [line for line in lines if line.role != "ignore"]
        order.insert(at := sum(line.place < sectors[0].place for line in order), None)
        stack = np.array([whole if line is None else self.values[line] for line in order])
        kept = {at, *(k for k, line in enumerate(order) if line and line.is_given)}
        for k, parts in find_totals(stack, kept, self.layout.unit, len(sectors)).items():
            total, role = order[k], self.suggested[order[k]]
            # Two lines with different names may hold the same numbers, as wages and profits in a made-up table.
            twin = order[parts[0]] if len(parts) == 1 else None
            others = [self.suggested[order[part]] for part in parts if part != at]
            if role not in (None, *_SUMS) and not is_called_total(total) and (at in parts or {*others} - {role, None}):
                continue
            if twin and role is None and not is_called_total(total):
                continue
            total.role = "total"
            for part in (order[part] for part in parts if part != at):
                if self.suggested[part] is None and role not in (*_SUMS, "household"):
                    self.suggested[part] = role

    def _role(self, line: Line) -> str | None:
        """Given, or else suggested and possible where the line is."""
        role = line.role if line.is_given else self.suggested[line]
        if line in self.supplies and not line.is_given and role in FINAL_USES:
            return None
        return FACTOR + role if role in ("LAB", "CAP", "LAND") else role

    def sign(self, role: str | None) -> int:
        """What is supplied may be entered in a use table as a negative use, or as a positive supply."""
        role = role if role in ("imports", "tariff") else "imports"
        counted = [line for line in self.columns if self._role(line) == role and line.role not in LEFT_OUT]
        return -1 if sum(self.values[line].sum() for line in counted) < 0 else 1

    def _balance(self) -> float:
        """Use less supply of each product, followed by output less costs of each industry where these differ."""
        layout, count = self.layout, len(self.layout.goods)
        make, uses = layout.make, self.flows.sum(1)
        if layout.supply is None:
            gap = uses - self.inputs
        elif make is not None:
            gap = np.concatenate([uses - make.sum(1), make.sum(0) - self.inputs])
        else:
            outputs = [self.values[row] for row in self.rows if self.suggested[row] == "output"]
            gap = np.concatenate([uses, (outputs[-1] - self.inputs) if outputs else 0 * self.inputs])
        is_whole = any(line.role == "value_added" for line in self.rows)
        free, vectors, counted = [], [], []
        # Of two lines with the same numbers, the first is left out: let that be the one with no telling name.
        for line in sorted(self.lines, key=lambda line: self._role(line) is not None):
            role, vector = self._role(line), np.zeros(len(gap))
            if line.role in LEFT_OUT or (is_whole and line.is_given and self._is_in_value_added(line)):
                continue
            if line in self.rows:
                vector[-len(self.inputs) :] = -self.values[line]
            else:
                is_supply = role in SUPPLIES and role != "output"
                vector[:count] = self.values[line] * (
                    -1 if line in self.supplies else -self.sign(role) if is_supply else 1
                )
            if line.is_given:
                gap = gap + vector
            elif vector.any():
                is_output = role == "output" and make is None and line in self.supplies
                free.append(line)
                vectors.append(vector)
                counted.append(not self.is_complete and (role not in _SUMS or is_output))
            else:
                line.role = self._role_beside_the_balance(line, role)
        stack = np.array(vectors).reshape(len(free), len(gap))
        chosen = close_balance(gap, stack, np.array(counted, bool))
        before, after = ({self._role(line) for line in itertools.compress(free, flags)} for flags in (counted, chosen))
        # With few sectors, some choice of lines comes close by chance. Only an exact balance does away with a role.
        is_exact = np.abs(gap + chosen @ stack).sum() <= 1e-3 * np.abs(self.flows).sum()
        lost = before - after - {None} - ({FACTOR + "LAB", FACTOR + "CAP"} if "value_added" in after else set())
        if lost and (not is_exact or lost & {"household", FACTOR + "LAB"}):
            chosen = np.array(counted, bool)
        left = np.abs(gap + chosen @ stack).sum()
        for line, is_counted, vector in zip(free, chosen, stack, strict=True):
            role = self._role(line)
            is_possible = role not in (None, "total", "adjustment") and (role != "output" or line in self.supplies)
            if is_counted:
                line.role = role if is_possible and not self.is_complete else "unknown"
            elif role in _SUMS:
                line.role = "total"
            else:
                # A line that is small beside the gap may well belong in the balance.
                line.role = "memo" if np.abs(vector).sum() > 4 * left else "unknown"
        return float(left)

    def _role_beside_the_balance(self, line: Line, role: str | None) -> str | None:
        """A line with nothing under the sectors may still have taxes or imports of final users."""
        use = self.layout.use
        if line in self.rows:
            cells = use.values[line.place]
        else:
            paid = [row for row in self.rows if row.role not in LEFT_OUT and self.suggested[row] not in _SUMS]
            cells = use.part([*paid, *self.layout.imported.values()], [line]) if line in self.columns else np.zeros(0)
        if not cells.any():
            return None
        if role in (*_SUMS, "adjustment"):
            return role if role == "adjustment" else "total"
        return "unknown" if self.is_complete or role is None else role

    def _is_in_value_added(self, line: Line) -> bool:
        role = self._role(line) or ""
        return role.startswith(FACTOR) or (role == "production_tax" and is_on_production(line))

    def _split_value_added(self) -> None:
        """Where only value added closes the balance, the parts that the table shows are still taken from it."""
        if not self.is_complete and any(row.role == "value_added" for row in self.rows):
            for row in self.rows:
                if row.role == "memo" and self._role(row) == FACTOR + "LAB" and not re.search("hour|number", row.text):
                    row.role = self._role(row)
                    break

    def settle_imports(self) -> None:
        """A row of imports holds either what each user buys abroad, or the imports of each column's product."""
        use = self.layout.use
        at_home = [column for column in self.columns if column.role in FINAL_USES[:3]]
        abroad = [column for column in self.columns if column.role == "imports"]
        paid = [row for row in self.rows if (row.role or "").startswith(FACTOR) or row.role == "value_added"]
        costs = self.inputs + sum(self.values[row] for row in self.rows if row.role and row.role not in LEFT_OUT)
        outputs = [self.values[row] for row in self.rows if self.suggested[row] == "output" and row.role == "total"]
        is_in_output = any(is_sum(output, costs, self.layout.unit * len(use.rows)) for output in outputs)
        for row in self.rows:
            if row.role == "production_tax" and use.part([row], abroad).any() and self._is_paid_abroad(row, abroad):
                row.role = "imported_inputs"
            elif row.role == "tariff" and (self.layout.supply or use.part([row], at_home).any()):
                row.role = "production_tax"
            elif row.role != "imports":
                continue
            elif re.search(r"(?<!non-)(?<!non )\bcompet", plain(row.text)) and not use.part([row], at_home).any():
                row.role = "competing_imports"
            elif use.part([row], at_home).any() or self.layout.supply or is_in_output or "compl" in plain(row.text):
                row.role = "imported_inputs"
            elif outputs or all(row.place > other.place for other in paid):
                row.role = "competing_imports"
            else:
                row.role = "unknown"
                self.unknown.append(row)

    def _is_paid_abroad(self, row: Line, abroad: list[Line]) -> bool:
        """Taxes that other countries levy on imports are entered again under imports, to the same sum."""
        users = self.layout.industries + [column for column in self.columns if column.role in FINAL_USES]
        paid, imported = (abs(self.layout.use.part([row], columns).sum()) for columns in (users, abroad))
        return abs(paid - imported) <= 0.02 * paid

    def roles(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for line in self.lines:
            if line.role and line.role not in ("total", "unknown"):
                found.setdefault("ignore" if line.role in LEFT_OUT else line.role, []).append(line.label)
        return found

    def require_known(self) -> None:
        """One message for all that is missing, with a file to fill in."""
        roles = self.roles()
        needed = ["household"] * ("household" not in roles)
        if not any(role.startswith(FACTOR) or role == "value_added" for role in roles):
            needed += [FACTOR + "LAB", FACTOR + "CAP"]
        if not self.unknown and not needed:
            return
        problems = [
            f"{kind} {listing(labels, 40)} has no role."
            for kind in ("row", "column")
            if (labels := [line.label for line in self.unknown if line.kind == kind])
        ]
        problems += [f"Found nothing for {listing(needed)}."] * bool(needed)
        if any(self.suggested[line] == "imports" and line in self.rows for line in self.unknown):
            problems.append(
                "A row of imports is imported_inputs if it holds what each industry buys abroad, and "
                "competing_imports if it holds the imports of each column's product."
            )
        blank = [FACTOR + "LAB", FACTOR + "CAP", "production_tax", "imported_inputs", "competing_imports"]
        blank += [*FINAL_USES, *SUPPLIES[: 4 if self.layout.supply else 2], "ignore"]
        template: dict[str, list[str]] = {role: [] for role in blank} | roles
        waiting = "".join(f"# {line.kind}: {roles_text({'': [line.label]})[4:-2]}\n" for line in self.unknown[:100])
        raise MissingRoles(
            f"{self.layout.use.source}: {' '.join(problems)} Give each one, or list it under ignore: fill in this "
            "file (--write-roles FILE saves it), and give it with --roles.",
            waiting + roles_text(template),
        )


class MissingRoles(InputError):
    """`template` is a roles file with what is known so far."""

    def __init__(self, message: str, template: str = "") -> None:
        super().__init__(f"{message}\n\n{template}".rstrip())
        self.template = template


def is_on_production(row: Line) -> bool:
    """Such taxes are part of value added at basic prices, and those on products are not."""
    return bool(re.search(r"production|\bd[23]9|v002", plain(row.text)))
