import copy
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pywt

import benchkit
from benchkit.components.parameters import missing_requirement, required_parameters
from benchkit.components.registry import Registry


class RowWavelet:
    """1-D PyWavelets refuses a read-only array."""

    def forward(self, image):
        return np.stack([np.concatenate(pywt.dwt(row, "db2", "periodization")) for row in image])

    def adjoint(self, values):
        return np.stack([pywt.idwt(*np.split(row, 2), "db2", "periodization") for row in values])


class RowTransform(RowWavelet, benchkit.Transform):
    multiple = 2
    inverse, inverse_adjoint = RowWavelet.adjoint, RowWavelet.forward


class RowDegradation(RowWavelet, benchkit.Degradation):
    pass


class Buffered:
    """It lets other threads run while its one buffer is in use."""

    def setup(self, *rng):
        self.buffer = np.empty(self.shape)

    def forward(self, image):
        self.buffer[...] = image
        time.sleep(1e-4)
        return 2 * self.buffer

    adjoint = forward


class BufferedTransform(Buffered, benchkit.Transform):
    multiple = 4


class BufferedDegradation(Buffered, benchkit.Degradation):
    pass


def images(shape, count=12):
    return list(benchkit.read_only(np.random.default_rng(0).random((count, *shape))))


def assert_same_in_threads(work, inputs):
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(work, inputs, timeout=60))
    for each, result in zip(inputs, found, strict=True):
        np.testing.assert_allclose(result, work(each), atol=1e-12)


def test_a_library_that_needs_writable_input_works():
    (image,) = images((16, 16), 1)
    frame = benchkit.frame(RowTransform, image.shape)
    coefficients = benchkit.read_only(frame.forward(image))
    np.testing.assert_allclose(frame.synthesis.adjoint(image), coefficients)
    for back in (frame.adjoint, frame.inverse):
        np.testing.assert_allclose(back(coefficients), image)
    for solver in ("pds", "fista"):
        solved = benchkit.solve(benchkit.degrade(image, RowDegradation()), frame, solver)
        assert np.abs(solved.image - image).mean() < 0.2


def test_a_plugin_that_writes_to_its_input_spoils_nothing(wrong):
    image = np.ones((8, 8))
    frame = benchkit.frame(wrong("Mutating"), image.shape)
    for _ in range(2):
        assert frame.forward(image)[0, 0] == pytest.approx(8)
    assert (image == 1).all()


def bundled():
    registry = Registry()
    factories = {n: registry.find("transform", n).factory for n in registry.names("transform")}
    return [
        n for n, f in factories.items() if not (missing_requirement(f) or required_parameters(f))
    ]


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_transform_gets_no_copy_and_raises_no_doubt(name):
    frame = benchkit.frame(name, (128, 128))
    frame.adjoint(frame.forward(np.ones(frame.shape)))
    assert not frame._forward._method.needs_copy
    assert not frame._adjoint._method.needs_copy
    assert not frame.bands.doubt


@pytest.mark.parametrize("shape", [(32, 32), (30, 27)])
@pytest.mark.parametrize(
    "transform",
    [BufferedTransform(), benchkit.UnionTransform([BufferedTransform()] * 2), "dct:levels=2"],
)
def test_threads_may_share_a_frame(transform, shape):
    frame = benchkit.frame(transform, shape)

    def work(image):
        whole = frame.canvas.inverse(frame.synthesis.adjoint(image)).sum()
        back = frame.adjoint(frame.forward(image)) + frame.inverse(frame.forward(image))
        return back * frame.norm * frame.synthesis.norm + whole * frame.bands.gains[0]

    assert_same_in_threads(work, images(shape))


def test_threads_may_share_an_observation():
    observation = benchkit.degrade(np.ones((8, 8)), BufferedDegradation())
    operator, estimate = observation.operator, observation.degradation.estimate
    assert_same_in_threads(lambda x: operator.forward(x) + estimate(x), images((8, 8)))


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_a_frame_can_be_copied(clone):
    (image,) = images((6, 7), 1)
    frame = benchkit.frame(BufferedTransform, image.shape)
    np.testing.assert_array_equal(clone(frame).forward(image), frame.forward(image))
