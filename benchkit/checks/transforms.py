"""The conformance checks of a transform."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

import numpy as np

from benchkit.checks.adjoints import measure_bounds
from benchkit.checks.bands import probe_bands
from benchkit.checks.checklist import Checklist, Note, Probe, attempt, within
from benchkit.checks.linear_maps import CORE, WELL_BEHAVED, check_core, check_single_precision
from benchkit.checks.probes import Fault, Method, relative_error, tolerance_for
from benchkit.checks.subjects import TransformSubject, small_shape
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.contracts import Boundary, Transform
from benchkit.errors import InputError, Unsupported, suggest
from benchkit.frames.frame import Frame, refusal
from benchkit.frames.properties import describe_bounds, describe_leakage

_ODD_SHAPES = ((37, 53), (67, 41))
_BOUND_STEPS = 60


def subject_for(
    transform: Transform,
    boundary: Boundary | None,
    shape: tuple[int, int] | None = None,
    dtype: Any = np.float64,
) -> TransformSubject:
    """Bind a transform for probing, at the full checks' tolerance."""
    return TransformSubject(transform, boundary, dtype, tolerance_for(dtype), shape)


def default_boundary(transform: Transform, registry: Registry) -> Boundary | None:
    """Build the first boundary that a transform names, having checked all the names."""
    if isinstance(transform.boundaries, str):
        raise Fault(f'boundaries must be a tuple: write ("{transform.boundaries}",)')
    if not transform.boundaries:
        return None
    known = registry.names("boundary")
    for name in transform.boundaries:
        if name not in (*known, "extension", "termination"):
            raise Fault(f"it takes the unknown boundary '{name}'; {suggest(name, known)}")
    return registry.default_boundary(transform.boundaries).build()


