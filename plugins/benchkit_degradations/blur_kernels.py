"""A separable symmetric filter, one row at a time so that the half-way result stays in cache."""

import numpy as np

import benchkit


@benchkit.kernel
def blur_strips(
    start: int,
    stop: int,
    image: np.ndarray,
    taps: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter strips of rows, each with its own line of scratch.

    `taps` runs from the centre outwards. `rows` and `columns` give the source of each sample of
    the extended image.
    """
    height, width = image.shape
    radius, centre = len(taps) - 1, taps[0]
    line = lines[start]
    inside = line[radius:]
    for row in range(start * height // len(lines), stop * height // len(lines)):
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
