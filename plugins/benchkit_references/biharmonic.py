"""Inpainting by smooth interpolation."""

import numpy as np

import benchkit


class Biharmonic(benchkit.Solver):
    """Biharmonic inpainting: the smoothest surface through the known pixels.

    It solves ``L L x = 0`` at the missing pixels, where L is the five-point Laplacian. The known
    pixels stay as they are, with any noise. As in scikit-image, the result is confined to their
    range.

    References
    ----------
    S. B. Damelin and N. S. Hoang, "On surface completion and image inpainting by biharmonic
    functions: numerical aspects", Int. J. Mathematics and Mathematical Sciences, 2018.
    """

    needs_frame = False

    def solve(self, problem: benchkit.Problem, frame: object = None) -> np.ndarray:
        """Fill the holes."""
        if problem.mask is None or problem.is_complete or not problem.count:
            raise benchkit.Unsupported(
                "biharmonic only inpaints: it needs some pixels known and the others missing"
            )
        from skimage.restoration import inpaint_biharmonic

        # The equations of a wide hole are too ill-conditioned for float32.
        filled = inpaint_biharmonic(problem.observed.astype(np.float64), ~problem.mask)
        return filled.astype(problem.observed.dtype)
