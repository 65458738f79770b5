"""The errors that users are meant to see, and the wording they share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class JaxcgeError(Exception):
    """An expected failure, whose message is complete without a traceback."""


class InputError(JaxcgeError, ValueError):
    """A table, study file, parameter or model that cannot be used as given."""


class NotASamError(InputError):
    """An input-output, supply or use table was given where a SAM is needed. `sam build` makes one from it."""


class SolveError(JaxcgeError, RuntimeError):
    """No equilibrium, optimum or derivative was found."""


class YearError(SolveError):
    """A year of a path has no equilibrium. `year` names it, and `result` has the years before it, if there are any."""

    def __init__(self, message: str, year: int = 0, result: Any = None) -> None:
        super().__init__(message)
        self.year, self.result = year, result


def listing(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name or, failing that, the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    folded = str(name).casefold()
    close = get_close_matches(folded, by_folded, n=1) or [c for c in by_folded if folded and c.startswith(folded)]
    if close:
        return f'Did you mean "{by_folded[close[0]]}"?'
    return f"Choose from: {listing(by_folded.values(), 16)}." if by_folded else "There are none to choose from."


def require_known(name: object, known: Iterable[str], what: str) -> None:
    choices = list(known)
    if name not in choices:
        raise InputError(f'Unknown {what} "{name}". {suggestion(name, choices)}')


def printable(text: str) -> str:
    """Without the control characters by which a label could rewrite the screen."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
