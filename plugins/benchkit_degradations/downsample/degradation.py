"""A coarser sensor: the mean of each cell of pixels, or a bicubic reduction."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import benchkit
from benchkit_degradations.downsample.bicubic import BicubicResize
from benchkit_degradations.downsample.box import CellMeans
from benchkit_degradations.noise import Noisy, Sigma


@dataclass
class Downsample(Noisy):
    """A smaller image, for super-resolution.

    With ``kernel=box``, a measurement is the mean of a square cell of pixels. Where a side is no
    multiple of `factor`, its last cells take in the pixels left over.

    With ``kernel=bicubic``, the measurements are MATLAB's ``imresize(image, 1 / factor)``, not
    rounded: Keys' cubic, widened by `factor` against aliasing, on the mirrored image. A side of n
    pixels becomes ``ceil(n / factor)``. The first estimate is bicubic interpolation.

    Parameters
    ----------
    factor : int
        The side of a cell.
    sigma : float
        Standard deviation of Gaussian noise on the small image, in 8-bit grey levels.
    kernel : {"box", "bicubic"}
        How the pixels are weighted.
    """

    factor: Annotated[int, benchkit.Range(1, 64)] = 2
    sigma: Sigma = 0.0
    kernel: Literal["box", "bicubic"] = "box"

    def setup(self, rng: np.random.Generator) -> None:
        """Lay out the cells."""
        resize = CellMeans if self.kernel == "box" else BicubicResize
        self._resize = resize(self.factor, self.shape, self.dtype)
        self.norm = self._resize.norm

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the small image."""
        return self._resize.forward(image, out)

    def adjoint(self, measurements: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Share each measurement among the pixels, by their weights in it."""
        return self._resize.adjoint(measurements, out)

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Interpolate."""
        return self._resize.estimate(measurements)
