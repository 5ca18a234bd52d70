"""What doing nothing scores."""

import numpy as np

import benchkit


class FirstEstimate(benchkit.Solver):
    """The degradation's first estimate, from which the iterative solvers start.

    It is the measurements y themselves after noise or blur, a local mean in each hole after
    inpainting, and ``A* y`` for a degradation A that offers nothing better.
    """

    needs_frame = False
    assumes_gaussian_noise = False

    def solve(self, problem: benchkit.Problem, frame: object = None) -> np.ndarray:
        """Return a copy of the first estimate."""
        return problem.start.copy()
