"""Block DCT, DFT and DHT."""

from typing import Annotated

import numpy as np

import benchkit

Block = Annotated[int, benchkit.Range(4, 64, multiple_of=2, tune=(4, 32))]
Levels = Annotated[int, benchkit.Range(1, 8, tune=(1, 4))]


def cosine_matrix(block: int) -> np.ndarray:
    """Return the orthonormal DCT-II, with rows ``cos(pi k (n + 1/2) / block)``."""
    matrix = np.cos(np.pi / block * np.outer(np.arange(block), np.arange(block) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def fourier_matrix(block: int) -> np.ndarray:
    """Return the unitary DFT, with rows ``exp(-2 pi i k n / block)``."""
    cycles = np.outer(np.arange(block), np.arange(block)) % block / block
    return np.exp(-2j * np.pi * cycles) / block**0.5


def dct(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """Block discrete cosine transform (DCT-II), orthonormal.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, the lowpass band is transformed again.

    References
    ----------
    K. R. Rao and P. Yip, Discrete Cosine Transform: Algorithms, Advantages, Applications,
    Academic Press, 1990.
    """
    return benchkit.BlockTransform(cosine_matrix(block), levels)


def dft(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """Block discrete Fourier transform, unitary, with complex coefficients.

    Each coefficient is stored beside its conjugate, so a block holds ``block^2`` real numbers.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, the lowpass band is transformed again.

    References
    ----------
    J. W. Cooley and J. W. Tukey, "An algorithm for the machine calculation of complex Fourier
    series", Mathematics of Computation 19, 1965.
    """
    return benchkit.BlockTransform(fourier_matrix(block), levels)


def dht(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """Block discrete Hartley transform with directional atoms, orthonormal.

    It starts from the separable transform h with rows ``cas(2 pi k n / M)``, where M is the
    block's side. Each pair of bands ``(k, l)`` and ``(M - k, M - l)`` with neither index 0 or M/2
    then becomes its sum (where ``k < M/2``) and its difference, over ``sqrt(2)``.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, the lowpass band is transformed again.

    References
    ----------
    R. N. Bracewell, "The fast Hartley transform", Proceedings of the IEEE 72(8), 1984.
    """
    fourier, index = fourier_matrix(block), np.arange(block)
    hartley = fourier.real - fourier.imag
    side = np.sign(block / 2 - index) * (index > 0)
    is_paired = np.outer(side, side) != 0
    # With its rows mirrored, the second tree has band (M - k, M - l) at the index (k, l).
    own, partner = np.where(is_paired, side[:, None] / 2**0.5, 1), is_paired / 2**0.5
    return benchkit.BlockTransform([hartley, hartley[-index]], levels, mixing=[[own, partner]])
