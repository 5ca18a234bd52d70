"""Running cells in a worker: check, bind, degrade, warm up, and only then solve and score.

Frames and degraded images are kept for the next cell. A plugin from outside benchkit gets copies
of whatever is kept, so that it cannot change another cell's score.
"""

from __future__ import annotations

import contextlib
import copy
import math
import warnings
import zlib
from typing import Any

import numpy as np

from benchkit.api import installed_boundaries
from benchkit.checks import quick
from benchkit.checks.probes import NoInverse
from benchkit.contracts import Metric
from benchkit.errors import Notice, Unsupported
from benchkit.frames.frame import Frame, refusal
from benchkit.kernels import threads
from benchkit.observation import Observation, generator_for, observe
from benchkit.problem import Problem
from benchkit.runner.cells import Configuration
from benchkit.runner.keys.keyed_specs import KeyedSpec
from benchkit.runner.messages import CellJob
from benchkit.runner.worker.builder import Builder, seed_global_generators
from benchkit.runner.worker.clock import Clock
from benchkit.runner.worker.evaluate import SMALLEST_SIDE, evaluate, make_previews, to_png
from benchkit.runner.worker.kept_frame import WARM_UP_ITERATIONS, Habits, KeptFrame, warm_up

# A frame's buffers take several images' worth of memory, so these limits keep a worker near 1 GB.
_KEPT_FRAMES = 256
_KEPT_FRAME_PIXELS = 12_000_000
_WARM_UP_SIDE = 32  # A power of two, which most transforms and degradations take.


