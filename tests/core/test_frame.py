import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import lsqr

import benchkit


class Loose(benchkit.Transform):
    """Redundant, complex and far from tight, and it states nothing but its multiple."""

    multiple = (4, 6)

    def forward(self, image):
        return np.stack([image, 2j * np.roll(image, 1, 0) + image])

    def adjoint(self, coefficients):
        return coefficients[0] - 2j * np.roll(coefficients[1], -1, 0) + coefficients[1]


def dense(apply, shape, dtype=float):
    """The real matrix of a map, with a row for each real number that it returns."""
    units = np.eye(np.zeros(shape, dtype).view(float).size)
    return np.array(
        [apply(unit.view(dtype).reshape(shape)).ravel().view(float) for unit in units]
    ).T


@given(st.integers(1, 7), st.integers(1, 7))
def test_what_a_transform_does_not_state_matches_dense_algebra(height, width):
    frame = benchkit.frame(Loose, (height, width))
    coefficients = (frame.coefficient_shape, complex)
    analysis = dense(frame.forward, frame.shape)
    synthesis = dense(frame.synthesis.forward, *coefficients)
    np.testing.assert_allclose(dense(frame.adjoint, *coefficients), analysis.T, atol=1e-12)
    np.testing.assert_allclose(synthesis @ analysis, np.eye(height * width), atol=1e-10)
    np.testing.assert_allclose(dense(frame.synthesis.adjoint, frame.shape), synthesis.T, atol=1e-10)
    singular = np.linalg.svd(analysis, compute_uv=False)
    assert singular[0] * (1 - 1e-9) <= frame.norm <= 1.02 * singular[0]
    np.testing.assert_allclose(frame.bounds, singular[[-1, 0]] ** 2, rtol=1e-3)
    assert frame.redundancy == 4


@pytest.mark.parametrize("spec", ["dft", "bddct", Loose])
def test_lsqr_recovers_an_image_through_the_linear_operator(spec):
    image = np.random.default_rng(0).random((13, 19))
    operator = benchkit.frame(spec, image.shape).as_linear_operator()
    found = lsqr(operator, operator @ image.ravel(), atol=1e-14, btol=1e-14)[0]
    np.testing.assert_allclose(found.reshape(image.shape), image, atol=1e-10)


@pytest.mark.parametrize("shape", [(8, 8), (5, 7)])
def test_wrong_arrays_never_reach_a_kernel(shape):
    frame = benchkit.frame("dct", shape)
    coefficients = frame.forward(np.ones(shape))
    for call in (
        lambda: frame.forward(np.ones((16, 16))),
        lambda: frame.forward(np.ones(shape, complex)),
        lambda: frame.inverse(np.ones(3)),
        lambda: frame.adjoint(coefficients, out=np.empty(shape, np.float32)),
    ):
        with pytest.raises(benchkit.InputError):
            call()


def test_results_never_share_memory_with_arguments_or_each_other():
    class Lazy(benchkit.Transform):
        multiple = 2
        forward = adjoint = lambda self, array: array

    for shape in [(4, 4), (3, 3)]:
        frame = benchkit.frame(Lazy, shape)
        image = np.ones(shape)
        first, second = frame.forward(image), frame.forward(image)
        arrays = [image, first, second, frame.inverse(first), frame.adjoint(first)]
        assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])


def test_a_transform_that_loses_information_has_no_inverse():
    class Centred(benchkit.Transform):
        forward = adjoint = lambda self, array: array - array.mean()

    with pytest.raises(benchkit.Unsupported, match="no inverse"):
        benchkit.frame(Centred, (4, 4)).inverse(np.zeros((4, 4)))


def test_a_solver_sees_the_margin_as_unobserved():
    class Spy(benchkit.Solver):
        def solve(self, problem, frame):
            margin = np.ones(frame.shape)
            margin[:5, :7] = 0
            assert frame.shape == (8, 8)
            assert not problem.operator.forward(margin).any()
            assert problem.operator.forward(1 - margin).any()
            return problem.start

    for degradation in ("noise", "inpaint", "noiselet", "blur"):
        observation = benchkit.degrade(np.full((5, 7), 0.5), degradation)
        assert benchkit.solve(observation, "dct", Spy).image.shape == (5, 7)


def test_a_huge_canvas_that_is_nearly_all_margin_is_refused():
    with pytest.raises(benchkit.Unsupported, match="multiples of 32768x32768"):
        benchkit.frame("dct:block=32:levels=3", (1025, 1025))
