"""A diagonal preconditioner: shorter steps for the few pixels that dominate a frame's norm.

A boundary rule that repeats border pixels at every level, as an expansive symmetric wavelet
transform does, multiplies the frame's norm, and so shortens a step that all pixels share. A step
for each pixel (Pock and Chambolle, ICCV 2011) avoids that, and leaves the minimiser as it is.
"""

from typing import NamedTuple

import numpy as np

import benchkit
from benchkit_solvers.leverage import normalised
from benchkit_solvers.weights import mean_gain, parseval_gain, per_frame

# Heuristics: try a preconditioner if the norm is this many times that of a tight frame of the same
# energy, and keep it if it divides the norm by this much. The symmetric DWT's norm reaches 15.
_NORM_RATIO, _LEAST_REDUCTION = 3.0, 2
_ROUNDS, _PROBES = 3, 12  # Heuristic: rounds of equilibration, and random images in each.
_TOLERATED = 2.0  # A row's norm over the median; above the scatter of so few probes.


class DiagonalPreconditioner(NamedTuple):
    """A factor T of at most 1 on each pixel's step, if any, and the norm of ``F sqrt(T)``."""

    factors: np.ndarray | None
    norm: float


@per_frame
def preconditioner_for(frame: benchkit.Frame) -> DiagonalPreconditioner:
    """Return the preconditioner that a frame needs: for most, none."""
    return _find(frame, frame.norm, mean_gain(frame) / parseval_gain(frame))


@per_frame
def normalised_preconditioner(frame: benchkit.Frame) -> DiagonalPreconditioner:
    """Return the preconditioner of the normalised frame, whose energy is a Parseval frame's."""
    return _find(normalised(frame), normalised_norm(frame), 1.0)


@per_frame
def normalised_norm(frame: benchkit.Frame) -> float:
    """Return an upper bound on the norm of the normalised frame."""
    return normalised(frame).norm


def _find(frame: benchkit.Frame, norm: float, tight_norm: float) -> DiagonalPreconditioner:
    if norm > _NORM_RATIO * tight_norm:
        scaled = _equilibrated(frame)
        reduced = benchkit.frame(scaled, frame.shape, dtype=frame.dtype).norm
        if reduced < norm / _LEAST_REDUCTION:
            return DiagonalPreconditioner(scaled.scale**2, reduced)
    return DiagonalPreconditioner(None, norm)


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