class CellRunner:
    """Runs one cell after another."""

    def __init__(self, builder: Builder, clock: Clock) -> None:
        self._build, self._builder, self._clock = builder.build, builder, clock
        self._frames: dict[tuple[Any, ...], KeptFrame] = {}
        self._faults: dict[tuple[Any, ...], str | None] = {}
        self._habits: dict[tuple[str, str], Habits] = {}
        self._observed: tuple[Any, Observation] | None = None
        self._first: tuple[Any, float | None] = None, None

    def run(self, job: CellJob, clean: np.ndarray) -> dict[str, Any]:
        """Return a cell's outcome."""
        configuration = job.configuration
        self._clock.watch_compiler()
        if fault := self._first_fault(configuration, clean.shape):
            return {"status": "failed", "error": fault}
        kept = self._frame(configuration, clean.shape) if configuration.transform.code else None
        self._warm_up(job, clean, kept)
        metrics = [self._metric(metric) for metric in configuration.metrics]
        observation, solver = self._observation(job, clean), self._build(configuration.solver)
        frame = self._frame_for(configuration.solver, kept)
        first = self._first_estimate(job, clean, observation, metrics[0])
        seed_global_generators(job.seed)
        threads.take_peak()
        done = evaluate(clean, observation, frame, solver, metrics, self._clock.now)
        for metric, score in zip(configuration.metrics, done.fields["scores"], strict=True):
            if math.isnan(score):
                raise FloatingPointError(f"the metric {metric.name} returned NaN")
        outcome = done.fields | {"threads": threads.take_peak(), "first_estimate_psnr": first}
        outcome["redundancy"] = kept and kept.frame.redundancy
        if kept and kept.doubt:
            outcome["doubt"] = kept.doubt
        if job.wants_image:
            outcome["image"] = to_png(done.restored)
        if job.wants_previews and min(clean.shape) >= SMALLEST_SIDE:
            outcome["previews"] = make_previews(clean, self._observation(job, clean), done.restored)
        return outcome

    def _first_estimate(
        self, job: CellJob, clean: np.ndarray, observation: Observation, psnr: Metric
    ) -> float | None:
        """Score what solvers start from, which is what doing nothing achieves."""
        key = _input_of(job)
        if job.wants_first_estimate and self._first[0] != key:
            self._first = key, None
            with contextlib.suppress(Exception):  # A solver that needs it will say what is wrong.
                score = float(psnr.score(clean, Problem(observation, clean.shape).start))
                self._first = key, None if math.isnan(score) else score
        return self._first[1] if job.wants_first_estimate else None

    def _entry(self, configuration: Configuration) -> tuple[Any, Any]:
        transform = self._build(configuration.transform)
        boundary = self._build(configuration.boundary) if configuration.boundary.code else None
        if boundary and refusal(transform, boundary):
            installed = installed_boundaries(self._builder.registry)
            raise Unsupported(refusal(transform, boundary, installed))
        return transform, boundary

    def _first_fault(self, configuration: Configuration, shape: Any) -> str | None:
        """Run the quick checks once, so that a wrong adjoint is never ranked."""
        transform, degradation = configuration.transform, configuration.degradation
        dtype = np.dtype(configuration.dtype)
        entry = (transform.digest, configuration.boundary.digest, dtype)
        measuring = (degradation.digest, dtype)
        if transform.code and entry not in self._faults:
            built = self._entry(configuration)
            try:
                self._faults[entry] = quick.transform_failure(*built, dtype, shape)
            except NoInverse:  # All else holds, and a solver that needs an inverse will say so.
                self._faults[entry] = None
        if measuring not in self._faults:
            self._faults[measuring] = quick.degradation_failure(
                self._build(degradation), dtype, shape
            )
        for name, key in ((transform.name, entry), (degradation.name, measuring)):
            if self._faults.get(key):
                return f"{name} failed a check: {self._faults[key]}"
        return None

    def _bind(self, configuration: Configuration, shape: Any) -> KeptFrame:
        def bind(is_private: bool = False) -> Frame:
            transform, boundary = self._entry(configuration)
            with contextlib.suppress(Exception):  # Not every object can be copied.
                transform = copy.deepcopy(transform) if is_private else transform
            return Frame(transform, shape, boundary, configuration.dtype)

        return KeptFrame(bind, lambda: bind(is_private=True))

    def _frame(self, configuration: Configuration, shape: Any) -> KeptFrame:
        entry = (configuration.transform.digest, configuration.boundary.digest)
        key = (*entry, configuration.dtype, shape)
        kept = self._frames.pop(key, None)
        if kept is None:
            while self._frames and not self._has_room(math.prod(shape)):
                del self._frames[next(iter(self._frames))]
            kept = self._bind(configuration, shape)
        self._frames[key] = kept
        return kept

    def _has_room(self, pixels: int) -> bool:
        held = sum(math.prod(kept.frame.shape) for kept in self._frames.values())
        return len(self._frames) < _KEPT_FRAMES and held + pixels <= _KEPT_FRAME_PIXELS

    def _frame_for(self, solver: KeyedSpec, kept: KeptFrame | None) -> Frame | None:
        if kept is None:
            return None
        return kept.lend(solver.digest) if solver.plugin else kept.frame

    def _metric(self, metric: KeyedSpec) -> Metric:
        return _OnCopies(self._build(metric)) if metric.plugin else self._build(metric)

    def _warm_up(self, job: CellJob, clean: np.ndarray, kept: KeptFrame | None) -> None:
        """Keep imports, compilation and the frame's set-up out of a cell's time."""
        solver = job.configuration.solver
        pairing = (solver.code + solver.spec, job.configuration.degradation.digest)
        if pairing in (kept.warm_for if kept else self._habits):
            return
        self._clock.restart_limit()
        if (solver.plugin or not kept) and pairing not in self._habits:
            self._habits[pairing] = self._habits_on_a_small_image(job.configuration, clean)
        if kept:
            # Only a solver that can be stopped early meets the whole image, as the bundled can.
            if not solver.plugin or self._habits[pairing].reported == WARM_UP_ITERATIONS:
                frame = self._frame_for(solver, kept)
                warm_up(self._build(solver), self._observation(job, clean), frame)
            else:
                kept.prepare(self._habits[pairing])
            kept.warm_for.add(pairing)
        self._clock.restart_limit()

    def _habits_on_a_small_image(self, configuration: Configuration, clean: np.ndarray) -> Habits:
        transform = configuration.transform
        with (
            contextlib.suppress(Exception),
            warnings.catch_warnings(action="ignore", category=Notice),
        ):
            least = self._build(transform).min_side if transform.code else 1
            rows, columns = np.broadcast_to(np.maximum(least, _WARM_UP_SIDE), 2)
            small = clean[:rows, :columns].copy()
            kept = self._bind(configuration, small.shape) if transform.code else None
            degradation, rng = self._build(configuration.degradation), np.random.default_rng(0)
            observation = observe(small, degradation, rng, configuration.dtype)
            reported = warm_up(
                self._build(configuration.solver), observation, kept.frame if kept else None
            )
            return Habits(reported, kept.derived() if kept else ())
        return Habits(0, ["bands"])  # The small image was refused. Nearly every solver uses these.

    def _observation(self, job: CellJob, clean: np.ndarray) -> Observation:
        degradation, dtype = job.configuration.degradation, job.configuration.dtype
        key = _input_of(job)
        is_private = degradation.plugin or job.configuration.solver.plugin
        if self._observed is not None and self._observed[0] == key and not is_private:
            return self._observed[1]
        self._observed = None
        rng = generator_for(job.image_digest, degradation.spec, job.seed)
        built = self._build(degradation)
        seed_global_generators(zlib.crc32(f"{job.image_digest} {job.seed}".encode()))
        observation = observe(clean.copy() if degradation.plugin else clean, built, rng, dtype)
        self._observed = None if is_private else (key, observation)
        return observation


def _input_of(job: CellJob) -> tuple[Any, ...]:
    configuration = job.configuration
    return job.image_digest, configuration.degradation.digest, job.seed, configuration.dtype


class _OnCopies(Metric):
    """A metric that is given copies of the images."""

    def __init__(self, metric: Metric) -> None:
        self._metric = metric

    def score(self, clean: np.ndarray, restored: np.ndarray) -> float:
        return self._metric.score(clean.copy(), restored.copy())
