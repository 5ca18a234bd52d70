"""Padding an image to the larger shape, its canvas, that a transform needs."""

import numpy as np


class Padding:
    """A margin below and to the right of an image, up to a multiple of the sides."""

    def __init__(self, shape: tuple[int, int], canvas: tuple[int, int]) -> None:
        self.shape, self.canvas = shape, canvas
        self.is_needed = shape != canvas
        # For each margin row and column, the one inside the image that it mirrors.
        self._rows, self._columns = (
            np.pad(np.arange(side), (0, padded - side), mode="symmetric")[side:]
            for side, padded in zip(shape, canvas, strict=True)
        )

    def crop(self, canvas: np.ndarray) -> np.ndarray:
        """Return a view of the image within the canvas."""
        return canvas[: self.shape[0], : self.shape[1]]

    def embed(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Fill the margin with zeros: the adjoint of `crop`."""
        height, width = self.shape
        out = np.empty(self.canvas, image.dtype) if out is None else out
        out[:height, :width] = image
        out[:height, width:] = 0
        out[height:] = 0
        return out

    def mirror(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Fill the margin with the image's reflection, which adds no edge."""
        height, width = self.shape
        out = np.empty(self.canvas, image.dtype) if out is None else out
        out[:height, :width] = image
        out[:height, width:] = image[:, self._columns]
        out[height:] = out[self._rows]
        return out

    def fold(self, canvas: np.ndarray) -> np.ndarray:
        """Add the margin back in place and crop: the adjoint of `mirror`."""
        height, width = self.shape
        _fold_rows(canvas, height, self._rows)
        _fold_rows(canvas[:height].T, width, self._columns)
        return self.crop(canvas)


def _fold_rows(canvas: np.ndarray, side: int, sources: np.ndarray) -> None:
    # Within one reflection no source repeats, so plain indexed addition is right.
    for start in range(0, len(sources), side):
        canvas[sources[start : start + side]] += canvas[side + start : 2 * side + start]
