"""The sparse separable map against dense products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from benchkit.frames.lapped.sparse_separable import SparseSeparable


@pytest.mark.parametrize("planes", [1, 2])
@pytest.mark.parametrize("width", [3, 64, 75])
def test_the_map_and_its_transpose_match_dense_products(planes, width):
    rng = np.random.default_rng(0)
    vertical, horizontal = (
        rng.standard_normal(shape) * (rng.random(shape) < 0.3)
        for shape in ((2, 6, 9), (2, 5, width))
    )
    matrices = ([sparse.csr_array(each) for each in axis] for axis in (vertical, horizontal))
    separable = SparseSeparable(*matrices, np.dtype(float), is_shared=planes == 1)
    images, values = rng.standard_normal((planes, 9, width)), rng.standard_normal((2, 6, 5))
    assert_allclose(separable.apply(images), vertical @ images @ horizontal.mT, atol=1e-13)

    expected = (vertical.mT @ values @ horizontal).reshape(-1, *images.shape).sum(axis=0)
    assert_allclose(separable.transpose(values, np.full_like(images, np.nan)), expected, atol=1e-13)
    added = separable.transpose(values, images.copy(), adds=True)
    assert_allclose(added, images + expected, atol=1e-13)
