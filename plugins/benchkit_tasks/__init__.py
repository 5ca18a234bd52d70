"""The ``quick`` suite and the five leaderboards."""

from collections.abc import Callable

import benchkit
from benchkit_tasks import suites


@benchkit.hookimpl
def benchkit_suites() -> dict[str, Callable[[], benchkit.Suite]]:
    """Register the suites."""
    return {
        "quick": suites.quick,
        "denoise": suites.denoise,
        "inpaint": suites.inpaint,
        "sense": suites.sense,
        "deblur": suites.deblur,
        "approximate": suites.approximate,
    }
