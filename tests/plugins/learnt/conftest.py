import numpy as np
import pytest

from benchkit_learnt.lattice import Lattice, nearest_orthonormal, places


@pytest.fixture
def random_lattice():
    def make(stages):
        rng = np.random.default_rng(stages)
        draws = (rng.standard_normal(place.free_shape) for place in places(stages))
        return Lattice(stages, tuple(map(nearest_orthonormal, draws)))

    return make
