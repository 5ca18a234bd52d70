"""Structural similarity, tile by tile.

scikit-image defines the value, and the tests compare with it. Its own function holds a dozen
copies of the image and takes longer than most solvers, so the window is applied here as two small
matrix products, which need nothing imported or compiled.
"""

import functools
from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_metrics.shaving import Shave, shaved

_RADIUS, _DEVIATION = 5, 1.5  # The window of Wang et al.
_C1, _C2 = 0.01**2, 0.03**2  # Their stabilising constants (K L)^2, for a range L of 1.
_TILE_ROWS, _TILE_COLUMNS = 16, 512  # A choice that changes only the speed and the memory.


@dataclass
class Ssim(benchkit.Metric):
    """Mean structural similarity, with an 11x11 Gaussian window of deviation 1.5.

    It equals scikit-image's ``structural_similarity`` with ``data_range=1``,
    ``gaussian_weights=True`` and ``use_sample_covariance=False``: the mean over the windows that
    lie inside the image. Along a side of under 11 pixels, the window is cut to fit.

    Parameters
    ----------
    shave : int
        Rows and columns to leave out, on each side.

    References
    ----------
    Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, "Image quality assessment: from error
    visibility to structural similarity", IEEE Trans. Image Processing 13(4), 2004.
    """

    shave: Shave = 0

    def score(self, clean: np.ndarray, restored: np.ndarray) -> float:
        """Return the mean similarity, which is 1 for equal images."""
        clean, restored = shaved(clean, restored, self.shave)
        tall, wide = (min(2 * _RADIUS + 1, side) for side in clean.shape)
        rows, columns = clean.shape[0] - tall + 1, clean.shape[1] - wide + 1
        total = 0.0
        for top in range(0, rows, _TILE_ROWS):
            for left in range(0, columns, _TILE_COLUMNS):
                tile = np.s_[
                    top : top + _TILE_ROWS + tall - 1, left : left + _TILE_COLUMNS + wide - 1
                ]
                total += _total_similarity(clean[tile], restored[tile], tall, wide)
        return total / (rows * columns)


def _total_similarity(clean: np.ndarray, restored: np.ndarray, tall: int, wide: int) -> float:
    # In terms of the sum and the difference, four local means do the work of five.
    moments = np.empty((4, *clean.shape))
    np.add(clean, restored, out=moments[0], dtype=float)
    np.subtract(clean, restored, out=moments[1], dtype=float)
    np.square(moments[:2], out=moments[2:])
    means = _slide_along_rows(_window_matrix(len(clean), tall) @ moments, wide)
    squares = np.square(means[:2], out=means[:2])
    variances = np.subtract(means[2:], squares, out=means[2:])
    squares[0] += 2 * _C1
    variances[0] += 2 * _C2
    similarity = (squares[0] - squares[1]) * (variances[0] - variances[1])
    similarity /= (squares[0] + squares[1]) * (variances[0] + variances[1])
    return float(similarity.sum())


def _slide_along_rows(planes: np.ndarray, taps: int) -> np.ndarray:
    """Take windowed means along the last axis, a few columns to each product."""
    lines = planes.reshape(-1, planes.shape[-1])
    means = np.empty((len(lines), lines.shape[1] - taps + 1))
    for left in range(0, means.shape[1], 2 * _TILE_ROWS):
        part = lines[:, left : left + 2 * _TILE_ROWS + taps - 1]
        window = _window_matrix(part.shape[1], taps)
        np.matmul(part, window.T, out=means[:, left : left + len(window)])
    return means.reshape(*planes.shape[:-1], -1)


@functools.cache
def _window_matrix(length: int, taps: int) -> np.ndarray:
    """Return the matrix with a row for each place of the window within `length` samples."""
    window = np.exp(-0.5 * ((np.arange(taps) - (taps - 1) / 2) / _DEVIATION) ** 2)
    matrix = np.zeros((length - taps + 1, length), order="F")
    for place, row in enumerate(matrix):
        row[place : place + taps] = window / window.sum()
    return matrix
