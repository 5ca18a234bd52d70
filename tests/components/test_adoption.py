import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import benchkit
from benchkit.components.registry import Registry


class Mine(benchkit.Transform):
    def __init__(self, size, mode="a", weights=None):
        self.multiple, self._size, self.mode, self.weights = size, size, mode, weights

    def forward(self, image):
        return image

    adjoint = forward


@pytest.mark.parametrize(
    ("things", "labels"),
    [
        ([Mine(4)], ["Mine"]),
        ([Mine(4), "dct", Mine(np.int64(32))], ["Mine(size=4)", "dct", "Mine(size=32)"]),
        (
            [Mine(4), Mine(4, "b"), Mine(8)],
            ["Mine(size=4, mode=a)", "Mine(size=4, mode=b)", "Mine(size=8, mode=a)"],
        ),
        ([Mine(4, weights=np.ones(2)), Mine(4, weights=np.zeros(2))], ["Mine", "Mine-2"]),
        ([{"small": Mine(4)}, Mine(8)], ["small", "Mine"]),
    ],
)
def test_objects_of_one_class_are_labelled_by_their_values(things, labels):
    registry = Registry()
    for _ in range(2):  # A suite may list them in each of its parts.
        assert [spec for (spec,) in registry.adopt_all("transform", things)] == labels


@pytest.mark.parametrize(
    ("thing", "adapter"),
    [
        (lambda image: image, "from_functions"),
        ((np.fft.fft2, np.fft.ifft2), "from_functions"),
        (np.eye(4), "BlockTransform.*from_operator"),
        (sparse.eye_array(4), "from_operator"),
        (aslinearoperator(np.eye(4)), "from_operator"),
        (np.ones((4, 2, 2)), "FilterTransform.*DictionaryTransform"),
    ],
)
def test_what_is_no_transform_gets_the_name_of_its_adapter(thing, adapter):
    with pytest.raises(benchkit.InputError, match=adapter):
        benchkit.frame(thing, (2, 2))
    with pytest.raises(benchkit.InputError, match=adapter):
        benchkit.run(transforms=[thing])
    with pytest.raises(TypeError, match=adapter):
        benchkit.frame(lambda: thing, (2, 2))
