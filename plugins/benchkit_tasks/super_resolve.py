"""Super-resolution of Set5, under the conventions of that field's papers."""

import benchkit
from benchkit_tasks.standard import ENTRIES

_FACTORS = (2, 3, 4)


def super_resolve() -> benchkit.Suite:
    """Rank every transform at enlarging Set5 by 2, 3 and 4, beside bicubic interpolation.

    As in the papers, the luma is cropped to a multiple of the factor and reduced by MATLAB's
    ``imresize``, and PSNR and SSIM leave out a border as wide as the factor. The papers round
    the result to 8 bits, so their PSNR is the column ``psnr-8bit``.

    References
    ----------
    C. Dong, C. C. Loy, K. He and X. Tang, "Image super-resolution using deep convolutional
    networks", IEEE Trans. Pattern Analysis and Machine Intelligence 38(2), 2016.
    """
    parts = [
        benchkit.Suite(
            degradations=[f"downsample:factor={factor}:kernel=bicubic"],
            task=f"Factor {factor}",
            track="Wiener",
        )
        for factor in _FACTORS
    ]
    return benchkit.Suite(
        ENTRIES,
        # With no noise to set the level, the best strength differs widely between transforms.
        solvers=["wiener-loop:strength=0.1..2"],
        references=["bicubic", "tv"],
        metrics=["psnr-8bit"],
        data=["set5:"],
        tuning_data=["tuning:"],
        dtype="float32",
        colour="y",
        crop="factor",
        shave="factor",
        parts=parts,
    )
