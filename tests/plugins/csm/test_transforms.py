import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import benchkit
from benchkit_csm.windows import modulate, sine_angles, window_of

EXTENSIONS = ["periodic", "symmetric", "mean"]
PLUGIN = """
import numpy as np
import benchkit

class Zero(benchkit.Extension):
    def extend(self, signal, width, block):
        return np.pad(signal, width)

class Cancelling(benchkit.Extension):
    "Mirrors with the weights that the sine window folds to nothing."
    def extend(self, signal, width, block):
        window = np.sin(np.pi * (np.arange(block) + 0.5) / (2 * block))
        weights = -window[width:] / window[:width][::-1]
        return np.r_[(weights * signal[:width])[::-1], signal, weights * signal[::-1][:width]]

@benchkit.hookimpl
def benchkit_boundaries():
    return {"zero": Zero, "cancelling": Cancelling}
"""


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "extensions.py"
    path.write_text(PLUGIN)
    return [path]


def trees(frame, image):
    plus, minus = frame.forward(image).reshape(2, *frame.canvas_shape)
    return plus + minus, plus - minus


def assert_exact(frame, tolerance=1e-10):
    rng = np.random.default_rng(0)
    image, values = rng.random(frame.shape), rng.standard_normal(frame.coefficient_shape)
    assert_allclose(frame.inverse(frame.forward(image)), image, 0, tolerance)
    synthesis = frame.synthesis
    pairs = (frame.forward, frame.adjoint), (synthesis.adjoint, synthesis.forward)
    for analyse, synthesise in pairs:
        analysed = analyse(image)
        error = np.vdot(analysed, values) - np.vdot(image, synthesise(values))
        assert abs(error) <= tolerance * np.linalg.norm(analysed) * np.linalg.norm(values)


@pytest.mark.parametrize("name", ["csmlt", "csmbt"])
def test_the_appendix_coefficients(shared, name):
    printed = json.loads((shared / "reference" / "csm_appendix.json").read_text())
    frame = benchkit.frame(f"{name}:block=4:window=sine", (4, 4))
    assert_allclose(trees(frame, printed["x"]), [printed["y_C"], printed["y_S"]], 0, 5e-5)


def test_the_appendix_filters_and_extension(shared):
    printed = json.loads((shared / "reference" / "csm_appendix.json").read_text())
    cosine, sine = modulate(window_of(sine_angles(4)), 4)
    mean = benchkit.frame("csmlt", (8, 8)).transform.boundary
    extend = np.apply_along_axis(mean.extend, 0, np.eye(4), 2, 4)
    assert_allclose(extend @ printed["x"] @ extend.T, printed["x_ext"])
    assert_allclose(cosine, np.hstack([printed["E_C0"], printed["E_C1"]]), 0, 5e-5)
    # Table I prints the sine bank with the opposite sign to its own equation (18).
    assert_allclose(-sine, np.hstack([printed["E_S0"], printed["E_S1"]]), 0, 5e-5)
    assert_allclose([cosine @ extend, sine @ extend], [printed["B_C"], printed["B_S"]], 0, 5e-5)


