"""A bank's analysis or synthesis, in the real, packed form that the kernels take."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchkit.frames.block_bank import Bank

_LINE_BYTES = 64
_TILE_BYTES = 8192
_LEAST_TILE_ROW_BYTES = 256

# Transforms strips: ``stage(start, stop, source, target)``, on flat real arrays.
Stage = Callable[[int, int, np.ndarray, np.ndarray], None]


def aligned_empty(size: int, dtype: np.dtype[Any]) -> np.ndarray:
    """Return a flat array that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(size * dtype.itemsize + _LINE_BYTES, np.uint8)
    skip = -raw.ctypes.data % _LINE_BYTES
    return raw[skip : skip + size * dtype.itemsize].view(dtype)


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a read-only view. numba would compile a kernel twice if it met both kinds."""
    view = array.view()
    view.setflags(write=False)
    return view


class PerThread:
    """One copy of a working array for each thread that asks."""

    def __init__(self, original: np.ndarray) -> None:
        self._original = original
        self._copies: dict[int, np.ndarray] = {}

    def get(self) -> np.ndarray:
        """Return the calling thread's copy."""
        thread = threading.get_ident()
        if thread not in self._copies:
            self._copies[thread] = aligned_empty(self._original.size, self._original.dtype)
            self._copies[thread][:] = self._original
        return self._copies[thread]


@dataclass(frozen=True)
class Terms:
    """The real map from X to the planes ``sum_t mixing[p, t] * (down[t] X across[t])``."""

    down: np.ndarray
    across: np.ndarray
    mixing: np.ndarray

    @classmethod
    def of(cls, bank: Bank) -> Terms:
        """Return a bank's terms. Complex columns become real and imaginary parts in turn."""
        trees = bank.trees
        if trees.dtype.kind != "c":
            return cls(trees, trees.mT, bank.mixing)
        across = np.ascontiguousarray(np.concatenate([trees, 1j * trees]).mT).view(float)
        mixing = np.tile(bank.mixing, (1, 2, 1, 1)).repeat(2, axis=3)
        return cls(np.concatenate([trees.real, trees.imag]), across, mixing)

    @property
    def is_sum(self) -> bool:
        """Whether the terms are simply added, into one plane."""
        return len(self.mixing) == 1 and bool((self.mixing == 1).all())


class TiledStage:
    """Any terms, or their transpose, on `block_kernels.transform_strips`.

    The matrices, the weights and the tiles share one working array, and the kernel gets offsets
    into it. A side, source or target, is: numbers in a strip, planes, a block's rows and columns,
    and the offset of its weights (-1 for none). The plan is: blocks in a strip and in a tile,
    terms, the offsets of the two stacks of matrices, a tile's room, and the first tile's offset.
    """

    def __init__(
        self, terms: Terms, transpose: bool, blocks: int, strip: int, dtype: np.dtype[Any]
    ) -> None:
        from benchkit.frames.block_kernels import transform_strips

        planes, count, rows, columns = terms.mixing.shape
        block, line = terms.down.shape[2], _LINE_BYTES // dtype.itemsize
        tile = min(blocks, _blocks_in_tile(rows, columns, dtype))
        weights = np.tile(terms.mixing, 0 if terms.is_sum else tile)
        parts = [terms.down, terms.across, weights]
        if transpose:
            parts = [terms.down.mT, terms.across.mT, weights.swapaxes(0, 1)]
        # The products overrun by up to seven rows and one vector.
        room = _round_up((max(rows, block) + 8) * tile * max(columns, block) + line, line)
        starts = np.cumsum([0, *(_round_up(part.size, line) for part in parts)]).tolist()
        work = np.zeros(starts[-1] + (2 + count) * room, dtype)
        for start, part in zip(starts, parts, strict=False):
            work[start : start + part.size] = part.ravel()

        pixels = (blocks * block**2, 1, block, block, -1)
        bands = (strip, planes, rows, columns, -1 if terms.is_sum else starts[2])
        self._sides = (bands, pixels) if transpose else (pixels, bands)
        self._plan = (blocks, tile, count, starts[0], starts[1], room, starts[3])
        self._kernel, self._work = transform_strips, PerThread(work)

    def __call__(self, start: int, stop: int, source: np.ndarray, target: np.ndarray) -> None:
        """Transform the strips from `start` to `stop`."""
        work = self._work.get()
        self._kernel(start, stop, read_only(source), target, work, self._sides, self._plan)


def _round_up(size: int, multiple: int) -> int:
    return size + -size % multiple


def _blocks_in_tile(rows: int, columns: int, dtype: np.dtype[Any]) -> int:
    """Return how many blocks fit the first-level cache, in rows of whole vectors if possible."""
    row_bytes = columns * dtype.itemsize
    wanted = max(_TILE_BYTES // (rows * row_bytes), -(-_LEAST_TILE_ROW_BYTES // row_bytes))
    whole = _LINE_BYTES // math.gcd(row_bytes, _LINE_BYTES)
    return wanted - wanted % whole or wanted


def make_stage(bank: Bank, transpose: bool, blocks: int, strip: int, dtype: np.dtype[Any]) -> Stage:
    """Return the fastest stage for strips of `blocks` blocks, each of `strip` real numbers."""
    return TiledStage(Terms.of(bank), transpose, blocks, strip, dtype)
