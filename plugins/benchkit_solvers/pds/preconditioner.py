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
# Chosen on the `tuning` images: the power of the Gram matrix in each round of equilibration, the
# random images in a round, and how far above the median a pixel's local eigenvalue may stay.
_POWERS, _PROBES, _TOLERATED = (1, 2, 4, 6, 8, 8, 8), 3, 1.1


class DiagonalPreconditioner(NamedTuple):
    """A factor T of at most 1 on each pixel's step, if any, and the norm of ``F sqrt(T)``.

    With factors, that norm leaves out a lowpass that has no weight, since its dual stays at 0.
    `slowdown` is then that norm over a typical pixel's, and so how much shorter the steps still are
    than most of the image could take.
    """

    factors: np.ndarray | None
    norm: float
    slowdown: float = 1.0


@per_frame
def preconditioner_for(frame: benchkit.Frame, weighs_lowpass: bool) -> DiagonalPreconditioner:
    """Return the preconditioner that a frame needs: for most, none."""
    tight_norm = mean_gain(frame) / parseval_gain(frame)
    return _find(frame, _weighted(frame, weighs_lowpass), frame.norm, tight_norm)


@per_frame
def normalised_preconditioner(
    frame: benchkit.Frame, weighs_lowpass: bool
) -> DiagonalPreconditioner:
    """Return the preconditioner of the normalised frame, whose energy is a Parseval frame's."""
    return _find(normalised(frame), _weighted(frame, weighs_lowpass), normalised_norm(frame), 1.0)


@per_frame
def normalised_norm(frame: benchkit.Frame) -> float:
    """Return an upper bound on the norm of the normalised frame."""
    return normalised(frame).norm


def _weighted(frame: benchkit.Frame, weighs_lowpass: bool) -> np.ndarray:
    """Return which coefficients have a weight in the l1 norm."""
    return (weighs_lowpass | ~frame.bands.lowpass)[frame.bands.labels]


def _find(
    frame: benchkit.Frame, weighted: np.ndarray, norm: float, tight_norm: float
) -> DiagonalPreconditioner:
    if norm > _NORM_RATIO * tight_norm:
        scale = np.ones(frame.shape, frame.dtype)
        scaled = benchkit.Operator(
            lambda image: weighted * frame.forward(scale * image),
            lambda coefficients: scale * frame.adjoint(weighted * coefficients),
            scale,
        )
        typical = _equilibrate(scaled, scale, tight_norm**2)
        if 0 < scaled.norm < norm / _LEAST_REDUCTION:
            return DiagonalPreconditioner(scale**2, scaled.norm, scaled.norm / typical**0.5)
    return DiagonalPreconditioner(None, norm)


def _equilibrate(scaled: benchkit.Operator, scale: np.ndarray, typical: float) -> float:
    """Adjust `scale`, which `scaled` reads, until no pixel has a large local eigenvalue.

    For the Gram matrix G, that of pixel i is ``(G^2k)_ii^(1 / 2k)``, and ``(G^k v)_i^2`` estimates
    the diagonal for random signs v. As k grows, this nears the largest eigenvalue whose vector
    touches the pixel, and the root removes the scatter of so few probes. `typical` is a first guess
    at the median, which keeps the powers from overflowing. The median that was found is returned.
    """
    rng, signs = np.random.default_rng(0), np.array([-1, 1], scale.dtype)
    for power in _POWERS:
        diagonal = np.zeros_like(scale)
        for _ in range(_PROBES):
            probe = rng.choice(signs, scale.shape)
            for _ in range(power):
                probe = scaled.adjoint(scaled.forward(probe)) / typical
            diagonal += probe**2 / _PROBES
        eigenvalues = diagonal ** (0.5 / power)
        if not (median := float(np.median(eigenvalues))) > 0:
            break
        # A pixel that an earlier round scaled too far comes back, up to 1.
        scale /= np.maximum(np.sqrt(eigenvalues / (_TOLERATED * median)), scale)
        typical *= median
    return typical
