"""A frame on the compiled kernels can go to another process, or to another processor."""

import pickle

import numpy as np
import pytest

import benchkit
from benchkit.frames.frame import _bind

IMAGE = np.random.default_rng(0).random((32, 48))
FILTERS = benchkit.FilterTransform(np.random.default_rng(1).random((6, 3, 3)))


@pytest.mark.parametrize("transform", ["dct", "dct:block=6", "dwt", "csmlt", "nsolt", FILTERS])
def test_no_kernel_is_pickled_with_a_frame(transform):
    frame = benchkit.frame(transform, IMAGE.shape)
    expected = frame.adjoint(frame.forward(IMAGE))
    pickled = pickle.dumps(frame)
    assert b"numba" not in pickled
    copy = pickle.loads(pickled)
    np.testing.assert_array_equal(copy.adjoint(copy.forward(IMAGE)), expected)


@pytest.mark.parametrize(
    ("spec", "module"), [("csmlt", "lapped.separable"), ("nsolt:levels=1", "lattice.plan")]
)
def test_a_pickle_does_not_depend_on_the_width_of_vectors(monkeypatch, spec, module):
    frame, pickles = benchkit.frame(spec, IMAGE.shape), set()
    for width in (32, 64):  # Binding lays out the work, but runs no kernel.
        monkeypatch.setattr(f"benchkit.frames.{module}.VECTOR_BYTES", width)
        bound = _bind(frame._unbound, frame.shape, frame.transform.boundary, frame.dtype)
        pickles.add(pickle.dumps(bound))
    assert len(pickles) == 1
