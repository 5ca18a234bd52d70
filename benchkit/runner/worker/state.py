"""A worker's components, frames and checks, kept from one job to the next."""

from __future__ import annotations

import faulthandler
import functools
import math
import pickle
import random
import sys
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchkit.api import installed_boundaries
from benchkit.checks import quick
from benchkit.checks.checklist import Checklist, explain
from benchkit.components.parameters import missing_requirement
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.errors import InputError, Notice, Unsupported, one_line
from benchkit.frames.frame import Frame, refusal
from benchkit.kernels import threads
from benchkit.observation import Observation, generator_for, observe
from benchkit.runner.cells import Configuration
from benchkit.runner.keys.fingerprint import Fingerprints
from benchkit.runner.keys.keyed_specs import KeyedSpec
from benchkit.runner.messages import BuildJob, Bundle, CellJob, CheckJob, Job
from benchkit.runner.worker.clock import Clock
from benchkit.runner.worker.edits import Edits
from benchkit.runner.worker.evaluate import SMALLEST_SIDE, evaluate, make_previews, warm_up
from benchkit.store.provenance import stamped

# A frame's buffers take several images' worth of memory, so these limits keep a worker near 1 GB.
_KEPT_FRAMES = 256
_KEPT_FRAME_PIXELS = 12_000_000


