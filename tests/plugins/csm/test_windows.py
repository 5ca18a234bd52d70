import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.fft import dct
from scipy.linalg import toeplitz

import benchkit
from benchkit_csm.windows import (
    coding_gain,
    dc_leakage,
    designed_angles,
    modulate,
    sine_angles,
    window_of,
)


def lattice_filters(angles):
    """Multiply out the polyphase matrix of the paper's equation (16)."""
    overlap, half = angles.shape
    flip = np.eye(half)[::-1]
    terms = np.zeros((2 * overlap, 2 * half, 2 * half))
    terms[0] = np.eye(2 * half)[::-1]
    for stage in reversed(range(overlap)):
        c, s = np.diag(np.cos(angles[stage])), np.diag(np.sin(angles[stage]))
        terms = np.block([[-c, s @ flip], [flip @ s, flip @ c @ flip]]) @ terms
        terms[:, :half] = np.roll(terms[:, :half], 2 if stage else 1, axis=0)
    return np.hstack(dct(np.roll(terms, half, axis=1), 4, axis=1, norm="ortho"))


@pytest.mark.parametrize("overlap", [1, 2, 3])
@pytest.mark.parametrize("block", [2, 6, 8])
def test_the_modulated_window_is_the_papers_lattice(block, overlap):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (overlap, block // 2))
    cosine, sine = modulate(window_of(angles), block)
    expected = cosine if overlap % 2 else (-1) ** np.arange(block)[:, None] * sine
    assert_allclose(lattice_filters(angles), expected, 0, 1e-14)


def test_the_sine_angles_give_the_sine_window():
    assert_allclose(window_of(sine_angles(6)), np.sin(np.pi * (np.arange(12) + 0.5) / 12))


def test_the_measures_on_banks_whose_figures_are_known():
    # The KLT's variances multiply to the covariance's determinant, (1 - rho^2)^(M - 1).
    klt = np.linalg.eigh(toeplitz(0.95 ** np.arange(8))).eigenvectors.T
    assert coding_gain(klt) == pytest.approx(-10 * 7 / 8 * np.log10(1 - 0.95**2))
    assert dc_leakage(np.eye(8)) == pytest.approx(7 / 8)


@pytest.mark.parametrize("block", [2, 4, 10, 32])
def test_more_overlap_gains_more_and_stays_well_conditioned(block):
    angles = [sine_angles(block), *(designed_angles(block, overlap) for overlap in (1, 2, 3))]
    banks = [modulate(window_of(each), block) for each in angles]
    assert np.all(np.diff([coding_gain(bank[0]) for bank in banks]) > 0)
    for bank in banks:
        assert dc_leakage(bank[0]) < 1e-4
        low, high = benchkit.frame(
            benchkit.LappedTransform(bank[0]), (200, 200), "mean"
        ).canvas.bounds
        assert (high / low) ** 0.25 < 5.5


def test_design_prints_both_of_the_papers_banks_and_saves_them(cli, tmp_path):
    outcome = cli("design", "csmlt", "--out", tmp_path / "banks.json")
    assert outcome.status == 0
    # As docs/papers/mve.md states.
    assert "8x16 CSMLT (overlap=1): coding gain 9.33 dB" in outcome.out
    assert "8x32 CSMLT (overlap=2): coding gain 9.50 dB" in outcome.out
    window = np.array(json.loads((tmp_path / "banks.json").read_text())["banks"][1]["window"])
    assert_allclose(
        modulate(window, 8), benchkit.frame("csmlt:overlap=2", (16, 16)).transform.filters
    )
