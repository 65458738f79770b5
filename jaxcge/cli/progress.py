"""A line on the terminal that says what a command is doing, until it has something to print."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from jaxcge.xla import listeners

Show = Callable[[str, int, int | None], None]


_WAITING = contextlib.ExitStack()


def until_output(doing: str) -> None:
    """Show `doing` until `clear` is called."""
    _WAITING.enter_context(showing(doing))


def clear() -> None:
    _WAITING.close()


@contextlib.contextmanager
def showing(first: str) -> Iterator[Show | None]:
    """Gives a function of what is being done, and how much of how much. Off a terminal it gives None."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}{task.fields[more]}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True) as bar:
        tasks = [bar.add_task(first, total=None, more="")]

        def show(doing: str, done: int, total: int | None) -> None:
            if bar.tasks[0].description != doing:
                finished, tasks[0] = tasks[0], bar.add_task(doing, total=total, more="")
                bar.remove_task(finished)
            bar.update(tasks[0], completed=done)

        def compiling(begins: bool) -> None:
            bar.update(tasks[0], more=": compiling" * begins)

        listeners.append(compiling)
        try:
            yield show
        finally:
            listeners.remove(compiling)
