"""Writing a kernel in Python that runs during compilation, and emits vector instructions.

Lists of vectors then cost nothing at run time, so a kernel can be written once for any block size,
and still keep its values in registers. Nothing checks bounds.
"""

from __future__ import annotations

import functools
import operator
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from benchkit.kernels.compiler import kernel
from benchkit.kernels.simd import emit_prefetch

_PAGE_BYTES = 4096


class Value:
    """An integer, a pointer or a vector of the kernel. Pointers count in array elements."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _emit(self, instruction: str, other: Value | float) -> Value:
        builder, kind = self.builder, self.value.type
        if isinstance(kind, ir.VectorType):
            operand = other.value if isinstance(other, Value) else kind(other)
            result = getattr(builder, f"f{instruction}")(self.value, operand, flags=["contract"])
        elif isinstance(kind, ir.PointerType):
            if instruction != "add":  # No assert: once pytest has rewritten one, it has no digest.
                raise TypeError("a pointer can only be added to")
            result = builder.gep(self.value, [_raw(other)])
        else:
            result = getattr(builder, instruction)(self.value, _raw(other))
        return Value(builder, result)

    def __add__(self, other: Value | float) -> Value:
        return self._emit("add", other)

    def __sub__(self, other: Value | float) -> Value:
        return self._emit("sub", other)

    def __mul__(self, other: Value | float) -> Value:
        return self._emit("mul", other)

    def __floordiv__(self, other: int) -> Value:
        return self._emit("udiv", other)


def _raw(value: Value | float) -> Any:
    return value.value if isinstance(value, Value) else cgutils.intp_t(value)


def total(values: Iterable[Value]) -> Value:
    """Return the sum of some vectors."""
    return functools.reduce(operator.add, values)


class Emitter:
    """The instructions on vectors of `lanes` numbers, other than arithmetic."""

    def __init__(self, builder: Any, element: Any, bits: int, lanes: int) -> None:
        self.builder, self.lanes, self.itemsize = builder, lanes, bits // 8
        self._vector = ir.VectorType(element, lanes)
        self._integers = ir.VectorType(ir.IntType(bits), lanes)

    def _wrap(self, value: Any) -> Value:
        return Value(self.builder, value)

    def _vector_at(self, pointer: Value) -> Any:
        return self.builder.bitcast(pointer.value, self._vector.as_pointer())

    def load(self, pointer: Value) -> Value:
        """Return the vector that starts at a pointer."""
        return self._wrap(self.builder.load(self._vector_at(pointer), align=self.itemsize))

    def store(self, pointer: Value, vector: Value) -> None:
        """Write a vector from a pointer on."""
        self.builder.store(vector.value, self._vector_at(pointer), align=self.itemsize)

    def read(self, pointer: Value) -> Value:
        """Return the one element at a pointer."""
        return self._wrap(self.builder.load(pointer.value))

    def store_lane(self, pointer: Value, vector: Value, lane: int) -> None:
        """Write one lane of a vector."""
        self.builder.store(self.builder.extract_element(vector.value, _raw(lane)), pointer.value)

    def splat(self, pointer: Value) -> Value:
        """Return a vector that holds the element at a pointer in every lane."""
        empty, element = self._vector(ir.Undefined), self.read(pointer).value
        first = self._wrap(self.builder.insert_element(empty, element, _raw(0)))
        return self.shuffle([0] * self.lanes, first)

    def product(self, matrix: Value, rows: int, line: Sequence[Value]) -> list[Value]:
        """Multiply a column of vectors by some rows of a C-contiguous matrix."""
        sums: list[Value] = []
        for n, vector in enumerate(line):  # The sums take turns, so that they overlap.
            terms = [self.splat(matrix + (row * len(line) + n)) * vector for row in range(rows)]
            sums = list(map(operator.add, sums, terms)) if sums else terms
        return sums

    def shuffle(self, picks: Sequence[int], first: Value, second: Value | None = None) -> Value:
        """Return the vector whose lane i is lane ``picks[i]`` of `first` followed by `second`."""
        mask = ir.VectorType(cgutils.int32_t, self.lanes)(list(picks))
        return self._wrap(self.builder.shuffle_vector(first.value, (second or first).value, mask))

    def flip(self, vector: Value, bits: int) -> Value:
        """Return the vector whose lane i is lane ``i ^ bits`` of another."""
        return self.shuffle([lane ^ bits for lane in range(self.lanes)], vector)

    def sum_lanes(self, vector: Value, run: int) -> Value:
        """Return the sum of each run of lanes, in all of them. `run` is a power of two."""
        for power in range(run.bit_length() - 1):
            vector += self.flip(vector, 1 << power)
        return vector

    def negate(self, vector: Value, zeros: Value) -> Value:
        """Negate the lanes in which `zeros` is -0.0. This leaves the multipliers free."""
        bits = (self.builder.bitcast(each.value, self._integers) for each in (vector, zeros))
        return self._wrap(self.builder.bitcast(self.builder.xor(*bits), self._vector))

    def prefetch(self, pointer: Value) -> None:
        """Start loading the cache line at a pointer, which may lie beyond any array."""
        emit_prefetch(self.builder, self.builder.bitcast(pointer.value, cgutils.voidptr_t))

    def loop(self, start: Value | int, stop: Value | int, step: Value | int = 1) -> Iterator[Value]:
        """Make the body of a ``for`` statement a loop of the kernel."""
        with cgutils.for_range_slice(self.builder, _raw(start), _raw(stop), _raw(step)) as (at, _):
            yield self._wrap(at)

    def test(self, left: Value | int, comparison: str, right: Value | int) -> Any:
        """Compare two integers, for `where`, `when` or `either`."""
        return self.builder.icmp_signed(comparison, _raw(left), _raw(right))

    def where(self, condition: Any, chosen: Value | int, otherwise: Value | int) -> Value:
        """Return one of two values."""
        return self._wrap(self.builder.select(condition, _raw(chosen), _raw(otherwise)))

    def minimum(self, left: Value, right: Value | int) -> Value:
        """Return the lesser of two integers."""
        return self.where(self.test(left, "<", right), left, right)

    def is_just_ahead(self, written: Value, read: Value) -> Any:
        """Test whether loads from `read` on would soon meet earlier stores from `written` on.

        A processor first compares only their places within a page, and holds back a load that
        matches a store ("4K aliasing"). Two arrays of one size often lie so.
        """
        first, second = (self.builder.ptrtoint(p.value, cgutils.intp_t) for p in (written, read))
        distance = self.builder.urem(self.builder.sub(first, second), _raw(_PAGE_BYTES))
        return self.test(self._wrap(distance), "<", _PAGE_BYTES // 2)

    def when(self, condition: Any) -> Any:
        """Make the body of a ``with`` statement run only if a condition holds."""
        return self.builder.if_then(condition)

    def either(self, condition: Any, *branches: Callable[[], list[Value]]) -> list[Value]:
        """Run the first of two branches if a condition holds, or else the second."""
        ends = []
        with self.builder.if_else(condition) as blocks:
            for block, branch in zip(blocks, branches, strict=True):
                with block:
                    ends.append((branch(), self.builder.block))
        results = [self.builder.phi(self._vector) for _ in ends[0][0]]
        for vectors, block in ends:
            for result, vector in zip(results, vectors, strict=True):
                result.add_incoming(vector.value, block)
        return list(map(self._wrap, results))

    def stack_vectors(self, count: int) -> Value:
        """Return a pointer to room for some vectors on the stack."""
        room = cgutils.alloca_once(self.builder, ir.ArrayType(self._vector, count))
        return self._wrap(self.builder.bitcast(room, self._vector.element.as_pointer()))


@functools.cache
def emitted_kernel(write: Callable[..., None], shape: Any, lanes: int) -> Any:
    """Return the kernel ``(start, stop, source, target, work, plan)`` that `write` emits.

    That is called as ``write(emitter, shape, strips, source, target, work, plan)``, where `shape`
    is what it must know during compilation, `strips` is (start, stop), and the arrays are
    pointers. `plan` is an array of integers.
    """

    @intrinsic
    def run(
        typing: Any, start: Any, stop: Any, source: Any, target: Any, work: Any, plan: Any
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            element = context.get_value_type(work.dtype)
            strips = [Value(builder, each) for each in arguments[:2]]
            pointers = [
                Value(builder, context.make_array(kind)(context, builder, array).data)
                for kind, array in zip(signature.args[2:], arguments[2:], strict=True)
            ]
            write(Emitter(builder, element, work.dtype.bitwidth, lanes), shape, strips, *pointers)
            return context.get_dummy_value()

        return types.none(types.intp, types.intp, source, target, work, plan), emit

    def transform(start: int, stop: int, source: Any, target: Any, work: Any, plan: Any) -> None:
        run(start, stop, source, target, work, plan)

    # The disk cache keeps only so many entries of one name, and compiles them one at a time.
    checksum = zlib.crc32(repr((write.__module__, shape, lanes)).encode())
    transform.__name__ = transform.__qualname__ = f"transform_{checksum:08x}"
    return kernel(transform)
