"""Kernels for block transforms of any size. Arrays are indexed as if flat, and not checked."""

from typing import Any

from numba.extending import register_jitable

from benchkit.compiling import kernel
from benchkit.frames.simd import fma, lanes, load, splat, store, zero

_inlined = register_jitable(forceinline=True, _nrt=False)
_called = register_jitable(_nrt=False)


@_inlined
def _accumulate(sums: Any, left: Any, at: int, stride: int, vector: Any) -> Any:
    return (
        fma(splat(left, at), vector, sums[0]),
        fma(splat(left, at + stride), vector, sums[1]),
        fma(splat(left, at + 2 * stride), vector, sums[2]),
        fma(splat(left, at + 3 * stride), vector, sums[3]),
        fma(splat(left, at + 4 * stride), vector, sums[4]),
        fma(splat(left, at + 5 * stride), vector, sums[5]),
        fma(splat(left, at + 6 * stride), vector, sums[6]),
        fma(splat(left, at + 7 * stride), vector, sums[7]),
    )


@_called
def _multiply(work: Any, left: int, right: int, out: int, sizes: tuple[int, int, int]) -> None:
    """Multiply two packed matrices within `work`, eight rows and one vector at a time.

    It overruns the last row and each row's end. Columns run backwards, so that what spills into
    the next row is overwritten.
    """
    rows, inner, columns = sizes
    for index in range((columns - 1) // lanes(work), -1, -1):
        column = index * lanes(work)
        for row in range(0, rows, 8):
            nothing = zero(work)
            sums = (nothing, nothing, nothing, nothing, nothing, nothing, nothing, nothing)
            for term in range(inner):
                vector = load(work, right + term * columns + column)
                sums = _accumulate(sums, work, left + row * inner + term, inner, vector)
            at = out + row * columns + column
            for total in sums:
                store(work, at, total)
                at += columns


@_called
def _blend(source: Any, reading: Any, target: Any, writing: Any, work: Any, mix: Any) -> None:
    """Write the weighted sum of the source's planes, or the plain sum if `weights` is negative."""
    origin, source_row, source_plane, planes = reading
    start, target_row, rows, width = writing
    weights, weight_row = mix
    whole = width - width % lanes(work)
    for row in range(rows):
        read, write = origin + row * source_row, start + row * target_row
        weight = weights + row * weight_row
        for column in range(0, whole, lanes(work)):
            total = zero(work)
            for plane in range(planes):
                vector = load(source, read + plane * source_plane + column)
                if weights >= 0:
                    vector = vector * load(work, weight + plane * rows * weight_row + column)
                total = total + vector
            store(target, write + column, total)
        for column in range(whole, width):
            value = 0.0
            for plane in range(planes):
                factor = work[weight + plane * rows * weight_row + column] if weights >= 0 else 1
                value += factor * source[read + plane * source_plane + column]
            target[write + column] = value


@kernel
def transform_strips(
    start: int, stop: int, source: Any, target: Any, work: Any, sides: Any, plan: Any
) -> None:
    """Transform strips of blocks, a tile of a few blocks at a time, within the cache.

    For each term, the source's planes are blended into a packed tile, which is multiplied from
    the left and from the right. The terms are then blended into the target's planes. `sides` and
    `plan` are as in `benchkit.frames.block_stage.TiledStage`.
    """
    in_strip, in_planes, in_rows, in_columns, in_weights = sides[0]
    out_strip, out_planes, out_rows, out_columns, out_weights = sides[1]
    blocks, tile, terms, down, across, room, packed = plan
    halfway, results = packed + room, packed + 2 * room
    in_row, out_row = blocks * in_columns, blocks * out_columns
    in_tile, out_tile = tile * in_columns, tile * out_columns
    for strip in range(start, stop):
        for first in range(0, blocks, tile):
            count = min(tile, blocks - first)
            width = count * in_columns
            reading = (strip * in_strip + first * in_columns, in_row, in_rows * in_row, in_planes)
            for term in range(terms):
                weights = in_weights + term * in_planes * in_rows * in_tile * (in_weights >= 0)
                packing = (packed, width, in_rows, width)
                _blend(source, reading, work, packing, work, (weights, in_tile))
                matrix = down + term * out_rows * in_rows
                _multiply(work, matrix, packed, halfway, (out_rows, in_rows, width))
                matrix = across + term * in_columns * out_columns
                sizes = (out_rows * count, in_columns, out_columns)
                _multiply(work, halfway, matrix, results + term * room, sizes)
            width = count * out_columns
            for plane in range(out_planes):
                weights = out_weights + plane * terms * out_rows * out_tile * (out_weights >= 0)
                at = strip * out_strip + plane * out_rows * out_row + first * out_columns
                writing = (at, out_row, out_rows, width)
                _blend(
                    work, (results, width, room, terms), target, writing, work, (weights, out_tile)
                )


@kernel
def replace_means(source: Any, target: Any, old: Any, new: Any, shifts: Any, block: int) -> None:
    """Copy strips of blocks, storing each block's level in `old` and giving it the one in `new`.

    A level is the block's side times its mean. `shifts` is scratch for one row of the image.
    """
    strips, blocks = old.shape
    width = blocks * block
    whole = width - width % lanes(source)
    for strip in range(strips):
        top = strip * block * width
        for column in range(0, whole, lanes(source)):
            sums = zero(source)
            for row in range(block):
                sums = sums + load(source, top + row * width + column)
            store(shifts, column, sums)
        for column in range(whole, width):
            shifts[column] = 0
            for row in range(block):
                shifts[column] += source[top + row * width + column]
        for index in range(blocks):
            total = 0.0
            for column in range(index * block, (index + 1) * block):
                total += shifts[column]
            old[strip, index] = total / block
            for column in range(index * block, (index + 1) * block):
                shifts[column] = (new[strip, index] - total / block) / block
        for at in range(top, top + block * width, width):
            for column in range(0, whole, lanes(source)):
                store(target, at + column, load(source, at + column) + load(shifts, column))
            for column in range(whole, width):
                target[at + column] = source[at + column] + shifts[column]
