import json
from pathlib import Path

import numpy as np
import pytest
import pywt

import benchkit
import benchkit_nsolt

BANKS = Path(benchkit_nsolt.__file__).parent / "banks"
IMAGE = np.random.default_rng(0).random((32, 48))


def test_six_levels_have_the_papers_redundancies():
    specs = ["nsolt:levels=6", "dirsowt:levels=6", "haar:levels=6", "haar-undecimated"]
    found = [benchkit.frame(spec, (128, 128)).redundancy for spec in specs]
    assert found == [1.999755859375, 5, 1, 7]


@pytest.mark.parametrize("boundary", ["terminate", "periodic"])
@pytest.mark.parametrize("spec", ["nsolt:order=2", "nsolt", "nsolt:order=6", "dirsowt"])
def test_a_constant_leaks_nowhere(spec, boundary):
    frame = benchkit.frame(spec, (48, 80), boundary)
    coefficients = frame.forward(np.ones(frame.shape))
    is_lowpass = frame.bands.lowpass[frame.bands.labels]
    assert np.abs(coefficients[~is_lowpass]).max() < 1e-12
    np.testing.assert_allclose(coefficients[is_lowpass], 16 / (5**0.5 if spec == "dirsowt" else 1))


@pytest.mark.parametrize("shape", [(37, 53), (321, 481)])
@pytest.mark.parametrize("spec", ["nsolt", "dirsowt", "haar", "haar-undecimated:levels=3"])
def test_odd_shapes_are_inverted_on_a_parseval_canvas(spec, shape):
    frame = benchkit.frame(spec, shape)
    image, canvas = (np.random.default_rng(0).random(s) for s in (shape, frame.canvas_shape))
    np.testing.assert_allclose(frame.inverse(frame.forward(image)), image, rtol=0, atol=1e-12)
    assert frame.canvas.bounds == (1, 1)
    assert np.linalg.norm(frame.canvas.forward(canvas)) == pytest.approx(np.linalg.norm(canvas))


def test_haar_is_pywavelets_haar():
    frame = benchkit.frame("haar:levels=3", IMAGE.shape)
    lowpass, *levels = pywt.wavedec2(IMAGE, "haar", level=3)
    expected = [
        lowpass,
        *(band for rows, columns, both in levels for band in (both, rows, columns)),
    ]
    for found, band in zip(frame.transform.subbands(frame.forward(IMAGE)), expected, strict=True):
        np.testing.assert_allclose(found, band, atol=1e-13)


def test_undecimated_haar_is_pywavelets_stationary_transform_up_to_shifts_and_signs():
    frame = benchkit.frame("haar-undecimated:levels=3", IMAGE.shape)
    lowpass, *levels = pywt.swt2(IMAGE, "haar", 3, trim_approx=True, norm=True)
    found = np.sort(np.abs(frame.forward(IMAGE)))
    expected = np.sort(np.abs([lowpass, *np.concatenate(levels)]), axis=None)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_the_bundled_banks_are_the_reference_ones_and_these_load_as_they_are(shared, tmp_path):
    for name, entry in json.loads((shared / "reference/own_banks.json").read_text())[
        "banks"
    ].items():
        bundled = BANKS / f"{name.replace('5+2_o', 'order')}.json"
        assert json.loads(bundled.read_text())["matrices"] == entry["matrices"]
        (tmp_path / "bank.json").write_text(json.dumps(entry))
        first, second = (
            benchkit.frame(f"nsolt:bank={file}", IMAGE.shape).forward(IMAGE)
            for file in (bundled, tmp_path / "bank.json")
        )
        np.testing.assert_array_equal(first, second)


HAAR = {
    "decimation": [2, 2],
    "channels": [2, 2],
    "order": [0, 0],
    "matrices": [[[1, 0], [0, 1]]] * 2,
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bank_file_needs_only_four_keys(tmp_path, encoding):
    (tmp_path / "bank.json").write_text(json.dumps(HAAR), encoding)
    frame = benchkit.frame(f"nsolt:bank={tmp_path / 'bank.json'}", IMAGE.shape)
    expected = benchkit.frame("haar", IMAGE.shape).forward(IMAGE)
    np.testing.assert_array_equal(frame.forward(IMAGE), expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not valid JSON"),
        ([1, 2], "must be a JSON object"),
        ({"order": [2, 2]}, "lacks 'decimation', 'channels', 'matrices'"),
        ({"banks": {"one": HAAR}}, "save one entry"),
        ({"union": []}, "list of banks"),
        ({"union": [HAAR, 3]}, "lacks"),
        (HAAR | {"format_version": 2}, "version 2 is newer"),
        (HAAR | {"format_version": "1"}, "whole number"),
        (HAAR | {"order": [10**12, 0]}, "too few"),
        (HAAR | {"channels": "2+2"}, "channels must be"),
        (HAAR | {"matrices": None}, "must be a list"),
        (HAAR | {"matrices": [[[1, 0], [0]], [[1, 0], [0, 1]]]}, "matrix 1 must hold 2x2"),
        (HAAR | {"matrices": [[[1, 0], [0, "1"]]] * 2}, "real numbers"),
        (HAAR | {"matrices": [[[1, 0], [0, float("nan")]]] * 2}, "not orthogonal"),
        (HAAR | {"matrices": [[[1, 0], [0, 0.99]]] * 2}, "not orthogonal"),
    ],
)
def test_a_bad_bank_file_gets_one_line(tmp_path, content, cause):
    file = tmp_path / "bad.json"
    file.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(benchkit.InputError, match=f"bad.json: .*{cause}") as caught:
        benchkit.frame(f"nsolt:bank={file}", IMAGE.shape)
    assert "\n" not in str(caught.value)


def test_an_order_that_contradicts_the_bank_is_refused():
    with pytest.raises(benchkit.InputError, match="order=2 contradicts"):
        benchkit.frame(f"nsolt:order=2:bank={BANKS / 'nsolt_order6.json'}", IMAGE.shape)
