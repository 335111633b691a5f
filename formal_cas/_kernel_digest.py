"""A hash of all that is built into a compiled kernel, so that a stale one is never loaded."""

from functools import cache
from hashlib import sha256
from types import CodeType, ModuleType
from typing import Any

from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

from formal_cas._sources import source_digest


def kernel_digest(kernel: Dispatcher, signature: Any) -> str:
    """Covers its code, its options, each global that it reads and each kernel that it calls."""
    return sha256(repr((_describe(kernel, ()), signature, _fields(signature))).encode()).hexdigest()


def _describe(value: Any, callers: tuple[Dispatcher, ...]) -> object:
    if isinstance(value, Dispatcher):
        return "itself" if value in callers else _describe_kernel(value, callers)
    if isinstance(value, ModuleType):
        return value.__name__, _own_source(value.__name__)
    if isinstance(value, type) and hasattr(value, "_fields"):
        return value.__qualname__, value._fields, getattr(value, "_field_defaults", None)
    if callable(value):
        defined = getattr(value, "_defn", value)  # An intrinsic wraps the function that emits it.
        return defined.__name__, _own_source(getattr(defined, "__module__", None) or "")
    return repr(value) if isinstance(value, int | float | str) else dumps(value)


def _describe_kernel(kernel: Dispatcher, callers: tuple[Dispatcher, ...]) -> str:
    function = kernel.py_func
    code, names = _describe_code(function.__code__)
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    read += [cell.cell_contents for cell in function.__closure__ or ()]
    read += function.__defaults__ or ()
    parts = [_describe(value, (*callers, kernel)) for value in read]
    place, options = (function.__module__, function.__qualname__), kernel.targetoptions.items()
    return sha256(repr((place, sorted(options), code, parts)).encode()).hexdigest()


def _describe_code(code: CodeType) -> tuple[object, list[str]]:
    """Its instructions, without line numbers, and the names that they and any inner code use."""
    constants, names = list[object](), list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_names = _describe_code(constant)
            names += inner_names
        constants.append(constant)
    return (code.co_code, code.co_names, code.co_varnames, constants), names


def _fields(types: Any) -> list[object]:
    """numba's name for a named tuple leaves out the order of its fields."""
    return [(getattr(one, "fields", None), _fields(getattr(one, "types", ()))) for one in types]


@cache
def _own_source(module: str) -> str | None:
    return source_digest(module) if module.startswith("formal_cas.") else None
