"""Nested lists, tuples and dicts of arrays: taken apart into their leaves, and put together."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

# Bookkeeping that comes with the coefficients, such as shapes and the name of a mode.
_CONSTANT = (type(None), type(Ellipsis), str, int, slice, range, np.dtype)


def as_array(leaf: Any) -> np.ndarray:
    """View an array of any library. A tensor that records gradients must be detached first."""
    return np.asarray(leaf.detach() if hasattr(leaf, "detach") else leaf)


class Nesting:
    """The structure of one result of a function, which its other results must share.

    Attributes
    ----------
    leaves : list of ndarray
        The sample's real and complex arrays, in order. All else is handed back unchanged.
    """

    def __init__(self, sample: Any) -> None:
        self.leaves: list[np.ndarray] = []
        self._root = self._parse(sample)
        if not sum(leaf.size for leaf in self.leaves):
            raise TypeError("forward returned no array of real or complex floating-point numbers")

    def flatten(self, nested: Any) -> list[np.ndarray]:
        """Return the arrays of another result."""
        try:
            arrays = list(self._root.arrays(nested))
        except (LookupError, TypeError):
            arrays = []
        if [array.shape for array in arrays] != [leaf.shape for leaf in self.leaves]:
            raise ValueError("forward nests or shapes its arrays differently for another image")
        return arrays

    def rebuild(self, arrays: list[np.ndarray]) -> Any:
        """Return copies of the arrays, nested as the sample is and of its types."""
        return self._root.rebuild(iter(arrays))

    def _parse(self, part: Any) -> _Branch | _Leaf | _Constant:
        if isinstance(part, Mapping | list | tuple):
            items = part.items() if isinstance(part, Mapping) else enumerate(part)
            return _Branch(part, {key: self._parse(child) for key, child in items})
        if isinstance(part, _CONSTANT) or (array := as_array(part)).dtype.kind in "biu":
            return _Constant(part)
        if array.dtype.kind not in "fc":
            raise TypeError(
                f"forward returned {type(part).__name__}, which NumPy cannot view as numbers;"
                " return its arrays in a list, tuple or dict"
            )
        self.leaves.append(array)
        return _Leaf(part, array)


class _Branch:
    def __init__(self, sample: Any, children: dict[Any, Any]) -> None:
        self._sample, self._children = sample, children

    def arrays(self, nested: Any) -> Iterator[np.ndarray]:
        if len(nested) != len(self._children):
            raise LookupError
        for key, child in self._children.items():
            yield from child.arrays(nested[key])

    def rebuild(self, arrays: Iterator[np.ndarray]) -> Any:
        parts = {key: child.rebuild(arrays) for key, child in self._children.items()}
        if isinstance(self._sample, tuple):
            return getattr(self._sample, "_make", tuple)(parts.values())
        if not isinstance(self._sample, dict | list):
            return parts
        rebuilt = copy.copy(self._sample)  # This keeps a subclass and its attributes.
        for key, part in parts.items():
            rebuilt[key] = part
        return rebuilt


class _Leaf:
    def __init__(self, sample: Any, array: np.ndarray) -> None:
        self._dtype, self._convert = array.dtype, _converter(sample, array)

    def arrays(self, leaf: Any) -> Iterator[np.ndarray]:
        yield as_array(leaf)

    def rebuild(self, arrays: Iterator[np.ndarray]) -> Any:
        array = next(arrays)
        return self._convert(
            np.array(array if self._dtype.kind == "c" else array.real, self._dtype)
        )


class _Constant:
    def __init__(self, value: Any) -> None:
        self._value = value

    def arrays(self, value: Any) -> Iterator[np.ndarray]:
        return iter(())

    def rebuild(self, arrays: Iterator[np.ndarray]) -> Any:
        return copy.copy(self._value)


def _converter(sample: Any, array: np.ndarray) -> Callable[[np.ndarray], Any]:
    """Return a function that makes an array into the sample's type, or else leaves it alone."""
    ways = (
        lambda values: values,
        lambda values: sample.__array_wrap__(values),  # PyTorch, and subclasses of ndarray.
        lambda values: sample.__array_namespace__().asarray(values),  # The array API standard.
        type(sample),
    )
    trial = np.arange(array.size).astype(array.dtype).reshape(array.shape)
    for convert in ways:
        with contextlib.suppress(Exception):
            made = convert(trial.copy())
            if type(made) is type(sample) and np.array_equal(as_array(made), trial):
                return convert
    return ways[0]
