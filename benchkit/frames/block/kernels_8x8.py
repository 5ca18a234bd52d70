"""Kernels for real 8x8 blocks, which fit in registers. Arrays are indexed as if flat.

A vector holds one row of a float64 block, or of two float32 blocks. Rows must be at least one
vector wide. `work` is laid out by `benchkit.frames.block.plan.EightStage`.
"""

from typing import Any

from numba.extending import register_jitable

from benchkit.kernels import simd
from benchkit.kernels.buffers import LINE_BYTES
from benchkit.kernels.compiler import kernel
from benchkit.kernels.simd import address, fma, prefetch, shuffler, store

# Where the parts of `work` start, in vectors. The first two have eight for each tree.
HORIZONTAL, VERTICAL, PARTIAL, WEIGHTS, EIGHTH, DC, END = 0, 16, 32, 48, 80, 81, 82

lanes, load, splat, zero = simd.of_width(64)  # Eight float64 values, on any processor.
_inlined = register_jitable(forceinline=True, _nrt=False, fastmath={"contract"})
_flip1 = shuffler(lambda lane, _: lane ^ 1)
_flip2 = shuffler(lambda lane, _: lane ^ 2)
_flip4 = shuffler(lambda lane, _: lane ^ 4)
_side_by_side = shuffler(lambda lane, count: lane if lane < 8 else count + lane)


@_inlined
def _eight(array: Any, at: int, stride: int) -> Any:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
        load(array, at + 4 * stride),
        load(array, at + 5 * stride),
        load(array, at + 6 * stride),
        load(array, at + 7 * stride),
    )


@_inlined
def _both_trees(work: Any, part: int) -> Any:
    step = lanes(work)
    return _eight(work, part * step, step), _eight(work, (part + 8) * step, step)


@_inlined
def _horizontal(row: Any, factors: Any) -> Any:
    """Multiply each run of eight lanes by a matrix, as ``sum_d row[i ^ d] * matrix[i ^ d, i]``.

    The terms from d = 4 on are summed in the wrong half and swapped once, which saves shuffles.
    """
    one, two = _flip1(row, row), _flip2(row, row)
    three = _flip1(two, two)
    far = fma(three, factors[7], fma(two, factors[6], fma(one, factors[5], row * factors[4])))
    near = fma(three, factors[3], fma(two, factors[2], fma(one, factors[1], row * factors[0])))
    return near + _flip4(far, far)


@_inlined
def _vertical(work: Any, at: int, rows: Any) -> Any:
    """Sum eight rows with the weights from `at` on, in two chains that the processor overlaps."""
    even, odd = splat(work, at) * rows[0], splat(work, at + 1) * rows[1]
    even, odd = fma(splat(work, at + 2), rows[2], even), fma(splat(work, at + 3), rows[3], odd)
    even, odd = fma(splat(work, at + 4), rows[4], even), fma(splat(work, at + 5), rows[5], odd)
    return fma(splat(work, at + 6), rows[6], even) + fma(splat(work, at + 7), rows[7], odd)


@_inlined
def _weigh(work: Any, at: int, one: Any, other: Any, stride: int) -> Any:
    return fma(one, load(work, at), other * load(work, at + stride))


@_inlined
def _dc(rows: Any, eighth: Any) -> Any:
    """Return each block's DC, which is eight times its mean, in all of its lanes."""
    sums = (rows[0] + rows[1]) + (rows[2] + rows[3]) + (rows[4] + rows[5]) + (rows[6] + rows[7])
    sums = sums + _flip1(sums, sums)
    sums = sums + _flip2(sums, sums)
    return (sums + _flip4(sums, sums)) * eighth


