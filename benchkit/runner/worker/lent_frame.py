"""A frame for a solver to use, through which it cannot change the frame of any other cell."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from benchkit.contracts import Transform
from benchkit.frames.frame import Frame

# What a frame works out on first use, and keeps.
DERIVED = (
    *("bands", "norm", "bounds", "reals_per_coefficient", "synthesis"),
    *("split_by_frequency", "inverse_error"),
)


class LentFrame(Frame):
    """Computes with a kept frame, but hands out only copies of what that frame holds.

    Parameters
    ----------
    kept : Frame
        A frame without padding.
    rebind : callable
        Makes another frame like the kept one, which shares nothing with it.
    """

    def __init__(self, kept: Frame, rebind: Callable[[], Frame]) -> None:
        own = {*DERIVED, "canvas", "transform"}
        vars(self).update({name: value for name, value in vars(kept).items() if name not in own})
        vars(self).update(canvas=self)
        self._kept, self._rebind = kept, rebind
        self._as_made: dict[str, Any] = {}
        self._as_made.update(vars(self))

    @cached_property
    def transform(self) -> Transform:  # type: ignore[override]
        """A bound transform of its own, with which it computes from now on."""
        self._kept = self._rebind()
        return self._kept.transform

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the coefficients of an image."""
        return self._kept.forward(image, out)

    def adjoint(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the adjoint."""
        return self._kept.adjoint(coefficients, out)

    def inverse(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the image with these coefficients."""
        return self._kept.inverse(coefficients, out)

    bands = cached_property(lambda self: copy.deepcopy(self._kept.bands))
    synthesis = cached_property(lambda self: copy.copy(self._kept.synthesis))
    norm = cached_property(lambda self: self._kept.norm)
    bounds = cached_property(lambda self: tuple(self._kept.bounds))
    reals_per_coefficient = cached_property(lambda self: self._kept.reals_per_coefficient)
    inverse_error = cached_property(lambda self: self._kept.inverse_error)

    @cached_property
    def split_by_frequency(self) -> Frame:
        """The kept frame's, lent in the same way."""
        split = self._kept.split_by_frequency
        return self if split is self._kept else LentFrame(split, self._rebind)

    def is_unchanged(self) -> bool:
        """Say whether it can be lent again, which keeps whatever a solver cached under it."""
        return self._as_made.keys() <= vars(self).keys() and all(
            self._is_original(name, value) for name, value in vars(self).items()
        )

    def _is_original(self, name: str, value: Any) -> bool:
        if name in self._as_made or name not in vars(self._kept):
            return name in self._as_made and value is self._as_made[name]
        original = getattr(self._kept, name)
        if name == "split_by_frequency":
            is_lent = isinstance(value, LentFrame) and value._kept is original
            return is_lent and (value is self or value.is_unchanged())
        if name == "bands":
            held = vars(original)
            return all(np.array_equal(vars(value).get(key, ()), held[key]) for key in held)
        return name not in ("transform", "synthesis") and bool(np.array_equal(value, original))
