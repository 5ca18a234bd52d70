import numpy as np
import pytest
from PIL import Image

import benchkit
import benchkit.testing
from benchkit_metrics.psnr import EightBitPsnr
from benchkit_metrics.ssim import Ssim

RNG = np.random.default_rng(0)


def reduced(image, factor, **options):
    return benchkit.degrade(image, f"downsample:kernel=bicubic:factor={factor}", **options)


def pillows(image, scale, margin):
    """Pillow has the same kernel but another border, so it is given the mirrored image."""
    padded = np.pad(image, margin, "symmetric").astype(np.float32)
    size = [round(side * scale) for side in padded.shape[::-1]]
    resized = np.asarray(Image.fromarray(padded).resize(size, Image.Resampling.BICUBIC))
    start = round(margin[0] * scale)
    return resized[start:, start:]


@pytest.mark.parametrize("factor", [1, 2, 3, 4])
@pytest.mark.parametrize("remainder", [0, 1])
@pytest.mark.parametrize("cells", [(5, 7), (1, 2)])
def test_it_agrees_with_pillow_on_the_mirrored_image(factor, remainder, cells):
    image = RNG.random(np.array(cells) * factor + remainder)
    observation = reduced(image, factor)
    small = observation.measurements
    assert small.shape == tuple(np.ceil(np.array(image.shape) / factor))
    expected = pillows(image, 1 / factor, (3 * factor, 4 * factor - remainder))
    assert np.allclose(small, expected[: len(small), : small.shape[1]], 0, 1e-6)
    expected = pillows(small, factor, (3, 3))[: len(image), : image.shape[1]]
    assert np.allclose(observation.degradation.estimate(small), expected, 0, 1e-6)


@pytest.mark.parametrize("factor", [1, 2, 3, 8])
@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (12, 13)])
def test_the_adjoint_and_the_norm_are_those_of_the_matrix(factor, shape):
    observation = reduced(np.zeros(shape), factor)
    operator, other = observation.operator, RNG.random(observation.measurements.shape)
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    transposed = np.array([operator.forward(unit).ravel() for unit in units])
    assert np.allclose(operator.adjoint(other).ravel(), transposed @ other.ravel(), 0, 1e-14)
    assert operator.norm == pytest.approx(np.linalg.norm(transposed, 2), rel=1e-12)


@pytest.mark.parametrize("spec", ["downsample:kernel=bicubic:factor=3", "bicubic"])
def test_it_conforms(spec):
    [result] = benchkit.testing.check(spec)
    assert not result.failures, result
    assert "float32" in str(result)


@pytest.mark.parametrize("factor", [2, 3, 7, 16])
@pytest.mark.parametrize("shape", [(48, 48), (47, 50), (1, 50)])
def test_the_reference_finds_the_factor(factor, shape):
    observation = reduced(RNG.random(shape), factor)
    expected = observation.degradation.estimate(observation.measurements)
    assert np.array_equal(benchkit.solve(observation, None, "bicubic").image, expected)


def test_the_reference_interpolates_cell_means_too():
    observation = benchkit.degrade(RNG.random((20, 25)), "downsample:factor=3")
    expected = pillows(observation.measurements, 3, (3, 3))[:20, :25]
    found = benchkit.solve(observation, None, "bicubic").image
    assert np.allclose(found, expected, 0, 1e-6)


@pytest.mark.parametrize("spec", ["noise", "inpaint", "noiselet", "blur"])
def test_the_reference_takes_nothing_else(spec):
    with pytest.raises(benchkit.Unsupported, match="bicubic only enlarges"):
        benchkit.solve(benchkit.degrade(np.zeros((16, 16)), spec), None, "bicubic")


@pytest.mark.parametrize(
    ("factor", "psnr", "ssim"), [(2, 33.66, 0.9299), (3, 30.39, 0.8682), (4, 28.42, 0.8104)]
)
def test_set5_has_the_published_scores(standard_images, factor, psnr, ssim):
    scores = []
    for rgb in standard_images("set5").values():
        luma = np.floor(16.5 + rgb @ [65.481, 128.553, 24.966] / 255) / 255
        clean = luma[: len(luma) // factor * factor, : luma.shape[1] // factor * factor]
        found = benchkit.solve(reduced(clean, factor), None, "bicubic").image
        saved = np.rint(255 * found.clip(0, 1)) / 255
        scores.append([each(factor).score(clean, saved) for each in (EightBitPsnr, Ssim)])
    assert (np.abs(np.mean(scores, axis=0) - [psnr, ssim]) < [0.005, 0.00005]).all()
