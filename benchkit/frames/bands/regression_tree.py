"""Cutting a noisy map of coefficient power into regions of one level, whatever its layout.

A regression tree with two kinds of split. A cut along one axis separates the bands of a Mallat
pyramid or of a flat concatenation. A fold of one axis by a period separates interleaved bands,
and stacked channels when the period is the whole axis.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_LONGEST_PERIOD = 4096  # Limits the time spent on searching for folds.
_FEWEST_POOLED = 4  # Coefficients for each phase of a fold.
# Heuristic: a split must beat chance by this factor, and explain this many variances.
_CUT_MARGIN, _CUT_VARIANCES, _FOLD_MARGIN, _FOLD_VARIANCES = 3, 20, 2, 16
_FLOOR = 1e-5  # On the variance; it stops splits that would change a gain by under half a percent.


class _Split(NamedTuple):
    """Send to one side the indices along `axis` for which ``chosen[index % period]``."""

    merit: float
    axis: int
    chosen: np.ndarray


@dataclass(frozen=True)
class _Region:
    """Flat positions of some coefficients, their level, and noise like the level's own."""

    positions: np.ndarray
    level: np.ndarray
    noise: np.ndarray

    def halves(self, split: _Split) -> Iterator[_Region]:
        shape, axis = self.level.shape, split.axis
        folded = (*shape[:axis], -1, split.chosen.size, *shape[axis + 1 :])
        for side in (split.chosen, ~split.chosen):
            arrays = (self.positions, self.level, self.noise)
            yield _Region(*(a.reshape(folded).compress(side, axis + 1).squeeze() for a in arrays))

    def splits(self) -> Iterator[_Split]:
        variance = max(
            float(np.mean(np.square(self.noise))), _FLOOR * self.level.size / _CUT_VARIANCES
        )
        for axis, length in enumerate(self.level.shape):
            if length == 1:
                continue
            level, noise = _profile(self.level, axis), _profile(self.noise, axis)
            yield _cut(axis, level, noise, variance)
            for period in range(2, min(length, _LONGEST_PERIOD) + 1):
                if length % period == 0 and period * _FEWEST_POOLED <= self.level.size:
                    yield _fold(axis, period, level, noise, variance)


def _profile(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the centred means along an axis, scaled to keep the variance of white noise."""
    length = values.shape[axis]
    rows = values.reshape(math.prod(values.shape[:axis]), length, -1)
    sums = np.einsum("ijk->j", rows, dtype=float)
    return (sums - sums.mean()) / (values.size / length) ** 0.5


def _explained_by_cuts(profile: np.ndarray) -> np.ndarray:
    """Return the sum of squares that a cut after each element of a centred profile explains."""
    before = np.arange(1.0, profile.size)
    return np.cumsum(profile[:-1]) ** 2 * profile.size / (before * (profile.size - before))


def _cut(axis: int, level: np.ndarray, noise: np.ndarray, variance: float) -> _Split:
    explained = _explained_by_cuts(level)
    # Errors are correlated in an undecimated band, so chance is measured on the noise itself.
    by_chance = max(_CUT_MARGIN * _explained_by_cuts(noise).max(), _CUT_VARIANCES * variance)
    return _Split(explained.max() - by_chance, axis, np.arange(level.size) <= explained.argmax())


def _fold(axis: int, period: int, level: np.ndarray, noise: np.ndarray, variance: float) -> _Split:
    repeats = level.size // period
    level, noise = (
        np.einsum("ij->j", a.reshape(-1, period)) / repeats**0.5 for a in (level, noise)
    )
    by_chance = (
        _FOLD_MARGIN * max(float(noise @ noise), period * variance) + _FOLD_VARIANCES * variance
    )
    order = np.argsort(level)
    chosen = np.zeros(period, bool)
    chosen[order[: _explained_by_cuts(level[order]).argmax() + 1]] = True
    return _Split(float(level @ level) - by_chance, axis, chosen)


def even_regions(first: np.ndarray, second: np.ndarray, most: int) -> list[np.ndarray]:
    """Return the flat positions of at most `most` regions, in each of which the level is even.

    `first` and `second` are independent estimates of each coefficient's log power. The splits that
    explain the most are made first.
    """
    positions = np.arange(first.size, dtype=np.min_scalar_type(first.size)).reshape(first.shape)
    pending = [_Region(positions, (first + second) / 2, (first - second) / 2)]
    queue: list[tuple[float, int, _Split, _Region]] = []
    even: list[_Region] = []
    order = itertools.count()
    while True:
        for region in pending:
            best = max(region.splits(), key=lambda split: split.merit, default=None)
            if best is not None and best.merit > 0:
                heapq.heappush(queue, (-best.merit, next(order), best, region))
            else:
                even.append(region)
        if not queue or len(even) + len(queue) >= most:
            return [region.positions for region in (*even, *(entry[3] for entry in queue))]
        *_, split, region = heapq.heappop(queue)
        pending = list(region.halves(split))
