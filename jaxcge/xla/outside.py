"""A stamp of what a user's equations read from outside their model: tables in global variables, helper functions.

Compiled code holds such values as constants. Without the stamp, it would go on using them after they had changed,
as when one cell of a notebook is run again.
"""

import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MOST_OBJECTS = 20_000
_SAME_AS: dict[str, str] = {}


def stamp_of(model_type: type) -> str:
    """Empty for a class of this package, whose equations read nothing but the model."""
    if not is_users(model_type.__module__):
        return ""
    digest = _digest(model_type)
    return _SAME_AS.get(digest, digest)


def run_equations(model: Any, x: Any) -> Any:
    """What the equations change themselves, such as a count of their calls, is no change of their data."""
    before, conditions = stamp_of(type(model)), model.equations(x)
    if before:
        _SAME_AS[_digest(type(model))] = before
    return conditions


def _digest(model_type: type) -> str:
    digest, seen = hashlib.blake2b(digest_size=12), {}  # type: ignore[var-annotated]
    waiting: list[tuple[Any, frozenset[str]]] = [(model_type, frozenset())]
    while waiting and len(seen) < _MOST_OBJECTS:
        item, names = waiting.pop()
        if isinstance(item, bool | int | float | str | np.generic | None):
            digest.update(repr(item).encode())
        elif (key := (id(item), names if isinstance(item, types.ModuleType) else None)) not in seen:
            seen[key] = item
            digest.update(_content(item))
            names = _names_in(item.__code__) if isinstance(item, types.FunctionType) else names
            waiting += [(part, names) for part in _parts(item, names)]
    return digest.hexdigest()


@functools.cache
def is_users(module: str | None) -> bool:
    """Whether a module is neither this package's nor an installed library's."""
    if module is None:
        return True
    if module.partition(".")[0] == "jaxcge" or module in sys.builtin_module_names:
        return False
    return not (getattr(sys.modules.get(module), "__file__", None) or "").startswith(_LIBRARIES)


@functools.cache
def _names_in(code: types.CodeType) -> frozenset[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return frozenset(code.co_names).union(*inner)


def _content(item: Any) -> bytes:
    if isinstance(item, types.FunctionType):
        return item.__code__.co_code
    if isinstance(item, types.CodeType):
        return item.co_code + repr(item.co_names).encode()
    if isinstance(item, np.ndarray | jax.Array) and not isinstance(item, jax.core.Tracer):
        if jax.dtypes.issubdtype(item.dtype, jax.dtypes.prng_key):
            item = jax.random.key_data(item)
        array = np.asarray(item)
        return repr(array.tolist()).encode() if array.dtype == object else repr(array.shape).encode() + array.tobytes()
    return b""


def _parts(item: Any, names: frozenset[str]) -> Iterator[Any]:
    """What `item` leads to. `names` are those that the function which reads it mentions."""
    if isinstance(item, types.FunctionType):
        if is_users(item.__module__):
            yield from (item.__code__, item.__defaults__, item.__kwdefaults__)
            yield from (item.__globals__[name] for name in sorted(names) if name in item.__globals__)
            for cell in item.__closure__ or ():
                try:
                    yield cell.cell_contents
                except ValueError:
                    continue
            yield getattr(item, "__wrapped__", None)
    elif isinstance(item, types.CodeType):
        yield from item.co_consts
    elif isinstance(item, type):
        for ancestor in filter(lambda ancestor: is_users(ancestor.__module__), item.__mro__):
            yield from (value for name, value in vars(ancestor).items() if not name.startswith(("__", "_abc")))
    elif isinstance(item, types.ModuleType):
        yield from (vars(item)[name] for name in sorted(names) if is_users(item.__name__) and name in vars(item))
    elif isinstance(item, Mapping):
        yield from (*item.keys(), *item.values())
    elif isinstance(item, list | tuple):
        yield from item
    elif isinstance(item, property):
        yield item.fget
    elif isinstance(item, functools.partial):
        yield from (item.func, item.args, item.keywords)
    elif type(item).__name__ in ("DataFrame", "Series"):
        yield from (item.to_numpy(), *(axis.to_numpy() for axis in item.axes))
    elif isinstance(item, types.SimpleNamespace) or is_users(type(item).__module__):
        yield from (type(item), getattr(item, "__dict__", None))
    elif not isinstance(item, np.ndarray | jax.Array):
        # A library's wrapper around the user's function or numbers: a method, a jitted function, a calibrated CES.
        held = getattr(item, "__dict__", {})
        yield from (getattr(item, "__func__", None), held.get("__wrapped__"), held.get("method"), held.get("fun"))
        yield from (value for value in held.values() if isinstance(value, np.ndarray | jax.Array))
