"""Probes of one linear method. Each returns a relative error, or raises `Fault` with a cause."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from benchkit.errors import Unsupported
from benchkit.operators import Checked

PROBES = 3  # Random inputs for each method; the dot test uses every pair.
ODD_SHAPES = ((37, 53), (67, 41))  # Prime sides, which no block size divides.
QUICK_STEPS, FULL_STEPS = 6, 60  # Lanczos iterations, before a run and in ``benchkit check``.
_DOUBLE, _SINGLE = 1e-10, 5e-4  # Margins above the rounding errors of float64 and float32.
_NEARLY_RIGHT = 2e-6  # About 16 machine epsilons of float32.


class Fault(Exception):
    """A broken contract. The message is one line, with the error and its likely cause."""

    def __init__(self, cause: str, error: float | None = None) -> None:
        super().__init__(cause if error is None else f"error {error:.1e}: {cause}")


class NoInverse(Unsupported):
    """A transform states no inverse, and least squares cannot find one."""


def tolerance_for(dtype: Any, double: float = _DOUBLE) -> float:
    """Return the relative error that rounding can explain."""
    return double if np.dtype(dtype) == np.float64 else _SINGLE


def widened(array: np.ndarray) -> np.ndarray:
    """Return an array in double precision, so that measuring adds no error of its own."""
    return np.asarray(array, np.result_type(array, np.float64))


def relative_error(found: np.ndarray, expected: np.ndarray) -> float:
    """Return the norm of a difference, over the norm of what was expected."""
    found, expected = widened(found), widened(expected)
    scale = np.linalg.norm(expected) or np.linalg.norm(found) or 1.0
    return float(np.linalg.norm(found - expected) / scale)


def wrong_scale(found: np.ndarray, expected: np.ndarray, tolerance: float) -> str | None:
    """Return words such as "4 times too large", if one factor explains a difference."""
    found, expected = widened(found), widened(expected)
    if not found.any():
        return "zero"
    factor = float(np.vdot(expected, found).real / (np.vdot(expected, expected).real or 1.0))
    if not factor or relative_error(found, factor * expected) > tolerance:
        return None
    if math.isclose(factor, -1, rel_tol=tolerance):
        return "of the wrong sign"
    times = max(abs(factor), 1 / abs(factor))
    digits = 4 + max(0, -math.ceil(math.log10(max(times - 1, 1e-12))))
    size = f"{times:.{digits}g} times too {'large' if abs(factor) > 1 else 'small'}"
    return size if factor > 0 else f"{size}, and of the wrong sign"


def rounding_hint(error: float) -> str | None:
    """Return the likely cause of an error too small to be a mistake in the maths."""
    if error < _NEARLY_RIGHT:
        return "nearly right: some step is in float32, or some constants have too few digits"
    return None


def noise_like(like: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return white noise of the shape and type of an array, real or complex."""
    parts = 2 if like.dtype.kind == "c" else 1
    values = rng.standard_normal(like.size * parts, like.real.dtype)
    return values.view(like.dtype).reshape(like.shape)


class Method:
    """A plugin's method, as it is (`raw`) and as the framework calls it, with random inputs."""

    def __init__(
        self, name: str, raw: Callable[..., Any], takes: np.ndarray, gives: np.ndarray
    ) -> None:
        self.name, self.raw, self.takes, self.gives = name, raw, takes, gives
        self.checked = Checked(raw, name, takes, gives)
        rng = np.random.default_rng(list(name.encode()))
        self.inputs = [noise_like(takes, rng) for _ in range(PROBES)]

    def __call__(self, array: np.ndarray) -> np.ndarray:
        """Apply it to a copy and copy the result, so that one fault cannot cause another."""
        return self.checked(np.array(array, self.takes.dtype, order="C")).copy()

    @cached_property
    def outputs(self) -> list[np.ndarray]:
        """The results for `inputs`."""
        outputs = [self(array) for array in self.inputs]
        if not all(np.isfinite(output).all() for output in outputs):
            raise Fault(f"{self.name} returns NaN or infinity for finite input")
        return outputs


def probe_input_unchanged(method: Method) -> float:
    """Check that a method leaves its argument alone, also when it is given ``out``."""
    for out in (None, np.zeros(method.gives.shape, method.gives.dtype)):
        argument = method.inputs[0].copy()
        method.checked(argument, out)
        if not np.array_equal(argument, method.inputs[0]):
            raise Fault(
                f"{method.name} changes its input; copy it before working in place",
                relative_error(argument, method.inputs[0]),
            )
    return 0.0


def probe_repeatable(method: Method, tolerance: float) -> float:
    """Check that a second call gives the same result, and does not overwrite the first."""
    expected = method.outputs[0]
    first = method.raw(method.inputs[0].copy())
    kept = first.copy()
    if np.iscomplexobj(kept) and method.name == "forward" and method.gives.dtype.kind != "c":
        raise Fault("forward is complex for some images and real for others; keep to one type")
    error = relative_error(kept if method.gives.dtype.kind == "c" else kept.real, expected)
    if not error <= tolerance:
        cause = "it is random or keeps state; make random choices once, in setup"
        raise Fault(f"{method.name} gave two results for one input: {cause}", error)
    method.raw(method.inputs[1].copy())
    if not np.array_equal(first, kept):
        cause = "returns a buffer that its next call overwrites; return a new array, or take out="
        raise Fault(f"{method.name} {cause}", relative_error(first, kept))
    return error


def probe_out(method: Method, tolerance: float) -> float:
    """Check that a method that takes ``out`` fills all of it, whatever it held."""
    if "out" not in inspect.signature(method.raw).parameters:
        return 0.0
    out = np.full(method.gives.shape, 1000, method.gives.dtype)
    error = relative_error(method.checked(method.inputs[0].copy(), out), method.outputs[0])
    if not error <= tolerance:
        cause = "gives another result with out=; it must overwrite every element, not add to it"
        raise Fault(f"{method.name} {cause}", error)
    return error


def probe_linear(method: Method, tolerance: float) -> float:
    """Check ``f(a x + b y) = a f(x) + b f(y)``."""
    (x, y, _), (fx, fy, _) = method.inputs, method.outputs
    error = relative_error(method(0.7 * x - 1.9 * y), 0.7 * widened(fx) - 1.9 * widened(fy))
    if error <= tolerance:
        return error
    at_zero = method(np.zeros_like(x))
    if not np.isfinite(at_zero).all():
        cause = "it gives NaN for zeros, so it divides by something that depends on its input"
    elif at_zero.any():
        cause = "it does not map zero to zero, so it adds an offset or noise"
    elif fx.any() and np.array_equal(fx, fx.round()):
        cause = "it rounds to whole numbers; is an array of an integer type?"
    elif relative_error(method(-x), fx) <= tolerance:
        cause = "it loses the sign; does it take a modulus or a square?"
    else:
        cause = rounding_hint(error) or "does it clip, threshold, normalise or adapt to its input?"
    raise Fault(f"{method.name} is not linear: {cause}", error)
