"""A transform or a degradation, bound to one shape and ready to be probed."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchkit.checks import probes
from benchkit.checks.adjoints import measure_bounds, probe_adjoint, probe_inverse
from benchkit.checks.probes import Fault, Method, relative_error
from benchkit.contracts import Boundary, Degradation, Transform
from benchkit.frames.frame import Frame
from benchkit.observation import bind_degradation
from benchkit.operators import template

# Powers of two suit a transform that does not state what its sides need.
_SMALL_SIDE = 32
_LARGE_SIDE = 512
DEGRADED_SHAPE = (64, 128)


def small_shape(transform: Transform, side: int = _SMALL_SIDE) -> tuple[int, int]:
    """Return a small, wide shape that a transform takes without padding."""
    least, multiple = np.broadcast_to(transform.min_side, 2), np.broadcast_to(transform.multiple, 2)
    while side < least.max() and side < _LARGE_SIDE:
        side *= 2
    rows, columns = (-(-np.maximum(side, least) // multiple) * multiple).tolist()
    return rows, columns * (2 if columns <= rows <= _LARGE_SIDE else 1)


class Subject:
    """The methods of a linear map, and the probes that every such map must pass."""

    def __init__(self, methods: list[Method], tolerance: float) -> None:
        self.methods, self.tolerance = methods, tolerance
        self.forward, self.adjoint = methods[:2]

    def input_unchanged(self) -> float:
        """Check that no method changes its argument."""
        return max(map(probes.probe_input_unchanged, self.methods))

    def repeatable(self) -> float:
        """Check that each method gives the same result twice, with ``out`` too."""
        both = (probes.probe_repeatable, probes.probe_out)
        return max(probe(method, self.tolerance) for method in self.methods for probe in both)

    def linear(self) -> float:
        """Check that each method is linear."""
        return max(probes.probe_linear(method, self.tolerance) for method in self.methods)

    def transposed(self) -> float:
        """Check the adjoint by the dot test."""
        return probe_adjoint(self.forward, self.adjoint, self.tolerance)

    def statements(self) -> float:
        """Check whatever else the plugin promises."""
        raise NotImplementedError

    def essentials(self) -> float:
        """Run every cheap probe, each before those that its fault would mislead."""
        steps = (self.input_unchanged, self.repeatable, self.linear, self.transposed)
        return max(step() for step in (*steps, self.statements))


class TransformSubject(Subject):
    """A transform's own methods, without the padding, casts and copies of its frame."""

    def __init__(
        self,
        transform: Transform,
        boundary: Boundary | None,
        dtype: Any,
        tolerance: float,
        shape: tuple[int, int] | None = None,
    ) -> None:
        self.frame = frame = Frame(transform, shape or small_shape(transform), boundary, dtype)
        images = template(frame.canvas_shape, frame.dtype)
        coefficients = template(frame.coefficient_shape, frame.coefficient_dtype)
        sides = {
            "forward": (images, coefficients),
            "adjoint": (coefficients, images),
            "inverse": (coefficients, images),
            "inverse_adjoint": (images, coefficients),
        }
        self.stated = {
            name: Method(name, getattr(frame.transform, name), *sides[name])
            for name in sides
            if getattr(type(transform), name) is not getattr(Transform, name)
        }
        super().__init__(list(self.stated.values()), tolerance)

    def reconstructs(self) -> float:
        """Check the inverse, stated or worked out, and its own adjoint if that is stated."""
        inverse = self.stated.get("inverse") or Method(
            "inverse", self.frame.canvas.inverse, self.adjoint.takes, self.adjoint.gives
        )
        error = probe_inverse(self.forward, inverse, self.tolerance)
        if self.stated.keys() >= {"inverse", "inverse_adjoint"}:
            transpose = self.stated["inverse_adjoint"]
            error = max(error, probe_adjoint(inverse, transpose, self.tolerance))
        return error

    def within_bounds(self, steps: int = 6) -> float:
        """Check that ``|F x|^2 / |x|^2`` stays inside the stated frame bounds."""
        stated = self.frame.transform.bounds
        if stated is None:
            return 0.0
        if np.shape(stated) != (2,) or not 0 <= stated[0] <= stated[1] or not stated[1]:
            raise Fault(f"bounds must be a pair A, B with 0 <= A <= B, not {stated}")
        low, high = measure_bounds(self.forward, self.adjoint, steps)
        error = max(stated[0] - low, high - stated[1], 0.0) / stated[1]
        if error > max(self.tolerance, 1e-6):
            is_root = np.allclose(np.square(stated), (low, high), rtol=1e-2)
            raise Fault(
                f"the stated bounds {stated[0]:.6g}, {stated[1]:.6g} do not hold:"
                f" |F x|^2 / |x|^2 reaches {low:.6g} and {high:.6g}"
                + ("; bounds are of squared norms" if is_root else ""),
                error,
            )
        return error

    def statements(self) -> float:
        """Check the inverse and the frame bounds."""
        return max(self.reconstructs(), self.within_bounds())


class DegradationSubject(Subject):
    """A degradation's own methods, with its random choices made."""

    def __init__(
        self,
        degradation: Degradation,
        dtype: Any,
        tolerance: float,
        shape: tuple[int, int] = DEGRADED_SHAPE,
    ) -> None:
        self.bound, operator = bind_degradation(degradation, shape, np.random.default_rng(0), dtype)
        images = template(shape, dtype)
        measurements = template(operator.forward(np.zeros(shape, dtype)).shape, dtype)
        forward = Method("forward", self.bound.forward, images, measurements)
        adjoint = Method("adjoint", self.bound.adjoint, measurements, images)
        super().__init__([forward, adjoint], tolerance)

    def statements(self, steps: int = 6) -> float:
        """Check the stated mask, orthonormal rows and norm, on which solvers rely."""
        bound, forward, adjoint = self.bound, self.forward, self.adjoint
        if bound.mask is not None:
            if np.shape(bound.mask) != bound.shape or forward.gives.shape != bound.shape:
                raise Fault("with a mask, both it and the measurements have the image's shape")
            error = relative_error(forward.outputs[0], forward.inputs[0] * (bound.mask != 0))
            cause = "forward must only zero the pixels where the stated mask is false"
        elif bound.orthonormal_rows:
            error = relative_error(forward(adjoint.outputs[0]), adjoint.inputs[0])
            cause = "orthonormal_rows is stated, but forward(adjoint(y)) is not y"
        elif bound.norm is not None:
            reached = measure_bounds(forward, adjoint, steps)[1] ** 0.5
            error = max(1 - bound.norm / reached, 0.0) if reached else 0.0
            cause = f"the stated norm {bound.norm:.6g} is too small: it reaches {reached:.6g}"
        else:
            return 0.0
        if error > max(self.tolerance, 1e-6):
            raise Fault(cause, error)
        return error
