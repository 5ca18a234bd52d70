"""Blurs: Gaussian, from a file, and by motion."""

from benchkit_degradations.blur.degradations import Blur, MotionBlur
from benchkit_degradations.blur.gaussian import GaussianFilter

__all__ = ["Blur", "GaussianFilter", "MotionBlur"]
