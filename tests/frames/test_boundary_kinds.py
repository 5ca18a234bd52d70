import numpy as np
import pytest

import benchkit

LATTICE = benchkit.LatticeTransform(2, 2, 2, [np.eye(2)] * 6)
IMAGE = np.random.default_rng(0).random((8, 8))


class Wrap(benchkit.Extension):
    is_periodic = True

    def extend(self, signal, width, block):
        return np.pad(signal, width, mode="wrap")


@pytest.mark.parametrize(
    ("boundary", "name"),
    [(None, "terminate"), (LATTICE.boundaries[0], "terminate"), ("periodic", "periodic")],
)
def test_a_kind_stands_for_an_installed_boundary(boundary, name):
    assert benchkit.frame(LATTICE, IMAGE.shape, boundary).transform.boundary.name == name


@pytest.mark.parametrize(
    ("own", "bundled"), [(Wrap(), "periodic"), (benchkit.Termination(), "terminate")]
)
def test_a_lattice_takes_a_boundary_of_its_kinds_under_any_name(own, bundled):
    found, expected = (benchkit.frame(LATTICE, IMAGE.shape, b) for b in (own, bundled))
    np.testing.assert_array_equal(found.forward(IMAGE), expected.forward(IMAGE))


def test_a_refusal_gives_names_that_can_be_typed():
    with pytest.raises(benchkit.Unsupported, match=r"it takes terminate, periodic$"):
        benchkit.frame(LATTICE, IMAGE.shape, "mean")
