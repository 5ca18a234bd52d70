import numpy as np
import pytest

import benchkit


class Matrix(benchkit.Transform):
    """Each row of the image times a matrix; the first column of the result is the lowpass."""

    def __init__(self, matrix, multiple=1, boundaries=()):
        self.matrix, self.multiple, self.boundaries = matrix, multiple, boundaries

    def forward(self, image):
        return image @ self.matrix

    def adjoint(self, coefficients):
        return (coefficients @ self.matrix.conj().T).real

    def bands(self):
        return np.arange(self.matrix.shape[1])

    def lowpass(self):
        return np.s_[:, 0]


RNG = np.random.default_rng(0)
MATRICES = [RNG.standard_normal((6, columns)) for columns in (8, 11)]
IMAGE = RNG.standard_normal((5, 6))


@pytest.fixture
def frame():
    return benchkit.frame(benchkit.UnionTransform([Matrix(m) for m in MATRICES]), IMAGE.shape)


def test_a_union_is_its_parts_stacked_and_scaled(frame):
    dense = np.vstack([np.kron(np.eye(5), matrix.T) for matrix in MATRICES]) / 2**0.5
    other = np.random.default_rng(1).standard_normal(len(dense))
    np.testing.assert_allclose(frame.forward(IMAGE), dense @ IMAGE.ravel(), atol=1e-13)
    np.testing.assert_allclose(frame.adjoint(other).ravel(), other @ dense, atol=1e-13)
    np.testing.assert_allclose(frame.bands.gains[frame.bands.labels], np.linalg.norm(dense, axis=1))
    assert np.flatnonzero(frame.bands.lowpass).tolist() == [0, 8]


def test_frames_that_are_not_tight_are_inverted(frame):
    np.testing.assert_allclose(frame.inverse(frame.forward(IMAGE)), IMAGE, atol=1e-9)
    other = np.random.default_rng(1).standard_normal(frame.coefficient_shape)
    assert np.vdot(frame.synthesis.forward(other), IMAGE) == pytest.approx(
        other @ frame.synthesis.adjoint(IMAGE), rel=1e-8
    )


def test_a_union_needs_what_each_part_needs():
    union = benchkit.UnionTransform(
        [
            Matrix(MATRICES[0], 4, ("terminate", "periodic")),
            Matrix(MATRICES[0], (6, 2), ("mean", "extension")),
            Matrix(MATRICES[0]),
        ]
    )
    assert (union.multiple, union.boundaries) == ((12, 4), ("periodic",))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("listed", "common"),
    [
        (("terminate", "periodic"), ("terminate", "periodic")),
        (("terminate",), ("terminate",)),
        (("symmetric", "periodic"), ("periodic",)),
        (("mean", "extension"), ("periodic",)),
    ],
)
def test_names_meet_the_kinds_that_a_lattice_takes(listed, common, order):
    lattice = benchkit.LatticeTransform(2, 2, 2, [np.eye(2)] * 6)
    union = benchkit.UnionTransform([lattice, Matrix(np.eye(8), 1, listed)][::order])
    assert union.boundaries == common
    assert benchkit.frame(union, (8, 8)).transform.boundary.name == common[0]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([], "at least one"),
        (["dct"], "Transform objects"),
        ([Matrix(MATRICES[0]), Matrix(1j * MATRICES[0])], "real and complex"),
        ([Matrix(None, 1, ("terminate",)), Matrix(None, 1, ("extension",))], "no boundary"),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, message):
    with pytest.raises(benchkit.InputError, match=message):
        benchkit.frame(benchkit.UnionTransform(parts), IMAGE.shape)
