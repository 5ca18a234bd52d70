"""Several levels of a separable map, each on the lowpass of the one before."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchkit.frames.lapped.separable import Factor, Separable

Level = tuple[list[Factor], list[Factor]]


class LappedLevels:
    """One level and all those below it, whose coefficients take the place of its lowpass.

    Parameters
    ----------
    levels : list of (list of Factor, list of Factor)
        For each level, finest first, the trees' maps down the columns and across the rows.
    dtype : numpy.dtype
        Of every array.
    scale : float
        A factor on all coefficients.

    Attributes
    ----------
    coarser : LappedLevels or None
        The levels below, which take one image for each tree.
    """

    def __init__(self, levels: list[Level], dtype: np.dtype[Any], scale: float = 1.0) -> None:
        down, across = levels[0]
        self._block = len(down[0].core)
        scaled = [factor.then(scale * np.eye(self._block)) for factor in down]
        self._map = Separable(scaled, across, dtype)
        self.coarser = LappedLevels(levels[1:], dtype) if levels[1:] else None
        if self.coarser:
            shape = len(down), down[0].blocks, across[0].blocks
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
