"""Means over a grid of cells, and the adjoint. `rows` and `columns` hold the cells' edges."""

import numpy as np

import benchkit


@benchkit.kernel
def average_cells(
    start: int, stop: int, image: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """Store the mean of each cell."""
    for down in range(start, stop):
        for across in range(out.shape[1]):
            total = 0.0
            for row in range(rows[down], rows[down + 1]):
                for column in range(columns[across], columns[across + 1]):
                    total += image[row, column]
            area = (rows[down + 1] - rows[down]) * (columns[across + 1] - columns[across])
            out[down, across] = total / area


@benchkit.kernel
def share_cells(
    start: int, stop: int, small: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """Fill each cell with its value over its area."""
    for down in range(start, stop):
        first = out[rows[down]]
        for across in range(small.shape[1]):
            area = (rows[down + 1] - rows[down]) * (columns[across + 1] - columns[across])
            for column in range(columns[across], columns[across + 1]):
                first[column] = small[down, across] / area
        for row in range(rows[down] + 1, rows[down + 1]):
            for column in range(len(first)):
                out[row, column] = first[column]
