"""A bank of filters, against the two usual ways to apply one with NumPy and SciPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

import benchkit

IMAGE = np.random.default_rng(0).random((512, 512))
FILTERS = np.random.default_rng(1).standard_normal((24, 5, 5))


def by_fft():
    spectra = fft.rfft2(FILTERS, IMAGE.shape)
    conjugates = spectra.conj()

    def forward_and_adjoint():
        values = fft.irfft2(fft.rfft2(IMAGE) * conjugates, IMAGE.shape)
        fft.irfft2((fft.rfft2(values) * spectra).sum(axis=0), IMAGE.shape)

    return forward_and_adjoint


def by_patches():
    matrix = FILTERS.reshape(24, 25)

    def forward_and_adjoint():
        windows = sliding_window_view(np.pad(IMAGE, 2, "wrap"), IMAGE.shape)
        values = matrix @ windows.reshape(25, -1)
        patches, total = (matrix.T @ values).reshape(5, 5, 512, 512), np.zeros((516, 516))
        for u, v in np.ndindex(5, 5):
            total[u : u + 512, v : v + 512] += patches[u, v]

    return forward_and_adjoint


@pytest.mark.headline
@pytest.mark.parametrize(("name", "peer"), [("scipy.fft", by_fft), ("patches", by_patches)])
def test_24_filters_of_5x5(versus, name, peer):
    frame = benchkit.frame(benchkit.FilterTransform(FILTERS), IMAGE.shape)
    label = f"24 filters of 5x5, forward and adjoint, against {name}"
    versus(label, lambda: frame.adjoint(frame.forward(IMAGE)), peer(), target=2, rounds=3, calls=3)
