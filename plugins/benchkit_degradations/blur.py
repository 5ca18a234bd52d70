"""Gaussian blur with a mirrored border."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import benchkit
from benchkit_degradations.noise import Noisy, Sigma

_TRUNCATE = 3  # Deviations at which the kernel is cut: 99.7% of a Gaussian lies within them.


@dataclass
class Blur(Noisy):
    """Gaussian blur.

    The kernel is cut at three deviations and sums to 1. The image is mirrored about its edge, as
    by ``scipy.ndimage.gaussian_filter``, so nothing wraps round and the blur is its own adjoint.

    Parameters
    ----------
    width : float
        Standard deviation of the kernel, in pixels.
    sigma : float
        Standard deviation of added Gaussian noise, in 8-bit grey levels.
    """

    width: Annotated[float, benchkit.Range(0.1, 100)] = 1.5
    sigma: Sigma = 0.0
    norm = 1.0

    def setup(self, rng: np.random.Generator) -> None:
        """Prepare the filter."""
        self._filter = GaussianFilter(self.width, self.shape, self.dtype)

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Blur an image."""
        return self._filter(image, out)

    adjoint = forward  # type: ignore[assignment]

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Return the blurred image as it is."""
        return measurements


class GaussianFilter:
    """The blur of one width, for images of one shape and type."""

    def __init__(self, width: float, shape: tuple[int, int], dtype: Any) -> None:
        radius = math.ceil(_TRUNCATE * width)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
        self._taps = (taps / taps.sum())[radius:].astype(dtype)
        self._rows, self._columns = (np.pad(np.arange(side), radius, "symmetric") for side in shape)

    def __call__(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the blurred image, in an `out` that is not `image`."""
        from benchkit_degradations.blur_kernels import blur_rows

        out = np.empty(image.shape, image.dtype) if out is None else out
        arguments = benchkit.read_only(image), self._taps, self._rows, self._columns, out
        benchkit.spread(blur_rows, len(image), image.size, *arguments)
        return out
