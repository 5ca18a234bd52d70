"""Solvers that restore an image with any frame, by making its coefficients sparse."""

from collections.abc import Callable

import benchkit
from benchkit_solvers.iht import Iht
from benchkit_solvers.ista import Fista, Ista
from benchkit_solvers.one_pass import Nla, Threshold
from benchkit_solvers.pds import Pds


@benchkit.hookimpl
def benchkit_solvers() -> dict[str, Callable[..., benchkit.Solver]]:
    """Offer the solvers."""
    return {
        "threshold": Threshold,
        "nla": Nla,
        "pds": Pds,
        "ista": Ista,
        "fista": Fista,
        "iht": Iht,
    }
