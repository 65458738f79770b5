"""Where programs written for 0.1.0 find the cache of compiled code."""

from jaxcge.xla.cache import cache_folder, enable

__all__ = ["cache_folder", "enable"]
