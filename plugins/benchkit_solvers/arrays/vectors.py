"""Arithmetic on whole arrays: on every core, without temporaries, and the same on any threads."""

import math
from typing import Any

import numpy as np

import benchkit

_CHUNK = 4096
_CACHE_LINE = 64


def zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return zeros that start on a cache line, where kernels run up to a third faster."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def copy_of(array: np.ndarray) -> np.ndarray:
    """Return a copy that starts on a cache line."""
    copy = zeros(array.shape, array.dtype)
    np.copyto(copy, array)
    return copy


def reals(array: np.ndarray) -> np.ndarray:
    """View a C-contiguous array as flat real numbers, two for each complex one."""
    flat = array.reshape(-1)
    return flat.view(flat.real.dtype)


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that cannot be written, so that one compilation serves every caller."""
    view = array.view()
    view.flags.writeable = False
    return view


def combine(target: np.ndarray, own: float, other: np.ndarray, factor: float) -> None:
    """Replace `target` by ``own * target + factor * other``."""
    from benchkit_solvers.arrays.vector_kernels import combine_parts

    flat = reals(target)
    number = flat.dtype.type
    arguments = flat, number(own), read_only(reals(other)), number(factor)
    benchkit.spread(combine_parts, flat.size, flat.size, *arguments)


def distance(left: np.ndarray, right: np.ndarray, shape: tuple[int, int] | None = None) -> float:
    """Return ``|left - right|``; for two images, within an upper left corner of this `shape`."""
    return _length(left, right, 1.0, shape)


def norm(array: np.ndarray) -> float:
    """Return the Euclidean norm."""
    return _length(array, array, 0.0, None)


def _length(
    left: np.ndarray, right: np.ndarray, factor: float, shape: tuple[int, int] | None
) -> float:
    from benchkit_solvers.arrays.vector_kernels import squared_differences

    first, second = read_only(reals(left)), read_only(reals(right))
    count, width = shape or (-(-first.size // _CHUNK), _CHUNK)
    stride = left.shape[1] if shape else _CHUNK
    sums = np.empty(count)
    arguments = first, second, first.dtype.type(factor), stride, width, sums
    benchkit.spread(squared_differences, count, first.size, *arguments)
    return math.sqrt(sums.sum())
