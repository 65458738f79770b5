"""Run a measurement in a process of its own, since JAX fixes its number of threads when it starts."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

_CALL = "import importlib, json, sys; f = getattr(importlib.import_module(sys.argv[1]), sys.argv[2]); "
ROOT = Path(__file__).parents[1]


class Finished(NamedTuple):
    printed: str
    seconds: float
    gigabytes: float


@contextmanager
def on_cores(count: int | None) -> Iterator[None]:
    """Processes started within inherit the limit. Where the system cannot pin them, they get every core."""
    if count is None or not hasattr(os, "sched_setaffinity"):
        yield
        return
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, every)


def python(arguments: Sequence[Any], cores: int | None = None, **environment: str) -> Finished:
    start = time.perf_counter()
    with on_cores(cores):
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.PIPE,
            text=True,
            cwd=ROOT,
            env=os.environ | environment,
        )
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise ChildProcessError(f"python {' '.join(map(str, arguments))[-80:]} failed")
    return Finished(
        printed, time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    )


def measured(function: str, *arguments: Any, cores: int | None = 1) -> dict[str, Any]:
    """What "module.function" of this package returns, with its process's time and peak memory."""
    code = _CALL + "print(json.dumps(f(*json.loads(sys.argv[3]))))"
    module, name = function.split(".")
    done = python(["-c", code, f"benchmarks.{module}", name, json.dumps(arguments)], cores)
    return json.loads(done.printed.splitlines()[-1]) | {"process_seconds": done.seconds, "gigabytes": done.gigabytes}


class Server:
    """A process that times one piece of work whenever it is asked, so that two such can take turns."""

    def __init__(self, function: str, cores: int) -> None:
        code = _CALL + "work = f()\nfor _ in sys.stdin: print(work(), flush=True)"
        module, name = function.split(".")
        with on_cores(cores):
            command = [sys.executable, "-c", code, f"benchmarks.{module}", name]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT)

    def seconds(self) -> float:
        print(file=self._child.stdin, flush=True)
        return float(self._child.stdout.readline())

    def close(self) -> None:
        self._child.communicate()
