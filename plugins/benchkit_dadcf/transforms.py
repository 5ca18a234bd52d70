"""The DADCF, its pyramid and its regular form. All three are Parseval frames."""

import benchkit
from benchkit_baselines import Block, Levels, cosine_matrix
from benchkit_dadcf.trees import butterfly, regular_sine_matrix, sine_matrix


def dadcf(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """Directional analytic discrete cosine frame (DADCF, or DDCT); it leaks DC.

    The differences and sums of a block's DCT and DST have atoms that are oblique cosines.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, the DCT's lowpass band is transformed again.

    References
    ----------
    S. Kyochi, T. Suzuki and Y. Tanaka, "Directional analytic discrete cosine frames", IEEE Access
    10, 2022. doi:10.1109/ACCESS.2022.3151058
    """
    trees = [cosine_matrix(block), sine_matrix(block)]
    return benchkit.BlockTransform(trees, levels, mixing=butterfly(block, 1))


def dadcf_pyramid(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """DADCF of each block minus its mean, with the means as a lowpass band.

    That band holds `block` times the mean, which makes the frame Parseval. A solver's
    ``lowpass_weight`` of ``1 / block`` gives the paper's cost, which has the plain mean.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, the band of the means is transformed again.

    References
    ----------
    S. Kyochi, T. Suzuki and Y. Tanaka, "Directional analytic discrete cosine frames", IEEE Access
    10, 2022, section IV-D. doi:10.1109/ACCESS.2022.3151058
    """
    trees = [cosine_matrix(block), sine_matrix(block)]
    return benchkit.BlockTransform(trees, levels, mixing=butterfly(block, 1), remove_mean=True)


def rdadcf(block: Block = 8, levels: Levels = 1) -> benchkit.Transform:
    """Regularity-constrained DADCF: directional, and free of DC leakage.

    Its sine tree is the RDST, whose row 0 is constant. Each tree has a lowpass band.

    Parameters
    ----------
    block : int
        Side of a block.
    levels : int
        With more than one, both lowpass bands are transformed again.

    References
    ----------
    S. Kyochi, T. Suzuki and Y. Tanaka, "Directional analytic discrete cosine frames", IEEE Access
    10, 2022, section V. doi:10.1109/ACCESS.2022.3151058
    """
    trees = [cosine_matrix(block), regular_sine_matrix(block)]
    return benchkit.BlockTransform(trees, levels, mixing=butterfly(block, 2))
