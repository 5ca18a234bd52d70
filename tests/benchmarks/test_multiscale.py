"""The multiscale transforms, each against its library's own calls."""

import numpy as np
import pytest
import pywt

import benchkit

IMAGE = np.random.default_rng(0).random((512, 512))


def round_trip(spec, boundary=None):
    frame = benchkit.frame(spec, IMAGE.shape, boundary)
    return lambda: frame.inverse(frame.forward(IMAGE))


@pytest.mark.headline
@pytest.mark.parametrize(
    ("boundary", "mode"), [("periodic", "periodization"), ("symmetric", "symmetric")]
)
def test_dwt(versus, boundary, mode):
    def peer():
        pywt.waverec2(pywt.wavedec2(IMAGE, "db4", mode, 4), "db4", mode)

    label = f"dwt db4, {boundary}, forward and inverse / PyWavelets"
    versus(label, round_trip("dwt", boundary), peer, target=5)


def test_swt(versus):
    def peer():
        pywt.iswt2(pywt.swt2(IMAGE, "db4", 3, norm=True, trim_approx=True), "db4", norm=True)

    versus("swt forward and inverse, against swt2 and iswt2", round_trip("swt"), peer, rounds=5)


def test_curvelet(versus):
    udct = pytest.importorskip("curvelets.numpy").UDCT(IMAGE.shape, num_scales=4)

    def peer():
        udct.backward(udct.forward(IMAGE))

    versus("curvelet forward and inverse, against UDCT", round_trip("curvelet"), peer, rounds=5)
