"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function, **options: bool) -> _Function:
    compile_ = numba.njit(
        cache=True, nogil=True, fastmath={"contract"}, error_model="numpy", **options
    )
    return cast("_Function", compile_(function))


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
