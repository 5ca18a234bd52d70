import base64
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from skimage.metrics import structural_similarity

import benchkit
from benchkit.components.registry import Registry
from benchkit.runner.planning.datasets import ImageFinder, ReadOptions
from benchkit.store.folder import read_records
from benchkit.store.merge import merge

ROWS, COLUMNS = np.mgrid[:34, :41]
WAVE = np.sin(ROWS / 5 + COLUMNS / 7)
PICTURE = np.rint(np.dstack([150 + 80 * WAVE, 120 + 60 * WAVE, 60 + ROWS])).astype(np.uint8)


class Mirror(benchkit.Degradation):
    """Its error differs from channel to channel."""

    def forward(self, image):
        return image[::-1].copy()

    adjoint = forward

    def estimate(self, measurements):
        return measurements


class Start(benchkit.Solver):
    def solve(self, problem, frame):
        return problem.start


class Largest(benchkit.Metric):
    def score(self, clean, restored):
        assert clean.ndim == 2
        return float(np.abs(clean - restored).max())


def psnr(clean, image):
    return -10 * np.log10(np.mean((clean - image) ** 2))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One image in all three modes."""
    out = tmp_path_factory.mktemp("colour")
    parts = [benchkit.Suite(colour=colour) for colour in ("grey", "y", "rgb")]
    suite = benchkit.Suite(["dct"], degradations=["noise"], solvers=["threshold:k=3"], parts=parts)
    photo = benchkit.Dataset({"wave": PICTURE}, published={"noise": "Others reach 30 dB."})
    benchkit.run(suite, data=photo, out=out, jobs=1, save_images=True)
    return out


def test_luma_is_that_of_rgb2ycbcr_and_a_grey_file_stays(tmp_path):
    # White, black, red, green and blue, as BT.601 lists them.
    colours = [[255, 255, 255], [0, 0, 0], [255, 0, 0], [0, 255, 0], [0, 0, 255]]
    Image.fromarray(np.array([colours], np.uint8)).save(tmp_path / "colour.png")
    luma = benchkit.load_image(tmp_path / "colour.png", colour="y")
    np.testing.assert_allclose(255 * luma, [[235, 16, 81, 145, 41]])
    Image.fromarray(PICTURE[..., 0]).save(tmp_path / "grey.png")
    for mode in ("y", "rgb"):
        grey = benchkit.load_image(tmp_path / "grey.png", colour=mode)
        np.testing.assert_array_equal(grey, PICTURE[..., 0] / 255)


def test_every_metric_scores_all_three_channels():
    metrics = ["psnr:shave=3", "psnr-8bit", {"largest": Largest}]
    table = benchkit.run(
        transforms="dct",
        degradations=Mirror,
        solvers=Start,
        references="first-estimate",
        metrics=metrics,
        data=PICTURE,
        colour="rgb",
        jobs=1,
    )
    row = table.set_index("transform").loc["none"]
    clean = PICTURE / 255
    mirrored, inner = clean[::-1], np.s_[3:-3, 3:-3]
    assert row["psnr"] == pytest.approx(psnr(clean, mirrored)) == row["input_psnr"]
    assert row["psnr:shave=3"] == pytest.approx(psnr(clean[inner], mirrored[inner]))
    assert row["psnr-8bit"] == pytest.approx(psnr(clean, mirrored))
    assert row["largest"] == pytest.approx(np.abs(clean - mirrored).max(axis=(0, 1)).mean())
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 1}
    assert row["ssim"] == pytest.approx(
        structural_similarity(clean, mirrored, channel_axis=2, **options)
    )


def test_unlike_modes_never_share_a_table(folder):
    csv = pd.read_csv(folder / "results.csv")
    assert csv["psnr"].nunique() == 3
    for results in (folder, benchkit.load_results(folder), csv):
        ranks = benchkit.leaderboard(results)
        assert ranks["colour"].tolist() == ["grey", "rgb", "y"]
        assert ranks["psnr"].tolist() == pytest.approx(csv["psnr"].tolist())
    quoted = benchkit.leaderboard(folder)["note"].str.contains("Others reach")
    assert quoted.tolist() == [True, False, False]
    for options in ({"overall": True}, {"per_image": True}):
        assert set(benchkit.leaderboard(folder, **options)["colour"]) == {"grey", "rgb", "y"}


def test_merging_keeps_the_modes_apart(folder, tmp_path):
    merged = merge([folder], tmp_path / "merged")
    assert (merged.cells, merged.conflicts) == (3, [])
    assert merge([folder], tmp_path / "merged").cells == 3


def test_saved_images_and_previews_are_in_colour(folder):
    (record,) = (each for each in read_records(folder) if each["colour"] == "rgb")
    assert len(list(folder.glob("images/**/*.png"))) == 3
    (saved,) = folder.glob("images/*/*__RGB/wave/dct.png")
    restored = np.asarray(Image.open(saved))
    assert psnr(PICTURE / 255, restored / 255) == pytest.approx(record["psnr"], abs=0.05)
    original = Image.open(folder / "previews" / record["previews"]["original"])
    np.testing.assert_array_equal(original, PICTURE)


def test_the_report_shows_colour(folder):

    page = benchkit.write_report(folder, tasks="RGB").read_text("utf-8")
    (viewer,) = re.findall(r'<script type="application/json">(.*?)</script>', page, re.S)
    source = json.loads(viewer)["images"][0]["original"]["source"]
    shown = Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2])))
    np.testing.assert_array_equal(shown, PICTURE)


def test_a_bundled_photograph_is_in_colour_if_its_source_is():
    finder = ImageFinder(Registry(), ReadOptions(), None)
    grey, colour = (
        {i.name: i.pixels() for i in finder.find(["tuning"], c)} for c in ("grey", "rgb")
    )
    np.testing.assert_array_equal(colour["coins"], grey["coins"])
    assert np.abs(colour["coffee"] @ [0.299, 0.587, 0.114] - grey["coffee"]).mean() < 1 / 255


def test_an_unknown_mode_is_refused():
    with pytest.raises(benchkit.InputError, match="did you mean 'grey'"):
        benchkit.run(colour="gray")
