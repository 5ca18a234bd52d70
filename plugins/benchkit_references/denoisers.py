"""Classical denoisers, as scikit-image has them."""

import warnings
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import benchkit


@dataclass
class NonLocalMeans(benchkit.Solver):
    """Non-local means: denoise by averaging pixels whose surroundings look alike.

    Pixel i becomes ``sum_j w_ij y_j / sum_j w_ij`` over the pixels j nearby, with
    ``w_ij = exp(-max(d_ij - 2 sigma^2, 0) / (h sigma)^2)``. Here d_ij is the mean squared
    difference between the patches around i and j. This is scikit-image's fast mode.

    Parameters
    ----------
    h : float
        The strength of the filter, as a multiple of sigma.
    patch : int
        Side of a patch, which is odd.
    distance : int
        How many pixels away j may lie, along each axis.

    References
    ----------
    A. Buades, B. Coll and J.-M. Morel, "A non-local algorithm for image denoising", CVPR 2005.
    """

    needs_frame = False

    # The default was chosen on the `tuning` images.
    h: Annotated[float, benchkit.Range(0, open_low=True, tune=(0.3, 1.2))] = 0.6
    patch: Annotated[int, benchkit.Range(3, 31)] = 5
    distance: Annotated[int, benchkit.Range(1, 100)] = 6

    def __post_init__(self) -> None:
        if self.patch % 2 == 0:
            raise benchkit.InputError(f"nl-means takes an odd patch, not {self.patch}")

    def solve(self, problem: benchkit.Problem, frame: object = None) -> np.ndarray:
        """Return the weighted means."""
        noisy, sigma = _noisy_image(problem, "nl-means"), problem.noise_std
        if not sigma:
            return noisy
        from skimage.restoration import denoise_nl_means

        found = denoise_nl_means(noisy, self.patch, self.distance, self.h * sigma, sigma=sigma)
        return found.reshape(noisy.shape)  # It drops a side of 1.


class BayesShrink(benchkit.Solver):
    """BayesShrink: denoise by soft thresholding of wavelets, with a threshold for each band.

    A detail band c has the threshold ``sigma^2 / sqrt(max(mean(c^2) - sigma^2, 0))``, so there is
    nothing to tune. The wavelet is Daubechies' with 8 taps (db4), with a mirrored border. As in
    scikit-image, there are three levels fewer than the image allows, and at least one.

    References
    ----------
    S. G. Chang, B. Yu and M. Vetterli, "Adaptive wavelet thresholding for image denoising and
    compression", IEEE Trans. Image Processing 9(9), 2000.
    """

    needs_frame = False

    def solve(self, problem: benchkit.Problem, frame: object = None) -> np.ndarray:
        """Return the inverse of the thresholded coefficients."""
        noisy = _noisy_image(problem, "bayes-shrink")
        if not problem.noise_std:
            return noisy
        from skimage.restoration import denoise_wavelet

        with warnings.catch_warnings():
            # PyWavelets warns of an image shorter than the filter, but still inverts exactly.
            warnings.filterwarnings("ignore", "Level value", UserWarning)
            return denoise_wavelet(noisy, problem.noise_std, "db4", method="BayesShrink")


def _noisy_image(problem: benchkit.Problem, name: str) -> np.ndarray:
    if not problem.is_complete:
        raise benchkit.Unsupported(f"{name} only denoises: it needs every pixel, observed directly")
    return problem.observed.copy()
