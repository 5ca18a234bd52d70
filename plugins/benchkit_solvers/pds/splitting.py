"""One iteration of relaxed primal-dual splitting."""

import functools
from collections.abc import Sequence

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import copy_of, zeros
from benchkit_solvers.pds.terms import Term


class Splitting:
    """Minimises a sum of terms over the images in [0, 1] that keep their `fixed` pixels."""

    def __init__(
        self,
        image: np.ndarray,
        terms: Sequence[Term],
        fixed: np.ndarray | None = None,
        preconditioner: np.ndarray | None = None,
    ) -> None:
        from benchkit_solvers.pds.kernels import primal_update

        self.image, self.terms, self._work = image, terms, zeros(image.shape, image.dtype)
        row = 1, image.shape[1]
        fixed = np.zeros(row, bool) if fixed is None else np.ascontiguousarray(fixed)
        factors = copy_of(np.ones(row, image.dtype)) if preconditioner is None else preconditioner
        arguments = image, self._work, benchkit.read_only(fixed.view(np.uint8)), factors
        self._primal_update = functools.partial(
            benchkit.spread, primal_update, len(image), image.size, *arguments
        )

    def iterate(self, tau: float, sigmas: Sequence[float], rho: float) -> None:
        """Update the image x and then each dual z_i, with these steps and the relaxation rho."""
        work = self._work
        # work = sum_i K_i* z_i
        for term in self.terms:
            term.add_adjoint(work)
        # p = prox_box(x - tau T work), for the preconditioner T;  work = 2 p - x;  x += rho (p - x)
        self._primal_update(tau, rho)
        # z_i += rho (prox_{sigma_i g_i*}(z_i + sigma_i K_i (2 p - x)) - z_i)
        for term, sigma in zip(self.terms, sigmas, strict=True):
            term.dual_update(work, sigma, rho)

    def estimate(self) -> np.ndarray:
        """Return the image, which relaxation may have taken past the box, clipped."""
        return np.clip(self.image, 0, 1, out=self._work)
