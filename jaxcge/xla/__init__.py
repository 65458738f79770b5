"""Compiler settings, batching and the cache of compiled code. The only package that touches JAX's internals.

A *lane* is one of many problems that are solved side by side in one array. Under a JAX whose internals have changed,
everything here falls back to plain `vmap` and default settings: slower, with the same numbers.
"""

from collections.abc import Callable

#: Each is called with True as a compilation begins, and with False as it ends.
listeners: list[Callable[[bool], None]] = []
