"""Iterative soft thresholding of synthesis coefficients, plain and accelerated."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import copy_of, norm
from benchkit_solvers.stopping import CAP, Cap, Change, Settled, Tolerance
from benchkit_solvers.synthesis.data_term import Misfit, Start, Step, first_image
from benchkit_solvers.weights import (
    BandValues,
    LowpassWeight,
    Weighting,
    l1_weights,
    parseval_gain,
)

Passes = Iterator[Callable[[], np.ndarray]]
_PAPER_TOLERANCE = 1e-7


@dataclass
class Ista(benchkit.Solver):
    """Iterative soft thresholding: sparse synthesis coefficients that fit the measurements.

    It minimises ``|A S c - y|^2 / 2 + lam |w c|_1`` over c and returns ``S c``, where A is the
    degradation and S the frame's synthesis. `fista` solves the same problem in fewer passes.

    Parameters
    ----------
    lam : float or "auto"
        Weight of the l1 norm. By default it follows the noise and the degradation's gain.
    lowpass_weight : float
        Multiplies the weight of the lowpass bands; 0 leaves them alone.
    weights : {"gain", "flat"}
        Whether w follows each band's noise gain, or is 1.
    step : float, optional
        The gradient step; by default ``1 / (|A| |S|)^2``.
    start : {"estimate", "adjoint", "zero"}
        Start from the coefficients of the degradation's first estimate, of ``A* y``, or from 0.
    stop : {"settled", "coefficients"}
        The shared rule, or ``|c_new - c|^2 <= tol |c_new|^2``.
    tol : float, optional
        By default 0.01 for the shared rule and 1e-7 for the other.
    max_iterations : int
        The cap on passes.

    References
    ----------
    I. Daubechies, M. Defrise and C. De Mol, "An iterative thresholding algorithm for linear
    inverse problems with a sparsity constraint", Comm. Pure Appl. Math. 57(11), 2004.
    """

    lam: Annotated[float, benchkit.Range(0, tune=(1e-4, 0.3))] | Literal["auto"] = "auto"
    lowpass_weight: LowpassWeight = 0.0
    weights: Weighting = "gain"
    step: Step = None
    start: Start = "estimate"
    stop: Literal["settled", "coefficients"] = "settled"
    tol: Tolerance = None
    max_iterations: Cap = CAP

    def solve(self, problem: benchkit.Problem, frame: benchkit.Frame) -> benchkit.Solution:
        """Iterate until the stopping rule or the cap."""
        misfit = Misfit(problem, frame)
        step = self.step or misfit.safe_step()
        lam = _automatic_lam(problem, frame) if self.lam == "auto" else self.lam
        limits = BandValues(
            frame, step * lam * l1_weights(frame, self.weights, self.lowpass_weight)
        )
        coefficients = copy_of(frame.forward(first_image(problem, self.start)))
        is_done = self._stopping_rule(problem, coefficients)
        passes = self._passes(misfit, limits, step, coefficients)
        for iteration, image in enumerate(passes, 1):
            problem.report(iteration, image)
            converged = is_done(iteration, image)
            if converged or iteration >= self.max_iterations:
                break
        return benchkit.Solution(image(), iteration, converged)

    def _stopping_rule(self, problem: benchkit.Problem, values: np.ndarray) -> Callable[..., bool]:
        if self.stop == "settled":
            return Settled(problem, self.tol).is_met
        change, tol = Change(values), _PAPER_TOLERANCE if self.tol is None else self.tol
        return lambda iteration, image: change.relative(values) <= math.sqrt(tol)

    def _passes(
        self, misfit: Misfit, limits: BandValues, step: float, values: np.ndarray
    ) -> Passes:
        """Update `values` in place for ever, giving after each pass a way to get its image."""
        from benchkit_solvers.arrays.coefficient_kernels import shrink_step

        misfit.evaluate(values)
        while True:
            limits.run(shrink_step, values, misfit.gradient(), step)
            misfit.evaluate(values)
            yield lambda: misfit.image


class Fista(Ista):
    """Fast iterative soft thresholding: `ista` with momentum, restarted when it points uphill.

    It minimises ``|A S c - y|^2 / 2 + lam |w c|_1`` over c and returns ``S c``, where A is the
    degradation and S the frame's synthesis.

    Parameters
    ----------
    lam : float or "auto"
        Weight of the l1 norm. By default it follows the noise and the degradation's gain.
    lowpass_weight : float
        Multiplies the weight of the lowpass bands; 0 leaves them alone.
    weights : {"gain", "flat"}
        As in `ista`: by each band's noise gain, or all 1.
    step : float, optional
        The gradient step; by default the largest that is safe.
    start : {"estimate", "adjoint", "zero"}
        The image whose coefficients it starts from.
    stop : {"settled", "coefficients"}
        The shared rule, or ``|c_new - c|^2 <= tol |c_new|^2``.
    tol : float, optional
        By default 0.01 for the shared rule and 1e-7 for the other.
    max_iterations : int
        The cap on passes.

    References
    ----------
    A. Beck and M. Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
    problems", SIAM J. Imaging Sciences 2(1), 2009.
    """

    def _passes(
        self, misfit: Misfit, limits: BandValues, step: float, values: np.ndarray
    ) -> Passes:
        from benchkit_solvers.arrays.coefficient_kernels import shrink_step_ahead

        ahead, uphill, pace = copy_of(values), np.empty(len(limits)), 1.0
        image = functools.partial(misfit.synthesise, values)
        while True:
            misfit.evaluate(ahead)
            previous, pace = pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2
            momentum = (previous - 1) / pace
            limits.run(shrink_step_ahead, values, ahead, misfit.gradient(), step, momentum, uphill)
            if uphill.sum() > 0:
                np.copyto(ahead, values)
                pace = 1.0
            yield image


def _automatic_lam(problem: benchkit.Problem, frame: benchkit.Frame) -> float:
    """Return a weight that suits photographs, by a rule fitted on the `tuning` images."""
    probe = np.random.default_rng(0).standard_normal(problem.shape, frame.dtype)
    gain = norm(problem.operator.forward(probe)) / norm(probe)
    without_noise = 0.03 * (gain / problem.operator.norm) ** 2
    return parseval_gain(frame) * gain * max(4 * problem.noise_std**1.5, without_noise)
