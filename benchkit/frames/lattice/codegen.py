"""A lattice's arithmetic on one row of blocks, written as vector code for its channel counts.

With the counts known at compile time, a block's channels stay in registers through a whole
stage. The functions here run during compilation: arithmetic on `_Lanes` emits instructions.

A work array is a stack of lines, each `LINE_VECTORS` vectors long. The row lies in the first
lines, one for each channel. All shifts are made causal, so that rows can stream past: an advance
of the sums becomes a delay of everything else, and the output trails the input.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from benchkit.kernels.simd import Vector

# Long enough for the processor to prefetch a large image; odd, to spread lines over cache sets.
LINE_VECTORS = 131
BLOCK, HALF_X, HALF_Y, STAGE_X, STAGE_Y = range(5)
_LARGEST_UNROLLED = 64  # Entries of a matrix.


class _Lanes:
    """One channel of consecutive blocks."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _emit(self, instruction: str, other: _Lanes | float) -> _Lanes:
        operand = other.value if isinstance(other, _Lanes) else self.value.type(other)
        emit = getattr(self.builder, instruction)
        return _Lanes(self.builder, emit(self.value, operand, flags=["contract"]))

    __add__ = functools.partialmethod(_emit, "fadd")
    __sub__ = functools.partialmethod(_emit, "fsub")
    __mul__ = functools.partialmethod(_emit, "fmul")


class _Pass:
    """Emits one loop over the row. Channels are NumPy arrays of `_Lanes`."""

    def __init__(self, builder: Any, vector: Any, work: Any, matrices: Any) -> None:
        self.builder, self.vector, self.work, self.matrices = builder, vector, work, matrices
        self.position: Any = None  # Of the current vector, within a line.

    def _address(self, base: Any, line: int) -> Any:
        along = self.builder.gep(base, [self.position])
        pointer = self.builder.bitcast(along, self.vector.as_pointer())
        return self.builder.gep(pointer, [cgutils.intp_t(line * LINE_VECTORS)])

    def _read(self, pointer: Any) -> _Lanes:
        return _Lanes(self.builder, self.builder.load(pointer, align=4))

    def _shuffle(self, first: Any, second: Any, picks: Any) -> _Lanes:
        indices = ir.VectorType(ir.IntType(32), self.vector.count)(list(picks))
        return _Lanes(self.builder, self.builder.shuffle_vector(first, second, indices))

    def _entry(self, row: Any, column: int) -> _Lanes:
        value = self.builder.load(self.builder.gep(row, [cgutils.intp_t(column)]))
        value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        first = self.builder.insert_element(self.vector(None), value, ir.IntType(32)(0))
        return self._shuffle(first, first, [0] * self.vector.count)

    def load(self, count: int) -> np.ndarray:
        """Return the row's first channels."""
        return np.array([self._read(self._address(self.work, line)) for line in range(count)])

    def store(self, channels: np.ndarray) -> None:
        """Overwrite the row's first channels."""
        for line, channel in enumerate(channels):
            self.builder.store(channel.value, self._address(self.work, line), align=4)

    def multiply(self, offset: int, rows: int, channels: np.ndarray) -> np.ndarray:
        """Multiply by the matrix that starts `offset` entries into the step's matrices."""
        builder = self.builder

        def product(index: Any) -> _Lanes:
            start = builder.mul(index, cgutils.intp_t(len(channels)))
            row = builder.gep(self.matrices, [builder.add(start, cgutils.intp_t(offset))])
            terms = [self._entry(row, column) * lanes for column, lanes in enumerate(channels)]
            return functools.reduce(operator.add, terms)

        if rows * len(channels) <= _LARGEST_UNROLLED:
            return np.array([product(cgutils.intp_t(row)) for row in range(rows)])
        results = cgutils.alloca_once(builder, self.vector, size=rows)
        with cgutils.for_range(builder, cgutils.intp_t(rows)) as loop:
            builder.store(product(loop.index).value, builder.gep(results, [loop.index]))
        return np.array(
            [self._read(builder.gep(results, [cgutils.intp_t(row)])) for row in range(rows)]
        )

    def delay_x(self, channel: _Lanes) -> _Lanes:
        """Return each block's left neighbour."""
        carry = cgutils.alloca_once(self.builder, self.vector, zfill=False)
        before = self.builder.load(carry)
        self.builder.store(channel.value, carry)
        lanes = self.vector.count
        return self._shuffle(before, channel.value, range(lanes - 1, 2 * lanes - 1))

    def delay_y(self, memory: Any) -> Callable[[_Lanes], _Lanes]:
        """Make a function that returns the block above, using a new line of `memory` each time."""
        lines = itertools.count()

        def delay(channel: _Lanes) -> _Lanes:
            address = self._address(memory, next(lines))
            above = self._read(address)
            self.builder.store(channel.value, address, align=4)
            return above

        return delay

    def negate_at_border(
        self, borders: Any, channels: np.ndarray, rotated: np.ndarray
    ) -> np.ndarray:
        """Return `rotated`, but minus `channels` at the blocks that `borders` marks."""
        marks = self._read(self._address(borders, 0)).value
        at_border = self.builder.fcmp_ordered("!=", marks, self.vector(None))
        chosen = (
            self.builder.select(at_border, self.builder.fneg(channel.value), other.value)
            for channel, other in zip(channels, rotated, strict=True)
        )
        return np.array([_Lanes(self.builder, value) for value in chosen])


