"""Arithmetic on whole arrays: on every core, without temporaries, and the same on any threads."""

import math
from typing import Any

import numpy as np

import benchkit

_CHUNK = 4096  # Numbers in each partial sum; fixed, so that a norm is the same on any threads.


def zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return zeros that start on a cache line, where kernels run up to a third faster."""
    return copy_of(np.broadcast_to(np.zeros((), dtype), shape))


def copy_of(array: np.ndarray) -> np.ndarray:
    """Return a copy that starts on a cache line."""
    copy = benchkit.aligned_empty(array.shape, array.dtype)
    np.copyto(copy, array)
    return copy


def scratch_in(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a real array that borrows the memory of `array`, or a new one if that is too small."""
    memory, size = benchkit.as_real(array), math.prod(shape)
    return (memory[:size] if memory.size >= size else np.empty(size, memory.dtype)).reshape(shape)


def combine(target: np.ndarray, own: float, other: np.ndarray, factor: float) -> None:
    """Replace `target` by ``own * target + factor * other``."""
    from benchkit_solvers.arrays.vector_kernels import combine_parts

    flat = benchkit.as_real(target)
    number = flat.dtype.type
    arguments = flat, number(own), benchkit.read_only(benchkit.as_real(other)), number(factor)
    benchkit.spread(combine_parts, flat.size, flat.size, *arguments)


def inner(left: np.ndarray, right: np.ndarray) -> float:
    """Return the real inner product of two arrays."""
    from benchkit_solvers.arrays.vector_kernels import products

    first, second = (benchkit.read_only(benchkit.as_real(each)) for each in (left, right))
    sums = np.empty(-(-first.size // _CHUNK))
    benchkit.spread(products, len(sums), first.size, first, second, _CHUNK, sums)
    return float(sums.sum())


def norm(
    array: np.ndarray, minus: np.ndarray | None = None, shape: tuple[int, int] | None = None
) -> float:
    """Return ``|array|`` or ``|array - minus|``; for images, within an upper left `shape`."""
    from benchkit_solvers.arrays.vector_kernels import squared_differences

    other, factor = (array, 0) if minus is None else (minus, 1)
    first, second = (benchkit.read_only(benchkit.as_real(each)) for each in (array, other))
    count, width = shape or (-(-first.size // _CHUNK), _CHUNK)
    stride = array.shape[1] if shape else _CHUNK
    sums = np.empty(count)
    arguments = first, second, first.dtype.type(factor), stride, width, sums
    benchkit.spread(squared_differences, count, first.size, *arguments)
    return math.sqrt(sums.sum())
