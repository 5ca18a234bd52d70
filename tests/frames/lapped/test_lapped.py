"""LappedTransform against dense matrices, with banks and extensions that no plugin offers."""

import copy
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import ortho_group

import benchkit
from benchkit.frames.lapped import dual
from benchkit.kernels import threads


class Rule(benchkit.Extension):
    def __init__(self, rule):
        self.rule = rule

    def extend(self, signal, width, block):
        return self.rule(signal, width)


def padded(mode, **options):
    return Rule(lambda signal, width: np.pad(signal, width, mode, **options))


EXTENSIONS = {
    "wrap": padded("wrap"),
    "zero": padded("constant"),
    "edge": padded("edge"),
    "global-mean": padded("mean"),
    "lopsided": Rule(lambda x, n: np.r_[x[-n:] / 2, x, np.full(n, x[len(x) // 2] / 3)]),
}


def random_bank(block, stages, seed):
    """An orthogonal bank with no modulation to exploit: rotations between half-block delays."""
    rng = np.random.default_rng(seed)
    filters = np.eye(block)
    for _ in range(stages):
        half = block // 2
        filters = np.pad(filters, [(0, 0), (half, half)])
        filters[:half] = np.roll(filters[:half], half, axis=1)
        filters[half:] = np.roll(filters[half:], -half, axis=1)
        filters = (
            np.linalg.qr(np.eye(block) + 0.1 * rng.standard_normal((block, block)))[0] @ filters
        )
    return filters


def lapped_bank(block, seed):
    """A bank that rotates the samples on both sides of each block's edge, then the block."""
    rng, half = np.random.default_rng(seed), block // 2
    edge = np.linalg.qr(np.eye(block) + 0.2 * rng.standard_normal((block, block)))[0]
    return ortho_group.rvs(block, random_state=rng) @ block_diag(edge[half:], edge[:half])


def dense_axis(filters, extension, length, per_block):
    block, taps = filters.shape
    if per_block:
        return np.kron(np.eye(length // block), dense_axis(filters, extension, block, False))
    extend = np.array([extension.extend(x, (taps - block) // 2, block) for x in np.eye(length)]).T
    return np.vstack([filters @ extend[b : b + taps] for b in range(0, length, block)])


def dense_tree(filters, extension, shape, levels, per_block):
    matrix = np.kron(*(dense_axis(filters, extension, side, per_block) for side in shape))
    if levels > 1:
        low = np.arange(len(matrix)).reshape(shape)[:: len(filters), :: len(filters)]
        coarser = dense_tree(filters, extension, low.shape, levels - 1, per_block)
        matrix[low.ravel()] = coarser @ matrix[low.ravel()]
    return matrix


def dense_frame(banks, extension, shape, levels, per_block, synthesis):
    trees = [dense_tree(filters, extension, shape, levels, per_block) for filters in banks]
    if len(trees) == 1:
        return trees[0], np.linalg.inv(trees[0])
    analysis = np.vstack([trees[0] + trees[1], trees[0] - trees[1]]) / 2
    if synthesis == "dual":
        return analysis, np.linalg.solve(analysis.T @ analysis, analysis.T)
    first, second = map(np.linalg.inv, trees)
    return analysis, np.hstack([first + second, first - second]) / 2


def assert_matches(frame, analysis, inverse, tolerance=1e-11):
    rng = np.random.default_rng(0)
    image, values = rng.standard_normal(frame.shape), rng.standard_normal(frame.coefficient_shape)
    for apply, matrix, argument in (
        (frame.forward, analysis, image),
        (frame.adjoint, analysis.T, values),
        (frame.inverse, inverse, values),
        (frame.synthesis.adjoint, inverse.T, image),
    ):
        expected = matrix @ argument.ravel()
        assert_allclose(apply(argument).ravel(), expected, 0, tolerance * np.abs(expected).max())


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("per_block", [False, True])
@pytest.mark.parametrize(("trees", "synthesis"), [(1, "dual"), (2, "dual"), (2, "average")])
@pytest.mark.parametrize(("block", "levels", "shape"), [(6, 1, (6, 42)), (2, 3, (24, 8))])
def test_every_map_matches_its_dense_matrix(
    extension, per_block, trees, synthesis, block, levels, shape
):
    banks, extension = [lapped_bank(block, seed) for seed in range(trees)], EXTENSIONS[extension]
    transform = benchkit.LappedTransform(banks, levels, per_block=per_block, synthesis=synthesis)
    frame = benchkit.frame(transform, shape, extension)
    analysis, inverse = dense_frame(banks, extension, shape, levels, per_block, synthesis)
    assert_matches(frame, analysis, inverse)

    labels = np.broadcast_to(frame.bands.labels, frame.coefficient_shape).ravel()
    power = np.bincount(labels, np.sum(analysis**2, axis=1)) / np.bincount(labels)
    assert_allclose(frame.bands.gains**2, power, atol=1e-12)
    if levels == 1:
        extremes = np.linalg.eigvalsh(analysis.T @ analysis)[[0, -1]]
        assert_allclose(frame.transform.bounds, extremes)


@pytest.mark.parametrize(("limit", "unused"), [(np.inf, "Iterative"), (-1, "Direct")])
@pytest.mark.parametrize(("block", "levels", "shape"), [(4, 2, (32, 16)), (2, 3, (16, 32))])
def test_either_solver_of_the_coarse_levels_gives_the_canonical_dual(
    monkeypatch, limit, unused, block, levels, shape
):
    monkeypatch.setattr(dual, "_MOST_ENTRIES_PER_ROW", limit)
    monkeypatch.delattr(getattr(dual, f"{unused}Solver"), "__call__")
    banks, extension = [lapped_bank(block, seed) for seed in range(2)], EXTENSIONS["edge"]
    frame = benchkit.frame(benchkit.LappedTransform(banks, levels), shape, extension)
    assert_matches(frame, *dense_frame(banks, extension, shape, levels, False, "dual"))


@pytest.mark.parametrize("wrapped", [4, 8, 16])
def test_an_axis_of_one_level_may_be_orthogonal(wrapped):
    extension = Rule(lambda x, n: np.pad(x, n, "wrap" if len(x) <= wrapped else "edge"))
    banks, shape = [lapped_bank(4, seed) for seed in range(2)], (16, 32)
    frame = benchkit.frame(benchkit.LappedTransform(banks, 2), shape, extension)
    assert_matches(frame, *dense_frame(banks, extension, shape, 2, False, "dual"))


def test_a_frame_can_be_copied_after_its_inverse_is_factorised():
    frame = benchkit.frame("csmlt:levels=2", (64, 64))
    values = np.random.default_rng(0).random(frame.coefficient_shape)
    image = frame.inverse(values)
    assert_array_equal(copy.deepcopy(frame).inverse(values), image)


def test_a_long_bank_wraps_round_a_short_signal_more_than_once():
    filters, extension = random_bank(4, 3, seed=0), EXTENSIONS["wrap"]
    frame = benchkit.frame(benchkit.LappedTransform(filters), (8, 12), extension)
    assert_matches(frame, *dense_frame([filters], extension, (8, 12), 1, False, "dual"))
    assert frame.bounds == (1, 1)


@pytest.mark.parametrize("taps", [3, 5])
def test_a_bank_that_is_not_orthogonal_is_still_inverted(taps):
    filters = np.eye(3, taps, (taps - 3) // 2) + np.random.default_rng(0).uniform(0, 0.2, (3, taps))
    frame = benchkit.frame(benchkit.LappedTransform(filters, 2), (9, 18), EXTENSIONS["edge"])
    assert_matches(frame, *dense_frame([filters], EXTENSIONS["edge"], (9, 18), 2, False, "dual"))


def test_bands_are_the_interleaved_places_and_the_last_level_holds_the_lowpass():
    banks = [lapped_bank(4, seed) for seed in range(2)]
    frame = benchkit.frame(benchkit.LappedTransform(banks, 2), (32, 48))
    bands = frame.bands
    labels = np.broadcast_to(bands.labels, frame.coefficient_shape).reshape(2, 32, 48)
    assert sorted(bands.sizes) == [6] * 32 + [96] * 30
    assert np.unique(labels[1, 1::4, 2::4]).size == np.unique(labels[0, 4::16, 8::16]).size == 1
    assert bands.lowpass[labels[:, ::16, ::16]].all()
    assert bands.lowpass.sum() == 2


@pytest.mark.parametrize("per_block", [False, True])
def test_results_do_not_depend_on_the_threads(monkeypatch, per_block):
    banks = [lapped_bank(4, seed) for seed in range(2)]
    transform = benchkit.LappedTransform(banks, 2, per_block=per_block)
    frame = benchkit.frame(transform, (112, 80), EXTENSIONS["lopsided"])
    image = np.random.default_rng(0).random(frame.shape)
    monkeypatch.setattr(threads, "_ELEMENTS_PER_THREAD", 1000)
    results = []
    for count in (1, 3):
        with threads.limit_threads(count):
            values = frame.forward(image)
            results.append([values, frame.adjoint(values), frame.inverse(values)])
    for alone, spread in zip(*results, strict=True):
        assert_array_equal(alone, spread)


def test_out_is_filled_whatever_it_held_and_nothing_beside_it_is_touched():
    frame = benchkit.frame(benchkit.LappedTransform(lapped_bank(6, 0)), (18, 30), "mean")
    image = np.random.default_rng(0).random(frame.shape)
    frame.inverse(frame.forward(np.full(frame.shape, np.nan)))
    values, restored = np.full((2, 3 * image.size), np.nan)
    middle = slice(image.size, 2 * image.size)
    coefficients = frame.forward(image, values[middle].reshape(frame.coefficient_shape))
    frame.inverse(coefficients, restored[middle].reshape(frame.shape))
    assert_allclose(restored[middle], image.ravel(), atol=1e-12)
    assert np.isnan(values).sum() == np.isnan(restored).sum() == 2 * image.size


@pytest.mark.parametrize("extension", ["edge", "global-mean"])
def test_a_long_side_needs_no_square_matrix(extension):
    transform = benchkit.LappedTransform([lapped_bank(4, seed) for seed in range(2)])
    image = np.random.default_rng(0).random((4, 2000))
    warm = benchkit.frame(transform, (4, 4), EXTENSIONS[extension])
    warm.inverse(warm.forward(image[:, :4]))
    tracemalloc.start()
    frame = benchkit.frame(transform, image.shape, EXTENSIONS[extension])
    restored = frame.inverse(frame.forward(image))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(restored, image, atol=1e-10)
    assert peak < 2000**2 * 8 / 4


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda x, n: np.pad(x, n, "maximum"), "not linear"),
        (lambda x, n: np.pad(x, n, constant_values=0.5), "not linear"),
        (lambda x, n: np.pad(x, (n, 0)), "must add 2 samples at each end"),
        (lambda x, n: np.pad(2 * x, n), "signal itself unchanged"),
        (lambda x, n: np.pad(x, n, constant_values=np.nan), "not finite"),
    ],
)
def test_a_faulty_extension_is_named_with_its_fault(rule, cause):
    with pytest.raises(benchkit.InputError, match=f"extension 'Rule' .*{cause}"):
        benchkit.frame(benchkit.LappedTransform(lapped_bank(4, 0)), (16, 16), Rule(rule))


@pytest.mark.parametrize("scale", [1, 2], ids=["orthogonal", "least-squares"])
def test_a_bank_that_never_sees_a_sample_is_called_singular(scale):
    shifted = benchkit.LappedTransform(scale * np.eye(2, 4))
    with pytest.raises(benchkit.Unsupported, match="singular"):
        benchkit.frame(shifted, (8, 8), EXTENSIONS["zero"])


def test_a_nearly_singular_transform_gets_a_notice():
    faint = Rule(lambda x, n: np.r_[1e-4 * x[-n:], x, x[:n]])
    with pytest.warns(benchkit.Notice, match="nearly singular"):
        benchkit.frame(benchkit.LappedTransform(np.eye(2, 4)), (8, 8), faint)


@pytest.mark.parametrize(
    ("filters", "options", "cause"),
    [
        (np.ones(8), {}, "at least two rows"),
        (np.ones((3, 4, 8)), {}, "two of one shape"),
        ([np.ones((4, 8)), np.ones((4, 6))], {}, "two of one shape"),
        (1j * np.eye(4), {}, "real"),
        (np.ones((4, 7)), {}, "plus an even number"),
        (np.zeros((4, 8)), {}, "not all zero"),
        (np.eye(4), {"levels": 0}, "at least 1"),
        (np.eye(4), {"synthesis": "adjoint"}, "dual or average"),
        (np.ones((4, 16)), {"per_block": True}, "at most 12 taps"),
    ],
)
def test_bad_arguments_are_refused(filters, options, cause):
    with pytest.raises(benchkit.InputError, match=cause):
        benchkit.LappedTransform(filters, **options)
