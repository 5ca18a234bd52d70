"""A diagonal preconditioner: shorter steps for the few pixels that dominate a frame's norm.

A boundary rule that repeats border pixels at every level, as an expansive symmetric wavelet
transform does, multiplies the frame's norm, and so shortens a step that all pixels share. A step
for each pixel (Pock and Chambolle, ICCV 2011) avoids that, and leaves the minimiser as it is.
"""

import weakref
from typing import Any, NamedTuple

import numpy as np

import benchkit
from benchkit_solvers.weights import mean_gain, parseval_gain

# Heuristics: try a preconditioner if the norm is this many times that of a tight frame of the same
# energy, and keep it if it divides the norm by this much. The symmetric DWT's norm reaches 15.
_NORM_RATIO, _LEAST_REDUCTION = 3.0, 2
_ROUNDS, _PROBES = 3, 12  # Heuristic: rounds of equilibration, and random images in each.
_TOLERATED = 2.0  # A row's norm over the median; above the scatter of so few probes.


class DiagonalPreconditioner(NamedTuple):
    """A factor T of at most 1 on each pixel's step, if any, and the norm of ``F sqrt(T)``."""

    factors: np.ndarray | None
    norm: float


_found: weakref.WeakKeyDictionary[Any, DiagonalPreconditioner] = weakref.WeakKeyDictionary()


def preconditioner_for(frame: benchkit.Frame) -> DiagonalPreconditioner:
    """Return the preconditioner that a frame needs: for most, none."""
    if frame not in _found:
        _found[frame] = DiagonalPreconditioner(None, frame.norm)
        if frame.norm > _NORM_RATIO * mean_gain(frame) / parseval_gain(frame):
            scaled = _equilibrated(frame)
            norm = benchkit.frame(scaled, frame.shape, dtype=frame.dtype).norm
            if norm < frame.norm / _LEAST_REDUCTION:
                _found[frame] = DiagonalPreconditioner(scaled.scale**2, norm)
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
