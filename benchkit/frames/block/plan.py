"""A bank's analysis or synthesis, in the real, packed form that the kernels take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchkit.frames.block.bank import BlockBank
from benchkit.kernels.buffers import LINE_BYTES, PerThread, read_only, round_up

_TILE_BYTES = 8192  # So that several tiles fit in a first-level cache.
_LEAST_TILE_ROW_BYTES = 512  # Eight cache lines.


@dataclass(frozen=True)
class Terms:
    """The real planes ``sum_t mixing[p, t] * (vertical[t] X horizontal[t])``."""

    vertical: np.ndarray
    horizontal: np.ndarray
    mixing: np.ndarray
    remove_mean: bool

    @classmethod
    def of(cls, bank: BlockBank) -> Terms:
        """Return a bank's terms. Complex columns become real and imaginary parts in turn."""
        trees = bank.trees
        if trees.dtype.kind != "c":
            return cls(trees, trees.mT, bank.mixing, bank.remove_mean)
        horizontal = np.ascontiguousarray(np.concatenate([trees, 1j * trees]).mT).view(float)
        mixing = np.tile(bank.mixing, (1, 2, 1, 1)).repeat(2, axis=3)
        return cls(np.concatenate([trees.real, trees.imag]), horizontal, mixing, bank.remove_mean)

    @property
    def is_sum(self) -> bool:
        """Whether the terms are simply added, into one plane."""
        return len(self.mixing) == 1 and bool((self.mixing == 1).all())


class TiledStage:
    """Any terms, or their transpose, on `kernels.transform_strips`.

    The matrices, weights and tiles share one working array, into which the kernel gets offsets. The
    source and the target are each described by (numbers in a strip, planes, a block's rows, its
    columns, offset of the weights or -1). The plan is (blocks in a strip, blocks in a tile, terms,
    offsets of the two stacks of matrices, a tile's area, offset of the first tile). If
    `leaves_means`, the caller must still remove or restore the blocks' means.
    """

    def __init__(
        self, terms: Terms, transpose: bool, blocks: int, strip: int, dtype: np.dtype[Any]
    ) -> None:
        from benchkit.frames.block.kernels import transform_strips

        planes, count, rows, columns = terms.mixing.shape
        block, line = terms.vertical.shape[2], LINE_BYTES // dtype.itemsize
        tile = min(blocks, _blocks_in_tile(rows, columns, dtype))
        weights = np.tile(terms.mixing, 0 if terms.is_sum else tile)
        parts = [terms.vertical, terms.horizontal, weights]
        if transpose:
            parts = [terms.vertical.mT, terms.horizontal.mT, weights.swapaxes(0, 1)]
        # The products overrun by up to seven rows and one vector.
        area = round_up((max(rows, block) + 8) * tile * max(columns, block) + line, line)
        starts = np.cumsum([0, *(round_up(part.size, line) for part in parts)]).tolist()
        work = np.zeros(starts[-1] + (2 + count) * area, dtype)
        for start, part in zip(starts, parts, strict=False):
            work[start : start + part.size] = part.ravel()

        pixels = (blocks * block**2, 1, block, block, -1)
        bands = (strip, planes, rows, columns, -1 if terms.is_sum else starts[2])
        self._sides = (bands, pixels) if transpose else (pixels, bands)
        self._plan = (blocks, tile, count, starts[0], starts[1], area, starts[3])
        self._kernel, self._work = transform_strips, PerThread(work)
        self.leaves_means = terms.remove_mean

    def __call__(self, start: int, stop: int, source: np.ndarray, target: np.ndarray) -> None:
        """Transform the strips from `start` to `stop`."""
        work = self._work.get()
        self._kernel(start, stop, read_only(source), target, work, self._sides, self._plan)


class EightStage:
    """One or two terms of 8x8 matrices, or their transpose, on `kernels_8x8`."""

    def __init__(
        self, terms: Terms, transpose: bool, blocks: int, strip: int, dtype: np.dtype[Any]
    ) -> None:
        from benchkit.frames.block import kernels_8x8 as kernels

        vertical, horizontal, mixing = terms.vertical, terms.horizontal, terms.mixing
        if len(vertical) == 1:
            self._kernel = kernels.one_tree
        else:
            self._kernel = kernels.join_trees if transpose else kernels.split_trees
        if transpose:
            vertical, horizontal = vertical.mT, horizontal.mT
        # Factor d meets row[i ^ (d & 3)] in lane i, and the last four land in lane i ^ 4.
        index, factor = np.arange(LINE_BYTES // dtype.itemsize) % 8, np.arange(8)[:, None]
        factors = horizontal[:, index ^ (factor & 3), index ^ (factor & 4)]
        work = np.zeros(kernels.END * index.size, dtype)
        parts = {
            kernels.HORIZONTAL: factors,
            kernels.VERTICAL: vertical,
            kernels.WEIGHTS: mixing[..., index],
        }
        parts[kernels.EIGHTH] = np.full(index.size, 1 / 8)
        for start, part in parts.items():
            work[start * index.size :][: part.size] = part.ravel()
        self.leaves_means = terms.remove_mean and len(vertical) == 1
        strips = (strip, 64 * blocks) if transpose else (64 * blocks, strip)
        self._plan = (8 * blocks, *strips, len(mixing), terms.remove_mean)
        self._work = PerThread(work)

    @staticmethod
    def takes(terms: Terms, blocks: int, dtype: np.dtype[Any]) -> bool:
        """Return whether these kernels can run some terms on strips of `blocks` blocks."""
        planes, count = terms.mixing.shape[:2]
        is_eight = terms.vertical.shape[1:] == terms.horizontal.shape[1:] == (8, 8)
        fills_vector = 8 * blocks * dtype.itemsize >= LINE_BYTES
        return is_eight and fills_vector and (terms.is_sum if count == 1 else planes <= count == 2)

    def __call__(self, start: int, stop: int, source: np.ndarray, target: np.ndarray) -> None:
        """Transform the strips from `start` to `stop`."""
        self._kernel(start, stop, read_only(source), target, self._work.get(), self._plan)


Stage = TiledStage | EightStage


def _blocks_in_tile(rows: int, columns: int, dtype: np.dtype[Any]) -> int:
    """Return how many blocks fit the first-level cache, in rows of whole vectors if possible."""
    row_bytes = columns * dtype.itemsize
    wanted = max(_TILE_BYTES // (rows * row_bytes), -(-_LEAST_TILE_ROW_BYTES // row_bytes))
    whole = LINE_BYTES // math.gcd(row_bytes, LINE_BYTES)
    return wanted - wanted % whole or wanted


def make_stage(
    bank: BlockBank, transpose: bool, blocks: int, strip: int, dtype: np.dtype[Any]
) -> Stage:
    """Return the fastest stage for strips of `blocks` blocks, each of `strip` real numbers."""
    terms = Terms.of(bank)
    stage = EightStage if EightStage.takes(terms, blocks, dtype) else TiledStage
    return stage(terms, transpose, blocks, strip, dtype)
