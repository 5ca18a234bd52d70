"""The separable Gaussian filter, which first estimates use too."""

import math
from typing import Any

import numpy as np

import benchkit

_TRUNCATE = 3  # Deviations at which the kernel is cut: 99.7% of a Gaussian lies within them.


class GaussianFilter:
    """The blur of one width, for images of one shape and type. It is its own adjoint."""

    norm = 1.0

    def __init__(self, width: float, shape: tuple[int, int], dtype: Any) -> None:
        radius = math.ceil(_TRUNCATE * width)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
        self._taps = (taps / taps.sum())[radius:].astype(dtype)
        self._rows, self._columns = (np.pad(np.arange(side), radius, "symmetric") for side in shape)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the blurred image, in an `out` that is not `image`."""
        from benchkit_degradations.blur.gaussian_kernels import blur_rows

        out = np.empty(image.shape, image.dtype) if out is None else out
        arguments = benchkit.read_only(image), self._taps, self._rows, self._columns, out
        benchkit.spread(blur_rows, len(image), image.size, *arguments)
        return out

    adjoint = forward
