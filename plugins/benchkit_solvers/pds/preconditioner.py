"""Shorter steps for the few pixels that a frame counts many times over.

A boundary rule that repeats border pixels at every level, as an expansive symmetric wavelet
transform does, multiplies the frame's norm. With one step size, the whole image would crawl at the
pace of its corners. Scaling each pixel's step is the diagonal preconditioning of Pock and
Chambolle (ICCV 2011), and leaves the minimiser as it is.
"""

from __future__ import annotations

import weakref
from typing import Any, NamedTuple

import numpy as np

import benchkit
from benchkit_solvers.weights import mean_gain, parseval_gain

_LOPSIDED = 3.0  # The norm, over that of a tight frame of the same energy.
_ROUNDS, _PROBES = 3, 12
_TOLERATED = 2.0  # Above the scatter of so few probes.
_found: weakref.WeakKeyDictionary[Any, Damping] = weakref.WeakKeyDictionary()


class Damping(NamedTuple):
    """A factor T of at most 1 on each pixel's step, if any, and the norm of ``F sqrt(T)``."""

    factors: np.ndarray | None
    norm: float


def damping_for(frame: benchkit.Frame) -> Damping:
    """Return the damping that a frame needs: for most, none."""
    if frame not in _found:
        _found[frame] = Damping(None, frame.norm)
        if frame.norm > _LOPSIDED * mean_gain(frame) / parseval_gain(frame):
            scaled = _equilibrated(frame)
            norm = benchkit.frame(scaled, frame.shape, dtype=frame.dtype).norm
            if norm < frame.norm / 2:
                _found[frame] = Damping(scaled.scale**2, norm)
    return _found[frame]


class _Scaled(benchkit.Transform):
    """A frame that weighs each pixel first."""

    def __init__(self, frame: benchkit.Frame) -> None:
        self._frame, self.scale = frame, np.ones(frame.shape, frame.dtype)

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self._frame.forward(self.scale * image)

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        return self.scale * self._frame.adjoint(coefficients)


def _equilibrated(frame: benchkit.Frame) -> _Scaled:
    """Scale down the pixels whose rows of ``F* F`` are far longer than the typical row."""
    scaled, rng = _Scaled(frame), np.random.default_rng(0)
    for _ in range(_ROUNDS):
        probes = (rng.standard_normal(frame.shape, frame.dtype) for _ in range(_PROBES))
        lengths = np.sqrt(sum(scaled.adjoint(scaled.forward(probe)) ** 2 for probe in probes))
        limit = _TOLERATED * np.median(lengths)
        if limit > 0:
            scaled.scale /= np.sqrt(np.maximum(lengths / limit, 1))
    return scaled
