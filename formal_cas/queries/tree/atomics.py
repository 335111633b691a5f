"""What lets several threads grow one tree inside kernels: a lock, and ordered reads and writes.

A thread that reads a field with `read_field` also sees all that the writer stored before it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic
_FIELD, _WORD = ir.IntType(32), ir.IntType(64)


def _field(builder: Any, node: Any, offset: Any) -> Any:
    return builder.inttoptr(builder.add(builder.ptrtoint(node, _WORD), offset), _FIELD.as_pointer())


@_intrinsic
def read_field(typing: Any, node: Any, offset: Any) -> Any:
    """The 32-bit field at this byte of a node, with its sign."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sext(builder.load_atomic(_field(builder, *arguments), "acquire", 4), _WORD)

    return types.int64(node, types.int64), build


@_intrinsic
def write_field(typing: Any, node: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        field = _field(builder, *arguments[:2])
        builder.store_atomic(builder.trunc(arguments[2], _FIELD), field, "release", 4)

    return types.void(node, types.int64, types.int64), build


@_intrinsic
def exchange(typing: Any, words: Any, place: Any, value: Any) -> Any:
    """Puts a value in an array of int64, and gives the one that was there."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        word = builder.gep(array.data, [arguments[1]])
        return builder.atomic_rmw("xchg", word, arguments[2], "acq_rel")

    return types.int64(words, types.int64, types.int64), build
