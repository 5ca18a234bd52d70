"""Solvers that transform a fully observed image, drop coefficients, and transform back."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import benchkit
from benchkit_solvers.budget import Budget, check_keep
from benchkit_solvers.weights import BandValues, LowpassWeight, Weighting, noise_levels


@dataclass
class Threshold(benchkit.Solver):
    """Denoise by thresholding the coefficients once.

    The result is ``S T(F y)``, for the frame's analysis F and synthesis S. T thresholds the
    modulus of each coefficient at ``k * sigma * gain``, where gain is its band's noise gain.

    Parameters
    ----------
    mode : {"hard", "soft"}
        Whether the coefficients above the threshold stay as they are, or shrink by it.
    k : float or "universal"
        The threshold in noise deviations. The universal one is ``sqrt(2 ln pixels)``; about 3
        (hard) or 1.5 (soft) gives a higher PSNR.
    lowpass_weight : float
        Multiplies the threshold of the lowpass bands; 0 leaves them alone.
    weights : {"gain", "flat"}
        Each band's own noise gain, or for every band that of a Parseval frame with equal gains.

    References
    ----------
    D. L. Donoho and I. M. Johnstone, "Ideal spatial adaptation by wavelet shrinkage", Biometrika
    81(3), 1994.
    """

    mode: Literal["hard", "soft"] = "hard"
    k: Annotated[float, benchkit.Range(0, tune=(0.5, 5))] | Literal["universal"] = "universal"
    lowpass_weight: LowpassWeight = 0.0
    weights: Weighting = "gain"

    def solve(self, problem: benchkit.Problem, frame: benchkit.Frame) -> benchkit.Solution:
        """Return the inverse of the thresholded coefficients."""
        coefficients = frame.forward(whole_image(problem, "threshold"))
        from benchkit_solvers.arrays.coefficient_kernels import hard_threshold, soft_threshold

        universal = math.sqrt(2 * math.log(math.prod(problem.image_shape)))
        level = problem.noise_std * (universal if self.k == "universal" else self.k)
        limits = BandValues(frame, level * noise_levels(frame, self.weights, self.lowpass_weight))
        limits.run(hard_threshold if self.mode == "hard" else soft_threshold, coefficients)
        image = frame.inverse(coefficients)  # S T(F y)
        problem.report(1, image)
        return benchkit.Solution(image)


@dataclass
class Nla(benchkit.Solver):
    """Nonlinear approximation: keep the largest coefficients, as ``S keep_largest(F y)``.

    Parameters
    ----------
    keep : float
        Real numbers to keep, lowpass included: a count or, if below 1, a fraction of the pixels.
    lowpass_weight : float
        Divides the lowpass coefficients before they are ranked; 0 keeps them first.
    weights : {"gain", "flat"}
        Rank each modulus over its band's noise gain, or as it is.
    """

    keep: Annotated[float, benchkit.Range(0, open_low=True)] = 0.05
    lowpass_weight: LowpassWeight = 0.0
    weights: Weighting = "gain"

    def __post_init__(self) -> None:
        check_keep(self.keep)

    def solve(self, problem: benchkit.Problem, frame: benchkit.Frame) -> benchkit.Solution:
        """Return the inverse of the kept coefficients."""
        coefficients = frame.forward(whole_image(problem, "nla"))
        Budget(problem, frame, self.keep, self.weights, self.lowpass_weight).enforce(coefficients)
        image = frame.inverse(coefficients)  # S keep_largest(F y)
        problem.report(1, image)
        return benchkit.Solution(image)


def whole_image(problem: benchkit.Problem, solver: str) -> np.ndarray:
    """Return the observed image, mirrored into the canvas's margin."""
    if not problem.is_complete:
        raise benchkit.Unsupported(
            f"{solver} needs every pixel observed directly, as by noise or identity;"
            " use pds, fista or iht for this degradation"
        )
    if problem.shape == problem.image_shape:
        return problem.observed
    height, width = problem.image_shape
    margins = (0, problem.shape[0] - height), (0, problem.shape[1] - width)
    return np.pad(problem.observed[:height, :width], margins, "symmetric")
