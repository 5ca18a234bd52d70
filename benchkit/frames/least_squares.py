"""The canonical dual ``(F* F)^-1 F*``, for a transform that states no inverse."""

import numpy as np

from benchkit.errors import Unsupported
from benchkit.operators import Checked, Operator, inner

_MAX_ITERATIONS = 2000  # Of conjugate gradients: a safety limit, not a tuned value.
# Margins above rounding error: the least for a tight frame, and two in machine epsilons.
_LEAST_TOLERANCE, _TIGHT_EPSILONS, _CG_EPSILONS = 1e-12, 30, 10


def least_squares_synthesis(
    analysis: Operator, images: np.ndarray, coefficients: np.ndarray
) -> Operator:
    """Return the pseudo-inverse: a scaled adjoint if the frame is tight, else by iteration."""
    precision = float(np.finfo(images.dtype).eps)
    probe = np.random.default_rng(0).standard_normal(images.shape).astype(images.dtype)
    round_trip = analysis.adjoint(analysis.forward(probe))
    bound = float(np.sum(round_trip * probe, dtype=float) / np.sum(probe * probe, dtype=float))
    if not np.isfinite(bound):
        raise FloatingPointError("the transform turns a finite image into NaN or infinity")
    tolerance = max(_LEAST_TOLERANCE, _TIGHT_EPSILONS * precision)
    deviation = np.linalg.norm(round_trip - bound * probe)
    is_tight = bound > 0 and deviation <= tolerance * np.linalg.norm(round_trip)
    if is_tight and abs(bound - 1) <= tolerance:
        return Operator(analysis.adjoint, analysis.forward, coefficients, 1.0)

    def invert_gram(image: np.ndarray) -> np.ndarray:
        return (
            image / bound
            if is_tight
            else _conjugate_gradients(analysis, image, _CG_EPSILONS * precision)
        )

    def synthesise(values: np.ndarray) -> np.ndarray:
        return invert_gram(analysis.adjoint(values))

    def transpose(image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return analysis.forward(invert_gram(image), out)

    if not is_tight:
        error = invert_gram(round_trip) - probe
        if inner(error, error) > precision**0.5 * inner(probe, probe):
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
    # Scaled to a peak of 1, so that no square underflows.
    solution, unfinished = cg(
        operator, image.ravel() / size, rtol=tolerance, maxiter=_MAX_ITERATIONS
    )
    if unfinished:
        raise Unsupported(
            f"least squares did not invert the transform in {_MAX_ITERATIONS} iterations:"
            " it is nearly singular, or its adjoint is wrong"
        )
    return np.asarray(solution * size, image.dtype).reshape(image.shape)
