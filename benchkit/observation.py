"""Degrading an image, with randomness that depends on its content and never on run order."""

from __future__ import annotations

import copy
import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchkit.contracts import Degradation
from benchkit.operators import Apply, Guarded, InputProtected, Lock, Operator, template

GREY_LEVELS = 255


@dataclass(frozen=True)
class Observation:
    """Measurements of an image, and how they were made. It does not hold the image.

    `benchkit.degrade` makes one, and `benchkit.solve` takes it. Threads may share it: calls of its
    operator take turns.

    Attributes
    ----------
    degradation : Degradation
        Bound to the image's shape.
    operator : Operator
        Its linear part, with shapes checked.
    measurements : ndarray
        Read-only, noise included.
    noise_norm : float or None
        The Euclidean norm of the noise that was drawn, if known.

    Examples
    --------
    >>> observation = benchkit.degrade(np.ones((4, 6)), "downsample:factor=2")
    >>> isinstance(observation, benchkit.Observation), observation.measurements.shape
    (True, (2, 3))
    """

    degradation: Degradation
    operator: Operator
    measurements: np.ndarray
    noise_norm: float | None = None


def image_digest(image: np.ndarray) -> str:
    """Return a digest of an image's shape and pixel values."""
    digest = hashlib.sha256(repr(image.shape).encode())
    digest.update(np.ascontiguousarray(image, "<f8").data)
    return digest.hexdigest()[:24]


def generator_for(digest: str, degradation: str, seed: int) -> np.random.Generator:
    """Return the generator for one image's content, one degradation and one seed."""
    entropy = hashlib.sha256(f"{digest}|{degradation}|{seed}".encode()).digest()
    return np.random.default_rng(int.from_bytes(entropy, "little"))


class _GuardedEstimate:
    """A degradation's ``estimate``, guarded as its operator is."""

    def __init__(self, estimate: Apply, lock: Lock) -> None:
        self._estimate, self._lock = InputProtected(estimate), lock

    def __call__(self, measurements: np.ndarray) -> np.ndarray:
        with self._lock:
            return np.array(self._estimate(np.asarray(measurements)))


def _with_guarded_estimate(bound: Degradation, lock: Lock) -> Degradation:
    guarded = copy.copy(bound)  # On `bound` itself it would be a cycle, which holds memory.
    vars(guarded)["estimate"] = _GuardedEstimate(bound.estimate, lock)
    return guarded


def bind_degradation(
    degradation: Degradation, shape: tuple[int, ...], rng: np.random.Generator, dtype: Any
) -> tuple[Degradation, Operator]:
    """Return a copy of a degradation that is set up for one shape, and its operator."""
    lock = Lock()
    bound, operator = set_up_degradation(degradation, shape, rng, dtype, lock)
    return _with_guarded_estimate(bound, lock), operator


def set_up_degradation(
    degradation: Degradation,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    dtype: Any,
    lock: Lock,
) -> tuple[Degradation, Operator]:
    """Do as `bind_degradation` does, but leave the copy's ``estimate`` as the plugin wrote it."""
    bound = copy.copy(degradation)
    if isinstance(vars(bound).get("estimate"), _GuardedEstimate):  # It was bound before.
        del vars(bound)["estimate"]
    vars(bound).update(shape=tuple(shape), dtype=np.dtype(dtype))
    bound.setup(rng)
    images = template(shape, dtype)
    sample = np.asarray(bound.forward(np.zeros(shape, dtype)))
    if sample.dtype.kind == "c":
        raise TypeError("measurements must be real: stack their real and imaginary parts")
    measurements = template(sample.shape, dtype)
    is_isometric = bound.mask is not None or bound.orthonormal_rows
    return bound, Operator(
        Guarded(bound.forward, "the degradation's forward", images, measurements, lock),
        Guarded(bound.adjoint, "the degradation's adjoint", measurements, images, lock),
        images,
        1.0 if is_isometric else bound.norm,
    )


def observe(
    image: np.ndarray, degradation: Degradation, rng: np.random.Generator, dtype: Any
) -> Observation:
    """Measure an image and add the degradation's noise."""
    lock = Lock()
    bound, operator = set_up_degradation(degradation, image.shape, rng, dtype, lock)
    measurements = operator.forward(image)
    noise_norm = 0.0
    if bound.sigma:
        noise = rng.normal(0.0, bound.sigma / GREY_LEVELS, measurements.shape)
        if bound.mask is not None:
            noise *= bound.mask
        measurements += noise
        noise_norm = float(np.linalg.norm(noise))
    measurements.flags.writeable = False
    return Observation(_with_guarded_estimate(bound, lock), operator, measurements, noise_norm)
