import numpy as np
import pytest
from scipy import stats
from skimage import data

import benchkit
import benchkit.testing
from benchkit.measurements.channels import simulate
from benchkit.runner.worker.evaluate import evaluate
from benchkit_degradations.poisson import Poisson
from benchkit_metrics.psnr import Psnr

IMAGE = data.camera()[100:141, 200:253] / 255
PEAKS = [0.01, 0.5, 2, 30, 100, 150, 5000]


def law(rate):
    counts = np.arange(int(rate + 15 * rate**0.5 + 30))
    return counts, stats.poisson.pmf(counts, rate)


def average(observation, is_gaussian=True):
    """Return the result of a solver that takes the mean, and the problem that it was given."""
    seen = []

    class Average(benchkit.Solver):
        needs_frame, assumes_gaussian_noise = False, is_gaussian

        def solve(self, problem, frame):
            seen.append(problem)
            return np.full(problem.shape, problem.observed.mean())

    return benchkit.solve(observation, None, Average).image, seen[0]


class Speckle(benchkit.Degradation):
    sigma = 12.75

    def forward(self, image):
        return image

    adjoint = forward

    def draw_measurements(self, noiseless, rng):
        return noiseless * rng.gamma(100, 0.01, noiseless.shape)


def test_measurements_are_counts_over_the_peak_and_follow_the_seed():
    image = np.full((200, 200), 0.25)
    observation = benchkit.degrade(image, "poisson:peak=8")
    counts = 8 * observation.measurements
    shares = np.bincount(counts.astype(int).ravel())[:6] / counts.size
    assert np.array_equal(counts, np.rint(counts))
    assert np.allclose(shares, stats.poisson.pmf(range(6), 2), 0, 0.007)
    assert observation.noise_norm == pytest.approx(np.linalg.norm(counts / 8 - image))
    assert np.array_equal(8 * benchkit.degrade(image, "poisson:peak=8").measurements, counts)
    assert not np.array_equal(8 * benchkit.degrade(image, "poisson:peak=8", 1).measurements, counts)


def test_float32_gets_the_same_counts():
    single, double = (benchkit.degrade(IMAGE, "poisson:peak=1e6", dtype=t) for t in "fd")
    assert np.array_equal(single.measurements, double.measurements.astype("f"))
    assert benchkit.solve(single, None, "tv").image.dtype == np.float32


@pytest.mark.parametrize("peak", PEAKS)
def test_the_inverse_is_unbiased_by_a_sum_over_the_law(peak):
    noise, greys = Poisson(peak), np.array([0, 0.003, 0.05, 0.3, 0.77, 1])
    means = np.array([p @ noise.stabilise(z / peak)[0] for z, p in map(law, peak * greys)])
    assert np.allclose(noise.unstabilise(means), greys, 0, 1e-6)
    assert np.allclose(means[[0, -1]], [0, 1], 0, 1e-6)
    assert noise.unstabilise(np.array([-0.5])) == 0


@pytest.mark.parametrize("peak", [0.5, 30, 5000])
def test_any_solver_gets_noise_of_the_stated_deviation_and_returns_grey_values(peak):
    found, problem = average(benchkit.degrade(np.full((300, 300), 0.2), f"poisson:peak={peak}"))
    assert problem.observed.std() == pytest.approx(problem.noise_std, rel=0.01)
    assert np.allclose(found, 0.2, 0, 0.006)


@pytest.mark.parametrize("rate", [0.01, 0.3, 1, 4, 15, 20, 60])
def test_the_estimate_of_the_variance_is_unbiased(rate):
    counts, chances = law(rate)
    values, sigmas = zip(*(Poisson(1).stabilise(np.array(z, float)) for z in counts), strict=True)
    variance = chances @ (values - chances @ values) ** 2
    assert chances @ np.square(sigmas) / 255**2 == pytest.approx(variance, rel=1e-3)


def test_a_solver_that_models_the_noise_gets_the_counts():
    observation = benchkit.degrade(IMAGE, "poisson:peak=4")
    found, problem = average(observation, is_gaussian=False)
    assert np.array_equal(problem.observed, observation.measurements)
    assert (found[0, 0], problem.degradation.peak) == (observation.measurements.mean(), 4)
    first = benchkit.solve(observation, None, "first-estimate").image
    assert np.array_equal(first, observation.measurements)


@pytest.mark.parametrize("peak", [1, 30])
@pytest.mark.parametrize("solver", ["threshold", "wiener", "pds", "tv"])
def test_solvers_denoise_and_keep_the_mean(solver, peak):
    observation = benchkit.degrade(IMAGE, f"poisson:peak={peak}")
    found = benchkit.solve(observation, "dct", solver).image
    assert Psnr().score(IMAGE, found) > Psnr().score(IMAGE, observation.measurements) + 3
    assert found.mean() == pytest.approx(observation.measurements.mean(), rel=0.05)


def test_the_curve_and_the_input_are_scored_as_grey_values():
    class Steady(benchkit.Solver):
        def solve(self, problem, frame):
            problem.report(1, problem.start)
            return benchkit.Solution(problem.start.copy(), 2)

    channels = simulate(IMAGE, Poisson(), np.random.default_rng(0), np.float64)
    frame = benchkit.frame("dct", IMAGE.shape)
    fields = evaluate(IMAGE, channels, frame, [Steady()], [Psnr()]).fields
    assert fields["curve"][0][1] == fields["curve"][1][1] == round(fields["scores"][0], 4)
    assert fields["input_psnr"] == Psnr().score(IMAGE, channels.measurements)


def test_noise_of_ones_own_replaces_the_gaussian_and_keeps_to_the_mask():
    class Holes(Speckle):
        mask = np.eye(8, dtype=bool)

        def draw_measurements(self, noiseless, rng):
            return noiseless + 1

    assert np.array_equal(benchkit.degrade(np.zeros((8, 8)), Holes()).measurements, np.eye(8))


@pytest.mark.parametrize("degradation", ["poisson", "poisson:peak=0.1", Speckle])
def test_sound_noise_passes_the_checks(degradation):
    [result] = benchkit.testing.check(degradation)
    assert {check.status for check in result.checks} == {"ok"}, result
    assert "own noise" in str(result)


@pytest.mark.parametrize(
    ("base", "changes", "words"),
    [
        (Speckle, {"draw_measurements": lambda *_: np.zeros(3)}, "returned shape (3,)"),
        (Speckle, {"draw_measurements": lambda _, x, rng: x * np.nan}, "NaN"),
        (
            Speckle,
            {"draw_measurements": lambda _, x, rng: np.random.default_rng().poisson(x)},
            "two draws from one seed differ",
        ),
        (Speckle, {"sigma": 0}, "solvers assume a sigma of 0"),
        (Speckle, {"stabilise": np.sqrt}, "define both"),
        (Speckle, {"stabilise": np.sqrt, "unstabilise": np.square}, "needs a mask"),
        (Poisson, {"stabilise": np.sqrt}, "the values and their sigma"),
        (Poisson, {"unstabilise": lambda _, image: image}, "unstabilise is biased"),
    ],
)
def test_the_checks_name_a_fault_of_the_noise(base, changes, words):
    from benchkit.checks.checklist import Checklist
    from benchkit.checks.degradations import DegradationChecks
    from benchkit.components.specs import Component

    wrong, checklist = type("Wrong", (base,), changes), Checklist("degradation", "wrong")
    DegradationChecks(Component("degradation", "wrong", "wrong", wrong), wrong(), None).run(
        checklist
    )
    assert words in str(checklist)
