"""Eight floats as one value in a kernel, which numba has no type for.

LLVM keeps such a vector in the processor's registers, whatever their width. Each of its floats
rounds just as one does alone.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from formal_cas._arrays import Floats

WIDTH = 8
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _Vector(types.Type):
    pass


_VECTOR = _Vector("checker's vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def zeros(*shape: int) -> Floats:
    """An array whose vectors each lie in one cache line, if its rows are whole vectors."""
    spare = np.zeros(int(np.prod(shape)) + WIDTH)
    return spare[-spare.ctypes.data // 8 % WIDTH :][: len(spare) - WIDTH].reshape(shape)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args[0], cgutils.unpack_tuple(builder, values[1])
    assert (kind.dtype, kind.layout, kind.ndim) == (types.float64, "C", len(index))
    array = context.make_array(kind)(context, builder, values[0])
    checks = context.enable_boundscheck
    first = cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checks)
    return builder.bitcast(first, _FLOATS.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    """In each operation below, a float stands for eight copies of itself."""
    if value.type == _FLOATS:
        return value
    vector = _FLOATS(None)
    for at in range(WIDTH):
        vector = builder.insert_element(vector, value, ir.IntType(32)(at))
    return vector


def _operation(name: str | None, *operands: Any) -> Any:
    """An operation that LLVM has for vectors. With no name, it is their sum."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [_spread(builder, value) for value in values]
        if name is None:
            return reduce(builder.fadd, vectors)
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, vectors)

    return _VECTOR(*operands), emit


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The floats from `array[index]` on. No part of the index may be negative."""
    return _VECTOR(array, index), lambda *call: call[1].load(_address(*call), align=8)


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, index, _VECTOR), emit


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    return _operation(None, value)


@_intrinsic
def add(_: Any, one: Any, other: Any) -> Any:
    return _operation(None, one, other)


@_intrinsic
def sizes(_: Any, vector: Any) -> Any:
    return _operation("fabs", vector)


@_intrinsic
def multiply_add(_: Any, one: Any, other: Any, total: Any) -> Any:
    """one × other + total, with one rounding or two."""
    return _operation("fmuladd", one, other, total)
