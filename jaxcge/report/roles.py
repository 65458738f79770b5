"""What each account, or each row and column of a table, was taken for."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from jaxcge.errors import listing

Roles = Mapping[str, Sequence[str]]
# A wrong guess hides among taxes, margins and saving, so only these long lists are cut short.
_LONG_ROLES = {"goods", "products", "sectors", "industries", "activities", "commodities", "factors", "households"}
_FEW, _MANY = 5, 60


def filled(roles: Roles | Iterable[tuple[str, Sequence[str]]], among: Collection[str] | None = None) -> Roles:
    """The roles that have accounts; with `among`, only those accounts."""
    wanted = None if among is None else set(among)
    kept = {role: [name for name in names if wanted is None or name in wanted] for role, names in dict(roles).items()}
    return {role: names for role, names in kept.items() if names}


def flattened(table_roles: Mapping[str, Any]) -> Roles:
    """The entries of a roles file, each as a list of words."""

    def words(entry: Any) -> list[str]:
        if isinstance(entry, Mapping):
            return [f"{name} ({listing(words(item), _MANY)})" for name, item in entry.items()]
        return [word for item in entry for word in words(item)] if isinstance(entry, list | tuple) else [str(entry)]

    return filled({role: words(entry) for role, entry in table_roles.items()})


def briefly(roles: Roles) -> str:
    return "; ".join(
        f"{role}: {listing(names, _FEW if role in _LONG_ROLES else _MANY)}" for role, names in roles.items()
    )


def in_full(roles: Roles, guessed: Collection[str] = ()) -> dict[str, str]:
    """Each role's accounts. Those that were guessed have a line of their own."""
    unsure, lines = set(guessed), {}
    for role, names in roles.items():
        lines[role] = ", ".join(name for name in names if name not in unsure)
        lines[f"{role} (guessed)"] = ", ".join(name for name in names if name in unsure)
    return {role: text for role, text in lines.items() if text}