def dense(filters, boundary, length):
    """The 1-D analysis, with the extension built from the paper's half-block matrix."""
    block, taps = filters.shape
    margin, half = (taps - block) // 2, block // 2
    rows = np.pad(np.arange(length), margin, "wrap" if boundary == "periodic" else "symmetric")
    extend = np.eye(length)[rows]
    if boundary == "mean":
        means = np.kron(np.eye(margin // half), np.full((half, half), 2 / block))
        extend[:margin], extend[-margin:] = means @ extend[:margin], means @ extend[-margin:]
    return np.vstack([filters @ extend[start : start + taps] for start in range(0, length, block)])


@pytest.mark.parametrize("boundary", EXTENSIONS)
@pytest.mark.parametrize("overlap", [None, 1, 2, 3], ids=["csmbt", "1", "2", "3"])
@pytest.mark.parametrize("block", [2, 6, 8, 32])
def test_the_trees_match_their_definition(boundary, overlap, block):
    spec = f"csmlt:block={block}:overlap={overlap}" if overlap else f"csmbt:block={block}"
    image = np.random.default_rng(0).random((3 * block, 11 * block))
    frame = benchkit.frame(spec, image.shape, boundary)
    for filters, found in zip(frame.transform.filters, trees(frame, image), strict=True):
        vertical, horizontal = (
            dense(filters, boundary, side)
            if overlap
            else np.kron(np.eye(side // block), dense(filters, boundary, block))
            for side in image.shape
        )
        assert_allclose(found, vertical @ image @ horizontal.T, 0, 1e-12)


@pytest.mark.parametrize("boundary", EXTENSIONS)
@given(
    name=st.sampled_from(["csmbt", "csmlt", "csmlt:overlap=2", "csmlt:overlap=3"]),
    size=st.sampled_from([(2, 1), (2, 4), (4, 2), (6, 1), (8, 1), (10, 1), (16, 1)]),
    synthesis=st.sampled_from(["dual", "average"]),
    shape=st.tuples(st.integers(33, 90), st.integers(33, 90)),
)
@example(name="csmlt:overlap=3", size=(8, 1), synthesis="dual", shape=(37, 53))
@example(name="csmlt", size=(8, 2), synthesis="dual", shape=(37, 53))
@example(name="csmlt:overlap=2", size=(8, 2), synthesis="dual", shape=(321, 481))
@example(name="csmbt", size=(8, 3), synthesis="dual", shape=(321, 481))
@example(name="csmbt", size=(8, 2), synthesis="average", shape=(321, 481))
@example(name="csmlt", size=(8, 1), synthesis="dual", shape=(1, 1))
def test_inverse_and_adjoints_are_exact_on_any_shape(boundary, name, size, synthesis, shape):
    spec = f"{name}:block={size[0]}:levels={size[1]}:synthesis={synthesis}"
    assert_exact(benchkit.frame(spec, shape, boundary))


def test_the_dual_keeps_its_digits_through_many_levels():
    frame = benchkit.frame("csmlt:block=2:levels=7", (100, 100), "symmetric")
    image = np.random.default_rng(0).random(frame.shape)
    assert_allclose(frame.inverse(frame.forward(image)), image, 0, 1e-13)


@pytest.mark.parametrize("spec", ["csmlt", "csmlt:overlap=2:block=6", "csmbt", "csmlt:levels=2"])
def test_float32_follows_float64(spec):
    image = np.random.default_rng(0).random((37, 153))
    single, double = (benchkit.frame(spec, image.shape, dtype=d) for d in ("float32", "float64"))
    values = single.forward(image)
    assert values.dtype == single.inverse(values).dtype == np.float32
    assert_allclose(values, double.forward(image), 0, 2e-5)
    assert_exact(single, 2e-5)


@pytest.mark.parametrize("spec", ["csmlt", "csmlt:overlap=3:block=4:levels=2", "csmbt:levels=2"])
def test_periodic_extension_gives_a_parseval_frame(spec):
    image = np.random.default_rng(0).random((64, 128))
    frame = benchkit.frame(spec, image.shape, "periodic")
    assert frame.bounds == (1, 1)
    assert frame.redundancy == 2
    assert_allclose(frame.adjoint(frame.forward(image)), image, 0, 1e-13)


@pytest.mark.parametrize("boundary", EXTENSIONS)
@pytest.mark.parametrize("name", ["csmlt", "csmbt"])
def test_with_the_sine_window_a_constant_stays_in_the_lowpass(name, boundary):
    frame = benchkit.frame(f"{name}:levels=2:window=sine", (64, 128), boundary)
    detail = frame.forward(np.ones(frame.shape)) * ~frame.bands.lowpass[frame.bands.labels]
    assert np.abs(detail).max() < 1e-13


def test_the_two_planes_hold_opposite_diagonals():
    frame = benchkit.frame("csmlt:overlap=2", (64, 64), "periodic")
    y, x = np.indices(frame.shape)
    rising, falling = (
        np.sum(frame.forward(np.cos(2.5 * np.pi / 8 * (x + sign * y))) ** 2, axis=(1, 2, 3, 4))
        for sign in (1, -1)
    )
    assert rising[1] > 100 * rising[0]
    assert falling[0] > 100 * falling[1]


@pytest.mark.parametrize("synthesis", ["dual", "average"])
@pytest.mark.parametrize("name", ["csmlt", "csmlt:overlap=3", "csmlt:levels=2", "csmbt:levels=2"])
def test_a_zero_extension_from_a_plugin_file(plugin, name, synthesis):
    spec = f"{name}:synthesis={synthesis}"
    frame = benchkit.frame(spec, (37, 53), "zero", plugins=plugin)
    assert_exact(frame)
    corner = np.zeros(frame.shape)
    corner[0, 0] = 1
    assert not np.allclose(frame.forward(corner), benchkit.frame(spec, (37, 53)).forward(corner))


@pytest.mark.parametrize("name", ["csmlt", "csmbt"])
def test_an_extension_that_makes_it_singular_is_named(plugin, name):
    with pytest.raises(benchkit.Unsupported, match="'cancelling' makes the transform singular"):
        benchkit.frame(f"{name}:window=sine", (32, 32), "cancelling", plugins=plugin)


@pytest.mark.parametrize(
    ("spec", "least"),
    [
        ("csmlt:overlap=3", 17),
        ("csmlt:levels=3", 65),
        ("csmbt:levels=2", 9),
        ("csmlt:overlap=2:levels=2", 65),
    ],
)
def test_a_small_image_gets_the_limit_and_the_limit_works(spec, least):
    with pytest.raises(benchkit.Unsupported, match=f"at least {least}x{least}"):
        benchkit.frame(spec, (least - 1, 200))
    assert_exact(benchkit.frame(spec, (least, least)))


def test_what_cannot_work_is_refused():
    with pytest.raises(benchkit.InputError, match="only for overlap=1"):
        benchkit.frame("csmlt:overlap=2:window=sine", (64, 64))
    with pytest.raises(benchkit.InputError, match="even"):
        benchkit.frame("csmbt:block=7", (64, 64))
    with pytest.raises(benchkit.Unsupported, match="terminate"):
        benchkit.frame("csmlt", (64, 64), "terminate")
