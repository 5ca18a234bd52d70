"""Checking a degradation against the user's own measurements, before any work starts."""

from __future__ import annotations

import contextlib
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchkit.components.specs import Component
from benchkit.errors import InputError
from benchkit.images.picture import notice
from benchkit.measurements.channels import estimate_sigmas
from benchkit.measurements.noise_level import needs_estimate, pooled
from benchkit.measurements.real import MeasuredPair, cropped_shape, refuse_random
from benchkit.observation import bind_degradation
from benchkit.runner.keys.files import digest_of
from benchkit.runner.planning.datasets import Image

_FLOAT = np.dtype(float)


def review_pairs(degradation: Component, images: Sequence[Image], crop: int) -> bool:
    """Raise unless a degradation can have made these pairs. Say if sigma is to be estimated."""
    estimates = states_noise = False
    by_shapes: dict[object, Image] = {}
    for image in images:
        by_shapes.setdefault((image.shape, image.measured_shape), image)
    for image in by_shapes.values():
        shape, bound = cropped_shape(image.shape, crop), None
        with contextlib.suppress(Exception):  # Its cells will say what is wrong.
            rng = np.random.default_rng(0)
            bound, operator = bind_degradation(degradation.build(), shape, rng, _FLOAT)
        if bound is None:
            continue
        refuse_random(degradation, operator, shape, _FLOAT, f"-d {degradation.name}:mask=FILE")
        made = operator.forward(np.zeros(shape)).shape
        if len(made) != 2:
            raise InputError(f"the measurements of '{degradation.label}' are not an image")
        # Measurements of the image's own size are cropped with it.
        expected = image.shape if made == shape else made
        if image.measured_shape != expected:
            becomes = f", which '{degradation.label}' makes {_size(made)}" * (made != shape)
            raise InputError(
                f"{image.measured_name} is {_size(image.measured_shape)}, but its partner"
                f" {image.dataset}/{image.name} is {_size(image.shape)}{becomes}"
            )
        estimates |= needs_estimate(degradation, bound)
        states_noise |= bool(bound.sigma)
    if states_noise and not estimates and any(image.is_converted for image in images):
        notice(
            f"'{degradation.label}' is taken to describe the measurements after their conversion"
            " from colour, which lowers the noise; if it describes R, G and B, add --colour rgb"
        )
    return estimates


def median_sigma(images: Sequence[Image]) -> float:
    """Return the median of the sigmas that the measured images show, to a tenth of a level."""
    pairs = (image.pixels() for image in images)
    measured = (pair.measured for pair in pairs if isinstance(pair, MeasuredPair))
    return round(statistics.median(pooled(estimate_sigmas(each)) for each in measured), 1)


def with_simulated_sigma(images: Sequence[Image], sigma: float) -> list[Image]:
    """Return tuning images that are to get noise of this sigma, with digests that say so."""
    return [
        replace(image, simulated_sigma=sigma, digest=digest_of(image.digest, sigma))
        for image in images
    ]


def _size(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))
