"""The fast Walsh-Hadamard transform, and the sign changes and sampling round it."""

from typing import Any

import numpy as np

import benchkit

_BLOCK = 4**4  # Levels of a shorter stride are too short for plain vector loops.
_CHUNK = 4**7  # Samples that go through all their levels while in cache.
_COLUMNS = 512  # Samples of each chunk that go through the remaining levels together, likewise.


def hadamard(data: np.ndarray) -> None:
    """Transform a power-of-two number of samples in place, without scaling."""
    chunk = min(data.size, _CHUNK)
    benchkit.spread(_within_chunks, data.size // chunk, data.size, data, chunk)
    if data.size > chunk:
        benchkit.spread(_across_chunks, chunk // _COLUMNS, data.size, data, chunk)


def change_signs(source: np.ndarray, signs: np.ndarray, scale: Any, out: np.ndarray) -> None:
    """Store ``scale * signs * source``; `out` may be `source`."""
    in_place = np.may_share_memory(source, out)
    arguments = benchkit.read_only(source), signs, scale, out, in_place
    benchkit.spread(_change_signs, out.size, out.size, *arguments)


@benchkit.kernel
def _butterflies(data: np.ndarray, first: int, stride: int, count: int) -> None:
    upper, lower = data[first:], data[first + stride :]
    for index in range(count):
        upper[index], lower[index] = upper[index] + lower[index], upper[index] - lower[index]


@benchkit.kernel
def _double_butterflies(data: np.ndarray, first: int, stride: int, count: int) -> None:
    a, b = data[first:], data[first + stride :]
    c, d = data[first + 2 * stride :], data[first + 3 * stride :]
    for i in range(count):
        p, q, r, s = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
        a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s


@benchkit.kernel
def _levels(data: np.ndarray, stride: int, first: int, width: int) -> None:
    """Do every level from `stride` up, on `width` of each `stride` samples from `first` on."""
    run = stride
    while stride < len(data):
        radix = 4 if 4 * stride <= len(data) else 2
        count, jump = (stride, stride) if width == run else (width, run)
        for group in range(first, len(data), radix * stride):
            for place in range(group, group + stride, jump):
                if radix == 4:
                    _double_butterflies(data, place, stride, count)
                else:
                    _butterflies(data, place, stride, count)
        stride *= radix


@benchkit.kernel
def _rotating_levels(source: np.ndarray, out: np.ndarray) -> None:
    """Do a block's two lowest levels and make them its highest, so that the loop vectorises."""
    quarter = _BLOCK // 4
    for i in range(quarter):
        p, q = source[4 * i] + source[4 * i + 1], source[4 * i] - source[4 * i + 1]
        r, s = source[4 * i + 2] + source[4 * i + 3], source[4 * i + 2] - source[4 * i + 3]
        out[i], out[quarter + i] = p + r, q + s
        out[2 * quarter + i], out[3 * quarter + i] = p - r, q - s


@benchkit.kernel
def _within_chunks(start: int, stop: int, data: np.ndarray, chunk: int) -> None:
    other = np.empty(_BLOCK, data.dtype)
    for index in range(start, stop):
        part = data[index * chunk : (index + 1) * chunk]
        for first in range(0, chunk - _BLOCK + 1, _BLOCK):
            block = part[first:]
            for _ in range(2):
                _rotating_levels(block, other)
                _rotating_levels(other, block)
        stride = _BLOCK if chunk >= _BLOCK else 1
        _levels(part, stride, 0, stride)


@benchkit.kernel
def _across_chunks(start: int, stop: int, data: np.ndarray, chunk: int) -> None:
    for index in range(start, stop):
        _levels(data, chunk, index * _COLUMNS, _COLUMNS)


@benchkit.kernel
def _change_signs(
    start: int,
    stop: int,
    source: np.ndarray,
    signs: np.ndarray,
    scale: float,
    out: np.ndarray,
    in_place: bool,
) -> None:
    source, signs, out = source[start:stop], signs[start:stop], out[start:stop]
    if in_place:  # A loop over two arrays that overlap would not run on vectors.
        for index in range(len(out)):
            out[index] *= scale if signs[index] > 0 else -scale
    else:
        for index in range(len(out)):
            out[index] = source[index] * (scale if signs[index] > 0 else -scale)


@benchkit.kernel
def gather(
    start: int, stop: int, data: np.ndarray, places: np.ndarray, signs: np.ndarray, out: np.ndarray
) -> None:
    """Store ``signs * data[places]``."""
    places, signs, out = places[start:stop], signs[start:stop], out[start:stop]
    for index in range(len(out)):
        out[index] = data[places[index]] * signs[index]


@benchkit.kernel
def scatter(
    start: int,
    stop: int,
    values: np.ndarray,
    places: np.ndarray,
    signs: np.ndarray,
    out: np.ndarray,
) -> None:
    """Store ``signs * values`` in ``out[places]``."""
    values, places, signs = values[start:stop], places[start:stop], signs[start:stop]
    for index in range(len(values)):
        out[places[index]] = values[index] * signs[index]
