"""Plain total variation, for every degradation."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import benchkit


@dataclass
class PlainTotalVariation(benchkit.Solver):
    """Total variation, without a transform.

    ``TV(x)`` sums the length of the gradient, taken by forward differences, over the pixels.
    To denoise y, it minimises ``|x - y|^2 / 2 + weight sigma TV(x)`` by Chambolle's algorithm, as
    scikit-image runs and stops it; that library does not say how many iterations it ran.

    For any other degradation A, it minimises ``TV(x)`` over x in [0, 1], subject to
    ``|A x - y| <= radius sigma sqrt(measurements)``. That is ``pds:l1=0:tv=1:tv_block=1``.

    Parameters
    ----------
    weight : float
        In denoising, the weight of the total variation, as a multiple of sigma.
    radius : float
        In other tasks, the radius of the noise ball, as a multiple of the noise's expected norm.

    References
    ----------
    L. I. Rudin, S. Osher and E. Fatemi, "Nonlinear total variation based noise removal
    algorithms", Physica D 60, 1992.

    A. Chambolle, "An algorithm for total variation minimization and applications", J. Mathematical
    Imaging and Vision 20, 2004.
    """

    needs_frame = False

    # Both defaults were chosen on the `tuning` images.
    weight: Annotated[float, benchkit.Range(0, tune=(0.3, 2))] = 0.8
    radius: Annotated[float, benchkit.Range(0, tune=(0.85, 1.05))] = 0.955

    def solve(self, problem: benchkit.Problem, frame: object = None) -> benchkit.Solution:
        """Minimise the form that suits the degradation."""
        if problem.is_complete:
            return benchkit.Solution(self._denoise(problem))
        from benchkit_solvers import Pds

        unused = benchkit.Frame(_IdentityTransform(), problem.shape, dtype=problem.observed.dtype)
        return Pds(l1=0, tv=1, tv_block=1, radius=self.radius).solve(problem, unused)

    def _denoise(self, problem: benchkit.Problem) -> np.ndarray:
        from skimage.restoration import denoise_tv_chambolle

        noisy, weight = problem.observed.copy(), self.weight * problem.noise_std
        return denoise_tv_chambolle(noisy, weight=weight) if weight else noisy


class _IdentityTransform(benchkit.Transform):
    """The frame that `Pds` asks for. It states its one band, so that nothing is measured."""

    bounds = (1.0, 1.0)

    def forward(self, image: np.ndarray) -> np.ndarray:
        return image.copy()

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients.copy()

    def bands(self) -> np.ndarray:
        return np.zeros((1, 1), int)

    def lowpass(self) -> np.ndarray:
        return np.zeros((1, 1), bool)

    def noise_gains(self) -> np.ndarray:
        return np.ones(1)
