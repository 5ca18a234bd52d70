"""Running one cell: solve, time and score."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchkit.contracts import Metric, Solver
from benchkit.frames.frame import Frame
from benchkit.observation import Observation
from benchkit.problem import Problem, run_solver

_CURVE_SPACING = 1.5  # The ratio between scored iterations: 18 points up to iteration 2,000.
_PREVIEW_SIDE = 256  # The size at which the report shows a picture.
SMALLEST_SIDE = 16  # A smaller image shows nothing, and gets no preview.


class _Curve:
    """Scores a few of a solver's iterations, and keeps the time that this takes."""

    def __init__(self, score: Callable[[np.ndarray], float], clock: Callable[[], float]) -> None:
        self.points: list[list[float]] = []
        self.seconds = 0.0
        self._score, self._clock, self._next = score, clock, 1

    def __call__(self, iteration: int, image: Callable[[], np.ndarray]) -> None:
        if iteration >= self._next:
            start = self._clock()
            self.points.append([int(iteration), round(self._score(image()), 4)])
            self._next = math.ceil(max(iteration, 1) * _CURVE_SPACING)
            self.seconds += self._clock() - start


@dataclass(frozen=True)
class Evaluation:
    """A cell's measured fields, and the restored image."""

    fields: dict[str, Any]
    restored: np.ndarray


def evaluate(
    clean: np.ndarray,
    observation: Observation,
    frame: Frame | None,
    solver: Solver,
    metrics: Sequence[Metric],
    clock: Callable[[], float] = time.perf_counter,
) -> Evaluation:
    """Restore an image and score it. The first metric, PSNR, also draws the convergence curve."""

    def psnr(image: np.ndarray) -> float:
        return float(metrics[0].score(clean, image))

    measurements = observation.measurements
    input_psnr = psnr(measurements) if measurements.shape == clean.shape else None
    curve = _Curve(psnr, clock)
    problem = Problem(observation, frame.canvas_shape if frame else clean.shape, curve)
    start = clock()
    solution = run_solver(solver, problem, frame)
    seconds = clock() - start - curve.seconds
    del problem  # Its buffers would add to the metrics' peak of memory.

    restored = solution.image
    scores = [float(metric.score(clean, restored)) for metric in metrics]
    if math.isnan(scores[0]) or scores[0] == -math.inf:
        raise FloatingPointError("the restored image is too far out of range to score")
    points = [point for point in curve.points if point[0] < solution.iterations]
    fields = {
        "status": "ok",
        "scores": scores,
        "iterations": int(solution.iterations),
        "converged": bool(solution.converged),
        "seconds": seconds,
        "input_psnr": input_psnr,
        "curve": [*points, [int(solution.iterations), round(scores[0], 4)]] if points else None,
    }
    return Evaluation(fields, restored)


def make_previews(
    clean: np.ndarray, observation: Observation, restored: np.ndarray
) -> dict[str, bytes]:
    """Return the centres of the original, degraded and restored images as 8-bit PNG files."""
    degraded = observation.measurements
    if degraded.shape != clean.shape:
        degraded = observation.degradation.estimate(degraded)
    return {
        "original": _centre(clean),
        "degraded": _centre(degraded),
        "restored": _centre(restored),
    }


def _centre(image: np.ndarray) -> bytes:
    top, left = (max(side - _PREVIEW_SIDE, 0) // 2 for side in image.shape)
    return to_png(image[top : top + _PREVIEW_SIDE, left : left + _PREVIEW_SIDE])


def to_png(image: np.ndarray) -> bytes:
    """Return an image as a PNG file, clipped and rounded to 8 bits."""
    from PIL import Image

    file = io.BytesIO()
    levels = np.rint(255 * np.clip(image, 0, 1)).astype(np.uint8)
    Image.fromarray(levels).save(file, "PNG", compress_level=1)
    return file.getvalue()