class TransformChecks:
    """Runs the checks on one small shape, and then varies the shape, dtype and boundary."""

    subject: TransformSubject

    def __init__(self, component: Component, transform: Transform, registry: Registry) -> None:
        self.component, self.transform, self.registry = component, transform, registry

    def run(self, checklist: Checklist) -> None:
        """Add a line for each check."""
        if not checklist.run("set-up", self._bind):
            return
        subject = self.subject
        check_core(
            checklist, subject, lambda: self._on(subject.frame.shape, self.component.build())
        )
        is_stated = "inverse" in subject.stated
        checklist.run("reconstruction", self._reconstructs, WELL_BEHAVED if is_stated else CORE)
        checklist.run("frame bounds", self._bounds, CORE)
        checklist.run("bands", self._bands, CORE)
        checklist.run("DC leakage", self._leakage, (*CORE, "bands"))
        sound = (*CORE, "reconstruction", "frame bounds")
        checklist.run("odd shapes", self._odd_shapes, sound)
        single = functools.partial(self._on, subject.frame.shape, dtype=np.float32)
        checklist.run("float32", lambda: check_single_precision(subject, single()), sound)
        for boundary in self._boundaries():
            checklist.run(f"boundary {boundary.name}", self._under(boundary), WELL_BEHAVED)

    def _on(
        self, shape: tuple[int, int], transform: Transform | None = None, dtype: Any = np.float64
    ) -> TransformSubject:
        return subject_for(transform or self.transform, self.boundary, shape, dtype)

    def _bind(self) -> str:
        """Work on a wide shape, or a square one if only that works: "odd shapes" then fails."""
        self.boundary = default_boundary(self.transform, self.registry)
        wide = small_shape(self.transform)
        squares = [(side, side) for side in (max(wide), max(*wide, 256))]
        sound = next(filter(self._is_sound, [wide, *squares]), None)
        self.subject = self._on(sound or self._first_bindable([wide, *squares]))
        frame = self.subject.frame
        under = f" under {self.boundary.name}" if self.boundary else ""
        return (
            f"{_text(frame.canvas_shape)}{under} gives {_text(frame.coefficient_shape)}"
            f" {frame.coefficient_dtype} coefficients"
        )

    def _is_sound(self, shape: tuple[int, int]) -> bool:
        return attempt(lambda: self._on(shape).essentials())[0] == "ok"

    def _first_bindable(self, shapes: list[tuple[int, int]]) -> tuple[int, int]:
        for shape in shapes:
            with contextlib.suppress(Exception):
                return self._on(shape).frame.shape
        return shapes[0]

    def _reconstructs(self) -> str:
        try:
            error = self.subject.reconstructs()
        except Unsupported as singular:
            raise Fault(str(singular)) from None
        how = "its own inverse" if "inverse" in self.subject.stated else "least squares"
        return f"error {error:.1e}, by {how}"

    def _bounds(self) -> str | Note:
        subject, stated = self.subject, self.subject.frame.transform.bounds
        subject.within_bounds(_BOUND_STEPS)
        measured = measure_bounds(subject.forward, subject.adjoint, _BOUND_STEPS)
        text = describe_bounds(measured)
        if stated is None:
            return f"none stated; measured {text}"
        if stated[1] > 2 * measured[1]:
            return Note(f"the stated B = {stated[1]:.4g} is loose, which slows solvers: {text}")
        return f"the stated ones hold; measured {text}"

    @functools.cached_property
    def _roomy(self) -> Frame:
        """A frame on which the border, and atoms that wrap round, matter little."""
        periodic = [boundary for boundary in self._boundaries() if boundary.name == "periodic"]
        side = min(max(128, 4 * int(np.max(self.transform.multiple))), 512)
        side = max(small_shape(self.transform, side)[0], *self.subject.frame.shape)
        return Frame(self.transform, (side, side), (*periodic, self.boundary)[0]).canvas

    def _bands(self) -> str:
        return probe_bands(self._roomy)

    def _leakage(self) -> str | Note:
        text = describe_leakage(self.subject.frame.canvas)
        return text if text.startswith("none") else Note(text)

    def _odd_shapes(self) -> str:
        least = np.broadcast_to(self.transform.min_side, 2)
        grown = [tuple((np.add(shape, least) - 1).tolist()) for shape in _ODD_SHAPES]
        shapes = [*(_ODD_SHAPES if least.max() <= 37 else grown), small_shape(self.transform)[::-1]]
        error = max(map(self._on_odd_shape, shapes))
        return f"error {error:.1e} on {', '.join(map(_text, shapes))}"

    def _on_odd_shape(self, shape: Any) -> float:
        is_square = np.ptp(self.subject.frame.shape) == 0
        hint = (
            "; it works on a square, so are rows and columns mixed up?"
            if is_square
            else "; if its sides must be multiples of a number, state that as `multiple`"
        )
        error = within(f"on {_text(shape)}", lambda: self._on(shape).essentials(), hint)
        first = self.subject.forward
        if attempt(lambda: _probe_unaffected(first))[0] != "ok":
            raise Fault(
                "binding it to a second shape changed the first; setup must assign new"
                " attributes, not change a list, dict or array that the copies share"
            )
        return error

    def _boundaries(self) -> list[Boundary]:
        found = []
        for name in self.registry.names("boundary") if self.transform.boundaries else ():
            # A boundary that is broken, or needs a parameter, is not this transform's fault.
            with contextlib.suppress(InputError, TypeError):
                found.append(self.registry.component("boundary", name).build())
        return [boundary for boundary in found if refusal(self.transform, boundary) is None]

    def _under(self, boundary: Boundary) -> Probe:
        shape = self.subject.frame.shape
        return lambda: subject_for(self.transform, boundary, shape).essentials()


def _probe_unaffected(method: Method) -> float:
    error = relative_error(method(method.inputs[0]), method.outputs[0])
    if error > tolerance_for(np.float64):
        raise Fault("the result changed", error)
    return error


def _text(shape: Any) -> str:
    return "x".join(map(str, shape))
