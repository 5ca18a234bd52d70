"""Mean PSNRs on Set12 that a separate implementation, in plain NumPy, reached."""

import numpy as np
import pytest

import benchkit


@pytest.mark.parametrize(
    ("transform", "degradation", "solver", "images", "expected"),
    [
        ("dct", "noise:sigma=25", "wiener", 12, 27.94),
        ("dct", "inpaint:missing=0.5", "wiener-loop", 12, 31.34),
        ("dct", "blur:width=1.5:sigma=5", "wiener-loop", 12, 26.79),
        ("rdadcf", "identity", "pursuit:keep=0.05", 12, 28.99),
        ("rdadcf", "inpaint:missing=0.5", "pds:weights=adaptive", 7, 28.65),
    ],
)
def test_set12(standard_images, transform, degradation, solver, images, expected):
    frames, errors = {}, []
    for image in list(standard_images("set12").values())[:images]:
        if image.shape not in frames:
            frames[image.shape] = benchkit.frame(transform, image.shape, dtype=np.float32)
        observation = benchkit.degrade(image, degradation, dtype=np.float32)
        found = benchkit.solve(observation, frames[image.shape], solver).image
        errors.append(np.mean((found - image) ** 2))
    assert np.mean(-10 * np.log10(errors)) == pytest.approx(expected, abs=0.1)
