from dataclasses import replace

import numpy as np
import pytest

import benchkit
from benchkit_tasks.super_resolve import super_resolve

# Bicubic interpolation of Set5 at the factors 2, 3 and 4, as papers on super-resolution print it.
PUBLISHED_PSNR, PUBLISHED_SSIM = [33.66, 30.39, 28.42], [0.9299, 0.8682, 0.8104]


class Flat(benchkit.Solver):
    def solve(self, problem, frame):
        return np.full(problem.shape, 0.5)


class Framed(benchkit.Solver):
    """Darker by `inside` within a border of 2, and on that border by 1 minus that."""

    def __init__(self, inside: float = 0.5):
        self.inside = inside

    def solve(self, problem, frame):
        image = problem.start - (1 - self.inside)
        image[2:-2, 2:-2] = problem.start[2:-2, 2:-2] - self.inside
        return image


def test_the_bicubic_line_is_the_published_one(standard_images):
    standard_images("set5")
    suite = super_resolve()
    suite = replace(suite, transforms=["dct"], solvers=[Flat], references=suite.references[:1])
    ranks = benchkit.leaderboard(benchkit.run(suite, jobs=1))
    bicubic = ranks[ranks["reference"] == "bicubic"]
    assert bicubic["shave"].tolist() == bicubic["crop"].tolist() == [2, 3, 4]
    assert bicubic["psnr"].tolist() == pytest.approx(PUBLISHED_PSNR, abs=0.02)
    assert bicubic["ssim"].tolist() == pytest.approx(PUBLISHED_SSIM, abs=0.001)
    assert bicubic["first_estimate"].tolist() == pytest.approx(bicubic["psnr"].tolist(), abs=1e-3)
    assert ranks["note"].str.contains("Most transforms end below .* 1 of 1 below bicubic").all()


def test_the_image_is_cropped_and_tuning_leaves_out_the_border_too():
    suite = benchkit.Suite(["dct:block=4"], degradations=["identity"], crop=4, shave=2)
    table = benchkit.run(
        suite,
        solvers="framed:inside=0.1..0.9",
        metrics="psnr:shave=0",
        data=np.zeros((15, 10)),
        tuning_data=np.ones((8, 8)),
        plugins=__file__,
        jobs=1,
    )
    assert (table["tuned"][0], table["psnr"][0]) == ("inside=0.1", pytest.approx(20))
    whole = (8 * 4 * 0.1**2 + (12 * 8 - 8 * 4) * 0.9**2) / (12 * 8)
    assert table["psnr:shave=0"][0] == pytest.approx(-10 * np.log10(whole))


@pytest.mark.parametrize(
    ("fields", "message"),
    [({"shave": "factor"}, "'noise' does not have"), ({"crop": 0}, "crop takes a whole number")],
)
def test_a_bad_crop_or_border_is_refused(fields, message):
    with pytest.raises(benchkit.InputError, match=message):
        benchkit.run(benchkit.Suite(**fields), degradations="noise", data=np.eye(8))


@benchkit.hookimpl
def benchkit_solvers():
    return {"framed": Framed}
