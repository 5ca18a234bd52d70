"""One iteration of relaxed primal-dual splitting."""

from collections.abc import Sequence

import numpy as np

import benchkit
from benchkit_solvers.arrays.vectors import zeros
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
        self.image, self.terms, self._preconditioner = image, terms, preconditioner
        fixed = np.zeros((1, image.shape[1]), bool) if fixed is None else fixed
        self._fixed = benchkit.read_only(np.ascontiguousarray(fixed).view(np.uint8))
        self._work = zeros(image.shape, image.dtype)

    def iterate(self, tau: float, sigmas: Sequence[float], rho: float) -> None:
        """Update the image x and then each dual z_i, with these steps and the relaxation rho."""
        from benchkit_solvers.pds.kernels import primal_update

        image, work, number = self.image, self._work, self.image.dtype.type
        # work = T sum_i K_i* z_i, for the preconditioner T
        for term in self.terms:
            term.add_adjoint(work)
        if self._preconditioner is not None:
            work *= self._preconditioner
        # p = prox_box(x - tau work);  work = 2 p - x;  x += rho (p - x)
        arguments = image, work, self._fixed, number(tau), number(rho)
        benchkit.spread(primal_update, len(image), image.size, *arguments)
        # z_i += rho (prox_{sigma_i g_i*}(z_i + sigma_i K_i (2 p - x)) - z_i)
        for term, sigma in zip(self.terms, sigmas, strict=True):
            term.dual_update(work, sigma, rho)

    def estimate(self) -> np.ndarray:
        """Return the image, which relaxation may have taken past the box, clipped."""
        return np.clip(self.image, 0, 1, out=self._work)
