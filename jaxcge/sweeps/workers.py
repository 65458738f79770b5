"""Share the parts of a job among this machine's cores and devices."""

import itertools
import os
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax


def _lanes_of_work() -> list[Any]:
    """The device of each thread. Spare threads keep cores and accelerators busy while another waits for Python."""
    devices = jax.local_devices()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = max(cores + 2 * (cores > 1), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)
    return list(itertools.islice(itertools.cycle(devices), threads))


def in_threads(job: Callable[[int], Any], indices: Iterable[int]) -> Iterator[Any]:
    """Results in order. Compiled code and NumPy release the interpreter's lock, so threads are enough."""
    devices, idle = _lanes_of_work(), queue.SimpleQueue()  # type: ignore[var-annotated]
    several = len({*devices}) > 1
    for device in devices:
        idle.put(device)

    def run(index: int) -> Any:
        device = idle.get()
        try:
            with jax.default_device(device if several else None):
                return job(index)
        finally:
            idle.put(device)

    pool, waiting = ThreadPoolExecutor(len(devices)), deque()  # type: ignore[var-annotated]
    try:
        for index in indices:
            waiting.append(pool.submit(run, index))
            if len(waiting) > len(devices):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
