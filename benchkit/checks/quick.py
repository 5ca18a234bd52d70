"""The checks that a run makes first, so that a wrong adjoint is never ranked."""

from typing import Any

from benchkit.api import frame
from benchkit.checks.probes import Fault, tolerance_for
from benchkit.checks.subjects import DegradationSubject, Subject, TransformSubject
from benchkit.components.registry import Registry
from benchkit.contracts import Boundary, Degradation, Transform
from benchkit.frames.frame import Frame

# Looser than ``benchkit check``: filters typed in to eight digits cannot change a rank.
_DOUBLE_TOLERANCE = 1e-6


def transform_failure(transform: Transform, boundary: Boundary | None, dtype: Any) -> str | None:
    """Return what is wrong with a transform, in one line, or None.

    It is tried on one small shape, in `dtype` alone. Its own exceptions pass through.
    """
    return _failure(TransformSubject(transform, boundary, dtype=dtype), dtype)


def checked_frame(
    spec: str, shape: tuple[int, ...], boundary: str | None, dtype: Any, registry: Registry
) -> Frame:
    """Bind a transform as `benchkit.frame` does, but raise a `Fault` if a quick check fails."""
    bound = frame(spec, shape, boundary, dtype, plugins=registry)
    unbound = registry.component("transform", spec).build()
    if failure := transform_failure(unbound, bound.transform.boundary, dtype):
        raise Fault(failure)
    return bound


def degradation_failure(degradation: Degradation, dtype: Any) -> str | None:
    """Return what is wrong with a degradation, as `transform_failure` does for a transform."""
    return _failure(DegradationSubject(degradation, dtype=dtype), dtype)


def _failure(subject: Subject, dtype: Any) -> str | None:
    subject.tolerance = tolerance_for(dtype, _DOUBLE_TOLERANCE)
    try:
        subject.essentials()
    except Fault as fault:
        return str(fault)
    return None
