import numpy as np
import pytest

import benchkit
from benchkit.components.registry import Registry
from benchkit.measurements.channels import estimate_sigmas, from_measured, simulate
from benchkit.observation import bind_degradation
from benchkit.runner.worker.evaluate import evaluate
from benchkit_metrics.psnr import Psnr

RAMP = np.linspace(0, 0.1, 96)[:, None, None]
CLEAN = np.ones((96, 96, 1)) * [0.8, 0.5, 0.2] + RAMP


def built(spec):
    return Registry().component("degradation", spec).build()


def channels_of(spec):
    return simulate(CLEAN, built(spec), np.random.default_rng(0), float)


class Fade(benchkit.Solver):
    """Scales its input, by a factor that is 1 at the third iteration."""

    needs_frame = False

    def solve(self, problem, frame):
        for iteration in (1, 2):
            problem.report(iteration, 0.5 + (problem.start - 0.5) * iteration / 3)
        return benchkit.Solution(problem.start.copy(), 3)


def test_the_noise_is_independent_and_each_channel_knows_its_own():
    channels = channels_of("noise:sigma=20")
    noise = 255 * (channels.measurements - CLEAN).reshape(-1, 3)
    np.testing.assert_allclose(np.cov(noise.T), 400 * np.eye(3), atol=20)
    for observation, clean in zip(channels.observations, channels.split(CLEAN), strict=True):
        error = observation.measurements - clean
        assert 255 * error.std() == pytest.approx(observation.degradation.sigma, rel=0.03)
        assert observation.noise_norm == pytest.approx(np.linalg.norm(error))


@pytest.mark.parametrize("spec", ["inpaint", "downsample:kernel=bicubic"])
def test_one_operator_measures_every_mixture_of_the_colours(spec):
    channels = channels_of(spec)
    for observation, clean in zip(channels.observations, channels.split(CLEAN), strict=True):
        expected = channels.observations[0].operator.forward(clean)
        np.testing.assert_allclose(observation.measurements, expected, atol=1e-10)


def test_photon_noise_is_stabilised_before_the_colours_are_mixed():
    counted = channels_of("poisson:peak=50")
    for observation in counted.observations:
        counts = 50 * observation.measurements
        np.testing.assert_allclose(counts, np.rint(counts), atol=1e-9)
    mixed = counted.for_solver(Fade())
    for observation in mixed.observations:
        noise = np.diff(observation.measurements, axis=1).std() / np.sqrt(2)
        assert 255 * noise == pytest.approx(observation.degradation.sigma, rel=0.05)
    rows = [each.measurements.mean(axis=1, keepdims=True) for each in mixed.observations]
    assert np.abs((mixed.join(rows) - CLEAN).mean(axis=(0, 1))).max() < 0.003

    modelling = Fade()
    modelling.assumes_gaussian_noise = False
    assert counted.for_solver(modelling) is counted


def test_the_convergence_curve_is_of_the_whole_colour_image():
    channels = channels_of("noise:sigma=20")
    curve = evaluate(CLEAN, channels, None, [Fade()] * 3, [Psnr()]).fields["curve"]
    images = (0.5 + (channels.measurements - 0.5) * step / 3 for step in (1, 2, 3))
    expected = [-10 * np.log10(np.mean((image - CLEAN) ** 2)) for image in images]
    assert [psnr for _, psnr in curve] == pytest.approx(expected, abs=1e-4)


def test_real_measurements_have_an_estimated_sigma_and_no_noise_norm():
    measured = channels_of("noise:sigma=12").measurements
    bound = bind_degradation(built("noise"), (96, 96), np.random.default_rng(0), float)
    channels = from_measured(measured, *bound, estimate_sigmas(measured))
    assert channels.sigmas == pytest.approx([12] * 3, rel=0.05)
    assert [each.noise_norm for each in channels.observations] == [None] * 3


def test_a_mask_whose_channels_differ_is_noticed(tmp_path):
    mask = np.ones(CLEAN.shape)
    mask[::2, :, 1] = 0
    np.save(tmp_path / "mask.npy", mask)
    with pytest.warns(benchkit.Notice, match="all channels share one mask"):
        channels = channels_of(f'inpaint:mask="{tmp_path / "mask.npy"}"')
    np.testing.assert_array_equal(channels.measurements, CLEAN * mask[..., 1:2])
