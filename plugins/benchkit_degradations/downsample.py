"""A coarser sensor: the mean of each cell of pixels, or a bicubic reduction."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

import benchkit
from benchkit_degradations.bicubic import BicubicResize
from benchkit_degradations.blur import GaussianFilter
from benchkit_degradations.noise import Noisy, Sigma

# Heuristics of the first estimate: rounds of smoothing, and its deviation as a fraction of a cell.
_REFINEMENTS, _SMOOTHING = 3, 0.4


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
        resize = _CellMeans if self.kernel == "box" else BicubicResize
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


class _CellMeans:
    """The box kernel, for one shape and type."""

    def __init__(self, factor: int, shape: tuple[int, int], dtype: Any) -> None:
        self.factor, self.shape, self.dtype = factor, shape, dtype
        self._edges = [
            np.append(np.arange(max(1, side // factor)) * factor, side) for side in shape
        ]
        self._heights, self._widths = map(np.diff, self._edges)
        self.norm = float(self._heights[0] * self._widths[0]) ** -0.5

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the small image."""
        from benchkit_degradations.downsample_kernels import average_cells

        if out is None:
            out = np.empty((len(self._heights), len(self._widths)), self.dtype)
        benchkit.spread(average_cells, len(out), image.size, image, *self._edges, out)
        return out

    def adjoint(self, measurements: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Share each measurement equally among the pixels of its cell."""
        from benchkit_degradations.downsample_kernels import share_cells

        out = np.empty(self.shape, self.dtype) if out is None else out
        benchkit.spread(share_cells, len(measurements), out.size, measurements, *self._edges, out)
        return out

    def estimate(self, measurements: np.ndarray) -> np.ndarray:
        """Interpolate, by smoothing and restoring each cell's mean in turn."""
        smooth = GaussianFilter(_SMOOTHING * self.factor, self.shape, self.dtype)
        areas = np.outer(self._heights, self._widths).astype(self.dtype)
        image = self.adjoint(measurements * areas)
        for _ in range(_REFINEMENTS):
            image = smooth.forward(image)
            image += self.adjoint((measurements - self.forward(image)) * areas)
        return image
