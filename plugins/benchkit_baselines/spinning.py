"""Cycle spinning: any transform, over several shifts of the image."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

import benchkit

# Every shift within 8x8, down and right. The first eight differ in every row and every column,
# and each further eight lie midway between those before.
_SHIFTS = [(5 * k % 8, (3 * k + gap) % 8) for gap in (0, 4, 2, 6, 1, 5, 3, 7) for k in range(8)]


def spin(
    of: benchkit.Transform, shifts: Annotated[int, benchkit.Range(1, 64, tune=(2, 16))] = 8
) -> benchkit.Transform:
    """Cycle spinning: another transform over several shifts, as one frame.

    The coefficients are those of each shifted image, over the square root of their number, so the
    redundancy and the time grow by that number. Under a periodic boundary a shift wraps round.
    Otherwise it drops the first rows and columns and mirrors the last. The inverse is the mean of
    the shifts' inverses, each over the pixels that it covers.

    Parameters
    ----------
    of : Transform
        The transform to spin, as in ``spin:of=dct:of.block=16``. Its boundaries are the entry's.
    shifts : int
        How many shifts. The first eight are (0, 0), (5, 3), (2, 6), (7, 1), (4, 4), (1, 7), (6, 2)
        and (3, 5), and none exceeds 7. One that repeats another for a small block comes last.

    References
    ----------
    R. R. Coifman and D. L. Donoho, "Translation-invariant de-noising", in Wavelets and Statistics,
    Springer, 1995.
    """
    if not isinstance(of, benchkit.Transform):
        raise benchkit.InputError(f"spin takes a benchkit.Transform, not {type(of).__name__}")
    if shifts not in range(1, len(_SHIFTS) + 1):
        raise benchkit.InputError(f"shifts={shifts} is not allowed; use 1 to {len(_SHIFTS)}")
    return Spun(of, shifts)


def _states(transform: benchkit.Transform, method: str) -> bool:
    is_defined = getattr(type(transform), method) is not getattr(benchkit.Transform, method)
    return is_defined and getattr(transform, method) is not None


def shifts_for(multiple: Any, count: int) -> list[tuple[int, int]]:
    """Return the first shifts that differ for a transform whose sides have this multiple."""
    # A transform that states no multiple may have any period.
    periods = [side if side > 1 else len(_SHIFTS) for side in np.broadcast_to(multiple, 2).tolist()]
    seen: Counter[tuple[int, int]] = Counter()
    repeats = {}
    for down, across in _SHIFTS:
        phase = down % periods[0], across % periods[1]
        repeats[down, across] = seen[phase]
        seen[phase] += 1
    return sorted(_SHIFTS, key=repeats.__getitem__)[:count]


class Spun(benchkit.Transform):
    """A transform over shifts.

    Each shifted image is a window on one copy, with a margin below and to the right.
    """

    def __init__(self, inner: benchkit.Transform, shifts: int) -> None:
        self.inner, self.shifts = inner, int(shifts)
        self.__name__ = f"spun-{getattr(inner, '__name__', type(inner).__name__)}"  # Its label.
        self.multiple, self.min_side = inner.multiple, inner.min_side
        self.boundaries, self.boundary_reason = inner.boundaries, inner.boundary_reason
        self.block_size = inner.block_size if shifts == 1 else None

    def setup(self) -> None:
        """Bind the inner transform, and count how often the shifts cover each pixel."""
        self._frame = benchkit.Frame(self.inner, self.shape, self.boundary, self.dtype)
        self.reals_per_coefficient = self._frame.reals_per_coefficient
        offsets, (height, width) = shifts_for(self.multiple, self.shifts), self.shape
        self._windows = [np.s_[i : i + height, j : j + width] for i, j in offsets]
        self._margins = [(0, most) for most in np.max(offsets, axis=0).tolist()]
        wraps = getattr(self.boundary, "is_periodic", False)
        self._mode: Any = "wrap" if wraps else "reflect"
        # What a mirrored margin holds is left out of the inverse.
        self._inverse_mode: Any = "wrap" if wraps else "constant"
        self._scale = self.shifts**-0.5
        ones = np.ones((self.shifts, 1, 1), self.dtype)
        covers = self._merge(lambda one: one, ones, self._inverse_mode)
        self._weights = 1 / (self._scale * covers)
        bound = self._frame.transform
        self._real_among_complex = self.shifts * getattr(bound, "_real_among_complex", 0)
        if not self._frame.has_adjoint:
            vars(self).update(adjoint=None, inverse_adjoint=None)
        elif _states(bound, "inverse") and not _states(bound, "inverse_adjoint"):
            vars(self).update(inverse_adjoint=None)  # The inner synthesis is another inverse.
        if stated := bound.bounds:
            shares = self._merge(lambda one: one, ones, self._mode) / self.shifts
            self.bounds = stated[0] * float(shares.min()), stated[1] * float(shares.max())

    def forward(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the coefficients of each shifted image, along a new first axis."""
        return self._stack(self._frame.forward, self._scale * image, self._mode, out)

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """Apply the transpose of `forward`."""
        return self._scale * self._merge(self._frame.adjoint, coefficients, self._mode)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """Average the shifts' inverses."""
        return self._weights * self._merge(self._frame.inverse, coefficients, self._inverse_mode)

    def inverse_adjoint(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the transpose of `inverse`."""
        transpose = self._frame.synthesis.adjoint
        return self._stack(transpose, self._weights * image, self._inverse_mode, out)

    def bands(self) -> np.ndarray:
        """Return the inner transform's bands, which the shifts share."""
        return self._frame.bands.labels

    def lowpass(self) -> np.ndarray:
        """Return the inner transform's lowpass."""
        return np.asarray(self._frame.bands.lowpass[self.bands()])

    def noise_gains(self) -> np.ndarray:
        """Return the inner transform's gains, scaled as the coefficients are."""
        return self._scale * self._frame.bands.gains

    @property
    def _doubt_of_parts(self) -> str:
        return self._frame.bands.doubt

    def _frequency_bands_of_parts(self) -> Any:
        """Return the inner transform's bands split by frequency, or None if that splits none."""
        if self._frame.split_by_frequency is self._frame:
            return None
        own = self._frame.split_by_frequency.bands
        return dataclasses.replace(
            own, sizes=self.shifts * own.sizes, gains=self._scale * own.gains
        )

    def _stack(
        self, apply: Callable[..., Any], image: np.ndarray, mode: Any, out: np.ndarray | None
    ) -> np.ndarray:
        if out is None:
            shape = self.shifts, *self._frame.coefficient_shape
            out = benchkit.aligned_empty(shape, self._frame.coefficient_dtype)
        padded = np.pad(image, self._margins, mode)
        for window, part in zip(self._windows, out, strict=True):
            apply(padded[window], part)
        return out

    def _merge(self, apply: Callable[..., Any], parts: np.ndarray, mode: Any) -> np.ndarray:
        """Shift each part's image back and add them up: the transpose of what `_stack` does."""
        total = np.zeros(np.add(self.shape, [most for _, most in self._margins]), self.dtype)
        for window, part in zip(self._windows, parts, strict=True):
            total[window] += apply(part)
        for side, margin in zip(self.shape, self._margins, strict=True):
            sources = () if mode == "constant" else np.pad(np.arange(side), margin, mode)[side:]
            for line, source in zip(itertools.count(side), sources):
                total[source] += total[line]
            total = total[:side].T
        return total
