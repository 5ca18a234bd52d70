"""One level of the discrete wavelet transform, laid out for its kernels."""

from typing import Literal

import numpy as np

import benchkit

Mode = Literal["wrap", "symmetric", "constant"]  # As in numpy.pad; the constant is zero.


class WaveletLevel:
    """The correlation of an extended image with two filters along each axis, decimated by two.

    Images and bands are flat. The details are horizontal, vertical and diagonal, in three rows.

    Parameters
    ----------
    filters : ndarray of shape (2, even length)
        Lowpass and highpass, in the type of the images.
    shape : (int, int)
        The image's. Under ``wrap`` its sides are even, and the bands' are half as long. Otherwise
        the bands hold every coefficient whose filter meets the image.
    """

    def __init__(self, filters: np.ndarray, shape: tuple[int, int], mode: Mode) -> None:
        length = filters.shape[1]
        margin = length // 2 - 1 if mode == "wrap" else length - 2
        growth = 0 if mode == "wrap" else length - 1
        self.band_shape = height, width = (shape[0] + growth) // 2, (shape[1] + growth) // 2
        self._sizes = margin, shape[1], width

        self._taps = np.pad(filters, [(0, 0), (0, -length % 4)])  # The kernels take four at once.
        self._shifts = np.arange(self._taps.shape[1]) // 2
        # Sample 2 p + r of the transpose is sum_m sum_b taps[b, 2 m + r] band_b[p - m].
        phases = self._taps.reshape(2, -1, 2)[:, ::-1]
        self._transposed_taps = np.ascontiguousarray(phases.T).reshape(2, -1)
        delay = phases.shape[1] - 1
        self._band_starts = np.pad(np.arange(height) * width, delay, constant_values=-1).repeat(2)

        rows = _extension(shape[0], margin, 2 * (height + delay), mode)
        self._columns = _extension(shape[1], margin, 2 * (width + delay), mode)
        self._row_starts = np.maximum(rows * shape[1], -1)
        is_inside = rows == np.arange(rows.size) - margin
        self._inside_starts = np.where(is_inside, self._row_starts, -1)
        self._outside_starts = np.where(is_inside, -1, self._row_starts)

    def split(self, image: np.ndarray, low: np.ndarray, details: np.ndarray) -> None:
        """Write an image's four bands."""
        from .decimated_kernels import split

        arrays = benchkit.read_only(image), low, details
        layout = self._taps, self._row_starts, self._columns, self._shifts, self._sizes
        benchkit.spread(split, self.band_shape[0], image.size, *arrays, *layout)

    def merge(self, low: np.ndarray, details: np.ndarray, image: np.ndarray) -> None:
        """Write the image that the transpose of `split` makes of four bands."""
        from .decimated_kernels import merge

        arrays = benchkit.read_only(low), benchkit.read_only(details), image
        shared = *arrays, self._transposed_taps, self._band_starts
        pairs, layout = self._row_starts.size // 2, (self._columns, self._shifts, self._sizes)
        benchkit.spread(merge, pairs, image.size, *shared, self._inside_starts, *layout, False)
        # Several rows of the margins may be added to one row, so threads cannot share them.
        merge(0, pairs, *shared, self._outside_starts, *layout, True)


def _extension(side: int, margin: int, length: int, mode: Mode) -> np.ndarray:
    """Return the sample that each place of an extended line repeats, or -1 for a zero."""
    return np.pad(np.arange(1, side + 1), (margin, length - side - margin), mode) - 1
