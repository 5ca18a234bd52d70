"""Linear measurements of an image, each with its exact adjoint and optional noise."""

from collections.abc import Callable

import benchkit
from benchkit_degradations.blur import Blur, MotionBlur
from benchkit_degradations.downsample import Downsample, enlarge
from benchkit_degradations.inpaint import Inpaint
from benchkit_degradations.noise import Identity, Noise
from benchkit_degradations.noiselet import Noiselet
from benchkit_degradations.poisson import Poisson

__all__ = ["enlarge"]


@benchkit.hookimpl
def benchkit_degradations() -> dict[str, Callable[..., benchkit.Degradation]]:
    """Offer the degradations."""
    return {
        "identity": Identity,
        "noise": Noise,
        "poisson": Poisson,
        "inpaint": Inpaint,
        "noiselet": Noiselet,
        "blur": Blur,
        "motion-blur": MotionBlur,
        "downsample": Downsample,
    }
