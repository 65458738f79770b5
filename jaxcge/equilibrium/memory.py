"""Refuse a model that memory cannot hold, before any of it is taken."""

import contextlib
import functools
from pathlib import Path

from jaxcge.equilibrium.form import Form, split
from jaxcge.equilibrium.system import System
from jaxcge.errors import InputError
from jaxcge.modelling.model import Model
from jaxcge.numerics.krylov import basis_size
from jaxcge.xla.tracing import array_bytes

# No model with fewer unknowns is worth the time that an estimate takes.
_SURELY_FITS = 2_000
_MOST_DENSE_AS_A_FALLBACK = 10_000
# The matrix, its factors, and their copies on the way between libraries.
_DENSE_COPIES = 4
# A linearisation keeps about this share of the intermediate arrays of the equations.
_SHARE_KEPT = 0.25


@functools.cache
def memory_of_machine() -> int:
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


@functools.lru_cache(maxsize=64)
def bytes_needed(form: Form) -> int:
    def equations(leaves: list) -> object:
        return System.benchmark_of(form.model(leaves))

    vectors = _DENSE_COPIES * form.size if form.is_dense else 2 * basis_size(form.size) + 20
    vectors = _DENSE_COPIES * form.stages.slots.shape[1] if form.stages else vectors
    numbers = sum(leaf.size * leaf.dtype.itemsize for leaf in form.leaves)
    if 8 * form.size * vectors > memory_of_machine():
        return numbers + 8 * form.size * vectors
    sizes = array_bytes(equations, form.leaves)
    return numbers + 8 * form.size * vectors + int(max(2 * max(sizes), _SHARE_KEPT * sum(sizes)))


def require_memory(form: Form) -> None:
    if form.size > _SURELY_FITS and (needed := bytes_needed(form)) > memory_of_machine():
        remedy = 'Use with_linear_solver("krylov"), which forms no Jacobian' if form.is_dense else "Aggregate its data"
        raise InputError(
            f"This model has {form.size:,} unknowns and needs about {needed / 1e9:,.0f} GB of memory, but this "
            f"machine has {memory_of_machine() / 1e9:,.0f} GB. {remedy}."
        )


def dense_fallback(model: Model) -> Model | None:
    """The model with a dense Jacobian, if its size alone chose GMRES and a dense one is affordable."""
    form = split(model)[0]
    if form.has_matrix or form.linear_solver != "auto" or form.size > _MOST_DENSE_AS_A_FALLBACK:
        return None
    fits = form.size <= _SURELY_FITS or 16 * _DENSE_COPIES * form.size**2 < memory_of_machine()
    return model.with_linear_solver("dense") if fits else None
