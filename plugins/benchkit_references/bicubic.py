"""Bicubic interpolation, the baseline of papers on super-resolution."""

import numpy as np

import benchkit

_LARGEST_FACTOR = 64  # That of `downsample`.


class Bicubic(benchkit.Solver):
    """Bicubic interpolation: enlarge a downsampled image as MATLAB's ``imresize`` does.

    The kernel is Keys' cubic with a = -1/2, and the border is mirrored. The factor is read from
    the degradation, and each measurement is taken to lie at the centre of its cell of pixels.

    References
    ----------
    R. G. Keys, "Cubic convolution interpolation for digital image processing", IEEE Trans.
    Acoustics, Speech, and Signal Processing 29(6), 1981.
    """

    needs_frame = False

    def solve(self, problem: benchkit.Problem, frame: object = None) -> np.ndarray:
        """Interpolate the measurements."""
        from benchkit_degradations import enlarge

        return enlarge(problem.observed, _factor(problem), problem.shape)


def _factor(problem: benchkit.Problem) -> int:
    """Return the factor that fits the shapes, and best predicts the measurements of a ramp."""
    shape, small = np.array(problem.shape), np.array(problem.observed.shape)
    if len(small) == 2 and (small < shape).any():
        axis = shape.argmax()
        ramp = np.indices(problem.shape)[axis] + 0.5  # The centres of the pixels.
        measured = problem.operator.forward(ramp).mean(axis=1 - axis)
        cells = np.arange(len(measured)) + 0.5
        errors = {
            factor: np.median(np.abs(measured - factor * cells))
            for factor in range(2, _LARGEST_FACTOR + 1)
            if (np.abs(small * factor - shape) < factor).all()
        }
        best = min(errors, key=errors.__getitem__, default=0)
        if best and errors[best] <= best / 2:  # The measurements lie within their cells.
            return best
    raise benchkit.Unsupported("bicubic only enlarges: it needs an image reduced by a whole factor")
