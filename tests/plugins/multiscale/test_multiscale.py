import importlib.util

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import benchkit
from benchkit.kernels.threads import limit_threads
from benchkit_multiscale.filters import filters_of

needs_curvelets = pytest.mark.skipif(
    importlib.util.find_spec("curvelets") is None, reason="needs the curvelets extra"
)
ENTRIES = [
    ("dwt", "periodic"),
    ("dwt", "symmetric"),
    ("dwt:wavelet=bior4.4", "periodic"),
    ("dwt:wavelet=bior4.4", "symmetric"),
    ("dwt:wavelet=sym20:levels=2", "symmetric"),
    ("dwt:wavelet=haar:levels=1", "symmetric"),
    ("swt", "periodic"),
    ("swt:wavelet=rbio3.5:levels=4", "periodic"),
    *(
        pytest.param(f"curvelet{more}", "periodic", marks=needs_curvelets)
        for more in ("", ":scales=2", ":wedges=6", ":scales=3:wedges=12")
    ),
]


def noise(shape, dtype=float):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


def assert_exact(frame, tolerance):
    image, other = noise(frame.shape), noise(frame.coefficient_shape, frame.coefficient_dtype)
    coefficients = frame.forward(image)
    np.testing.assert_allclose(frame.inverse(coefficients), image, rtol=0, atol=tolerance)
    scale = np.linalg.norm(image) * np.linalg.norm(other)
    pairs = (frame.forward, frame.adjoint), (frame.synthesis.adjoint, frame.inverse)
    for there, back in pairs:
        gap = np.vdot(there(image), other).real - np.vdot(image, back(other))
        assert abs(gap) < tolerance * scale / 100


@pytest.mark.parametrize(("spec", "boundary"), ENTRIES)
def test_inverse_and_both_adjoints(spec, boundary):
    assert_exact(benchkit.frame(spec, (37, 53), boundary), 1e-12)
    assert_exact(benchkit.frame(spec, (37, 53), boundary, np.float32), 3e-5)


@pytest.mark.parametrize(("spec", "boundary"), [*ENTRIES[:2], ENTRIES[6], ENTRIES[8]])
def test_a_photograph_of_odd_size(spec, boundary):
    assert_exact(benchkit.frame(spec, (321, 481), boundary), 1e-12)


@given(
    entry=st.sampled_from([("dwt", "periodic"), ("dwt", "symmetric"), ("swt", None)]),
    wavelet=st.sampled_from(pywt.wavelist(kind="discrete")),
    levels=st.integers(1, 3),
    shape=st.tuples(st.integers(8, 45), st.integers(8, 45)),
)
def test_any_wavelet_on_any_shape(entry, wavelet, levels, shape):
    spec = f"{entry[0]}:wavelet={wavelet}:levels={levels}"
    assert_exact(benchkit.frame(spec, shape, entry[1]), 1e-11)


def test_corrected_filters_stay_close_to_pywavelets_and_reconstruct():
    signal = noise((64,))
    for name in pywt.wavelist(kind="discrete"):
        filters = filters_of(name)
        bank = [*filters.analysis, *filters.synthesis]
        moved = np.abs(np.subtract(bank, pywt.Wavelet(name).filter_bank)).max()
        assert moved < (1e-3 if name == "dmey" else 1e-10), name
        wavelet = pywt.Wavelet(name, bank)
        assert np.abs(pywt.idwt(*pywt.dwt(signal, wavelet), wavelet) - signal).max() < 1e-13, name


def flattened(levels):
    return np.concatenate([np.ravel(level) for level in levels])


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("shape", [(56, 72), (8, 16)])  # The second is shorter than most filters.
@pytest.mark.parametrize(
    ("boundary", "mode"), [("periodic", "periodization"), ("symmetric", "symmetric")]
)
def test_dwt_is_wavedec2_and_waverec2(shape, boundary, mode):
    image = noise(shape)
    for name in ("haar", "db2", "db3", "db4", "sym5", "bior2.2", "rbio3.9", "coif17", "dmey"):
        filters = filters_of(name)
        wavelet = pywt.Wavelet(name, [*filters.analysis, *filters.synthesis])
        frame = benchkit.frame(f"dwt:wavelet={name}:levels=3", shape, boundary)
        levels = pywt.wavedec2(image, wavelet, mode, 3)
        np.testing.assert_allclose(frame.forward(image), flattened(levels), atol=1e-12)
        # Coefficients of no image tell this inverse from any other left inverse.
        values = noise(frame.coefficient_shape)
        ends = np.cumsum([np.size(level) for level in levels])
        pieces = zip(np.split(values, ends[:-1]), levels, strict=True)
        low, *details = (piece.reshape(np.shape(level)) for piece, level in pieces)
        expected = pywt.waverec2([low, *map(tuple, details)], wavelet, mode)
        np.testing.assert_allclose(frame.inverse(values), expected, atol=1e-12)


