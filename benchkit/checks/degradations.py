"""The conformance checks of a degradation."""

import math
import numbers

import numpy as np

from benchkit.checks.checklist import Checklist, Note, on_shapes
from benchkit.checks.probes import FULL_STEPS, ODD_SHAPES, Fault
from benchkit.checks.shapes import Shape, accepted_shape, small_shapes
from benchkit.checks.subjects import CORE, DEGRADED_SHAPE, DegradationSubject
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.contracts import Degradation
from benchkit.operators import checked_input


class DegradationChecks:
    """Runs the checks on one small shape, and then varies the shape and dtype."""

    def __init__(self, component: Component, degradation: Degradation, registry: Registry) -> None:
        self.component, self.degradation = component, degradation

    def run(self, checklist: Checklist) -> None:
        """Add a line for each check."""
        if not checklist.run("set-up", self._bind):
            return
        self.subject.check_core(
            checklist, lambda: DegradationSubject(self.component.build(), self.shape)
        )
        checklist.run("stated properties", self._statements, CORE)
        checklist.run("first estimate", lambda: _probe_estimate(self.subject), CORE)
        needs = (*CORE, "stated properties", "first estimate")
        checklist.run("odd shapes", self._odd_shapes, needs)
        checklist.run("float32", self._single_precision, needs)

    def _bind(self) -> str:
        taken = accepted_shape(self._on, small_shapes(DEGRADED_SHAPE), self.degradation)
        self.shape = taken or DEGRADED_SHAPE
        self.subject = DegradationSubject(self.degradation, self.shape)
        sigma = self.subject.bound.sigma
        if not isinstance(sigma, numbers.Real) or not 0 <= sigma < math.inf:
            raise Fault(f"sigma must be a number, at least 0, not {sigma!r}")
        rows, columns = self.shape
        return f"{rows}x{columns} gives {self.subject.forward.gives.size} measurements"

    def _statements(self) -> str:
        self.subject.statements(FULL_STEPS)
        bound = self.subject.bound
        if bound.mask is not None:
            return "it only drops the pixels outside its mask"
        if bound.orthonormal_rows:
            return "its rows are orthonormal"
        return "none stated" if bound.norm is None else f"its norm is at most {bound.norm:.4g}"

    def _odd_shapes(self) -> str | Note:
        hint = "; a degradation gets no padding"
        return on_shapes(self._on, list(ODD_SHAPES), self.degradation, hint)

    def _on(self, shape: Shape) -> float:
        subject = DegradationSubject(self.degradation, shape)
        return max(subject.essentials(), _probe_estimate(subject))

    def _single_precision(self) -> float | Note:
        return self.subject.check_single_precision(
            DegradationSubject(self.degradation, self.shape, np.float32)
        )


def _probe_estimate(subject: DegradationSubject) -> float:
    bound, measurements = subject.bound, subject.forward.outputs[0].copy()
    estimate = np.asarray(bound.estimate(measurements))
    if estimate.shape != bound.shape:
        raise Fault(f"estimate returned shape {estimate.shape}, not the image's {bound.shape}")
    if not np.isfinite(checked_input(estimate, bound.shape, bound.dtype, "a solver")).all():
        raise Fault("estimate returns NaN or infinity")
    if not np.array_equal(measurements, subject.forward.outputs[0]):
        raise Fault("estimate changes its input; copy it before working in place")
    return 0.0
