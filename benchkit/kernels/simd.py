"""Explicit vectors for kernels that must keep many sums in registers.

numba's own vectoriser does not block short matrix products over registers. A vector here has
`VECTOR_BYTES`, which follows the processor: 64 with AVX-512, and else 32. A kernel must work with
both. Arrays are C-contiguous and indexed as if flat; nothing checks bounds. Vectors take ``+``,
``-``, ``*``.

To compile for AVX2 on a newer processor, set ``NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=``. The
name alone leaves AVX-512 on.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

# numba compiles for these features, and they are part of each cached kernel's digest.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# One of AVX-512's 32 registers, or of AVX2's 16. ARM's 32 registers hold 16 such vectors too.
VECTOR_BYTES = 64 if "+avx512f" in _FEATURES.split(",") else 32
_READ, _SECOND_LEVEL, _DATA = 0, 2, 1  # llvm.prefetch's codes for access, locality and cache.


class Vector(types.Type):
    """The numba type of a vector of one floating-point type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector({self.lanes} x {dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = context.get_value_type(Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _indices(values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), values)


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """Return how many of an array's elements fill a vector, as a compile-time constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.intp, Vector(array.dtype).lanes)

    return types.intp(array), emit


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return Vector(array.dtype)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, index, Vector(array.dtype)), emit


@intrinsic
def splat(typing: Any, array: Any, index: Any) -> Any:
    """Return a vector that holds the element at a flat index in every lane."""
    result = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(result)
        address = _address(context, builder, signature, arguments)
        value = builder.load(builder.bitcast(address, vector.element.as_pointer()))
        first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _indices([0] * result.lanes))

    return result(array, index), emit


@intrinsic
def zero(typing: Any, array: Any) -> Any:
    """Return a vector of zeros of an array's type."""
    result = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_value_type(result)(None)

    return result(array), emit


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return ``left * right + addend``, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(left)
        name = f"llvm.fmuladd.v{left.lanes}f{left.dtype.bitwidth}"
        function_type = ir.FunctionType(vector, [vector] * 3)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, function_type, name), arguments
        )

    return left(left, left, left), emit


@intrinsic
def address(typing: Any, array: Any, index: Any) -> Any:
    """Return the address of the element at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.ptrtoint(builder.gep(data, [arguments[1]]), cgutils.intp_t)

    return types.intp(array, types.intp), emit


def emit_prefetch(builder: Any, pointer: Any) -> None:
    """Emit the instruction that starts loading the cache line at a pointer to bytes."""
    values = [pointer, *map(cgutils.int32_t, (_READ, _SECOND_LEVEL, _DATA))]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), values)


@intrinsic
def prefetch(typing: Any, location: Any) -> Any:
    """Start loading the cache line at an address, which may lie beyond any array.

    A kernel that walks many rows at once defeats the processor's own prefetcher.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit_prefetch(builder, builder.inttoptr(arguments[0], cgutils.voidptr_t))
        return context.get_dummy_value()

    return types.none(types.intp), emit


def shuffler(pattern: Callable[[int, int], int]) -> Any:
    """Make ``shuffle(a, b)``, whose lane i is lane ``pattern(i, lanes)`` of a followed by b."""

    @intrinsic
    def shuffle(typing: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            picks = _indices(pattern(lane, first.lanes) for lane in range(first.lanes))
            return builder.shuffle_vector(*arguments, picks)

        return first(first, first), emit

    return shuffle


def _overload_operator(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return left(left, left), emit

    @overload(operation, strict=False)
    def on_vectors(left: Any, right: Any) -> Any:
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
