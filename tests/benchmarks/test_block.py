"""Block transforms against SciPy, against a copy of their data, and against themselves."""

import numpy as np
import pytest
import scipy.fft
from scipy.stats import ortho_group

import benchkit
from benchkit.kernels.threads import core_count, limit_threads

SHAPE = (512, 512)
LARGE = (4096, 4096)


def picture(shape=SHAPE, dtype="float64"):
    return np.random.default_rng(0).random(shape).astype(dtype)


def round_trip(transform, shape=SHAPE, dtype="float64"):
    """Forward and back as a user calls them, with new arrays for the results."""
    frame, image = benchkit.frame(transform, shape, dtype=dtype), picture(shape, dtype)
    np.testing.assert_allclose(frame.inverse(frame.forward(image)), image, atol=1e-4)
    return lambda: frame.inverse(frame.forward(image))


def scipy_round_trip(trees, block=8, shape=SHAPE):
    image = picture(shape)
    margins = [(0, -side % block) for side in shape]
    pairs = [(scipy.fft.dctn, scipy.fft.idctn), (scipy.fft.dstn, scipy.fft.idstn)][:trees]
    options = {"axes": (1, 3), "norm": "ortho"}

    def work():
        padded = np.pad(image, margins, "symmetric") if np.any(margins) else image
        blocks = padded.reshape(-1, block, padded.shape[1] // block, block)
        return [back(there(blocks, **options), **options) for there, back in pairs]

    return work


@pytest.mark.headline
def test_dct(versus):
    versus("dct, forward and inverse / SciPy", round_trip("dct"), scipy_round_trip(1), target=8)


@pytest.mark.headline
def test_rdadcf(versus):
    frame, image = benchkit.frame("rdadcf", SHAPE), picture()
    versus(
        "rdadcf, forward and adjoint / SciPy's DCT and DST",
        lambda: frame.adjoint(frame.forward(image)),
        scipy_round_trip(2),
        target=8,
    )


@pytest.mark.parametrize(("block", "shape"), [(16, SHAPE), (32, SHAPE), (8, (509, 515))])
@pytest.mark.parametrize(("name", "trees"), [("dct", 1), ("rdadcf", 2)])
def test_other_blocks_and_sizes(versus, name, trees, block, shape):
    ours, peer = round_trip(f"{name}:block={block}", shape), scipy_round_trip(trees, block, shape)
    versus(f"{name}, block {block}, {shape[0]}x{shape[1]} / SciPy", ours, peer, rounds=7)


@pytest.mark.parametrize("spec", ["dct", "rdadcf", "dct:block=16", "rdadcf:block=32", "bddct"])
def test_float32(versus, spec):
    ours = round_trip(spec, dtype="float32")
    versus(f"{spec}, float32 / float64", ours, round_trip(spec), target=1.5)


@pytest.mark.parametrize("block", [8, 16])
def test_a_strangers_matrix(versus, block):
    ours = round_trip(benchkit.BlockTransform(ortho_group.rvs(block, random_state=0)))
    versus(f"random {block}x{block} BlockTransform / dct", ours, round_trip(f"dct:block={block}"))


@pytest.mark.parametrize("spec", ["dct", "rdadcf"])
def test_time_per_pixel_on_a_large_image(versus, spec):
    small = round_trip(spec)

    def as_many_pixels():
        for _ in range(np.prod(LARGE) // np.prod(SHAPE)):
            small()

    label = f"{spec}, speed per pixel at 4096x4096 / at 512x512"
    versus(label, round_trip(spec, LARGE), as_many_pixels, target=0.5, rounds=5, calls=2)


@pytest.mark.parametrize("spec", ["rdadcf", "dct:block=32"])
def test_all_cores(versus, spec):
    work = round_trip(spec, LARGE)

    def on_all_cores():
        with limit_threads(core_count()):
            work()

    label = f"{spec}, 4096x4096, {core_count()} cores / one"
    versus(label, on_all_cores, work, rounds=5, calls=2)


@pytest.mark.parametrize(
    "spec", ["dct", "dht", "dft", "rdadcf", "bddct", "dct:block=16", "dct:block=32", "dct:levels=3"]
)
def test_distance_from_a_copy(versus, spec):
    """The copy reads and writes as many bytes as the two kernels do."""
    frame, image = benchkit.frame(spec, SHAPE), picture()
    coefficients, restored = frame.forward(image), np.empty_like(image)
    source = np.ones(image.nbytes + coefficients.nbytes, np.uint8)
    target = np.empty_like(source)
    versus(
        f"{spec}, forward and adjoint into given arrays / a plain copy",
        lambda: frame.adjoint(frame.forward(image, coefficients), restored),
        lambda: np.copyto(target, source),
    )
