"""The cosine-sine transforms, forward and inverse, against PyWavelets and a plain copy."""

import numpy as np
import pytest
import pywt

import benchkit
from benchkit.kernels.threads import core_count, limit_threads


def noise(shape, dtype="float64"):
    return np.random.default_rng(0).random(shape).astype(dtype)


def round_trip(spec, shape=(512, 512), dtype="float64"):
    image, frame = noise(shape, dtype), benchkit.frame(spec, shape, "mean", dtype)
    return lambda: frame.inverse(frame.forward(image))


@pytest.mark.headline
@pytest.mark.parametrize(
    ("spec", "shape", "target"),
    [
        ("csmlt", (512, 512), 3),
        ("csmlt", (509, 515), None),
        ("csmlt:overlap=2", (512, 512), None),
        ("csmlt:block=16", (512, 512), None),
        ("csmlt:block=32", (512, 512), None),
        ("csmlt:levels=2", (512, 512), None),
        ("csmbt", (512, 512), None),
    ],
)
def test_against_wavelets(versus, spec, shape, target):
    image = noise(shape)
    versus(
        f"{spec} at {shape[0]}x{shape[1]}, forward and inverse, vs PyWavelets",
        round_trip(spec, shape),
        lambda: pywt.waverec2(pywt.wavedec2(image, "db4", level=4), "db4"),
        target,
    )


@pytest.mark.parametrize("spec", ["csmlt", "csmbt"])
def test_float32(versus, spec):
    versus(f"{spec} float32 vs float64", round_trip(spec, dtype="float32"), round_trip(spec), 1.5)


@pytest.mark.parametrize("operation", ["forward", "adjoint", "inverse"])
def test_distance_from_a_copy(versus, operation):
    image, frame = noise((512, 512)), benchkit.frame("csmlt", (512, 512))
    values = frame.forward(image)
    source, out = (image, values) if operation == "forward" else (values, image)
    apply, copy = getattr(frame, operation), values.copy()
    versus(
        f"csmlt {operation} vs a copy of its coefficients",
        lambda: apply(source, out),
        lambda: np.copyto(copy, values),
    )


def test_time_per_pixel_of_a_large_image(versus):
    small = round_trip("csmlt")
    versus(
        "csmlt at 4096x4096 vs as many pixels at 512x512",
        round_trip("csmlt", (4096, 4096)),
        lambda: [small().size for _ in range(64)],
        target=0.5,
        rounds=5,
        calls=2,
    )


def test_every_core_on_a_large_image(versus):
    alone = round_trip("csmlt", (4096, 4096))

    def spread():
        with limit_threads(core_count()):
            alone()

    versus(f"csmlt at 4096x4096 on {core_count()} threads vs one", spread, alone, rounds=5, calls=2)