@_inlined
def _store_dc(target: Any, at: int, dc: Any, work: Any) -> None:
    store(work, DC * lanes(work), dc)
    for block in range(lanes(work) // 8):
        target[at + block] = work[DC * lanes(work) + 8 * block]


@_inlined
def _load_dc(source: Any, at: int) -> Any:
    return _side_by_side(splat(source, at), splat(source, at + lanes(source) // 8 - 1))


@kernel
def one_tree(start: int, stop: int, source: Any, target: Any, work: Any, plan: Any) -> None:
    """Multiply every block of some strips from both sides."""
    width, in_strip, out_strip, _, _ = plan
    step = lanes(work)
    factors = _eight(work, HORIZONTAL * step, step)
    for strip in range(start, stop):
        for left in range(0, width, step):
            column = min(left, width - step)
            read, write = strip * in_strip + column, strip * out_strip + column
            to_read = address(source, (strip + 1) * in_strip + 8 * left)
            to_write = address(target, (strip + 1) * out_strip + 8 * left)
            for row in range(8):
                prefetch(to_read + row * LINE_BYTES)
                pixels = load(source, read + row * width)
                store(work, (PARTIAL + row) * step, _horizontal(pixels, factors))
            rows = _eight(work, PARTIAL * step, step)
            for row in range(8):
                prefetch(to_write + row * LINE_BYTES)
                store(target, write + row * width, _vertical(work, VERTICAL * step + 8 * row, rows))


@kernel
def split_trees(start: int, stop: int, source: Any, target: Any, work: Any, plan: Any) -> None:
    """Transform every block of some strips by two trees, and mix them into the planes."""
    width, in_strip, out_strip, planes, remove_mean = plan
    step, eighth = lanes(work), load(work, EIGHTH * lanes(work))
    for strip in range(start, stop):
        for left in range(0, width, step):
            column = min(left, width - step)
            read, write = strip * in_strip + column, strip * out_strip + column
            to_read = address(source, (strip + 1) * in_strip + 8 * left)
            to_write = address(target, (strip + 1) * out_strip + 8 * planes * left)
            means = zero(work)
            if remove_mean:
                dc = _dc(_eight(source, read, width), eighth)
                _store_dc(target, (strip + 1) * out_strip + (column - width) // 8, dc, work)
                means = dc * eighth
            first, second = _both_trees(work, HORIZONTAL)
            for row in range(8):
                prefetch(to_read + row * LINE_BYTES)
                pixels = load(source, read + row * width) - means
                store(work, (PARTIAL + row) * step, _horizontal(pixels, first))
                store(work, (PARTIAL + 8 + row) * step, _horizontal(pixels, second))
            first, second = _both_trees(work, PARTIAL)
            for row in range(8):
                one = _vertical(work, VERTICAL * step + 8 * row, first)
                other = _vertical(work, VERTICAL * step + 64 + 8 * row, second)
                prefetch(to_write + planes * row * LINE_BYTES)
                bands = _weigh(work, (WEIGHTS + row) * step, one, other, 8 * step)
                store(target, write + row * width, bands)
                if planes == 2:
                    prefetch(to_write + (2 * row + 1) * LINE_BYTES)
                    bands = _weigh(work, (WEIGHTS + 16 + row) * step, one, other, 8 * step)
                    store(target, write + (8 + row) * width, bands)


@kernel
def join_trees(start: int, stop: int, source: Any, target: Any, work: Any, plan: Any) -> None:
    """Apply the transpose of `split_trees`, given transposed matrices."""
    width, in_strip, out_strip, planes, remove_mean = plan
    step, eighth = lanes(work), load(work, EIGHTH * lanes(work))
    for strip in range(start, stop):
        for left in range(0, width, step):
            column = min(left, width - step)
            read, write = strip * in_strip + column, strip * out_strip + column
            to_read = address(source, (strip + 1) * in_strip + 8 * planes * left)
            to_write = address(target, (strip + 1) * out_strip + 8 * left)
            first, second = _both_trees(work, HORIZONTAL)
            for row in range(8):
                prefetch(to_read + planes * row * LINE_BYTES)
                bands, at = load(source, read + row * width), (WEIGHTS + row) * step
                one, other = bands * load(work, at), bands * load(work, at + 8 * step)
                if planes == 2:
                    prefetch(to_read + (2 * row + 1) * LINE_BYTES)
                    bands = load(source, read + (8 + row) * width)
                    one = fma(bands, load(work, at + 16 * step), one)
                    other = fma(bands, load(work, at + 24 * step), other)
                store(work, (PARTIAL + row) * step, _horizontal(one, first))
                store(work, (PARTIAL + 8 + row) * step, _horizontal(other, second))
            first, second = _both_trees(work, PARTIAL)
            for row in range(8):
                prefetch(to_write + row * LINE_BYTES)
                at = VERTICAL * step + 8 * row
                pixels = _vertical(work, at, first) + _vertical(work, at + 64, second)
                if remove_mean:
                    store(work, (PARTIAL + row) * step, pixels)
                else:
                    store(target, write + row * width, pixels)
            if remove_mean:
                dc = _load_dc(source, (strip + 1) * in_strip + (column - width) // 8)
                shifts = (dc - _dc(_eight(work, PARTIAL * step, step), eighth)) * eighth
                for row in range(8):
                    store(target, write + row * width, load(work, (PARTIAL + row) * step) + shifts)
