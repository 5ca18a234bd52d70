"""The fast Walsh-Hadamard transform, and the sign changes and sampling round it."""

from typing import Any

import numpy as np

import benchkit

_CHUNK = 1 << 15  # Samples that go through all their levels while in cache.
_COLUMNS = 512


def hadamard(data: np.ndarray) -> None:
    """Transform a power-of-two number of samples in place, without scaling."""
    chunk = min(data.size, _CHUNK)
    benchkit.spread(_within_chunks, data.size // chunk, data.size, data, chunk)
    if data.size > chunk:
        benchkit.spread(_across_chunks, chunk // _COLUMNS, data.size, data, chunk)


def change_signs(source: np.ndarray, signs: np.ndarray, scale: Any, out: np.ndarray) -> None:
    """Store ``scale * signs * source``; `out` may be `source`."""
    benchkit.spread(_change_signs, out.size, out.size, read_only(source), signs, scale, out)


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that cannot be written, so that one compilation serves every caller."""
    view = array.view()
    view.flags.writeable = False
    return view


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
def _within_chunks(start: int, stop: int, data: np.ndarray, chunk: int) -> None:
    for index in range(start, stop):
        part = data[index * chunk : (index + 1) * chunk]
        if chunk < 16:
            _levels(part, 1, 0, 1)
            continue
        for group in range(chunk // 4):
            i = 4 * group
            p, q = part[i] + part[i + 1], part[i] - part[i + 1]
            r, s = part[i + 2] + part[i + 3], part[i + 2] - part[i + 3]
            part[i], part[i + 1], part[i + 2], part[i + 3] = p + r, q + s, p - r, q - s
        for group in range(chunk // 16):
            for lane in range(4):
                i = 16 * group + lane
                p, q = part[i] + part[i + 4], part[i] - part[i + 4]
                r, s = part[i + 8] + part[i + 12], part[i + 8] - part[i + 12]
                part[i], part[i + 4], part[i + 8], part[i + 12] = p + r, q + s, p - r, q - s
        _levels(part, 16, 0, 16)


@benchkit.kernel
def _across_chunks(start: int, stop: int, data: np.ndarray, chunk: int) -> None:
    for index in range(start, stop):
        _levels(data, chunk, index * _COLUMNS, _COLUMNS)


@benchkit.kernel
def _change_signs(
    start: int, stop: int, source: np.ndarray, signs: np.ndarray, scale: float, out: np.ndarray
) -> None:
    source, signs, out = source[start:stop], signs[start:stop], out[start:stop]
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
