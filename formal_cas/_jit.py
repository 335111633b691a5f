"""The one way in which kernels are compiled. A damaged, stale or unwritable cache costs only time.

numba's own cache has no checksum, and keeps a kernel until its own file changes, though callees and
constants from other files are built into it. So each kernel is kept here, in a file named by a hash
of all that is built into it.
"""

import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from formal_cas._compiler import Kernel
from formal_cas._kernel_digest import kernel_digest
from formal_cas._sources import source_digest
from formal_cas.errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])
_UNUSED_SECONDS = 30 * 24 * 3600
_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
_CHECKSUM_BYTES = sha256().digest_size
_COMPILER = (
    *(sys.version, numba.__version__, llvmlite.__version__, np.__version__),
    *(numba.config.BOUNDSCHECK, source_digest(Kernel.__module__)),
)


class _KeptKernel(NullCache):  # type: ignore[misc]
    """A file for each signature. Its checksum covers its name, which covers how it was made."""

    def __init__(self, dispatcher: Any, folder: Path) -> None:
        self._dispatcher, self._folder = dispatcher, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Of numba's tables, a compiled kernel needs only this one.
        path = self._path(signature, context.codegen())
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        code = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] != _checksum(path, code):
            return None
        with suppress(OSError):
            os.utime(path)
        its_signature, parts = pickle.loads(code)
        return CompileResult._rebuild(context, *parts) if its_signature == signature else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Those are addresses in this process.
            path = self._path(signature, compiled.codegen)
            code = dumps((signature, compiled._reduce()))
            with suppress(OSError):
                path.write_bytes(_checksum(path, code) + code)

    def _path(self, signature: Any, target: Any) -> Path:
        made_of = kernel_digest(self._dispatcher, signature), target.magic_tuple(), _COMPILER
        name = sha256(repr(made_of).encode()).hexdigest()[:24]
        return self._folder / f"{self._dispatcher.py_func.__name__}.{name}.kernel"


def _checksum(path: Path, code: bytes) -> bytes:
    return sha256(path.name.encode() + code).digest()


def _compiled(function: _Function, **options: bool) -> _Function:
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, but formal-cas runs only compiled; unset it")
    dispatcher = Kernel(function, _OPTIONS | options)
    # No hash would cover the modules that another package's kernel reads.
    if function.__module__.startswith("formal_cas.") and (folder := _kernel_folder()):
        dispatcher._cache = _KeptKernel(dispatcher, folder)
    return cast("_Function", dispatcher)


@cache
def _kernel_folder() -> Path | None:
    for home in _homes():
        with suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home).close()
            _remove_unused(home)
            return home
    return None


def _homes() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    first = Path(chosen) / "formal-cas" if chosen else Path(__file__).parent / "__pycache__"
    return [first / "kernels", user_cache_path("formal-cas") / "kernels"]


def _remove_unused(home: Path) -> None:
    with suppress(OSError):
        for path in home.rglob("*.kernel"):
            if path.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                path.unlink()


def prepare_loading() -> None:
    """Do now what loading the first kernel would, so that a forked process need not repeat it."""
    rtsys.initialize(cpu_target.target_context)
    import_module("numba.np.arrayobj")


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
