import numpy as np
import pytest

import benchkit
from benchkit.checks.quick import degradation_failure, transform_failure
from benchkit.components.registry import Registry

DTYPES = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def failure(factory, dtype):
    built = factory()
    if isinstance(built, benchkit.Degradation):
        return degradation_failure(built, dtype)
    periodic = Registry().component("boundary", "periodic").build()
    return transform_failure(built, periodic, dtype)


@DTYPES
@pytest.mark.parametrize(
    "name",
    [
        *("ScaledAdjoint", "InverseForAdjoint", "MissingConjugate", "Clipping", "Mutating"),
        *("Random", "ReusedBuffer", "AddsToOut", "NotANumber", "WrongInverse", "WrongBounds"),
        *("SwapsSides", "Interpolating", "WrongNorm", "InvertedMask", "OwnNoise"),
    ],
)
def test_faults_are_caught_in_either_precision(wrong, name, dtype):
    assert len(failure(wrong(name), dtype).splitlines()) == 1


@DTYPES
@pytest.mark.parametrize("name", ["Cosine", "Fourier", "Pairs", "RoundedToSingle", "Rows"])
def test_there_is_no_false_alarm(wrong, name, dtype):
    assert failure(wrong(name), dtype) is None


def test_only_the_given_dtype_and_an_allowed_shape_are_used(wrong):
    seen = set()

    class Watched(wrong("Cosine")):
        min_side, multiple = (70, 20), 6

        def forward(self, image):
            seen.add((image.shape, image.dtype.name))
            return super().forward(image)

    assert transform_failure(Watched(), None, np.float32) is None
    (((rows, columns), dtype),) = seen
    assert dtype == "float32"
    assert 70 <= rows < columns
    assert rows % 6 == columns % 6 == 0


def test_refusals_and_the_plugins_own_exceptions_pass_through(wrong):
    with pytest.raises(benchkit.Unsupported, match="no inverse"):
        transform_failure(wrong("Singular")(), None, np.float64)

    class Broken(wrong("Cosine")):
        def adjoint(self, coefficients):
            raise KeyError(self.shape)

    with pytest.raises(KeyError, match="32, 64"):
        transform_failure(Broken(), None, np.float64)
    with pytest.raises(KeyError, match="50, 70"):
        transform_failure(Broken(), None, np.float64, (50, 70))
