"""The ``quick`` suite, the five leaderboards, and the commands' defaults."""

from collections.abc import Callable

import benchkit
from benchkit_tasks import single_tasks


@benchkit.hookimpl
def benchkit_suites() -> dict[str, Callable[[], benchkit.Suite]]:
    """Register the suites."""
    return {
        "quick": single_tasks.quick,
        "denoise": single_tasks.denoise,
        "inpaint": single_tasks.inpaint,
        "sense": single_tasks.sense,
        "deblur": single_tasks.deblur,
        "approximate": single_tasks.approximate,
    }


@benchkit.hookimpl
def benchkit_defaults() -> dict[str, str]:
    """Say what the commands use where the user names nothing."""
    return {
        "suite": "quick",
        "data": "builtin",
        "tuning_data": "tuning",
        "baseline": "dct",
        "termination": "terminate",
        # For `benchkit restore`. Undecimated wavelets denoise well, but they fill holes poorly,
        # and cost pds five times the memory.
        "degradation": "noise",
        "masked_degradation": "inpaint",
        "denoising_transform": "swt",
        "denoising_solver": "threshold:k=3",
        "restoring_transform": "csmlt",
        "restoring_solver": "pds",
    }
