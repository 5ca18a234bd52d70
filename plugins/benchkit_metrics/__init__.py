"""Scores of a restored image against the clean one."""

from collections.abc import Callable

import benchkit
from benchkit_metrics.psnr import BorderPsnr, EightBitPsnr, Psnr
from benchkit_metrics.ssim import Ssim


@benchkit.hookimpl
def benchkit_metrics() -> dict[str, Callable[..., benchkit.Metric]]:
    """Offer PSNR, two variants of it, and SSIM."""
    return {"psnr": Psnr, "psnr-border": BorderPsnr, "psnr-8bit": EightBitPsnr, "ssim": Ssim}