class WorkerState:
    """Does jobs in a worker process. Whatever a plugin raises becomes an outcome."""

    def __init__(
        self, bundle: Bundle, send: Callable[[Any], None], locate: Callable[[str], Path]
    ) -> None:
        self._bundle, self._send, self._locate, self._clock = bundle, send, locate, Clock(send)
        self._frames: dict[tuple[Any, ...], tuple[Frame, set[tuple[str, str]]]] = {}
        self._faults: dict[tuple[Any, ...], str | None] = {}
        self._observed: tuple[Any, Observation] | None = None
        self._edits = Edits(bundle)

    def do(self, job: Job, clean: np.ndarray) -> dict[str, Any]:
        """Return a job's outcome."""
        with warnings.catch_warnings(record=True, action="ignore") as caught:
            try:
                if not isinstance(job, CellJob):
                    self._registry.names("transform")  # The run has reported broken plugins.
                    warnings.simplefilter("always", Notice)
                    outcome = self._check(job) if isinstance(job, CheckJob) else self._try(job)
                    return outcome | {"notices": [str(each.message) for each in caught]}
                try:
                    with threads.limit_threads(job.threads):
                        outcome = self._run(job, clean)
                finally:  # A skipped cell is stored for good too.
                    self._edits.check(
                        [*job.configuration.axes.values(), *job.configuration.metrics]
                    )
            except Unsupported as error:
                outcome = {"status": "skipped", "error": one_line(error)}
            except BaseException as error:
                cause = one_line(error) if isinstance(error, InputError) else explain(error)
                outcome = {"status": "failed", "error": cause}
        return stamped(outcome, blas_threads=_blas_threads())

    def _check(self, job: CheckJob) -> dict[str, Any]:
        from benchkit.checks.conformance import check_component

        checklist = Checklist(job.kind, job.label, watcher=self._send)
        with Path(job.crash_dump).open("w") as dump:
            faulthandler.enable(dump, all_threads=False)
            try:
                component = self._registry.component(job.kind, job.label)
                check_component(component, self._registry, checklist)
            except InputError as refusal:
                return {"status": "refused", "error": one_line(refusal)}
            finally:
                faulthandler.disable()
        return {"status": "ok"}

    @functools.cached_property
    def _registry(self) -> Registry:
        folders = [str(self._locate(folder)) for folder in self._bundle.search_path]
        # In the run's own order, so that a name finds the same module. On a cluster, installed
        # packages come first: only parts of them are sent.
        order = [*folders, *sys.path] if self._bundle.files is None else [*sys.path, *folders]
        sys.path[:] = dict.fromkeys(order)
        registry = Registry([self._locate(path) for path in self._bundle.plugin_files])
        for (kind, name), factory in self._bundle.adopted.items():
            registry.adopt(kind, _Unpickled(factory), name)
        return registry

    @functools.cached_property
    def _fingerprints(self) -> Fingerprints:
        fingerprints = Fingerprints()
        if fingerprints.framework() != self._bundle.framework:
            raise InputError("the worker has another version of benchkit; install the same there")
        return fingerprints

    def _build(self, component: KeyedSpec) -> Any:
        kind, name = component.kind, component.name
        registration = self._registry.find(kind, name)
        if missing := missing_requirement(registration.factory):
            raise Unsupported(f"{name} {missing}")
        is_remote = self._bundle.files is not None and registration.module is not None
        if is_remote and self._fingerprints.registration(registration) != component.code:
            raise InputError(f"the worker has other code for {name}; install the same there")
        arguments = {key: self._located(value) for key, value in component.arguments.items()}
        if kind != "metric":
            _seed_global_generators(0)
        return Component(kind, name, component.spec, registration.factory, arguments).build()

    def _located(self, value: Any) -> Any:
        if isinstance(value, Path):
            return self._locate(str(value))
        is_sent = isinstance(value, str) and value in (self._bundle.files or ())
        return str(self._locate(value)) if is_sent else value

    def _try(self, job: BuildJob) -> dict[str, Any]:
        component = job.component
        self._registry.find(component.kind, component.name)
        try:
            built = self._build(component)
        except ValueError as error:
            # A factory that refuses the arguments it was given: the user's mistake, not its own.
            if component.arguments and not isinstance(error, Unsupported):
                return {"status": "refused", "error": " ".join(str(error).split())}
            raise
        boundaries = getattr(built, "boundaries", ()) if component.kind == "transform" else ()
        if isinstance(boundaries, str):
            raise TypeError(f"boundaries must be a tuple of names, such as ({boundaries!r},)")
        self._edits.check([component])
        return {"status": "ok", "boundaries": [str(name) for name in boundaries]}

    def _run(self, job: CellJob, clean: np.ndarray) -> dict[str, Any]:
        configuration = job.configuration
        self._clock.watch_compiler()
        if fault := self._first_fault(configuration):
            return {"status": "failed", "error": fault}
        frame, warmed = self._frame(configuration, clean.shape)
        observation = self._observation(job, clean)
        metrics = [self._build(metric) for metric in configuration.metrics]
        if (
            pairing := (configuration.solver.digest, configuration.degradation.digest)
        ) not in warmed:
            self._edits.read_new_modules()
            self._clock.restart_limit()
            warm_up(self._build(configuration.solver), observation, frame)
            warmed.add(pairing)
            self._edits.read_new_modules()
            self._clock.restart_limit()
        solver = self._build(configuration.solver)
        _seed_global_generators(job.seed)
        threads.take_peak()
        done = evaluate(clean, observation, frame, solver, metrics, self._clock.now)
        for metric, score in zip(configuration.metrics, done.fields["scores"], strict=True):
            if math.isnan(score):
                raise FloatingPointError(f"the metric {metric.name} returned NaN")
        outcome = done.fields | {"threads": threads.take_peak()}
        if job.wants_previews and min(clean.shape) >= SMALLEST_SIDE:
            outcome["previews"] = make_previews(clean, observation, done.restored)
        return outcome

    def _entry(self, configuration: Configuration) -> tuple[Any, Any]:
        transform = self._build(configuration.transform)
        boundary = self._build(configuration.boundary) if configuration.boundary.code else None
        if boundary and refusal(transform, boundary):
            raise Unsupported(refusal(transform, boundary, installed_boundaries(self._registry)))
        return transform, boundary

    def _first_fault(self, configuration: Configuration) -> str | None:
        """Run the quick checks once, so that a wrong adjoint is never ranked."""
        transform, degradation = configuration.transform, configuration.degradation
        dtype = np.dtype(configuration.dtype)
        entry = (transform.digest, configuration.boundary.digest, dtype)
        measuring = (degradation.digest, dtype)
        if entry not in self._faults:
            built = self._entry(configuration)
            self._faults[entry] = _checked(quick.transform_failure, *built, dtype)
        if measuring not in self._faults:
            built = self._build(degradation)
            self._faults[measuring] = _checked(quick.degradation_failure, built, dtype)
        for name, key in ((transform.name, entry), (degradation.name, measuring)):
            if self._faults[key]:
                return f"{name} failed a check: {self._faults[key]}"
        return None

    def _frame(
        self, configuration: Configuration, shape: Any
    ) -> tuple[Frame, set[tuple[str, str]]]:
        dtype = configuration.dtype
        key = (configuration.transform.digest, configuration.boundary.digest, dtype, shape)
        kept = self._frames.pop(key, None)
        if kept is None:
            while self._frames and not self._has_room(math.prod(shape)):
                del self._frames[next(iter(self._frames))]
            transform, boundary = self._entry(configuration)
            kept = Frame(transform, shape, boundary, dtype), set()
        self._frames[key] = kept
        return kept

    def _has_room(self, pixels: int) -> bool:
        held = sum(math.prod(frame.shape) for frame, _ in self._frames.values())
        return len(self._frames) < _KEPT_FRAMES and held + pixels <= _KEPT_FRAME_PIXELS

    def _observation(self, job: CellJob, clean: np.ndarray) -> Observation:
        degradation, dtype = job.configuration.degradation, job.configuration.dtype
        key = (job.image_digest, degradation.digest, job.seed, dtype)
        if self._observed is None or self._observed[0] != key:
            self._observed = None
            rng = generator_for(job.image_digest, degradation.spec, job.seed)
            built = self._build(degradation)
            _seed_global_generators(zlib.crc32(f"{job.image_digest} {job.seed}".encode()))
            self._observed = key, observe(clean, built, rng, dtype)
        return self._observed[1]


def _seed_global_generators(seed: int) -> None:
    """Keep a plugin that calls ``np.random.rand`` from depending on its worker's history."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def _checked(check: Callable[..., str | None], *arguments: Any) -> str | None:
    try:
        return check(*arguments)
    except Unsupported:  # It may refuse the check's small image, and yet take the real one.
        return None


class _Unpickled:
    """A factory that is unpickled on first use, so that a failure costs only its own cells."""

    def __init__(self, pickled: bytes) -> None:
        self._load = functools.cache(lambda: pickle.loads(pickled))

    def __call__(self, **arguments: Any) -> Any:
        return self._load()(**arguments)


@functools.cache
def _blas_threads() -> int:
    from threadpoolctl import threadpool_info

    return max((pool["num_threads"] for pool in threadpool_info()), default=1)
