"""Many float64 values as one numba value, so that kernels use the processor's vector units.

numba's own vectoriser reloads its sums from memory in a matrix product this small. Every
operation here is the IEEE 754 operation on each value; LLVM splits it to fit any processor.
Nothing checks bounds: a row must hold `VECTOR_LENGTH` values from the given column on.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every platform
        return False


# Rows are padded to a multiple of this on every processor.
ROW_MULTIPLE = 32
# Two sums and a row of weights must fit in the vector registers. No result depends on the choice.
VECTOR_LENGTH = ROW_MULTIPLE if _has_wide_registers() else ROW_MULTIPLE // 2
_VECTOR = ir.VectorType(ir.DoubleType(), VECTOR_LENGTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Vector")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _VECTOR)


register_model(_VectorType)(_VectorModel)
_VALUES = _VectorType()
_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix_type = signature.args[0]
    matrix = context.make_array(matrix_type)(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, matrix_type, matrix, arguments[1:3])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _call(builder: Any, name: str, arguments: Any) -> Any:
    function_type = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(
        builder.module, function_type, f"{name}.v{VECTOR_LENGTH}f64"
    )
    return builder.call(function, arguments)


@_intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _VALUES(matrix, types.intp, types.intp), build


@_intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(matrix, types.intp, types.intp, _VALUES), build


@_intrinsic
def repeat(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), VECTOR_LENGTH)(None)
        )

    return _VALUES(types.float64), build


@_intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _VALUES(_VALUES, _VALUES), build


@_intrinsic
def multiply_add(typing: Any, left: Any, right: Any, total: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fmuladd", arguments)

    return _VALUES(_VALUES, _VALUES, _VALUES), build


@_intrinsic
def absolute(typing: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fabs", arguments)

    return _VALUES(_VALUES), build


@_intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return _VALUES(_VALUES, _VALUES), build
