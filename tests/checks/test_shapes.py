import numpy as np
import pytest
import scipy.fft
from PIL import Image

import benchkit
from benchkit.checks.quick import degradation_failure, transform_failure
from benchkit.components.registry import Registry
from benchkit.inspection.summary import TransformSummary
from benchkit.testing import check

# For each rule, a shape that meets it.
RULES = {
    "square": (lambda rows, columns: rows == columns, (40, 40)),
    "powers of two": (lambda rows, columns: (rows * columns).bit_count() == 1, (16, 16)),
    "one size": (lambda rows, columns: (rows, columns) == (50, 50), (50, 50)),
    "tall": (lambda rows, columns: rows > columns, (50, 20)),
    "large": (lambda rows, columns: min(rows, columns) > 130, (131, 140)),
}
REFUSALS = [("setup", benchkit.Unsupported), ("forward", ValueError), ("adjoint", AssertionError)]


def fussy(base, rule, place, error, scale):
    class Fussy(base):
        def refuse(self, where):
            if where == place and not RULES[rule][0](*self.shape):
                raise error("not this shape")

        def setup(self, *rng):
            self.refuse("setup")

        def forward(self, image):
            self.refuse("forward")
            return scipy.fft.dctn(image, norm="ortho")

        def adjoint(self, coefficients):
            self.refuse("adjoint")
            return scale * scipy.fft.idctn(coefficients, norm="ortho")

    return Fussy()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("place", "error"), REFUSALS)
def test_the_quick_checks_run_on_a_shape_that_is_accepted(rule, place, error):
    shape = RULES[rule][1]
    for scale in (1, 0.25):
        transform = fussy(benchkit.Transform, rule, place, error, scale)
        degradation = fussy(benchkit.Degradation, rule, place, error, scale)
        for failure in (
            transform_failure(transform, None, np.float64, shape),
            degradation_failure(degradation, np.float64, shape),
        ):
            assert failure is None if scale == 1 else "4 times too small" in failure


@pytest.mark.parametrize("base", [benchkit.Transform, benchkit.Degradation])
@pytest.mark.parametrize(("rule", "refusal"), list(zip(RULES, REFUSALS * 2, strict=False)))
def test_check_passes_the_right_one_and_fails_the_wrong_one(base, rule, refusal):
    (right,), (wrong,) = (check(fussy(base, rule, *refusal, scale)) for scale in (1, 0.25))
    statuses = {line.name: line.status for line in right.checks}
    assert (statuses["adjoint"], statuses["odd shapes"]) == ("ok", "note"), str(right)
    assert not right.failures
    assert [line.name for line in wrong.failures] == ["adjoint"]


@pytest.mark.parametrize("rule", ["one size", "tall"])
def test_show_measures_on_a_shape_that_is_accepted(rule):
    right, wrong = (
        TransformSummary(fussy(benchkit.Transform, rule, *REFUSALS[0], scale), None, Registry())
        for scale in (1, 0.25)
    )
    assert right.failure() is None
    assert "Parseval" in dict(right.properties())["frame bounds"]
    assert "4 times too small" in wrong.failure()


def test_a_mask_file_is_checked_at_its_own_size(tmp_path):
    Image.fromarray(np.random.default_rng(0).random((45, 70)) > 0.5).save(tmp_path / "mask.png")
    (checklist,) = check(f"inpaint:mask={tmp_path / 'mask.png'}")
    assert checklist.checks[0].detail.startswith("45x70")
    assert not checklist.failures


def test_an_adjoint_that_always_refuses_is_no_pass(wrong, monkeypatch):
    monkeypatch.setattr("benchkit.checks.shapes._MOST_SCANNED", 20)

    class Refusing(wrong("Cosine")):
        def adjoint(self, coefficients):
            raise benchkit.Unsupported("not written yet")

    with pytest.raises(benchkit.Unsupported):
        transform_failure(Refusing(), None, np.float64, (16, 16))
    assert [line.name for line in check(Refusing)[0].failures] == ["usable"]
