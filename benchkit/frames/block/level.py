"""One level of a block transform, bound to an image shape."""

from __future__ import annotations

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

# Work that takes two passes goes a slab of strips at a time, within the second-level cache.
_SLAB_BYTES = 256 * 1024


class BlockLevel:
    """A bank applied to every block. Images and coefficients are passed as flat arrays.

    The coefficients lie strip by strip. A strip holds an array (plane, band row, block, band
    column), followed by the band of the means if there is one.

    Attributes
    ----------
    strips, blocks : int
        Blocks down and across the image.
    strip, size : int
        Coefficients in a strip, and in all.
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
            levels = self._replace_means(image[first * self._pixels :], centred, last - first, 0)
            strips = out[first * self.strip : last * self.strip]
            self._analysis(0, last - first, centred, strips.view(self.dtype))
            strips.reshape(-1, self.strip)[:, -self.blocks :] = levels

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
        """Give blocks the levels `new`, and return those that they had."""
        from benchkit.frames.block.kernels import replace_means

        scratch, count = self._levels.get(), strips * self.blocks
        levels = scratch[-2 * count :].reshape(2, strips, self.blocks)
        levels[1] = new
        replace_means(read_only(source), out, levels[0], levels[1], scratch, self.bank.block)
        return levels[0]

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
    def _levels(self) -> PerThread:
        return PerThread(template(((self.bank.block + 2 * self._slab) * self.blocks,), self.dtype))
