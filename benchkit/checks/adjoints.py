"""Probes of two methods that belong together: a map and its adjoint, or its inverse."""

from collections.abc import Sequence

import numpy as np

from benchkit.checks import probes
from benchkit.checks.probes import Fault, Method, relative_error, rounding_hint, wrong_scale
from benchkit.operators import Operator, as_real

Arrays = Sequence[np.ndarray]


def _products(left: Arrays, right: Arrays) -> np.ndarray:
    """Return the real inner product of every pair."""
    rows, columns = (np.stack([as_real(probes.widened(a)) for a in side]) for side in (left, right))
    return rows @ columns.T


def _middle(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(3 * side // 8, 5 * side // 8 + 1) for side in shape)


def _dot_error(forward: Method, adjoint: Method, xs: Arrays, cs: Arrays) -> float:
    expected = _products([forward(x) for x in xs], cs)
    return relative_error(_products(xs, [adjoint(c) for c in cs]), expected)


def probe_adjoint(forward: Method, adjoint: Method, tolerance: float) -> float:
    """Check ``<x, F* c> = Re <F x, c>`` for several x and c.

    The error is relative to the products themselves, not to ``|F x| |c|``, so it estimates the
    relative error of the adjoint's matrix and does not shrink as the image grows.
    """
    expected = _products(forward.outputs, adjoint.inputs)
    found = _products(forward.inputs, adjoint.outputs)
    error = relative_error(found, expected)
    if error <= tolerance:
        return error
    name = f"the {adjoint.name}"
    undoes = relative_error(adjoint(forward.outputs[0]), forward.inputs[0]) <= tolerance
    if scale := wrong_scale(found, expected, tolerance):
        aside = f"; it is the inverse of {forward.name}, not its transpose" if undoes else ""
        raise Fault(f"{name} is {scale}{aside}", error)
    if hint := rounding_hint(error):
        raise Fault(f"{name} is {hint}", error)
    if undoes:
        cause = f"is the inverse of {forward.name}, which is its transpose only if it is Parseval"
        raise Fault(f"{name} {cause}", error)
    raise Fault(f"{name} {_adjoint_cause(forward, adjoint, expected, tolerance)}", error)


def _adjoint_cause(forward: Method, adjoint: Method, expected: np.ndarray, tolerance: float) -> str:
    xs, cs = forward.inputs, adjoint.inputs
    if adjoint.takes.dtype.kind == "c":
        conjugated = _products(xs, [adjoint(c.conj()) for c in cs])
        if relative_error(conjugated, expected) <= tolerance:
            return "lacks a complex conjugate"
        if scale := wrong_scale(conjugated, expected, tolerance):
            return f"lacks a complex conjugate, and is {scale}"
        if not adjoint(1j * cs[0].real).any():
            return "ignores the imaginary parts"
    is_square = (xs[0].shape, xs[0].dtype) == (cs[0].shape, cs[0].dtype)
    if is_square and relative_error(adjoint(xs[0]), forward.outputs[0]) <= tolerance:
        return f"repeats {forward.name}; transpose its matrices and flip its filters"
    middle = np.zeros(forward.takes.shape, bool)
    middle[_middle(middle.shape)] = True
    if _dot_error(forward, adjoint, [x * middle for x in xs], cs) <= tolerance:
        return "is wrong only near the border; add what was extended back onto its source pixels"
    return (
        f"is not the transpose of {forward.name}; transpose each step, in reverse order, and"
        " look for a shift, an unflipped filter or a band with the wrong scale"
    )


def probe_inverse(forward: Method, inverse: Method, tolerance: float, advice: str) -> float:
    """Check that `inverse` gives an image back. `advice` is for an error of no known cause."""
    image, found = forward.inputs[0], inverse(forward.outputs[0])
    if not np.isfinite(found).all():
        raise Fault("the inverse returns NaN or infinity")
    error = relative_error(found, image)
    if error <= tolerance:
        return error
    middle = _middle(image.shape)
    cause = wrong_scale(found, image, tolerance) or rounding_hint(error)
    if not cause and relative_error(found[middle], image[middle]) <= tolerance:
        cause = "wrong only near the border; it must undo the boundary too"
    if not cause and (shift := _shift_between(found, image, tolerance)):
        cause = f"shifted by {shift[0]} rows and {shift[1]} columns"
    raise Fault(f"the inverse is {cause or f'not exact: {advice}'}", error)


def _shift_between(found: np.ndarray, image: np.ndarray, tolerance: float) -> list[int] | None:
    match = np.fft.ifft2(np.fft.fft2(found) * np.fft.fft2(image).conj()).real
    peak = np.unravel_index(match.argmax(), match.shape)
    if relative_error(found, np.roll(image, peak, (0, 1))) > tolerance:
        return None
    return [int((at + n // 2) % n - n // 2) for at, n in zip(peak, image.shape, strict=True)]


def measure_bounds(forward: Method, adjoint: Method, steps: int) -> tuple[float, float]:
    """Estimate the extremes of ``|F x|^2 / |x|^2``. The true ones are never closer together."""
    return Operator(forward, adjoint, forward.takes).gram_extremes(steps)
