"""Step sizes for the primal-dual iteration."""

from __future__ import annotations

import math
from collections.abc import Sequence

import benchkit
from benchkit_solvers.arrays.vectors import norm
from benchkit_solvers.pds.splitting import Splitting
from benchkit_solvers.pds.terms import Term
from benchkit_solvers.stopping import journey, stretch_end

_SAFETY = 0.99
# Found on the `tuning` images: how far to overstate the image's distance, and for how long. Holes
# leave large errors at a few edges, which need longer steps.
_BOLDNESS, _BOLDNESS_WITH_HOLES = 3.0, 5.0
_BOLD_PASSES = 20
_FIRST_REVISION, _LAST_REVISION = 4, 200
_FIRST_DISTANCE, _LEAST_DISTANCE = 0.03, 1e-4  # Root mean square, where white is 1.
_LEAST_SHARE = 0.05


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
    """Steps that balance how far the image and each dual have to travel.

    The error bound ``X^2 / tau + sum Z_i^2 / sigma_i`` for distances X and Z_i is least, among
    the steps with ``tau sum sigma_i |K_i|^2 <= 1``, at ``tau = X / sum Z_i |K_i|`` and
    ``sigma_i = Z_i / (X |K_i|)``. The distances covered so far stand in for the unknown ones. X
    is overstated at first, which moves the image fast, and then let shrink, which calms it. The
    steps change a finite number of times, so the iteration still converges.
    """

    relaxation = 1.7

    def __init__(self, problem: benchkit.Problem, splitting: Splitting) -> None:
        self._problem, self._image, self._terms = problem, splitting.image, splitting.terms
        self._root_pixels = math.sqrt(splitting.image.size)
        has_holes = problem.mask is not None and not problem.is_complete
        self._boldness = _BOLDNESS_WITH_HOLES if has_holes else _BOLDNESS
        # A constraint's dual has no bound of its own, and must hold out against all the others.
        bounded = sum(term.norm * term.reach for term in self._terms if term.reach is not None)
        bounded = bounded or self._root_pixels
        self._guesses = [term.norm * (term.reach or 0) or bounded for term in self._terms]
        self._balance(_FIRST_DISTANCE * self._boldness * self._root_pixels, self._guesses)
        self._due = _FIRST_REVISION

    def adapt(self, iteration: int) -> None:
        """Revise the steps before a pass, at ever longer intervals."""
        if not self._due <= iteration <= _LAST_REVISION:
            return
        self._due = stretch_end(iteration)
        covered = max(journey(self._problem, self._image), _LEAST_DISTANCE * self._root_pixels)
        pulls = [
            max(norm(term.dual) * term.norm, _LEAST_SHARE * guess)
            for term, guess in zip(self._terms, self._guesses, strict=True)
        ]
        calming = min(1, _BOLD_PASSES / iteration)
        self._balance(self._boldness * calming * covered, pulls)

    def _balance(self, distance: float, pulls: Sequence[float]) -> None:
        self.primal = distance / sum(pulls)
        self.duals = [
            _SAFETY * pull / (distance * term.norm**2)
            for pull, term in zip(pulls, self._terms, strict=True)
        ]
