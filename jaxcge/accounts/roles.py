"""Which account plays which part in a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from jaxcge.accounts.sam import source_of
from jaxcge.errors import InputError, require_known, suggestion

Roles = dict[str, tuple[str, ...]]


def named_roles(accounts: Sequence[str], given: Mapping[str, Any] | None, known: Sequence[str], source: str) -> Roles:
    """The user's own assignments, checked."""
    roles: Roles = {}
    owner: dict[str, str] = {}
    for role, names in (given or {}).items():
        require_known(role, known, "role")
        roles[role] = tuple(map(str, names)) if isinstance(names, list | tuple) else (str(names),)
        for name in roles[role]:
            if name not in accounts:
                raise InputError(f'{source} has no account "{name}" for the role {role}. {suggestion(name, accounts)}')
            if name in owner:
                raise InputError(f'Account "{name}" is given two roles, {owner[name]} and {role}. Keep one.')
            owner[name] = role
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
    for role in needed:
        if not roles[role]:
            raise InputError(
                f'{source_of(sam)}: found no account for the role "{role}". Name it: roles = {{ {role} = "..." }}.'
            )
