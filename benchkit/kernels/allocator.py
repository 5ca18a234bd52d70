"""One setting of glibc's allocator for every process that is timed.

By default, glibc returns large blocks to the system when they are freed, by thresholds that
depend on what the process did before. NumPy code then spends most of its time on page faults.
Here freed memory is kept for reuse. Other C libraries ignore the setting.
"""

import ctypes
import platform
from collections.abc import Mapping

# For each parameter: its number in malloc.h, and its value. 2**31 - 1 is the most mallopt takes.
_PARAMETERS = {"TRIM_THRESHOLD": (-1, 2**31 - 1), "MMAP_MAX": (-4, 0), "PERTURB": (-6, 0)}
_OTHER_VARIABLES = ("PYTHONMALLOC", "NUMPY_MADVISE_HUGEPAGE")


def with_allocator(environment: Mapping[str, str]) -> dict[str, str]:
    """Return an environment for a timed process, with our setting in place of any other."""
    kept = {
        name: value
        for name, value in environment.items()
        if not name.startswith("MALLOC_") and name not in _OTHER_VARIABLES
    }
    tunables = kept.pop("GLIBC_TUNABLES", "").split(":")
    if others := [each for each in tunables if each and not each.startswith("glibc.malloc.")]:
        kept["GLIBC_TUNABLES"] = ":".join(others)
    return kept | {f"MALLOC_{name}_": str(value) for name, (_, value) in _PARAMETERS.items()}


def set_allocator() -> None:
    """Give the running process the same setting, for the rest of its life."""
    if platform.libc_ver()[0] == "glibc":
        for number, value in _PARAMETERS.values():
            ctypes.CDLL(None).mallopt(number, value)
