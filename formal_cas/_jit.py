"""The one way in which kernels are compiled.

numba keeps a kernel until its own file changes, though callees and constants from other files are
built into it. So each module's kernels are kept in a folder named by a hash of all the source that
the module leads to, and an upgrade can never run a stale kernel.
"""

import atexit
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

from formal_cas._sources import source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])
_UNUSED_SECONDS = 30 * 24 * 3600


def _compiled(function: _Function, **options: bool) -> _Function:
    compile_ = numba.njit(
        cache=True, nogil=True, fastmath={"contract"}, error_model="numpy", **options
    )
    # numba reads this setting when it wraps a function. Other users of numba keep their own.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_kernel_folder(function.__module__))
    try:
        return cast("_Function", compile_(function))
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _kernel_folder(module: str) -> Path:
    name = source_digest(module)[:24]
    for home in _homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
            os.utime(home / name)
            _remove_unused(home)
            return home / name
    private = Path(tempfile.mkdtemp(prefix="formal-cas-"))
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private


def _homes() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    first = Path(chosen) / "formal-cas" if chosen else Path(__file__).parent / "__pycache__"
    return [first / "kernels", user_cache_path("formal-cas") / "kernels"]


@cache
def _remove_unused(home: Path) -> None:
    with suppress(OSError):
        for folder in home.iterdir():
            unused = folder.stat().st_mtime < time.time() - _UNUSED_SECONDS
            if unused and re.fullmatch("[0-9a-f]{24}", folder.name):
                shutil.rmtree(folder, ignore_errors=True)


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the result on disk.

    Kernels release the GIL, so threads run them on all cores. Floating point stays IEEE 754,
    except that a product and a sum may fuse, which only removes a rounding.
    """
    return _compiled(function)


def hot(function: _Function) -> _Function:
    """A kernel that makes no array, and so need not count references, which are slow atomics."""
    return _compiled(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """A small helper of kernels, merged into each caller so that a call costs nothing."""
    return _compiled(function, forceinline=True)