@pytest.mark.parametrize("boundary", ["periodic", "symmetric"])
def test_threads_do_not_change_dwt(boundary):
    image = noise((912, 896))
    frame = benchkit.frame("dwt", image.shape, boundary)
    results = []
    for threads in (1, 2):
        with limit_threads(threads):
            coefficients = frame.forward(image)
            results.append(np.append(coefficients, frame.adjoint(coefficients)))
    np.testing.assert_array_equal(*results)


def test_a_direct_call_cannot_take_dwt_out_of_bounds():
    transform = benchkit.frame("dwt", (16, 16)).transform
    with pytest.raises(benchkit.InputError, match=r"shape \(16, 16\)"):
        transform.forward(np.ones((8, 16)))
    with pytest.raises(benchkit.InputError, match="C-contiguous"):
        transform.adjoint(np.ones(256), np.empty((16, 32))[:, ::2])


@pytest.mark.filterwarnings("ignore:norm=True")
@pytest.mark.parametrize("wavelet", ["db4", "haar", "bior2.2"])
def test_swt_is_swt2_and_iswt2(wavelet):
    image = noise((24, 40))
    frame = benchkit.frame(f"swt:wavelet={wavelet}", image.shape)
    expected = flattened(pywt.swt2(image, wavelet, 3, norm=True, trim_approx=True))
    np.testing.assert_allclose(frame.forward(image).ravel(), expected, atol=1e-12)
    bands = noise(frame.coefficient_shape)
    levels = [bands[0], *(tuple(bands[first : first + 3]) for first in (1, 4, 7))]
    expected = pywt.iswt2(levels, wavelet, norm=True)
    np.testing.assert_allclose(frame.inverse(bands), expected, atol=1e-12)


@needs_curvelets
def test_curvelet_is_the_packages_transform_with_the_lowpass_packed():
    from curvelets.numpy import UDCT

    image = noise((40, 56))
    udct = UDCT(image.shape, num_scales=4)
    frame = benchkit.frame("curvelet", image.shape)
    ours, theirs, low = frame.forward(image), udct.vect(udct.forward(image)), image.size // 16
    np.testing.assert_allclose(ours[: low // 2].view(float), theirs[:low], atol=1e-12)
    np.testing.assert_allclose(ours[low // 2 :], theirs[low:], atol=1e-12)
    assert frame.redundancy == 4


@pytest.mark.parametrize(("spec", "boundary"), [ENTRIES[i] for i in (0, 2, 6, 7, 8)])
def test_gains_and_bounds_match_the_dense_matrix(spec, boundary):
    frame = benchkit.frame(spec, (16, 32), boundary)
    matrix = np.array([frame.forward(unit).ravel() for unit in np.eye(512).reshape(-1, 16, 32)])
    labels = np.broadcast_to(frame.bands.labels, frame.coefficient_shape).ravel()
    powers = np.bincount(labels, np.sum(np.abs(matrix) ** 2, axis=0)) / np.bincount(labels)
    np.testing.assert_allclose(frame.bands.gains, np.sqrt(powers), atol=1e-10)
    is_parseval = np.allclose((matrix @ matrix.conj().T).real, np.eye(512))
    assert (frame.transform.bounds == (1, 1)) == is_parseval


def test_a_band_that_is_mostly_border_does_not_take_one_atom_for_its_gain():
    frame = benchkit.frame("dwt:wavelet=bior4.4", (16, 16), "symmetric")
    matrix = np.array([frame.forward(unit) for unit in np.eye(256).reshape(-1, 16, 16)])
    powers = np.bincount(frame.bands.labels, np.sum(matrix**2, axis=0)) / frame.bands.sizes
    np.testing.assert_allclose(frame.bands.gains, np.sqrt(powers), rtol=0.25)


@pytest.mark.parametrize(("spec", "boundary"), ENTRIES)
def test_a_constant_stays_in_the_lowpass(spec, boundary):
    frame = benchkit.frame(spec, (37, 53), boundary)
    coefficients = frame.forward(np.ones(frame.shape))
    is_low = np.broadcast_to(frame.bands.lowpass[frame.bands.labels], coefficients.shape)
    assert np.array_equal(np.abs(coefficients) > 1e-12, is_low)


def test_refusals_name_the_way_out():
    with pytest.raises(benchkit.InputError, match=r"did you mean 'bior4\.4'"):
        benchkit.frame("swt:wavelet=bior44", (32, 32))
    with pytest.raises(benchkit.InputError, match="discrete"):
        benchkit.frame("dwt:wavelet=morl", (32, 32))
    with pytest.raises(benchkit.Unsupported, match="at least 64x64"):
        benchkit.frame("dwt:levels=6", (37, 53))
    with pytest.raises(benchkit.Unsupported, match="periodic, symmetric"):
        benchkit.frame("dwt", (32, 32), "mean")
