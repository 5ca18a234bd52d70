import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchkit.components.registry import Registry

SIGNAL = np.array([3, 1, 4, 1, 5, 9, 2, 6])


def boundary(name):
    return Registry().component("boundary", name).build()


@pytest.mark.parametrize(
    ("name", "width", "block", "before", "after"),
    [
        ("periodic", 3, 4, [9, 2, 6], [3, 1, 4]),
        ("symmetric", 3, 4, [4, 1, 3], [6, 2, 9]),
        ("mean", 6, 4, [7, 7, 2.5, 2.5, 2, 2], [4, 4, 7, 7, 2.5, 2.5]),
        ("mean", 3, 4, [4, 2, 2], [4, 4, 9]),
        ("mean", 2, 1, [1, 3], [6, 2]),
        ("mean", 0, 4, [], []),
    ],
)
def test_margins(name, width, block, before, after):
    assert_allclose(boundary(name).extend(SIGNAL, width, block), [*before, *SIGNAL, *after])


@pytest.mark.parametrize("name", ["periodic", "symmetric", "mean"])
def test_a_constant_keeps_its_value_and_its_type(name):
    extended = boundary(name).extend(np.full(12, 0.25, np.float32), 9, 6)
    assert extended.dtype == np.float32
    assert_allclose(extended, np.full(30, 0.25))


def test_terminate_is_a_termination():
    assert boundary("terminate").kind == "termination"
