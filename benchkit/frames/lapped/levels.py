"""Several levels of a separable map, each on the lowpass of the one before."""

from typing import Any

import numpy as np

from benchkit.frames.lapped.separable import Factor, Separable

Level = tuple[list[Factor], list[Factor]]


class LappedLevels:
    """One level and all those below it, whose coefficients take the place of its lowpass.

    `levels` gives the trees' vertical and horizontal maps for each level, finest first. All
    coefficients are multiplied by `scale`. `coarser` holds the levels below, if any; they take one
    image for each tree.
    """

    def __init__(self, levels: list[Level], dtype: np.dtype[Any], scale: float = 1.0) -> None:
        vertical, horizontal = levels[0]
        self._block = len(vertical[0].core)
        scaled = [factor.then(scale * np.eye(self._block)) for factor in vertical]
        self._map = Separable(scaled, horizontal, dtype)
        self.coarser = LappedLevels(levels[1:], dtype) if levels[1:] else None
        if self.coarser:
            shape = len(vertical), vertical[0].blocks, horizontal[0].blocks
            self._lowpass, self._coefficients = np.empty(shape, dtype), np.empty(shape, dtype)

    def analyse(self, images: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the coefficients of a stack of images."""
        if self.coarser is None:
            self._map.analyse(images, out)
            return
        self._map.analyse(images, out, self._lowpass)
        self.coarser.analyse(self._lowpass, self._coefficients)
        out[:, :: self._block, :: self._block] = self._coefficients

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` by the transpose of `analyse`."""
        if self.coarser is None:
            self._map.synthesise(coefficients, out)
            return
        self._coefficients[...] = coefficients[:, :: self._block, :: self._block]
        self.coarser.synthesise(self._coefficients, self._lowpass)
        self._map.synthesise(coefficients, out, self._lowpass)
