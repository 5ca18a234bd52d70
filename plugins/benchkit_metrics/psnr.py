"""Peak signal-to-noise ratios, summed in strips so that no temporary is as large as the image."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import benchkit
from benchkit_metrics.shaving import Shave, shaved

_STRIP_PIXELS = 1 << 15  # 256 KiB of float64, so that a strip's errors stay in cache.
_WHITE = 255  # The largest 8-bit grey level.

StripPair = tuple[np.ndarray, np.ndarray]


class _Decibels(benchkit.Metric):
    """A ratio to the mean squared error, in dB."""

    def combine_channels(self, scores: Sequence[float]) -> float:
        """Return the ratio to the mean squared error over all the channels."""
        if math.isinf(least := min(scores)):
            return least
        errors = [10 ** ((least - score) / 10) for score in scores]  # Relative to the largest.
        return least - 10 * math.log10(sum(errors) / len(errors))


@dataclass
class Psnr(_Decibels):
    """Peak signal-to-noise ratio in dB, with peak 1 and no clipping.

    It is ``-10 log10(mean((restored - clean)^2))``, and infinite if the images are equal.

    Parameters
    ----------
    shave : int
        Rows and columns to leave out, on each side.
    """

    shave: Shave = 0

    def score(self, clean: np.ndarray, restored: np.ndarray) -> float:
        """Return the PSNR of the shaved images."""
        return _decibels(_strips(*shaved(clean, restored, self.shave)), peak=1)


@dataclass
class BorderPsnr(_Decibels):
    """PSNR of the pixels near the border, where boundary handlers differ.

    Parameters
    ----------
    width : int
        Rows and columns that count, from each side.
    """

    width: Annotated[int, benchkit.Range(1)] = 8

    def score(self, clean: np.ndarray, restored: np.ndarray) -> float:
        """Return the PSNR of the border, which in a small image is all of it."""
        width = self.width
        if min(clean.shape) <= 2 * width:
            return Psnr().score(clean, restored)
        middle = slice(width, -width)
        sides = np.s_[:width], np.s_[-width:], np.s_[middle, :width], np.s_[middle, -width:]
        pairs = (pair for side in sides for pair in _strips(clean[side], restored[side]))
        return _decibels(pairs, peak=1)


@dataclass
class EightBitPsnr(_Decibels):
    """PSNR after clipping both images and rounding them to 8 bits, as if saved to a file.

    Parameters
    ----------
    shave : int
        Rows and columns to leave out, on each side.
    """

    shave: Shave = 0

    def score(self, clean: np.ndarray, restored: np.ndarray) -> float:
        """Return the PSNR of the grey levels, with peak 255."""
        strips = _strips(*shaved(clean, restored, self.shave))
        pairs = ((_levels(left), _levels(right)) for left, right in strips)
        return _decibels(pairs, peak=_WHITE)


def _levels(image: np.ndarray) -> np.ndarray:
    return np.floor(np.clip(image, 0, 1, dtype=float) * _WHITE + 0.5)


def _strips(clean: np.ndarray, restored: np.ndarray) -> Iterator[StripPair]:
    if clean.shape != restored.shape:
        raise benchkit.InputError(f"cannot compare shapes {clean.shape} and {restored.shape}")
    rows = max(1, _STRIP_PIXELS // clean.shape[1])
    for top in range(0, len(clean), rows):
        yield clean[top : top + rows], restored[top : top + rows]


def _decibels(pairs: Iterable[StripPair], peak: float) -> float:
    energy, count = 0.0, 0
    for clean, restored in pairs:
        error = np.subtract(restored, clean, dtype=float)
        energy += float(np.square(error, out=error).sum())
        count += error.size
    return math.inf if energy == 0 else 10 * (math.log10(count * peak**2) - math.log10(energy))
