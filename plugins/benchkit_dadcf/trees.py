"""The sine trees that accompany the DCT, and the butterfly that joins two trees."""

import numpy as np


def sine_matrix(block: int) -> np.ndarray:
    """Return the orthonormal DST-II with its highest frequency moved to row 0.

    Row k > 0 is then ``sin(pi k (n + 1/2) / block)``, the partner of the DCT's row k.
    """
    frequencies = np.roll(np.arange(1, block + 1), 1)
    matrix = np.sin(np.pi / block * np.outer(frequencies, np.arange(block) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def regular_sine_matrix(block: int) -> np.ndarray:
    """Design the RDST: an orthonormal matrix near the DST, whose rows but row 0 sum to zero.

    Row 0 becomes constant, and each odd row in turn becomes the null vector of all the others.
    """
    sine = sine_matrix(block)
    matrix = sine.copy()
    matrix[0] = block**-0.5
    for row in range(1, block, 2):
        matrix[row] = 0
        null = np.linalg.svd(matrix).Vh[-1]
        # The sign decides which diagonal a band selects. Row 1 comes out as the DST's row 0.
        matrix[row] = null * np.sign(null @ sine[row if row > 1 else 0])
    return matrix


def butterfly(block: int, first: int) -> np.ndarray:
    """Return the mixing of a cosine tree's bands c and a sine tree's bands s.

    It gives ``(c - s) / 2`` and ``(c + s) / 2`` where both indices of a band are at least
    `first`, and ``c / sqrt(2)`` and ``s / sqrt(2)`` elsewhere.
    """
    mixing = np.empty((2, 2, block, block))
    mixing[...] = np.eye(2)[:, :, None, None] / 2**0.5
    mixing[:, :, first:, first:] = np.array([[1, -1], [1, 1]])[:, :, None, None] / 2
    return mixing
