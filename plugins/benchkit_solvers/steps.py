"""Step sizes for the primal-dual iteration."""

from __future__ import annotations

import math
from collections.abc import Sequence

import benchkit
from benchkit_solvers.splitting import Splitting
from benchkit_solvers.terms import Term

_SAFETY = 0.99


class FixedSteps:
    """The steps that were asked for; one that was not is the largest that is safe."""

    relaxation = 1.0

    def __init__(self, terms: Sequence[Term], primal: float | None, dual: float | None) -> None:
        product = _SAFETY / sum(term.norm**2 for term in terms)
        self.primal = primal or product / (dual or 1)
        self.duals = [dual or product / self.primal] * len(terms)

    def adapt(self, iteration: int) -> None:
        """Change nothing."""


class AdaptiveSteps:
    """Steps that balance how far the image and each dual have to travel."""

    relaxation = 1.6

    def __init__(self, problem: benchkit.Problem, splitting: Splitting) -> None:
        self._problem, self._splitting = problem, splitting
        pulls = [t.norm * t.reach for t in splitting.terms if hasattr(t, "reach")]
        pulls += [sum(pulls)] * (len(splitting.terms) - len(pulls))
        self._set(0.05 * math.sqrt(splitting.image.size), [max(p, 1e-9) for p in pulls])

    def _set(self, journey: float, pulls: Sequence[float]) -> None:
        self.primal = journey / sum(pulls)
        terms = self._splitting.terms
        self.duals = [_SAFETY * p / journey / t.norm**2 for p, t in zip(pulls, terms, strict=True)]

    def adapt(self, iteration: int) -> None:
        """Revise the steps before a pass."""
