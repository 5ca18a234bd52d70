"""Smaller images, for super-resolution."""

from benchkit_degradations.downsample.bicubic import enlarge
from benchkit_degradations.downsample.degradation import Downsample

__all__ = ["Downsample", "enlarge"]
