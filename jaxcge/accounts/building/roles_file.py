"""The roles of a table's rows and columns, as the user gives them and as they are written out to edit."""

import fnmatch
import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcge.accounts.building.blocks import Line
from jaxcge.accounts.reading.decoding import decode, read_bytes
from jaxcge.accounts.reading.grid import key_of
from jaxcge.errors import InputError, require_known, suggestion

FINAL_USES = ("household", "government", "investment", "exports")
SUPPLIES = ("imports", "tariff", "product_tax", "margins", "output")
ROW_ROLES = ("value_added", "production_tax", "imported_inputs", "competing_imports")
#: A factor's role is its name after this.
FACTOR = "factors."


def read_roles(roles: Mapping[str, Any] | str | Path | None) -> Mapping[str, Any]:
    if isinstance(roles, str | Path):
        path = Path(roles).expanduser()
        try:
            roles = tomllib.loads(decode(read_bytes(path), str(path))[0])
        except (ValueError, RecursionError) as error:
            raise InputError(f'{path} is not valid TOML: {error}. Write lines such as household = "C".') from None
    if not isinstance(roles := {} if roles is None else roles, Mapping):
        raise InputError(f"Expected the roles as a mapping, or the path of a file; got {type(roles).__name__}.")
    for role in roles:
        require_known(role, ["factors", *ROW_ROLES, *FINAL_USES, *SUPPLIES, "ignore", "merge"], "role")
    if not isinstance(roles.get("factors", {}), Mapping):
        raise InputError('The roles need factors by name, as in factors = { LAB = ["wages"], CAP = ["surplus"] }.')
    if not isinstance(roles.get("merge", {}), Mapping):
        raise InputError('merge must map goods to goods, as in merge = { scrap = "metals" }.')
    return roles


def label_lines(lines: list[Line]) -> None:
    """Call each by the longest heading that no other has, or else by its address."""
    counts = Counter(key for line in lines for key in {key_of(text) for text in line.texts})
    taken = set()
    for line in lines:
        own = [text for text in line.texts if text and counts[key_of(text)] == 1]
        line.label = max(own, key=len) if own else f"{line.text} ({line.address})".strip()
        if own and sum(not re.search(r"[\d_]|^$", text) for text in line.texts) > 1 and line.kind == "column":
            line.label = line.text
        line.label += "'" * (line.label in taken)
        taken.add(line.label)


def _matching(pattern: Any, choices: list[list[Line]]) -> list[Line]:
    """In the first of the `choices` that has any."""
    wanted = key_of(str(pattern))
    for lines in choices:
        found = [line for line in lines if key_of(line.label) == wanted] or [
            line
            for line in lines
            if any(text and fnmatch.fnmatchcase(key_of(text), wanted.replace("[", "[[]")) for text in line.texts)
        ]
        if found:
            return found
    return []


def give_roles(
    roles: Mapping[str, Any], rows: list[Line], columns: list[Line], sectors: set[Line], source: str
) -> None:
    listed = {FACTOR + str(name): patterns for name, patterns in roles.get("factors", {}).items()}
    listed |= {role: patterns for role, patterns in roles.items() if role not in ("factors", "merge")}
    for role in sorted(listed, key=lambda role: role != "ignore"):
        sides = (
            [columns, rows] if role in ("imports", "tariff") else [columns if role in FINAL_USES + SUPPLIES else rows]
        )
        sides = [[line for line in side if line.role != "ignore"] for side in sides]
        choices = [[line for line in side if line not in sectors] for side in sides] + sides
        for pattern in listed[role] if isinstance(listed[role], list | tuple) else [listed[role]]:
            if role == "ignore":
                found = _matching(pattern, [rows]) + _matching(pattern, [columns])
            else:
                found = _matching(pattern, choices)
            if not found:
                known = [line.label for line in (rows + columns if role == "ignore" else sum(sides, []))]
                other = _matching(pattern, [rows, columns])
                hint = f"That is a {other[0].kind}, which cannot have it." if other else suggestion(pattern, known)
                raise InputError(
                    f'{source} has nothing called "{pattern}" for the role {role.removeprefix(FACTOR)}. {hint}'
                )
            for line in found:
                if line.is_given and line.role != role:
                    raise InputError(f'"{line.label}" is given two roles. Keep one.')
                line.role, line.is_given = role, True


def roles_text(roles: Mapping[str, Any]) -> str:
    """As TOML. `roles` has each factor under `factors.NAME`."""

    def quoted(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    lines = []
    for role, labels in roles.items():
        group, dot, name = role.partition(".")
        key = group + dot + (name if not name or (name.isascii() and name.isalnum()) else quoted(name))
        lines.append(f"{key} = {quoted(labels)}\n")
    return "".join(lines)
