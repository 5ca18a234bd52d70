"""Levels of a block transform: each takes the lowpass bands of the one before."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchkit.frames.block.bank import BlockBank
from benchkit.frames.block.level import BlockLevel


class BlockLevels:
    """A level and all those below it. Images and coefficients are passed as flat arrays.

    Every lowpass band is an image for the next level, or two if it has an imaginary part. The
    deeper coefficients take the places of those bands, and the rest follow the level's own.

    Parameters
    ----------
    bank : BlockBank
        Decides which bands go deeper.
    applied : BlockBank
        The bank that is run: `bank` itself, or its dual.
    """

    def __init__(
        self,
        bank: BlockBank,
        applied: BlockBank,
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        levels: int,
    ) -> None:
        self.level = level = BlockLevel(applied, shape, dtype)
        self.size, self._bank, self._below = level.size, bank, None
        if levels == 1:
            return
        small = level.strips, level.blocks
        self._below = BlockLevels(bank, applied, small, dtype, levels - 1)
        self._channels = [
            (band, part, gain)
            for band in bank.lowpass
            for part, gain in bank.part_gains(band).items()
        ]
        self._image = np.empty(small, dtype)
        self._lowpass = {band: np.zeros(small, level.coefficient_dtype) for band in bank.lowpass}
        self._deeper = np.empty((len(self._channels), self._below.size), level.coefficient_dtype)
        self.size += self._deeper.size - len(bank.lowpass) * self._image.size

    def analyse(self, image: np.ndarray, out: np.ndarray) -> None:
        """Write an image's coefficients."""
        self.level.analyse(image, out[: self.level.size])
        if self._below is None:
            return
        for (band, part, _), deeper in zip(self._channels, self._deeper, strict=True):
            self._image[...] = getattr(self._band(out, band), part)
            self._below.analyse(self._image.reshape(-1), deeper)
        for place, piece in self._pieces(out, self._deeper):
            place[...] = piece

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray) -> None:
        """Write the image that the adjoint of `analyse` gives."""
        if self._below is None:
            self.level.synthesise(coefficients, out, {})
            return
        for place, piece in self._pieces(coefficients, self._deeper):
            piece[...] = place
        for (band, part, _), deeper in zip(self._channels, self._deeper, strict=True):
            self._below.synthesise(deeper, self._image.reshape(-1))
            getattr(self._lowpass[band], part)[...] = self._image
        self.level.synthesise(coefficients[: self.level.size], out, self._lowpass)

    def gains(self) -> np.ndarray:
        """Return each band's noise gain. Blocks do not overlap, so noise stays white."""
        if self._below is None:
            return self._bank.gains
        below = self._below.gains()
        own = np.delete(self._bank.gains, self._bank.lowpass)
        return np.concatenate([own, *(gain * below for _, _, gain in self._channels)])

    def lowpass(self) -> np.ndarray:
        """Return whether each band is lowpass."""
        own = np.isin(np.arange(self._bank.gains.size), self._bank.lowpass)
        if self._below is None:
            return own
        return np.append(own[~own], np.tile(self._below.lowpass(), len(self._channels)))

    def labels(self) -> np.ndarray:
        """Return each coefficient's band."""
        own, count = self.level.labels(), self.gains().size
        labels = np.empty(self.size, np.min_scalar_type(count))
        strips = labels[: self.level.size].reshape(-1, own.size)
        if self._below is None:
            strips[...] = own
            return labels
        strips[...] = own - np.searchsorted(self._bank.lowpass, own)
        each = self._below.gains().size
        firsts = count - each * np.arange(len(self._channels), 0, -1)
        for place, piece in self._pieces(labels, firsts[:, None] + self._below.labels()):
            place[...] = piece
        return labels

    def _band(self, coefficients: np.ndarray, band: int) -> np.ndarray:
        strips = coefficients[: self.level.size].reshape(-1, self.level.strip)
        return strips[:, self.level.place(band)]

    def _pieces(self, whole: np.ndarray, deeper: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Pair each place in the whole array with the piece of the deeper one that it holds."""
        lowpass, flat = self._bank.lowpass, deeper.reshape(-1)
        count = len(lowpass) * self._image.size
        planes = flat[:count].reshape(-1, *self._image.shape)
        pairs = [(self._band(whole, band), planes[index]) for index, band in enumerate(lowpass)]
        return [*pairs, (whole[self.level.size :], flat[count:])]
