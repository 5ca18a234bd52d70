"""A separable symmetric filter, one row at a time so that the half-way result stays in cache."""

import numpy as np

import benchkit


@benchkit.kernel
def blur_rows(
    start: int,
    stop: int,
    image: np.ndarray,
    taps: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter rows `start` to `stop`, vertically and then horizontally.

    `taps` runs from the centre outwards. `rows` and `columns` give the source of each sample of
    the extended image.
    """
    width, radius, centre = image.shape[1], len(taps) - 1, taps[0]
    line = np.empty(len(columns), out.dtype)
    inside = line[radius:]
    for row in range(start, stop):
        source, target = image[row], out[row]
        for column in range(width):
            inside[column] = centre * source[column]
        for offset in range(1, radius + 1):
            before, after = image[rows[radius + row - offset]], image[rows[radius + row + offset]]
            tap = taps[offset]
            for column in range(width):
                inside[column] += tap * (before[column] + after[column])
        for column in range(radius):
            line[column] = inside[columns[column]]
            inside[width + column] = inside[columns[radius + width + column]]
        for column in range(width):
            target[column] = centre * inside[column]
        for offset in range(1, radius + 1):
            left, right, tap = line[radius - offset :], line[radius + offset :], taps[offset]
            for column in range(width):
                target[column] += tap * (left[column] + right[column])
