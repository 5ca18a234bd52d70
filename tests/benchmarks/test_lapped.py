"""The cosine-sine transforms, forward and inverse, against PyWavelets and themselves."""

import numpy as np
import pytest
import pywt

import benchkit
from benchkit.kernels.threads import core_count, limit_threads


def noise(shape, dtype="float64"):
    return np.random.default_rng(0).random(shape).astype(dtype)


def round_trip(spec, shape=(512, 512), dtype="float64", boundary="mean"):
    image, frame = noise(shape, dtype), benchkit.frame(spec, shape, boundary, dtype)
    return lambda: frame.inverse(frame.forward(image))


@pytest.mark.headline
@pytest.mark.parametrize(
    ("spec", "target"), [("csmlt", 3), ("csmlt:block=16", None), ("csmlt:block=32", None)]
)
def test_against_wavelets(versus, spec, target):
    image = noise((512, 512))
    versus(
        f"{spec}, forward and inverse, vs PyWavelets",
        round_trip(spec),
        lambda: pywt.waverec2(pywt.wavedec2(image, "db4", level=4), "db4"),
        target,
        calls=3,
    )


@pytest.mark.headline
@pytest.mark.parametrize("boundary", ["mean", "symmetric", "periodic"])
@pytest.mark.parametrize("levels", [2, 3])
def test_several_levels(versus, levels, boundary):
    versus(
        f"csmlt, {boundary}, forward and inverse, {levels} levels vs one",
        round_trip(f"csmlt:levels={levels}", boundary=boundary),
        round_trip("csmlt", boundary=boundary),
        at_most=1.6,
    )


def test_float32(versus):
    single, double = round_trip("csmlt", dtype="float32"), round_trip("csmlt")
    versus("csmlt float32 vs float64", single, double, 1.5)


def test_distance_from_a_copy(versus, figure):
    image, frame = noise((512, 512)), benchkit.frame("csmlt", (512, 512))
    values = frame.forward(image)
    restored, copy = frame.adjoint(values), values.copy()
    ratio = versus(
        "csmlt, forward and adjoint, vs copying its coefficients twice",
        lambda: frame.adjoint(frame.forward(image, values), restored),
        lambda: (np.copyto(copy, values), np.copyto(values, copy)),
    )
    figure("csmlt, distance from a plain copy", f"{1 / ratio:.1f} times as long")


@pytest.mark.headline
def test_time_per_pixel_with_padding(versus, figure):
    odd, square = round_trip("csmlt", (321, 481)), round_trip("csmlt")
    speed = versus("csmlt, forward and inverse, 321x481 vs 512x512", odd, square, rounds=30)
    ratio = 512 * 512 / (321 * 481) / speed
    figure(
        "csmlt for each pixel, 321x481 vs 512x512",
        f"{ratio:.2f} times as long",
        ratio,
        at_most=1.25,
    )


def test_time_per_pixel_of_a_large_image(versus):
    small = round_trip("csmlt")
    versus(
        "csmlt at 4096x4096 vs as many pixels at 512x512",
        round_trip("csmlt", (4096, 4096)),
        lambda: [small().size for _ in range(64)],
        target=0.5,
        rounds=3,
        calls=2,
    )


def test_every_core_on_a_large_image(versus):
    alone = round_trip("csmlt", (4096, 4096))

    def spread():
        with limit_threads(core_count()):
            alone()

    versus(f"csmlt at 4096x4096 on {core_count()} threads vs one", spread, alone, rounds=3, calls=2)