def _shift(c: np.ndarray, pairs: int, delay: Callable[[_Lanes], _Lanes], backward: bool) -> None:
    """Butterfly, delay the differences (or going backward, the sums), and butterfly."""
    upper, lower = c[:pairs], c[-pairs:]
    moving = upper + lower if backward else upper - lower
    change = np.array([delay(channel) for channel in moving]) - moving
    upper += change * 0.5
    lower += change * (0.5 if backward else -0.5)


def _half_stage(row: _Pass, delay: Any, channels: tuple[int, int], backward: bool) -> None:
    c = row.load(sum(channels))
    if backward:
        c = row.multiply(0, len(c), c)
    _shift(c, min(channels), delay, backward)
    row.store(c if backward else row.multiply(0, len(c), c))


def _stage(row: _Pass, delay: Any, borders: Any, channels: tuple[int, int], backward: bool) -> None:
    pairs, size = min(channels), max(channels)
    outer = slice(size) if channels[0] > channels[1] else slice(-size, None)
    c = row.load(sum(channels))
    if backward:
        c[outer] = row.multiply(0, size, c[outer])
    _shift(c, pairs, delay, backward)
    rotated = row.multiply(size**2, pairs, c[-pairs:])
    c[-pairs:] = rotated if borders is None else row.negate_at_border(borders, c[-pairs:], rotated)
    _shift(c, pairs, delay, backward)
    c[pairs:-pairs] = [delay(channel) for channel in c[pairs:-pairs]]
    if not backward:
        c[outer] = row.multiply(0, size, c[outer])
    row.store(c)


def _emit_pass(row: _Pass, kind: int, places: Any, shape: tuple[Any, ...]) -> None:
    symmetric, antisymmetric, pixels, _, backward = shape
    channels, builder = (symmetric, antisymmetric), row.builder
    length, memory, borders = places
    is_vertical = kind in (HALF_Y, STAGE_Y)
    delay = row.delay_y(builder.gep(row.work, [memory])) if is_vertical else row.delay_x
    first, stride = cgutils.intp_t(0), cgutils.intp_t(row.vector.count)
    with cgutils.for_range_slice(builder, first, length, stride) as (row.position, _):
        if kind == BLOCK:
            takes, gives = (sum(channels), pixels) if backward else (pixels, sum(channels))
            row.store(row.multiply(0, gives, row.load(takes)))
        elif kind in (HALF_X, HALF_Y):
            _half_stage(row, delay, channels, backward)
        else:
            marks = None if is_vertical else builder.gep(row.work, [borders])
            _stage(row, delay, marks, channels, backward)


@intrinsic(prefer_literal=True)
def run_pass(
    typing: Any,
    symmetric: Any,
    antisymmetric: Any,
    pixels: Any,
    is_odd: Any,
    backward: Any,
    work: Any,
    matrices: Any,
    step: Any,
) -> Any:
    """Apply one pass to the row in `work`. The first five arguments are constants.

    `step` holds the kind of pass, where its matrices start, the row's length, and where in `work`
    its memory of the row above and its border marks start.
    """
    constants = (symmetric, antisymmetric, pixels, is_odd, backward)
    if not all(isinstance(constant, types.Literal) for constant in constants):
        return None
    shape = tuple(constant.literal_value for constant in constants)
    kinds = [BLOCK, STAGE_X, STAGE_Y] + [HALF_X, HALF_Y] * is_odd.literal_value

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lines, entries = (
            context.make_array(array)(context, builder, value).data
            for array, value in zip((work, matrices), arguments[5:7], strict=True)
        )
        asked, start, *places = cgutils.unpack_tuple(builder, arguments[7])
        vector = context.get_value_type(Vector(work.dtype))
        for kind in kinds:
            with builder.if_then(builder.icmp_signed("==", asked, asked.type(kind))):
                row = _Pass(builder, vector, lines, builder.gep(entries, [start]))
                _emit_pass(row, kind, places, shape)
        return context.get_dummy_value()

    return types.none(*constants, work, matrices, types.UniTuple(types.intp, 5)), emit
