"""One level of the discrete wavelet transform, and its transpose, two image rows at a time.

Along each axis, band b is ``sum_t taps[b, t] x[extension[2 i + t]]``, where an index of -1 stands
for a zero. In polyphase form, that and its transpose both make two lines from two, by `_filter`.
Images and bands are flat, and nothing checks bounds. Unsigned indices let the loops vectorise.
"""

import numpy as np
from numpy import uintp

import benchkit


@benchkit.kernel
def _filter(
    taps: np.ndarray,
    starts: np.ndarray,
    even: np.ndarray,
    odd: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> None:
    """Fill two lines with ``sum_t taps[:, t] source[starts[t]:]``, from `even` and `odd` in turn.

    Four taps of both filters are applied at once: they fit in the 16 registers of AVX2.
    """
    for t in range(0, taps.shape[1], 4):
        p, q, r, s = starts[t], starts[t + 1], starts[t + 2], starts[t + 3]
        a0, a1 = taps[0, t] * (p >= 0), taps[1, t] * (p >= 0)
        b0, b1 = taps[0, t + 1] * (q >= 0), taps[1, t + 1] * (q >= 0)
        c0, c1 = taps[0, t + 2] * (r >= 0), taps[1, t + 2] * (r >= 0)
        d0, d1 = taps[0, t + 3] * (s >= 0), taps[1, t + 3] * (s >= 0)
        p, q, r, s = p * (p >= 0), q * (q >= 0), r * (r >= 0), s * (s >= 0)
        for j in range(first.size):
            a, b = even[uintp(p + j)], odd[uintp(q + j)]
            c, d = even[uintp(r + j)], odd[uintp(s + j)]
            one, other = a0 * a + b0 * b + c0 * c + d0 * d, a1 * a + b1 * b + c1 * c + d1 * d
            if t:
                one, other = one + first[j], other + second[j]
            first[j], second[j] = one, other


@benchkit.kernel
def split(
    start: int,
    stop: int,
    image: np.ndarray,
    low: np.ndarray,
    details: np.ndarray,
    taps: np.ndarray,
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    sizes: tuple[int, int, int],
) -> None:
    """Fill rows of the four bands. `row_starts` and `columns` are the two extensions.

    `shifts` is 0, 0, 1, 1, ...: where each tap starts in the even or the odd samples of a line.
    """
    margin, width, band_width = sizes
    lines = np.empty((3, columns.size), low.dtype)
    even, odd = lines[2, : columns.size // 2], lines[2, columns.size // 2 :]
    inside = slice(margin, margin + width)
    for row in range(start, stop):
        _filter(taps, row_starts[2 * row :], image, image, lines[0, inside], lines[1, inside])
        here = slice(row * band_width, (row + 1) * band_width)
        for vertical in range(2):
            line = lines[vertical]
            for outside in range(columns.size - width):
                at = outside if outside < margin else outside + width
                line[at] = line[margin + columns[at]] if columns[at] >= 0 else 0
            for j in range(even.size):
                even[j], odd[j] = line[uintp(2 * j)], line[uintp(2 * j + 1)]
            first = details[0, here] if vertical else low[here]
            _filter(taps, shifts, even, odd, first, details[1 + vertical, here])


@benchkit.kernel
def merge(
    start: int,
    stop: int,
    low: np.ndarray,
    details: np.ndarray,
    image: np.ndarray,
    taps: np.ndarray,
    band_starts: np.ndarray,
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    sizes: tuple[int, int, int],
    is_added: bool,
) -> None:
    """Write or add pairs of rows of the transpose of `split`, but for those that start at -1.

    `taps` are in polyphase form, and `band_starts` lists each band row twice, between zeros.
    """
    margin, width, band_width = sizes
    delay = taps.shape[1] // 2 - 1
    lines = np.empty((6, columns.size), image.dtype)
    line, even, odd = lines[4], lines[5, : columns.size // 2], lines[5, columns.size // 2 :]
    for index in range(4):  # These hold the vertical results, between zeros.
        for j in range(delay):
            lines[index, j] = lines[index, delay + band_width + j] = 0
    inside = slice(delay, delay + band_width)
    for pair in range(start, stop):
        if row_starts[2 * pair] < 0 and row_starts[2 * pair + 1] < 0:
            continue
        starts = band_starts[2 * pair :]
        _filter(taps, starts, low, details[0], lines[0, inside], lines[1, inside])
        _filter(taps, starts, details[1], details[2], lines[2, inside], lines[3, inside])
        for parity in range(2):
            top = row_starts[2 * pair + parity]
            if top < 0:
                continue
            _filter(taps, shifts, lines[parity], lines[2 + parity], even, odd)
            for j in range(even.size):
                line[uintp(2 * j)], line[uintp(2 * j + 1)] = even[j], odd[j]
            for outside in range(columns.size - width):
                at = outside if outside < margin else outside + width
                if columns[at] >= 0:
                    line[margin + columns[at]] += line[at]
            for j in range(width):
                value = line[uintp(margin + j)]
                image[uintp(top + j)] = image[uintp(top + j)] + value if is_added else value
