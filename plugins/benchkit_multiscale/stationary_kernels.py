"""One level of the stationary wavelet transform, and its transpose, a row at a time.

``pywt.iswt2`` reconstructs each shift in turn, which is too slow for an iterative solver. Here a
row is filtered vertically into a line, which is stored twice over so that every periodic shift of
it is a slice.
"""

import numpy as np

import benchkit


@benchkit.kernel
def _accumulate(
    total: np.ndarray, is_first: bool, a: float, first: np.ndarray, b: float, second: np.ndarray
) -> None:
    """Add ``a first + b second`` to a sum, or start the sum with it."""
    if is_first:
        for index in range(total.size):
            total[index] = a * first[index] + b * second[index]
    else:
        for index in range(total.size):
            total[index] += a * first[index] + b * second[index]


@benchkit.kernel
def _repeat(line: np.ndarray, width: int) -> None:
    copy = line[width:]
    for index in range(width):
        copy[index] = line[index]


@benchkit.kernel
def split(
    start: int,
    stop: int,
    image: np.ndarray,
    taps: np.ndarray,
    offsets: np.ndarray,
    low: np.ndarray,
    details: np.ndarray,
) -> None:
    """Fill rows of the four bands with ``sum_k taps[k] x[i + offsets[k]]`` along each axis."""
    height, width = image.shape
    line = np.empty(2 * width, low.dtype)
    total = line[:width]
    for row in range(start, stop):
        for vertical in range(2):
            for k in range(0, offsets.size, 2):
                a, b = taps[vertical, k], taps[vertical, k + 1]
                first, second = (row + offsets[k]) % height, (row + offsets[k + 1]) % height
                _accumulate(total, k == 0, a, image[first], b, image[second])
            _repeat(line, width)
            for horizontal in range(2):
                band = vertical + 2 * horizontal
                target = details[band - 1, row] if band else low[row]
                for k in range(0, offsets.size, 2):
                    a, b = taps[horizontal, k], taps[horizontal, k + 1]
                    first, second = offsets[k] % width, offsets[k + 1] % width
                    _accumulate(target, k == 0, a, line[first:], b, line[second:])


@benchkit.kernel
def merge(
    start: int,
    stop: int,
    low: np.ndarray,
    details: np.ndarray,
    taps: np.ndarray,
    offsets: np.ndarray,
    image: np.ndarray,
) -> None:
    """Fill rows of an image with the transpose of `split`."""
    height, width = image.shape
    lows, highs = np.empty(2 * width, image.dtype), np.empty(2 * width, image.dtype)
    for row in range(start, stop):
        for k in range(offsets.size):
            source, a, b = (row - offsets[k]) % height, taps[0, k], taps[1, k]
            _accumulate(lows[:width], k == 0, a, low[source], b, details[0, source])
            _accumulate(highs[:width], k == 0, a, details[1, source], b, details[2, source])
        _repeat(lows, width)
        _repeat(highs, width)
        for k in range(offsets.size):
            shift = -offsets[k] % width
            _accumulate(image[row], k == 0, taps[0, k], lows[shift:], taps[1, k], highs[shift:])
