"""The two halves of filling holes through a pyramid. Unknown pixels hold 0 on the way in."""

import numpy as np

import benchkit

# Heuristic weights, where a known diagonal neighbour has 1: one alongside, and the coarser level.
_SIDE_WEIGHT, _COARSE_WEIGHT = 4, 0.25


@benchkit.kernel
def halve_rows(
    start: int,
    stop: int,
    image: np.ndarray,
    known: np.ndarray,
    coarse: np.ndarray,
    coarse_known: np.ndarray,
) -> None:
    """Average the known pixels of each 2x2 cell."""
    height, width = image.shape
    for row in range(start, stop):
        top, bottom = 2 * row, min(2 * row + 1, height - 1)
        for column in range(coarse.shape[1]):
            left, right = 2 * column, min(2 * column + 1, width - 1)
            total = (
                image[top, left] + image[top, right] + image[bottom, left] + image[bottom, right]
            )
            count = (
                known[top, left] + known[top, right] + known[bottom, left] + known[bottom, right]
            )
            coarse[row, column] = total / max(count, 1)
            coarse_known[row, column] = count > 0


@benchkit.kernel
def fill_rows(
    start: int,
    stop: int,
    image: np.ndarray,
    known: np.ndarray,
    coarse: np.ndarray,
    filled: np.ndarray,
) -> None:
    """Give each hole a weighted mean of its known neighbours and the interpolated coarse image."""
    height, width = image.shape
    for row in range(start, stop):
        above, below = max(row - 1, 0), min(row + 1, height - 1)
        upper, lower = coarse[above // 2], coarse[below // 2]
        near = coarse[row // 2]
        for column in range(width):
            left, right = max(column - 1, 0), min(column + 1, width - 1)
            total = _SIDE_WEIGHT * (image[above, column] + image[below, column])
            total += _SIDE_WEIGHT * (image[row, left] + image[row, right])
            total += image[above, left] + image[above, right]
            total += image[below, left] + image[below, right]
            count = _SIDE_WEIGHT * (known[above, column] + known[below, column])
            count += _SIDE_WEIGHT * (known[row, left] + known[row, right])
            count += known[above, left] + known[above, right]
            count += known[below, left] + known[below, right]
            smooth = upper[left // 2] + upper[right // 2] + lower[left // 2] + lower[right // 2]
            smooth = (smooth + 2 * near[column // 2]) / 6  # The nearest sample counts twice.
            mean = (total + _COARSE_WEIGHT * smooth) / (count + _COARSE_WEIGHT)
            filled[row, column] = image[row, column] if known[row, column] else mean
