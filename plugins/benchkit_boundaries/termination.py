"""Atom termination, which a lattice transform carries out itself."""

import benchkit


class Terminate(benchkit.Termination):
    """Atom termination (AT): a lattice's atoms end at the border, and the frame stays tight.

    References
    ----------
    K. Furuya, S. Hara, K. Seino and S. Muramatsu, "Boundary operation of 2D non-separable
    oversampled lapped transforms", APSIPA Transactions, 2016. doi:10.1017/ATSIP.2016.3
    """
