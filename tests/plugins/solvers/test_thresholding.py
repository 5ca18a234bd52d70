import numpy as np
import pytest

import benchkit


@pytest.mark.parametrize("mode", ["hard", "soft"])
@pytest.mark.parametrize(
    ("k", "lowpass", "weights"), [(3, 0, "gain"), ("universal", 1, "gain"), (2, 0.5, "flat")]
)
def test_threshold_matches_its_definition(small, transform, mode, k, lowpass, weights):
    problem = small("noise:sigma=20")
    values = transform.matrix @ problem.observed
    gains = transform.noise_gains() if weights == "gain" else (24 / values.size) ** 0.5
    limits = (np.sqrt(2 * np.log(24)) if k == "universal" else k) * 20 / 255 * gains
    limits = limits * np.where(transform.lowpass(), lowpass, 1)
    shrunk = values - limits * np.exp(1j * np.angle(values)) * (mode == "soft")
    expected = (transform.dual @ np.where(np.abs(values) > limits, shrunk, 0)).real
    spec = f"threshold:mode={mode}:k={k}:lowpass_weight={lowpass}:weights={weights}"
    assert np.allclose(problem.solve(transform, spec), expected, 0, 1e-12)


@pytest.mark.parametrize(
    ("name", "keep", "count"),
    [("loose", 7, 7), ("loose", 0.25, 6), ("complex", 7, 3), ("silent", 5, 5), ("loose", 99, 32)],
)
def test_nla_keeps_the_largest_for_their_gain(small, transforms, name, keep, count):
    problem, transform = small("identity"), transforms[name]
    values = transform.matrix @ problem.observed
    scores = np.abs(values) / np.maximum(transform.noise_gains(), 1e-9)
    scores[0] = np.inf
    values[np.argsort(-scores)[count:]] = 0
    assert np.allclose(problem.solve(transform, f"nla:keep={keep}"), (transform.dual @ values).real)


def kept(image, transform, settings):
    found = benchkit.solve(benchkit.degrade(image, "identity"), transform, f"nla:{settings}").image
    return np.abs(benchkit.frame(transform, image.shape).forward(found)) > 1e-9


@pytest.mark.parametrize("keep", [1, 3, *range(20, 28)])
def test_a_conjugate_pair_costs_two_and_is_never_split(keep):
    image = np.random.default_rng(0).random((16, 16))
    assert keep - 1 <= kept(image, "dft", f"keep={keep}").sum() <= keep


@pytest.mark.parametrize("transform", ["dct", "dft"])
def test_ties_fill_the_budget_exactly(transform):
    assert kept(np.full((32, 32), 0.5), transform, "keep=5").sum() == 5


def test_the_lowpass_comes_first_but_counts():
    image = np.random.default_rng(0).normal(size=(32, 32))
    bands = benchkit.frame("dct", image.shape).bands
    lowpass = bands.lowpass[bands.labels]
    for keep, expected in [(10, 10), (16, 16), (40, 16)]:
        chosen = kept(image, "dct", f"keep={keep}")
        assert (chosen.sum(), (chosen & lowpass).sum()) == (keep, expected)
    assert (kept(image, "dct", "keep=40:lowpass_weight=1") & lowpass).sum() < 5


def test_a_fraction_is_of_the_image_and_not_of_its_canvas():
    observation = benchkit.degrade(np.random.default_rng(0).random((25, 20)), "identity")
    images = (benchkit.solve(observation, "dct", f"nla:keep={keep}").image for keep in (0.1, 50))
    assert np.array_equal(*images)


def test_the_margin_adds_no_edge():
    found = benchkit.solve(benchkit.degrade(np.full((9, 13), 0.8), "identity"), "dct", "nla:keep=4")
    assert np.allclose(found.image, 0.8)


@pytest.mark.parametrize("solver", ["threshold", "nla", "wiener", "pursuit"])
@pytest.mark.parametrize("degradation", ["inpaint", "blur"])
def test_indirect_measurements_are_refused_with_a_reason(small, solver, degradation):
    with pytest.raises(benchkit.Unsupported, match=f"{solver} needs every pixel"):
        small(degradation).solve("dct", solver)


@pytest.mark.parametrize("solver", ["nla", "iht", "pursuit"])
def test_a_budget_above_one_must_be_whole(small, solver):
    with pytest.raises(benchkit.InputError, match="whole count"):
        small("identity").solve("dct", f"{solver}:keep=2.5")
