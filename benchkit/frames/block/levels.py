"""The levels of a block transform, bound to an image shape."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from benchkit.frames.block.bank import BlockBank
from benchkit.frames.block.plan import Stage, make_stage
from benchkit.kernels.buffers import PerThread, read_only
from benchkit.kernels.threads import spread
from benchkit.operators import template

# Work in two steps takes a slab of strips at a time, small enough for the second-level cache.
_SLAB_BYTES = 256 * 1024


class BlockLevel:
    """A bank applied to every block. Images and coefficients are passed as flat arrays.

    The image has `strips` rows of `blocks` blocks. Its `size` coefficients are stored strip by
    strip, `strip` in each: an array (plane, band row, block, band column), then the band of the
    means if there is one.
    """

    def __init__(self, bank: BlockBank, shape: tuple[int, int], dtype: np.dtype[Any]) -> None:
        self.bank, self.dtype = bank, dtype
        self.strips, self.blocks = shape[0] // bank.block, shape[1] // bank.block
        self.strip = self.blocks * (math.prod(bank.grid) + bank.remove_mean)
        self.size = self.strips * self.strip
        is_complex = bank.trees.dtype.kind == "c"
        self.coefficient_dtype = np.result_type(dtype, np.complex64) if is_complex else dtype
        self._pixels, self._reals = bank.block * shape[1], self.strip * (1 + is_complex)
        self._slab = min(self.strips, max(1, _SLAB_BYTES // (self._pixels * dtype.itemsize)))

    def place(self, band: int) -> slice:
        """Return where a band lies within a strip."""
        if band == math.prod(self.bank.grid):
            return slice(self.strip - self.blocks, self.strip)
        columns = self.bank.grid[2]
        row, column = divmod(band, columns)
        return slice(
            row * self.blocks * columns + column, (row + 1) * self.blocks * columns, columns
        )

    def labels(self) -> np.ndarray:
        """Return the band of each coefficient of a strip."""
        count = math.prod(self.bank.grid)
        rows = np.arange(count).reshape(-1, self.bank.grid[2])
        means = np.full(self.blocks * self.bank.remove_mean, count)
        return np.append(np.tile(rows, self.blocks), means)

    def analyse(self, image: np.ndarray, out: np.ndarray) -> None:
        """Write an image's coefficients."""
        elements = self.strips * self._reals
        if self._analysis.leaves_means:
            spread(self._analyse_centred, self.strips, elements, image, out)
        else:
            spread(self._analysis, self.strips, elements, image, out.view(self.dtype))

    def synthesise(
        self, coefficients: np.ndarray, out: np.ndarray, replaced: Mapping[int, np.ndarray]
    ) -> None:
        """Write the adjoint's image, reading the bands in `replaced` from there instead."""
        elements = self.strips * self._reals
        if self._synthesis.leaves_means or replaced:
            spread(self._synthesise_slabs, self.strips, elements, coefficients, out, replaced)
        else:
            spread(self._synthesis, self.strips, elements, coefficients.view(self.dtype), out)

    def _analyse_centred(self, start: int, stop: int, image: np.ndarray, out: np.ndarray) -> None:
        centred = self._centred.get()
        for first, last in self._slabs(start, stop):
            dc = self._replace_means(image[first * self._pixels :], centred, last - first, 0)
            strips = out[first * self.strip : last * self.strip]
            self._analysis(0, last - first, centred, strips.view(self.dtype))
            strips.reshape(-1, self.strip)[:, -self.blocks :] = dc

    def _synthesise_slabs(
        self,
        start: int,
        stop: int,
        coefficients: np.ndarray,
        out: np.ndarray,
        replaced: Mapping[int, np.ndarray],
    ) -> None:
        for first, last in self._slabs(start, stop):
            strips = coefficients.reshape(-1, self.strip)[first:last]
            if replaced:
                original, strips = strips, self._patched.get()[: strips.size].reshape(strips.shape)
                strips[...] = original
                for band, values in replaced.items():
                    strips[:, self.place(band)] = values[first:last]
            pixels = out[first * self._pixels :]
            self._synthesis(0, last - first, strips.reshape(-1).view(self.dtype), pixels)
            if self._synthesis.leaves_means:
                self._replace_means(pixels, pixels, last - first, strips[:, -self.blocks :].real)

    def _replace_means(self, source: np.ndarray, out: np.ndarray, strips: int, new: Any) -> Any:
        """Give blocks the DC values `new`, and return those that they had."""
        from benchkit.frames.block.kernels import replace_means

        scratch, count = self._dc_scratch.get(), strips * self.blocks
        dc = scratch[-2 * count :].reshape(2, strips, self.blocks)
        dc[1] = new
        replace_means(read_only(source), out, dc[0], dc[1], scratch, self.bank.block)
        return dc[0]

    def _slabs(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        return ((first, min(first + self._slab, stop)) for first in range(start, stop, self._slab))

    @cached_property
    def _analysis(self) -> Stage:
        return make_stage(self.bank, False, self.blocks, self._reals, self.dtype)

    @cached_property
    def _synthesis(self) -> Stage:
        return make_stage(self.bank, True, self.blocks, self._reals, self.dtype)

    @cached_property
    def _centred(self) -> PerThread:
        return PerThread(template((self._slab * self._pixels,), self.dtype))

    @cached_property
    def _patched(self) -> PerThread:
        return PerThread(template((self._slab * self.strip,), self.coefficient_dtype))

    @cached_property
    def _dc_scratch(self) -> PerThread:
        return PerThread(template(((self.bank.block + 2 * self._slab) * self.blocks,), self.dtype))


class BlockLevels:
    """A level and all those below it. Images and coefficients are passed as flat arrays.

    Each lowpass band is an image for the next level, or two images if it is complex. The deeper
    coefficients replace those bands, and any that do not fit follow the level's own. `bank` decides
    which bands go deeper; `applied` is the bank that is run, either `bank` or its dual.
    """

    def __init__(
        self,
        bank: BlockBank,
        applied: BlockBank,
        shape: tuple[int, int],
        dtype: np.dtype,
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
