"""The lattice kernel against PyWavelets, against a plain copy, and against itself."""

import numpy as np
import pytest
import pywt

import benchkit
from benchkit.kernels.threads import core_count, limit_threads


def image_of(shape, dtype=np.float64):
    return np.random.default_rng(0).random(shape).astype(dtype)


def round_trip(spec, shape=(512, 512), dtype=np.float64):
    """Forward and adjoint, as a solver calls them: into arrays that it keeps."""
    frame, image = benchkit.frame(spec, shape, dtype=dtype), image_of(shape, dtype)
    coefficients = frame.forward(image)
    restored = frame.adjoint(coefficients)
    return lambda: frame.adjoint(frame.forward(image, coefficients), restored)


def allocating_round_trip(spec, shape=(512, 512)):
    """Forward and inverse, as a user calls them: with padding, cropping and fresh results."""
    frame, image = benchkit.frame(spec, shape, "terminate"), image_of(shape)
    return lambda: frame.inverse(frame.forward(image))


@pytest.mark.headline
@pytest.mark.parametrize(("spec", "target"), [("nsolt", 1.5), ("dirsowt", None)])
def test_against_pywavelets(versus, spec, target):
    image = image_of((512, 512))
    versus(
        f"{spec}, forward and inverse, against db4",
        allocating_round_trip(spec),
        lambda: pywt.waverec2(pywt.wavedec2(image, "db4", level=4), "db4"),
        target,
        calls=3,
    )


@pytest.mark.headline
def test_time_per_pixel_with_padding(versus, figure):
    odd, square = allocating_round_trip("nsolt", (321, 481)), allocating_round_trip("nsolt")
    speed = versus("nsolt, forward and inverse, 321x481 against 512x512", odd, square, rounds=30)
    ratio = 512 * 512 / (321 * 481) / speed
    label = "nsolt for each pixel, 321x481 against 512x512"
    figure(label, f"{ratio:.2f} times as long", ratio, at_most=1.25)


def test_float32(versus):
    single, double = round_trip("nsolt", dtype="f4"), round_trip("nsolt")
    versus("nsolt float32 against float64", single, double, 1.5)


@pytest.mark.parametrize("spec", ["nsolt", "dirsowt", "haar", "haar-undecimated"])
def test_distance_from_a_copy(versus, figure, spec):
    coefficients = image_of(benchkit.frame(spec, (512, 512)).coefficient_shape)
    other = coefficients.copy()

    def copy_both_ways():
        np.copyto(other, coefficients)
        np.copyto(coefficients, other)

    ratio = versus(
        f"{spec} against copying its coefficients twice", round_trip(spec), copy_both_ways
    )
    figure(f"{spec}, distance from a plain copy", f"{1 / ratio:.1f} times as long")


def test_time_per_pixel_at_4096(versus):
    small = round_trip("nsolt")

    def as_many_pixels():
        for _ in range(64):
            small()

    label = "nsolt per pixel, 4096x4096 against 512x512"
    versus(label, round_trip("nsolt", (4096, 4096)), as_many_pixels, 0.5, rounds=3, calls=1)


def test_all_cores_at_4096(versus):
    work = round_trip("nsolt", (4096, 4096))

    def on_all_cores():
        with limit_threads(core_count()):
            work()

    label = f"nsolt 4096x4096, {core_count()} threads against 1"
    versus(label, on_all_cores, work, rounds=3, calls=1)
