"""Reduction to the mean of each cell of pixels."""

from typing import Any

import numpy as np

import benchkit
from benchkit_degradations.blur import GaussianFilter

# Heuristics of the first estimate: rounds of smoothing, and its deviation as a fraction of a cell.
_REFINEMENTS, _SMOOTHING = 3, 0.4


class CellMeans:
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
        from benchkit_degradations.downsample.box_kernels import average_cells

        if out is None:
            out = np.empty((len(self._heights), len(self._widths)), self.dtype)
        benchkit.spread(average_cells, len(out), image.size, image, *self._edges, out)
        return out

    def adjoint(self, measurements: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Share each measurement equally among the pixels of its cell."""
        from benchkit_degradations.downsample.box_kernels import share_cells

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
