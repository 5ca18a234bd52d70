"""What a bank is trained for: the eight restoration boards of the standard suite."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import benchkit

from .solvers import GREY, TapedSolvers
from .tape import Node


@dataclass(frozen=True, eq=False)
class TrainingTask:
    """A degradation and a solver, with the terms of their loss.

    Attributes
    ----------
    sigmas : (float, float)
        The noise level is log-uniform between these, if they are not 0.
    is_complex : bool
        Whether the solver gets the complex frame of one level, or the real one of two.
    floor : float
        Added to the mean squared error, in squared grey levels.
    """

    degradation: str
    sigmas: tuple[float, float]
    solve: Callable[[TapedSolvers, benchkit.Observation], Node]
    is_complex: bool
    floor: float
    weight: float = 1

    def observe(self, patch: np.ndarray, rng: np.random.Generator) -> benchkit.Observation:
        """Degrade a patch."""
        low, high = self.sigmas
        sigma = low and low * (high / low) ** rng.random()
        spec = f"{self.degradation}:sigma={sigma}"
        return benchkit.degrade(patch, spec, int(rng.integers(1 << 31)), patch.dtype)


def _wiener_loop(first: float, last: float) -> Callable[[TapedSolvers, benchkit.Observation], Node]:
    levels = np.geomspace(first, last, _ITERATIONS) * GREY
    return lambda solvers, observation: solvers.wiener_loop(observation, levels)


def _l1_loop(first: float, last: float) -> Callable[[TapedSolvers, benchkit.Observation], Node]:
    levels = np.geomspace(first, last, _ITERATIONS) * GREY**2
    return lambda solvers, observation: solvers.l1_loop(observation, levels)


# The degradations are those of the suite. The other numbers were chosen on the tuning images.
_ITERATIONS = 16
_NOISE, _INPAINT = ("noise", (15.0, 40.0)), ("inpaint:missing=0.5", (0.0, 0.0))
_SENSE, _BLUR = ("noiselet:rate=0.3", (0.0, 0.0)), ("blur:width=1.5", (5.0, 5.0))
_NOISY_FLOOR, _CLEAN_FLOOR = 80, 15

THRESHOLD = TrainingTask(*_NOISE, lambda s, o: s.threshold(o, 2.55), True, _NOISY_FLOOR, 1.5)
_WIENER = TrainingTask(*_NOISE, lambda s, o: s.wiener(o, 2.1), False, _NOISY_FLOOR, 0.5)
_INPAINT_L1 = TrainingTask(*_INPAINT, _l1_loop(60, 5), True, _CLEAN_FLOOR)
_SENSE_L1 = TrainingTask(*_SENSE, _l1_loop(100, 8), True, _CLEAN_FLOOR)
_DEBLUR_L1 = TrainingTask(*_BLUR, _l1_loop(12, 6), True, _NOISY_FLOOR)
_INPAINT_WIENER = TrainingTask(*_INPAINT, _wiener_loop(10, 1.5), False, _CLEAN_FLOOR)
_SENSE_WIENER = TrainingTask(*_SENSE, _wiener_loop(20, 1.5), False, _CLEAN_FLOOR)
_DEBLUR_WIENER = TrainingTask(*_BLUR, _wiener_loop(20, 2.5), False, _NOISY_FLOOR)

# Training repeats these steps. A step takes one patch for each of its tasks.
CYCLE: tuple[tuple[TrainingTask, ...], ...] = (
    (THRESHOLD, THRESHOLD, _INPAINT_WIENER, _INPAINT_L1),
    (THRESHOLD, _WIENER, _SENSE_WIENER, _SENSE_L1),
    (THRESHOLD, THRESHOLD, _INPAINT_WIENER, _INPAINT_L1),
    (THRESHOLD, THRESHOLD, _WIENER, _SENSE_L1),
    (THRESHOLD, _INPAINT_L1, _DEBLUR_WIENER),
    (THRESHOLD, _WIENER, _SENSE_WIENER, _DEBLUR_L1),
)
