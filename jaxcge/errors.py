"""The errors that users are meant to see, and the wording they share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class JaxcgeError(Exception):
    """The parent of jaxcge's own errors: an expected failure, whose message is complete without a traceback.

    Example:
        ```python
        try:
            cge.load_sam("japan_1905")
        except cge.JaxcgeError as error:
            print(error)
        ```
    """


class InputError(JaxcgeError, ValueError):
    """A table, study file, parameter or model that cannot be used as given. It is also a `ValueError`.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        try:
            model.set(tarif=0)
        except cge.InputError as error:
            print(error)  # suggests "tariff"
        ```
    """


class NotASamError(InputError):
    """An input-output, supply or use table was given where a social accounting matrix (SAM) is needed.

    `build_sam_from`, or the command `jaxcge sam build`, makes a SAM from such a table.

    Example:
        ```python
        from pathlib import Path

        Path("table.csv").write_text(
            ",grain,flour,Households,Investment,Exports,Imports\\n"
            "grain,10,40,45,0,15,-20\\nflour,20,30,60,30,40,-30\\nWages,40,50,,,,\\nOperating surplus,20,30,,,,\\n"
        )
        try:
            sam = cge.read_sam("table.csv")
        except cge.NotASamError:
            sam = cge.build_sam_from("table.csv")
        ```
    """


class SolveError(JaxcgeError, RuntimeError):
    """No equilibrium, optimum or derivative was found. It is also a `RuntimeError`.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        try:
            result = cge.solve(model.set(tariff=0))
        except cge.SolveError as error:
            print(error)  # the cause, and what to try
        ```
    """


class YearError(SolveError):
    """A year of a path has no equilibrium. It is a kind of `SolveError`.

    Args:
        message: The cause, and what to try.
        year: The year that failed, kept as the attribute `year`.
        result: The `Result` for the years before it, or None if there are none, kept as the attribute `result`.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        try:
            path = cge.over_time(model, (2020, 2030), growth=0.02)
        except cge.YearError as error:
            print(error.year, error.result)
        ```
    """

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
