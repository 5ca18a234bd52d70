"""Degrading an image, with randomness that depends on its content and never on run order."""

from __future__ import annotations

import copy
import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchkit.contracts import Degradation
from benchkit.operators import Checked, Operator, template

GREY_LEVELS = 255


@dataclass(frozen=True)
class Observation:
    """Measurements of an image, and how they were made. It does not hold the image.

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


def bind_degradation(
    degradation: Degradation, shape: tuple[int, ...], rng: np.random.Generator, dtype: Any
) -> tuple[Degradation, Operator]:
    """Return a copy of a degradation that is set up for one shape, and its operator."""
    bound = copy.copy(degradation)
    vars(bound).update(shape=tuple(shape), dtype=np.dtype(dtype))
    bound.setup(rng)
    images = template(shape, dtype)
    sample = np.asarray(bound.forward(np.zeros(shape, dtype)))
    if sample.dtype.kind == "c":
        raise TypeError("measurements must be real: stack their real and imaginary parts")
    measurements = template(sample.shape, dtype)
    is_isometric = bound.mask is not None or bound.orthonormal_rows
    return bound, Operator(
        Checked(bound.forward, "the degradation's forward", images, measurements),
        Checked(bound.adjoint, "the degradation's adjoint", measurements, images),
        images,
        1.0 if is_isometric else bound.norm,
    )


def observe(
    image: np.ndarray, degradation: Degradation, rng: np.random.Generator, dtype: Any
) -> Observation:
    """Measure an image and add the degradation's noise."""
    bound, operator = bind_degradation(degradation, image.shape, rng, dtype)
    measurements = operator.forward(image)
    noise_norm = 0.0
    if bound.sigma:
        noise = rng.normal(0.0, bound.sigma / GREY_LEVELS, measurements.shape)
        if bound.mask is not None:
            noise *= bound.mask
        measurements += noise
        noise_norm = float(np.linalg.norm(noise))
    measurements.flags.writeable = False
    return Observation(bound, operator, measurements, noise_norm)
