import math
import tracemalloc

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import benchkit
from benchkit_metrics.psnr import BorderPsnr, EightBitPsnr, Psnr
from benchkit_metrics.ssim import Ssim

METRICS = [Psnr(), BorderPsnr(), EightBitPsnr(), Ssim()]


def pair(shape):
    rng = np.random.default_rng(0)
    clean = rng.random(shape)
    return clean, clean + rng.normal(0, 0.2, shape)


def test_psnr_has_peak_one_and_does_not_clip():
    clean, restored = pair((301, 257))
    expected = peak_signal_noise_ratio(clean / 4, restored, data_range=1)
    assert Psnr().score(clean / 4, restored) == pytest.approx(expected, abs=1e-10)
    assert Psnr().score(np.ones((3, 3)), np.full((3, 3), 1.1)) == pytest.approx(20)


@pytest.mark.parametrize("metric", METRICS[:3], ids=type)
def test_an_exact_image_has_infinite_psnr(metric):
    assert metric.score(np.full((20, 30), 0.5), np.full((20, 30), 0.5)) == math.inf


@pytest.mark.parametrize(("shape", "width"), [((40, 53), 8), ((40, 53), 1), ((9, 53), 8)])
def test_border_psnr_counts_each_border_pixel_once(shape, width):
    clean, restored = pair(shape)
    border = np.ones(shape, bool)
    border[width:-width, width:-width] = False
    expected = peak_signal_noise_ratio(clean[border], restored[border], data_range=1)
    assert BorderPsnr(width).score(clean, restored) == pytest.approx(expected, abs=1e-10)


def test_8bit_psnr_is_that_of_saved_files():
    clean, restored = pair((40, 53))
    saved = (np.rint(255 * image.clip(0, 1)).astype(np.uint8) for image in (clean, restored))
    assert EightBitPsnr().score(clean, restored) == pytest.approx(peak_signal_noise_ratio(*saved))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(11, 11), (37, 53), (27, 1100), (300, 12)])
def test_ssim_equals_that_of_scikit_image(shape, dtype):
    clean, restored = pair(shape)
    restored = restored.astype(dtype)
    expected = structural_similarity(
        clean,
        restored.astype(float),
        data_range=1,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    assert Ssim().score(clean, restored) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (4, 7), (30, 10)])
def test_ssim_of_an_image_smaller_than_the_window(shape):
    clean, restored = pair(shape)
    assert Ssim().score(clean, clean) == pytest.approx(1)
    assert Ssim().score(clean, restored) < Ssim().score(clean, (clean + restored) / 2) < 1
    luminance = (2 * 0.2 * 0.4 + 1e-4) / (0.2**2 + 0.4**2 + 1e-4)
    assert Ssim().score(np.full(shape, 0.2), np.full(shape, 0.4)) == pytest.approx(luminance)


@pytest.mark.parametrize("metric", METRICS, ids=type)
def test_no_temporary_is_as_large_as_the_image(metric):
    clean, restored = pair((1024, 1024))
    tracemalloc.start()
    metric.score(clean, restored)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < clean.nbytes / 4


@pytest.mark.parametrize("metric", METRICS, ids=type)
def test_shapes_must_agree(metric):
    with pytest.raises(benchkit.InputError, match="shapes"):
        metric.score(np.zeros((20, 20)), np.zeros((20, 1)))


@pytest.mark.parametrize("metric", [Psnr, EightBitPsnr, Ssim])
def test_shave_leaves_out_a_border_on_every_side(metric):
    clean, restored = pair((30, 41))
    expected = metric().score(clean[3:27, 3:38], restored[3:27, 3:38])
    assert metric(shave=3).score(clean, restored) == expected != metric().score(clean, restored)
    with pytest.raises(benchkit.Unsupported, match="shave=15 leaves nothing of a 30x41 image"):
        metric(shave=15).score(clean, restored)
