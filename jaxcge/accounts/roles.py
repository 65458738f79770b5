"""Which account plays which part in a model."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Self

import pandas as pd

from jaxcge.accounts.sam import source_of
from jaxcge.errors import InputError, listing, require_known, suggestion

Roles = dict[str, tuple[str, ...]]


class RoleQuestion(InputError):
    """Several readings of a SAM fit. `answer` is the likeliest, as roles to give."""

    def __init__(self, message: str, answer: Roles | None = None) -> None:
        super().__init__(message)
        self.answer = answer or {}


class Findings:
    """The roles found so far. An InputError raised in its `with` block gets them as attributes."""

    def __init__(self) -> None:
        self.roles: Roles = {}
        self.guessed: tuple[str, ...] = ()
        self.unassigned: tuple[str, ...] = ()

    def record(self, roles: Roles, given: Collection[str], accounts: Iterable[str]) -> None:
        role_of = {name: role for role, names in roles.items() for name in names}
        self.roles = {role: names for role, names in roles.items() if names}
        self.guessed = tuple(name for name, role in role_of.items() if name not in given and role != "empty")
        self.unassigned = tuple(name for name in accounts if name not in role_of)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            vars(error).update(vars(self))


def roles_line(roles: Roles) -> str:
    """As a study file has it."""
    entries = (
        f"{role} = {json.dumps(names[0] if len(names) == 1 else names, ensure_ascii=False)}"
        for role, names in roles.items()
    )
    return f"roles = {{ {', '.join(entries)} }}"


def named_roles(accounts: Sequence[str], given: Mapping[str, Any] | None, known: Sequence[str], source: str) -> Roles:
    """The user's own assignments, checked. In a pattern, * stands for any text, and a full name wins over it."""
    roles: Roles = {}
    owner: dict[str, str] = {}
    if given is not None and not isinstance(given, Mapping):
        raise InputError('roles must map each role to its accounts, as in roles = { government = "GOV" }.')
    entries = {
        role: list(map(str, names)) if isinstance(names, list | tuple) else [str(names)]
        for role, names in (given or {}).items()
    }
    in_full = {name for names in entries.values() for name in names if name in accounts}
    for role, names in entries.items():
        require_known(role, known, "role")
        found = []
        for name in names:
            pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", name))), re.DOTALL)
            matches = [name] if name in in_full else [a for a in accounts if pattern.fullmatch(a) and a not in in_full]
            if not matches:
                raise InputError(f'{source} has no account "{name}" for the role {role}. {suggestion(name, accounts)}')
            found += matches
        roles[role] = tuple(dict.fromkeys(found))
        for name in roles[role]:
            if owner.setdefault(name, role) != role:
                raise InputError(f'Account "{name}" is given two roles, {owner[name]} and {role}. Keep one.')
    return roles


def assign_roles(
    sam: pd.DataFrame, given: Mapping[str, Any] | None, usual: Mapping[str, Sequence[str]], others: Sequence[str]
) -> Roles:
    """The user's roles, then those in `usual` by their customary names. The caller infers the `others`."""
    roles = named_roles(list(sam.index), given, [*usual, *others], source_of(sam))
    for role, names in usual.items():
        if role not in roles:
            roles[role] = tuple(account for account in unassigned(sam, roles) if account.casefold() in names)
    return roles


def unassigned(sam: pd.DataFrame, roles: Roles) -> list[str]:
    taken = {name for names in roles.values() for name in names}
    return [account for account in sam.index if account not in taken]


def require_single(sam: pd.DataFrame, roles: Roles, names: Sequence[str], needed: Sequence[str]) -> None:
    for role in names:
        if len(roles[role]) > 1:
            raise InputError(
                f"{source_of(sam)}: this model has one {role} account, and found {', '.join(roles[role])}. "
                'Merge them with "jaxcge sam aggregate", or name the right one under roles.'
            )
    if missing := [role for role in needed if not roles[role]]:
        entries = ", ".join(f'{role} = "..."' for role in missing)
        raise InputError(
            f"{source_of(sam)}: found no account for {', '.join(missing)}. Name each: roles = {{ {entries} }}. "
            f"These have no role yet: {listing(unassigned(sam, roles), 16) or 'none'}."
        )
