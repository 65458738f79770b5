"""Whole programs kept on disk, so that a later run need not even trace them.

JAX's own cache finds a program by its traced operations, which is always safe, and slow. This one finds it by the
package's source and the arguments' types and shapes. That is safe only if no code from elsewhere takes part, so a
model with equations of the user's own is never stored here.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxcge.xla.outside import is_users

_MOST_BYTES = 2**29
_TRUSTED = {"jaxcge", "jax", "jaxlib", "equinox", "numpy", "builtins", "copyreg", "collections"}
_SETTINGS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_numpy_rank_promotion", "jax_debug_nans")
#: Set by `cache.enable`.
folder: Path | None = None


class _ForeignError(Exception):
    pass


class _Describer(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        named = item if isinstance(item, type | types.FunctionType) else type(item)
        # An installed package of the user's may hold equations too.
        if str(named.__module__).partition(".")[0] not in _TRUSTED:
            raise _ForeignError
        return NotImplemented


@functools.cache
def _environment() -> bytes:
    """All that decides what a program does, or where it can run, apart from its arguments."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    processor = platform.machine() + platform.node()
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [getattr(sys.modules.get(name), "__version__", "") for name in ("jax", "jaxlib", "equinox", "numpy")]
    return repr((digest.digest(), processor, versions, sys.version, os.environ.get("XLA_FLAGS"))).encode()


def _is_patched() -> bool:
    """Whether a program has put a function of its own into this package."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("jaxcge.")]
    members = {id(member): member for module in modules for member in list(vars(module).values())}
    for cls in [member for member in members.values() if issubclass(type(member), type)]:
        members |= {id(member): member for member in vars(cls).values()} if cls.__module__.startswith("jaxcge.") else {}
    functions = (member.fget if type(member) is property else member for member in members.values())
    homes = {function.__module__ for function in functions if type(function) is types.FunctionType}
    # The methods that Python writes for a named tuple come from no module at all.
    return any(is_users(home) for home in homes if not str(home).startswith("namedtuple_"))


def place_of(*description: Any) -> Path | None:
    """The file for what `description` names, or None if it may not be stored."""
    if folder is None or jax.default_backend() != "cpu" or jax.device_count() > 1 or _is_patched():
        return None
    text = io.BytesIO()
    describer = _Describer(text, protocol=5)
    # Without a memo, equal descriptions give equal bytes.
    describer.fast = True
    try:
        describer.dump((description, [jax.config.values.get(name) for name in _SETTINGS]))
    except (_ForeignError, pickle.PicklingError, TypeError, AttributeError, ValueError):
        return None
    return folder / f"{hashlib.sha256(_environment() + text.getvalue()).hexdigest()}.program"


def _read(place: Path) -> Any:
    """None if it is missing or damaged."""
    try:
        content = place.read_bytes()
        place.touch()
    except OSError:
        return None
    return pickle.loads(content[32:]) if hashlib.sha256(content[32:]).digest() == content[:32] else None


def _write(place: Path, content: bytes) -> None:
    partial = place.with_suffix(f".{os.getpid()}.partial")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(place)
        files = sorted(((file.stat(), file) for file in place.parent.glob("*.program")), key=lambda f: -f[0].st_mtime)
        for (_, file), total in zip(files, np.cumsum([status.st_size for status, _ in files]), strict=True):
            if total > _MOST_BYTES:
                file.unlink()
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


def value_at(place: Path | None, find: Callable[[], Any]) -> Any:
    """`find()`, unless an earlier run has stored it."""
    if place is None:
        return find()
    if (value := _read(place)) is None:
        _write(place, pickle.dumps(value := find()))
    return value


def program_at(place: Path, compile_program: Callable[[], Any]) -> Any:
    """`compile_program()`, unless an earlier run has stored it. A JAX that cannot store it just compiles."""
    try:
        from jax._src.config import persistent_cache_min_compile_time_secs as least_seconds_to_keep
        from jax.experimental.serialize_executable import deserialize_and_load, serialize
    except ImportError:
        return compile_program()
    with contextlib.suppress(Exception):
        if (parts := _read(place)) is not None:
            return deserialize_and_load(*parts)
    # Kept out of JAX's cache, since a program that came from there cannot be stored again.
    with least_seconds_to_keep(float("inf")):
        program = compile_program()
    with contextlib.suppress(Exception):
        content = pickle.dumps(serialize(program))
        # LAPACK is made ready while a program is traced, so one that calls it must be.
        if b"lapack_" not in content:
            _write(place, content)
    return program
