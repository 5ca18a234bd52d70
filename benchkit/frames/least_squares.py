"""The canonical dual ``(F* F)^-1 F*``, for a transform that states no inverse."""

from __future__ import annotations

import numpy as np

from benchkit.errors import Unsupported
from benchkit.operators import Checked, Operator, inner

_MAX_STEPS = 2000


def least_squares_synthesis(
    analysis: Operator, images: np.ndarray, coefficients: np.ndarray
) -> Operator:
    """Return the pseudo-inverse: a scaled adjoint if the frame is tight, else by iteration."""
    precision = float(np.finfo(images.dtype).eps)
    probe = np.random.default_rng(0).standard_normal(images.shape).astype(images.dtype)
    echo = analysis.adjoint(analysis.forward(probe))
    bound = float(np.sum(echo * probe, dtype=float) / np.sum(probe * probe, dtype=float))
    if not np.isfinite(bound):
        raise FloatingPointError("the transform turns a finite image into NaN or infinity")
    tolerance = max(1e-12, 30 * precision)
    is_tight = bound > 0 and np.linalg.norm(echo - bound * probe) <= tolerance * np.linalg.norm(
        echo
    )
    if is_tight and abs(bound - 1) <= tolerance:
        return Operator(analysis.adjoint, analysis.forward, coefficients, 1.0)

    def undo_gram(image: np.ndarray) -> np.ndarray:
        return image / bound if is_tight else _conjugate_gradients(analysis, image, 10 * precision)

    def synthesise(values: np.ndarray) -> np.ndarray:
        return undo_gram(analysis.adjoint(values))

    def transpose(image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return analysis.forward(undo_gram(image), out)

    if not is_tight:
        lost = undo_gram(echo) - probe
        if inner(lost, lost) > precision**0.5 * inner(probe, probe):
            raise Unsupported("the transform has no inverse: it maps some image to zero")
    return Operator(
        Checked(synthesise, "inverse", coefficients, images),
        Checked(transpose, "inverse_adjoint", images, coefficients),
        coefficients,
        bound**-0.5 if is_tight else None,
    )


def _conjugate_gradients(analysis: Operator, image: np.ndarray, tolerance: float) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, cg

    def gram(vector: np.ndarray) -> np.ndarray:
        return analysis.adjoint(analysis.forward(vector.reshape(image.shape))).ravel()

    size = np.abs(image).max()
    if not 0 < size < np.inf:  # NaN passes through, as it does in any other inverse.
        return image * size
    operator = LinearOperator((image.size, image.size), gram, dtype=image.dtype)
    # At unit size, no square underflows.
    solution, unfinished = cg(operator, image.ravel() / size, rtol=tolerance, maxiter=_MAX_STEPS)
    if unfinished:
        raise Unsupported(
            f"least squares did not invert the transform in {_MAX_STEPS} steps:"
            " it is nearly singular, or its adjoint is wrong"
        )
    return np.asarray(solution * size, image.dtype).reshape(image.shape)
