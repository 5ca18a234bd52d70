"""The conformance checks of a solver. None asks for a good score, only for a sane and fair one."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from benchkit.checks.checklist import Checklist, Note
from benchkit.checks.probes import Fault, relative_error
from benchkit.checks.toy_problems import Cosines, Lopsided, Masked, Smeared, scene
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.contracts import Degradation, Solver, Transform
from benchkit.errors import Unsupported
from benchkit.frames.frame import Frame
from benchkit.observation import observe
from benchkit.problem import Problem, run_solver

_SHAPE = (48, 64)
_TASKS = {
    "denoising": Masked(missing=0, sigma=15),
    "inpainting": Masked(missing=0.4, sigma=0),
    "deblurring": Smeared(),
}
_SAME_SCORE_DB = 1.0


def _psnr(image: np.ndarray) -> float:
    return float(-10 * np.log10(max(np.mean((image - scene(image.shape)) ** 2), 1e-10)))


class SolverChecks:
    """Tries each task, and then varies the frame, shape and dtype on the first that it takes."""

    def __init__(self, component: Component, solver: Solver, registry: Registry) -> None:
        self.component, self.solver = component, solver
        self.solved: list[tuple[Degradation, np.ndarray]] = []

    def run(self, checklist: Checklist) -> None:
        """Add a line for each check."""
        for name, task in _TASKS.items():
            checklist.run(name, functools.partial(self._task, task))
        if not self.solved:
            return
        self.task, self.usual = self.solved[0]
        checklist.run("input unchanged", self._input_unchanged)
        steady = ("same output twice",)
        checklist.run(steady[0], self._repeatable)
        checklist.run("complex coefficients", self._complex, steady)
        checklist.run("frames not tight", self._not_tight, steady)
        checklist.run("flat images", self._flat)
        checklist.run("odd shapes", self._odd_shapes)
        checklist.run("float32", self._single_precision, steady)

    def _pose(
        self,
        task: Degradation,
        transform: Transform | None = None,
        image: np.ndarray | None = None,
        dtype: Any = np.float64,
    ) -> tuple[Problem, Frame]:
        image = scene(_SHAPE) if image is None else image
        frame = Frame(transform or Cosines(), image.shape, dtype=dtype)
        observation = observe(image, task, np.random.default_rng(0), dtype)
        return Problem(observation, frame.canvas_shape), frame

    def _solve(self, problem: Problem, frame: Frame) -> np.ndarray:
        try:
            return run_solver(self.solver, problem, frame).image.copy()
        except ValueError as error:
            if "read-only" not in str(error):
                raise
            raise Fault("it writes to problem.observed or problem.start; copy them first") from None

    def _sane(self, problem: Problem, frame: Frame, cause: str) -> np.ndarray:
        """Solve, and refuse a result that is worse than doing nothing and than a flat image."""
        image = self._solve(problem, frame)
        clean = scene(image.shape)
        start = problem.start[: image.shape[0], : image.shape[1]]
        if _psnr(image) < min(_psnr(start), _psnr(np.full_like(clean, clean.mean()))) - 3:
            raise Fault(f"{_psnr(image):.1f} dB, from {_psnr(start):.1f} dB at the start; {cause}")
        return image

    def _task(self, task: Degradation) -> str | Note:
        problem, frame = self._pose(task)
        cause = "it diverges, or takes the scale for 0 to 255 where it is 0 to 1"
        image = self._sane(problem, frame, cause)
        self.solved.append((task, image))
        text = f"{_psnr(problem.start):.1f} dB to {_psnr(image):.1f} dB"
        return text if _psnr(image) > _psnr(problem.start) else Note(f"{text}: no gain here")

    def _input_unchanged(self) -> float:
        problem, frame = self._pose(self.task)
        bands = frame.bands
        shared = [problem.observed, problem.start, bands.labels, bands.gains, bands.lowpass]
        copies = [array.copy() for array in shared]
        self._solve(problem, frame)
        if not all(map(np.array_equal, shared, copies)):
            raise Fault("it changes the problem or frame.bands, which later cells reuse; copy them")
        return 0.0

    def _repeatable(self) -> float:
        again = self._solve(*self._pose(self.task))
        fresh = run_solver(self.component.build(), *self._pose(self.task)).image
        error = max(relative_error(image, self.usual) for image in (again, fresh))
        if error > 1e-10:
            raise Fault("two results for one problem: it is not seeded, or keeps state", error)
        return error

    def _alike(self, image: np.ndarray, change: str, cause: str) -> str:
        scores = f"{_psnr(image):.1f} dB {change}, and {_psnr(self.usual):.1f} dB without"
        if abs(_psnr(image) - _psnr(self.usual)) > _SAME_SCORE_DB:
            raise Fault(f"{scores}; {cause}")
        return scores

    def _complex(self) -> str:
        image = self._solve(*self._pose(self.task, Cosines(1j)))
        cause = "it drops imaginary parts, or compares values where it should compare moduli"
        return self._alike(image, "with coefficients times i", cause)

    def _not_tight(self) -> str | Note:
        cause = "it takes the adjoint for the inverse, or the frame's norm for 1"
        self._sane(*self._pose(self.task, Lopsided()), cause)
        image = self._sane(*self._pose(self.task, Cosines(4.0)), cause)
        try:
            return self._alike(image, "with coefficients times 4", "")
        except Fault as unfair:
            return Note(f"{unfair}to treat frames alike, scale thresholds by frame.bands.gains")

    def _flat(self) -> str:
        for level in (0.0, 0.5):
            for task in (self.task, Masked(missing=0, sigma=0)):
                try:
                    self._solve(*self._pose(task, image=np.full(_SHAPE, level)))
                except (FloatingPointError, ZeroDivisionError):
                    raise Fault(f"NaN for an image that is {level} everywhere: 0 / 0?") from None
                except Unsupported:
                    continue
        return "finite"

    def _odd_shapes(self) -> str:
        cause = "the unknown has frame.shape, whose margin beyond problem.image_shape is unobserved"
        image = self._sane(*self._pose(self.task, image=scene((37, 53))), cause)
        return f"{_psnr(image):.1f} dB on 37x53"

    def _single_precision(self) -> str:
        image = self._solve(*self._pose(self.task, dtype=np.float32))
        return self._alike(image, "in float32", "does a tolerance assume float64?")
