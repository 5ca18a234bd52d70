"""Asking for memory ahead of its use.

A block kernel walks many rows at once, which defeats the processor's own prefetcher. So while it
computes one strip or tile, it asks for the next. A prefetch changes no result, and is harmless
beyond the end of an array.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_READ, _SECOND_LEVEL, _DATA = 0, 2, 1


@intrinsic
def address(typing: Any, array: Any, index: Any) -> Any:
    """Return the address of the element at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.ptrtoint(builder.gep(data, [arguments[1]]), cgutils.intp_t)

    return types.intp(array, types.intp), emit


@intrinsic
def prefetch(typing: Any, location: Any) -> Any:
    """Start loading the cache line at an address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.inttoptr(arguments[0], cgutils.voidptr_t)]
        values += map(cgutils.int32_t, (_READ, _SECOND_LEVEL, _DATA))
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), values
        )
        return context.get_dummy_value()

    return types.none(types.intp), emit
