"""Reverse-mode differentiation, for the few operations that the solvers are made of."""

from collections.abc import Callable, Sequence

import numpy as np

Pullback = Callable[[np.ndarray], Sequence[np.ndarray]]
Map = Callable[[np.ndarray], np.ndarray]


class Node:
    """An array, and the derivative of the loss in it once that is known."""

    __slots__ = ("derivative", "value")

    def __init__(self, value: np.ndarray) -> None:
        self.value = value
        self.derivative: np.ndarray | None = None

    def receive(self, term: np.ndarray) -> None:
        """Add a term to the derivative."""
        self.derivative = term if self.derivative is None else self.derivative + term


class Tape:
    """Records operations, to run through them backwards."""

    def __init__(self) -> None:
        self._steps: list[tuple[Node, Sequence[Node], Pullback]] = []

    def record(self, value: np.ndarray, inputs: Sequence[Node], pullback: Pullback) -> Node:
        """Return a result's node. `pullback` takes its derivative to those of the inputs."""
        self._steps.append((Node(value), inputs, pullback))
        return self._steps[-1][0]

    def affine(self, node: Node, apply: Map, transpose: Map) -> Node:
        """Apply an affine map, given the transpose of its linear part."""
        return self.record(apply(node.value), [node], lambda d: [transpose(d)])

    def combine(self, a: float, x: Node, b: float, y: Node) -> Node:
        """Return ``a x + b y``."""
        return self.record(a * x.value + b * y.value, [x, y], lambda d: [a * d, b * d])

    def product(self, x: Node, y: Node) -> Node:
        """Return ``x y``, for arrays of one shape."""
        return self.record(x.value * y.value, [x, y], lambda d: [d * y.value, d * x.value])

    def power(self, x: Node, exponent: float, offset: float = 0) -> Node:
        """Return ``(x + offset) ** exponent``."""
        base = x.value + offset
        value = base**exponent
        return self.record(value, [x], lambda d: [exponent * d * value / base])

    def run_backwards(self) -> None:
        """Pass the derivatives that nodes have received on to their inputs, and empty the tape."""
        while self._steps:
            node, inputs, pullback = self._steps.pop()
            if node.derivative is not None:
                for source, term in zip(inputs, pullback(node.derivative), strict=True):
                    source.receive(term)
