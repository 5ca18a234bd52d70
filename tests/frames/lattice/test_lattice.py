import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn
from scipy.stats import ortho_group

import benchkit
from benchkit import LatticeTransform
from benchkit.kernels import threads

# Each shape costs a compilation, so these few cover all the branches between them.
SHAPES = {
    "Type II": ((2, 2), (5, 2), (4, 2)),
    "Type I": ((2, 2), (2, 2), (2, 6)),
    "more antisymmetric, looped products": ((3, 2), (3, 9), (2, 2)),
    "odd Type I": ((1, 1), (2, 2), (3, 1)),
    "odd Type II": ((1, 3), (2, 3), (1, 3)),
}
EVEN = list(SHAPES)[:3]
CASES = [(name, "periodic") for name in SHAPES] + [(name, "terminate") for name in EVEN]


def random_lattice(decimation, channels, order, **options):
    rng = np.random.default_rng(0)
    mixed = LatticeTransform.matrix_channels(channels, order)
    matrices = [ortho_group.rvs(len(group), random_state=rng) for group in mixed]
    return LatticeTransform(decimation, channels, order, matrices, **options)


def one_level(image, bank, terminate, gap=1):
    """The definition, butterfly by butterfly."""
    (high, wide), (ps, pa) = bank.decimation, bank.channels
    m, matrices = min(ps, pa), iter(bank.matrices)
    c = np.zeros((ps + pa, len(image) // high, image.shape[1] // wide))

    def rotate(part):
        c[part] = np.tensordot(next(matrices), c[part], 1)

    def shift(part, by, axis):
        for roll in (by * gap, 0):
            c[:m], c[-m:] = (c[:m] + c[-m:]) / 2**0.5, (c[:m] - c[-m:]) / 2**0.5
            c[part] = np.roll(c[part], roll, axis)

    u, v, upper, lower = np.s_[:m], np.s_[-m:], np.s_[:ps], np.s_[ps:]
    odd = [axis for axis in (2, 1) if bank.order[axis - 1] % 2]
    early = odd if ps != pa else []
    blocks = dctn(image.reshape(-1, high, c.shape[2], wide), axes=(1, 3), norm="ortho")
    for first, parities in ((0, [(0, 0), (1, 1)]), (-m if early else ps, [(1, 0), (0, 1)])):
        picks = [(y, x) for a, b in parities for x in range(b, wide, 2) for y in range(a, high, 2)]
        for channel, (y, x) in enumerate(picks, first):
            c[channel] = blocks[:, y, :, x]
    if early:
        rotate(u), rotate(v)
    for axis in early:
        shift(v, 1, axis), rotate(v)
    rotate(upper), rotate(lower)
    for axis in (2, 1):
        for _ in range(bank.order[axis - 1] // 2):
            shift(v, 1, axis)
            border = c[v].take(0, axis)
            rotate(v)
            if terminate:
                np.moveaxis(c[v], axis, 0)[0] = -border
            shift(u, -1, axis), rotate(upper if ps > pa else lower)
        if axis in odd and not early:
            shift(v, 1, axis), rotate(v)
    return c


def definition(image, bank, terminate):
    bands = [image]
    for level in range(bank.levels):
        bands = [*one_level(bands[0], bank, terminate, bank.dilation**level), *bands[1:]]
    return np.concatenate([band.ravel() for band in bands])


def noise(shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize(("name", "boundary"), CASES)
@pytest.mark.parametrize("blocks", [(2, 2), (5, 19), (2, 1100)], ids=["tiny", "ragged", "strips"])
def test_kernel_equals_the_definition(name, boundary, blocks):
    bank = random_lattice(*SHAPES[name], levels=2, dilation=2 if name == "odd Type I" else 1)
    image = noise(np.multiply(blocks, bank.multiple))
    frame = benchkit.frame(bank, image.shape, boundary)
    expected = definition(image, bank, boundary == "terminate")
    np.testing.assert_allclose(frame.forward(image), expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(frame.inverse(expected), image, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("name", "boundary"), CASES)
@given(rows=st.integers(10, 45), columns=st.integers(10, 75), levels=st.integers(1, 3))
def test_any_shape_is_inverted_and_has_an_exact_adjoint(name, boundary, rows, columns, levels):
    frame = benchkit.frame(random_lattice(*SHAPES[name], levels=levels), (rows, columns), boundary)
    image, other = noise(frame.shape), noise(frame.coefficient_shape, 2)
    coefficients = frame.forward(image)
    np.testing.assert_allclose(frame.inverse(coefficients), image, rtol=0, atol=1e-12)
    assert np.vdot(frame.adjoint(other), image) == pytest.approx(coefficients @ other, abs=1e-10)


@pytest.mark.parametrize("boundary", ["periodic", "terminate"])
def test_one_block_a_side_is_enough(boundary):
    bank, image = random_lattice(*SHAPES["Type II"], levels=3), noise((8, 8))
    expected = definition(image, bank, boundary == "terminate")
    found = benchkit.frame(bank, image.shape, boundary).forward(image)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_float32_agrees_and_nan_does_not_linger():
    bank, image = random_lattice(*SHAPES["Type II"], levels=2), noise((44, 76))
    frame = benchkit.frame(bank, image.shape, dtype=np.float32)
    frame.adjoint(frame.forward(np.full(image.shape, np.nan)))
    coefficients = frame.forward(image)
    assert coefficients.dtype == np.float32
    np.testing.assert_allclose(coefficients, definition(image, bank, True), atol=1e-5)
    np.testing.assert_allclose(frame.adjoint(coefficients), image, atol=1e-5)


@pytest.mark.parametrize("name", ["Type II", "odd Type I"])
def test_threads_do_not_change_a_bit(name, monkeypatch):
    bank = random_lattice(*SHAPES[name], levels=3, dilation=2 if name == "odd Type I" else 1)
    image, frame = noise((88, 40)), benchkit.frame(bank, (88, 40))
    coefficients = frame.forward(image)
    restored = frame.adjoint(coefficients)
    monkeypatch.setattr(threads, "_ELEMENTS_PER_THREAD", 10)
    with threads.limit_threads(3):
        np.testing.assert_array_equal(frame.forward(image), coefficients)
        np.testing.assert_array_equal(frame.adjoint(coefficients), restored)


@pytest.mark.parametrize("name", EVEN)
def test_only_periodic_extension_wraps_around(name):
    bank, image = random_lattice(*SHAPES[name]), np.zeros((48, 48))
    image[:2, :2] = noise((2, 2))

    def far_side(boundary):
        frame = benchkit.frame(bank, image.shape, boundary)
        bands = np.abs(frame.transform.subbands(frame.forward(image)))
        return bands[:, -4:].max(), bands[:, :, -4:].max()

    assert max(far_side("terminate")) < 1e-15
    assert min(far_side("periodic")) > 1e-3


@pytest.mark.parametrize("name", SHAPES)
def test_atoms_have_linear_phase_and_are_what_a_coefficient_synthesises(name):
    bank = random_lattice(*SHAPES[name])
    atoms, (rows, columns) = bank.atoms(), bank.order
    parity = np.repeat([1, -1], bank.channels)[:, None, None]
    np.testing.assert_allclose(atoms[:, ::-1, ::-1], parity * atoms, atol=1e-14)
    frame = benchkit.frame(bank, atoms.shape[1:], "periodic")
    for channel, atom in enumerate(atoms):
        unit = np.zeros(frame.coefficient_shape)
        frame.transform.subbands(unit)[channel][rows - rows // 2, columns - columns // 2] = 1
        np.testing.assert_allclose(frame.adjoint(unit), atom, atol=1e-14)


def test_the_authors_impulse_responses_are_met(shared):
    banks = json.loads((shared / "reference/authors_banks.json").read_text())["banks"]
    stored = [bank for bank in banks.values() if "analysis_impulse_responses" in bank]
    assert {tuple(bank["channels"]) for bank in stored} == {(2, 2), (5, 2), (12, 12)}
    for bank in stored:
        lattice = LatticeTransform(*map(bank.get, ("decimation", "channels", "order", "matrices")))
        expected = np.array(bank["analysis_impulse_responses"])[:, ::-1, ::-1]
        np.testing.assert_allclose(lattice.atoms(), expected, rtol=0, atol=1e-12)
        if bank["decimation"] == [2, 2]:
            image = noise((10, 10))
            frame = benchkit.frame(lattice, image.shape, "periodic")
            middle = frame.forward(image).reshape(-1, 5, 5)[:, 2, 2]
            np.testing.assert_allclose(middle, np.tensordot(expected, image), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("name", "boundary"), CASES)
def test_stated_bands_and_gains_match_the_dense_matrix(name, boundary):
    bank = random_lattice(*SHAPES[name], levels=2, dilation=2 if name == "odd Type I" else 1)
    blocks = (1, 1) if boundary == "terminate" else (2, 3)
    frame = benchkit.frame(bank, np.multiply(bank.multiple, blocks), boundary)
    units = np.eye(np.prod(frame.shape)).reshape(-1, *frame.shape)
    power = sum(frame.forward(unit) ** 2 for unit in units)
    bands = frame.bands
    assert bands.lowpass.tolist() == [True] + [False] * 2 * (sum(bank.channels) - 1)
    measured = np.sqrt(np.bincount(bands.labels, power) / bands.sizes)
    np.testing.assert_allclose(bands.gains, measured, atol=1e-7)


@pytest.mark.parametrize("name", SHAPES)
def test_gradients_match_finite_differences(name):
    bank = random_lattice(*SHAPES[name])
    weights = noise(bank.atoms().shape)
    value, gradients = bank.differentiate(lambda atoms: (np.vdot(atoms, weights), weights))
    squares = [noise(matrix.shape, seed) for seed, matrix in enumerate(bank.matrices)]
    turns = [(a - a.T) @ matrix for a, matrix in zip(squares, bank.matrices, strict=True)]
    moved = [matrix + 1e-7 * turn for matrix, turn in zip(bank.matrices, turns, strict=True)]
    change = np.vdot(LatticeTransform(*SHAPES[name], moved).atoms(), weights) - value
    assert change / 1e-7 == pytest.approx(sum(map(np.vdot, gradients, turns)), rel=1e-4)


def test_an_odd_order_refuses_termination():
    with pytest.raises(benchkit.Unsupported, match="odd order"):
        benchkit.frame(random_lattice(*SHAPES["odd Type I"]), (8, 8), "terminate")


def test_too_many_levels_name_the_limit():
    bank = random_lattice(*SHAPES["Type II"], levels=4)
    assert benchkit.frame(bank, (9, 9)).canvas_shape == (16, 16)
    with pytest.raises(benchkit.Unsupported, match="at least 9x9"):
        benchkit.frame(bank, (8, 100))


def test_matrices_printed_to_seven_digits_still_give_a_tight_frame():
    rounded = [matrix.round(7) for matrix in random_lattice(*SHAPES["Type II"]).matrices]
    frame = benchkit.frame(LatticeTransform(*SHAPES["Type II"], rounded), (12, 12))
    image = noise(frame.shape)
    np.testing.assert_allclose(frame.inverse(frame.forward(image)), image, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channels": (1, 3)}, "at least 2\\+2 channels"),
        ({"decimation": 3, "channels": (5, 4), "order": 1}, "at least 5\\+5 channels"),
        ({"order": (2, -2)}, "order must be two whole numbers"),
        ({"order": (0, 2)}, "takes 4 matrices, not 2"),
        ({"matrices": [np.eye(2), np.eye(3)]}, "matrix 2 must hold 2x2"),
        ({"matrices": [np.eye(2), np.ones((2, 2))]}, "matrix 2 is not orthogonal"),
        ({"levels": 0}, "levels"),
        ({"levels": 1.5}, "levels"),
        ({"dilation": 2}, "decimation 1x1"),
    ],
)
def test_an_impossible_lattice_is_refused(change, message):
    haar = {"decimation": 2, "channels": 2, "order": 0, "matrices": [np.eye(2)] * 2}
    with pytest.raises(benchkit.InputError, match=message):
        LatticeTransform(**haar | change)
