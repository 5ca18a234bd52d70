"""The checks that transforms and degradations share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchkit.checks.checklist import Checklist, Note
from benchkit.checks.probes import Fault, relative_error
from benchkit.checks.subjects import Subject

WELL_BEHAVED = ("input unchanged", "same output twice", "linearity")
CORE = (*WELL_BEHAVED, "adjoint")


def check_core(checklist: Checklist, subject: Subject, rebuild: Callable[[], Subject]) -> None:
    """Add the checks of any linear map. `rebuild` makes the subject afresh from its factory."""

    def repeatable() -> float:
        error = max(subject.repeatable(), _difference(rebuild(), subject))
        if error > subject.tolerance:
            raise Fault(
                "two of them, built alike, differ: a random choice is not seeded (a degradation"
                " must draw from the rng that setup gets), so no run could be repeated",
                error,
            )
        return error

    checklist.run("input unchanged", subject.input_unchanged)
    checklist.run("same output twice", repeatable)
    checklist.run("linearity", subject.linear, ("same output twice",))
    checklist.run("adjoint", subject.transposed, ("same output twice", "linearity"))


def _difference(other: Subject, subject: Subject) -> float:
    if other.forward.gives.shape != subject.forward.gives.shape:
        return 1.0
    return relative_error(other.forward(subject.forward.inputs[0]), subject.forward.outputs[0])


def check_single_precision(double: Subject, single: Subject) -> float | Note:
    """Check that float32 passes every probe, and gives the results of float64."""
    error = max(single.essentials(), _difference(single, double))
    if error > single.tolerance:
        raise Fault("float32 gives other results than float64; does a choice depend on it?", error)
    for method in single.methods:
        returned = np.asarray(method.raw(method.inputs[0].copy())).dtype
        if returned in (np.float64, np.complex128):
            return Note(
                f"error {error:.1e}, but {method.name} returns {returned}, which the framework"
                " casts back; work in self.dtype to gain speed"
            )
    return error
