"""A bank of filters, against the two usual ways to apply one with NumPy and SciPy.

Both peers apply the periodic correlation and its least-squares inverse, as ours does.
"""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

import benchkit

IMAGE = np.random.default_rng(0).random((512, 512))
FILTERS = np.random.default_rng(1).standard_normal((24, 5, 5))
STRIP = 8  # Rows whose patches are multiplied at once, so that they stay in the cache.


def by_patches():
    matrix, values = FILTERS.reshape(24, 25), np.empty((512 // STRIP, 24, STRIP * 512))
    patches, total = np.empty((5, 5, STRIP, 512)), np.empty((516, 516))
    scales = 1 / np.sum(np.abs(fft.rfft2(FILTERS, IMAGE.shape)) ** 2, axis=0)

    def round_trip():
        windows = sliding_window_view(np.pad(IMAGE, (0, 4), "wrap"), IMAGE.shape)
        for top, bands in zip(range(0, 512, STRIP), values, strict=True):
            patches[...] = windows[:, :, top : top + STRIP]
            np.matmul(matrix, patches.reshape(25, -1), out=bands)
        total[...] = 0
        for top, bands in zip(range(0, 512, STRIP), values, strict=True):
            np.matmul(matrix.T, bands, out=patches.reshape(25, -1))
            for u, v in np.ndindex(5, 5):
                total[top + u : top + u + STRIP, v : v + 512] += patches[u, v]
        total[:4] += total[512:]
        total[:, :4] += total[:, 512:]
        return fft.irfft2(fft.rfft2(total[:512, :512]) * scales, IMAGE.shape)

    return round_trip


def by_fft():
    spectra = fft.rfft2(FILTERS, IMAGE.shape)
    conjugates, duals = spectra.conj(), spectra / np.sum(np.abs(spectra) ** 2, axis=0)

    def round_trip():
        spectrum = fft.rfft2(IMAGE)
        values = [fft.irfft2(spectrum * each, IMAGE.shape, overwrite_x=True) for each in conjugates]
        total = sum(fft.rfft2(band) * dual for band, dual in zip(values, duals, strict=True))
        return fft.irfft2(total, IMAGE.shape)

    return round_trip


@pytest.mark.headline
@pytest.mark.parametrize(
    ("name", "make"), [("patches times a matrix", by_patches), ("scipy.fft", by_fft)]
)
def test_24_filters_of_5x5(versus, name, make):
    frame, peer = benchkit.frame(benchkit.FilterTransform(FILTERS), IMAGE.shape), make()
    coefficients = frame.forward(IMAGE)
    for restored in (frame.inverse(coefficients), peer()):
        np.testing.assert_allclose(restored, IMAGE, atol=1e-12)

    def ours():
        frame.inverse(frame.forward(IMAGE, coefficients))

    label = f"24 filters of 5x5, forward and inverse / {name}"
    versus(label, ours, peer, target=2, rounds=5, calls=2)
