"""Compiled code kept between runs of the command line."""

import os
import stat
import sys
from pathlib import Path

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

    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    return ""
