"""Share the parts of a job among the workers of a Dask cluster."""

import contextlib
import functools
import itertools
import pickle
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from jaxcge import __version__
from jaxcge.errors import InputError

_SECONDS_FOR_A_WORKER = 120
_OPENING = threading.Lock()


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client from an address. A client of the caller's own, or None, is passed through and left open."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "jaxcge[dask]".') from None
    try:
        client = Client(scheduler, set_as_default=False, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start it, or check the address."
        ) from None
    with client:
        yield client


def _load(version: str, job: bytes) -> bytes:
    if version != __version__:
        raise InputError(f"A worker has jaxcge {__version__}, and this machine has {version}. Install the same on all.")
    return job


@functools.lru_cache(maxsize=1)
def _opened(version: str, pickled: bytes) -> Any:
    """Once in each worker's process: an own model travels by name, and the worker's copy of it may be another."""
    try:
        job, witness = pickle.loads(_load(version, pickled))
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker cannot load this model ({error}). Put its class in a module that every worker can import."
        ) from None
    if not witness.agrees_with(job.witness()):
        raise InputError(
            "A worker has other equations or data for this model than this machine has. Give every worker the same "
            "copy of the model's module and of the files that it reads, and restart the workers."
        )
    return job


def _run(version: str, pickled: bytes, index: int) -> Any:
    with _OPENING:
        job = _opened(version, pickled)
    return job(index)


def on_cluster(client: Any, job: Any, indices: Iterable[int]) -> Iterator[Any]:
    """Results as they finish. A worker makes its own draws, so only an index goes out for each part."""
    from distributed import KilledWorker, as_completed

    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        raise InputError("The Dask cluster has no workers. Start some, and run this again.") from None
    # A task and not scattered data, so that the scheduler can make it again when its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(
            _load, __version__, pickle.dumps((job, job.witness())), key=f"jaxcge-job-{uuid.uuid4().hex}"
        )
    waiting, running = iter(indices), as_completed(loop=client.loop)

    def fill() -> None:
        for index in itertools.islice(waiting, max(0, 2 * sum(client.nthreads().values()) + 2 - running.count())):
            running.add(client.submit(_run, __version__, shared, index, pure=False))

    try:
        fill()
        for future in running:
            yield future.result()
            future.release()
            fill()
    except KilledWorker:
        raise InputError(
            "Workers keep dying on this sweep. Give them more memory, and run it again to carry on."
        ) from None
    finally:
        client.cancel([shared])
