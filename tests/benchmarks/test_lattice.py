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


def wavelets(image):
    return lambda: pywt.waverec2(pywt.wavedec2(image, "db4", level=4), "db4")


@pytest.mark.headline
@pytest.mark.parametrize(
    ("spec", "shape", "target"),
    [("nsolt", (512, 512), 1.5), ("nsolt", (321, 481), None), ("dirsowt", (512, 512), None)],
)
def test_against_pywavelets(versus, spec, shape, target):
    frame, image = benchkit.frame(spec, shape, "terminate"), image_of(shape)
    label = f"{spec} forward and adjoint, {shape[0]}x{shape[1]}, against db4"
    versus(label, lambda: frame.adjoint(frame.forward(image)), wavelets(image), target)


def test_small_and_deep(versus):
    label = "nsolt, 6 levels, 128x128, against db4 at 4 levels"
    versus(label, round_trip("nsolt:levels=6", (128, 128)), wavelets(image_of((128, 128))))


@pytest.mark.parametrize("spec", ["nsolt", "dirsowt"])
def test_float32(versus, spec):
    versus(f"{spec} float32 against float64", round_trip(spec, dtype="f4"), round_trip(spec), 1.5)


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
    versus(label, round_trip("nsolt", (4096, 4096)), as_many_pixels, 0.5, rounds=5, calls=1)


def test_all_cores_at_4096(versus):
    work = round_trip("nsolt", (4096, 4096))

    def on_all_cores():
        with limit_threads(core_count()):
            work()

    label = f"nsolt 4096x4096, {core_count()} threads against 1"
    versus(label, on_all_cores, work, rounds=5, calls=1)
