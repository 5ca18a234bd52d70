import os
import platform
import subprocess
import sys

import pytest

from benchkit.kernels.allocator import with_allocator

FAULTS = """
import resource
for _ in range(4):
    before = resource.getrusage(0).ru_minflt
    blocks = [b"x" * size for size in (2**20, 2**22, 2**26)]
    del blocks
print(resource.getrusage(0).ru_minflt - before)
"""
WASTEFUL = {"MALLOC_TRIM_THRESHOLD_": "65536", "GLIBC_TUNABLES": "glibc.malloc.trim_threshold=1"}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_freed_memory_is_reused_whatever_was_inherited():
    def faults(environment, first=""):
        return int(subprocess.check_output([sys.executable, "-c", first + FAULTS], env=environment))

    inherited = os.environ | WASTEFUL
    assert faults(inherited) > 250
    assert faults(with_allocator(inherited)) < 10
    assert faults(inherited, "import benchkit.kernels.allocator as a; a.set_allocator()") < 10


def test_other_tunables_are_kept():
    given = {"GLIBC_TUNABLES": "glibc.malloc.top_pad=1:glibc.rtld.nns=2", "MALLOC_TOP_PAD_": "1"}
    assert with_allocator(given) == with_allocator({}) | {"GLIBC_TUNABLES": "glibc.rtld.nns=2"}
