"""Compiled code kept between runs."""

import contextlib
import functools
import os
import stat
import sys
import warnings
from pathlib import Path
from typing import Any

_MOST_BYTES = 2**30


def cache_folder() -> Path | None:
    """JAXCGE_CACHE names the folder, or is "off"."""
    chosen = os.environ.get("JAXCGE_CACHE", "")
    if chosen.lower() in ("off", "0", "no", "false"):
        return None
    usual = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(chosen) if chosen else (Path(usual) if usual else Path.home() / ".cache") / "jaxcge"


def enable() -> str:
    """Turn the cache on, and say why if it had to stay off.

    It holds machine code, so only its owner may write to it.
    """
    try:
        if (folder := cache_folder()) is None:
            return ""
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError) as error:
        return f"Compiled code is not kept, as its folder cannot be made ({error}). Set JAXCGE_CACHE."
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)):
        return f"Compiled code is not kept, as others can write to {folder}. Make it private, or set JAXCGE_CACHE."
    import jax

    from jaxcge.xla import stored

    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    stored.folder = folder
    _date_entries(folder)
    _replace_damaged_entries()
    return ""


def enable_cache() -> None:
    """Keep compiled code on disk, as the command line does, so that later Python sessions start sooner.

    Call it once, before the first solve. The code goes in `jaxcge` under your user's cache folder. The environment
    variable `JAXCGE_CACHE` names another folder, or is "off". If the folder cannot be made, or others can write to it,
    this warns and keeps nothing.

    Example:
        ```python
        cge.enable_cache()
        ```
    """
    if problem := enable():
        warnings.warn(problem, stacklevel=2)


def _date_entries(folder: Path) -> None:
    """A write that was cut short leaves an entry with no time of last use, and then JAX stores nothing more."""
    with contextlib.suppress(OSError):
        names = {file.name for file in folder.iterdir()}
        for name in names:
            if name.endswith("-cache") and (dated := name.removesuffix("-cache") + "-atime") not in names:
                (folder / dated).touch()


@functools.cache
def _replace_damaged_entries() -> None:
    """JAX never overwrites an entry, so one that it cannot read is deleted here, and then compiled and stored anew.

    There is no public hook for this. Under a JAX that has moved the private one, such an entry only costs a warning.
    """
    import jax

    try:
        from jax._src import compilation_cache

        read = compilation_cache.get_executable_and_time
    except (ImportError, AttributeError):
        return

    def read_or_delete(cache_key: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            return read(cache_key, *arguments, **keywords)
        except OSError:  # A full or busy disk says nothing against the entry.
            raise
        except Exception:
            Path(jax.config.values["jax_compilation_cache_dir"], f"{cache_key}-cache").unlink(missing_ok=True)
            return None, None

    compilation_cache.get_executable_and_time = read_or_delete  # type: ignore[assignment]
