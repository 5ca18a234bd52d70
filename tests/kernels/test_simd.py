"""Vectors follow the processor that numba compiles for."""

import os
import platform
import subprocess
import sys

import pytest
from llvmlite.binding import get_host_cpu_features

SCRIPT = """
import numpy as np
from benchkit import kernel
from benchkit.kernels import simd

_, load_wide, _, _ = simd.of_width(64)

@kernel
def copy_one_vector(source, native, wide):
    simd.store(native, 0, simd.load(source, 0))
    simd.store(wide, 0, load_wide(source, 0))

native, wide = np.zeros((2, 16))
copy_one_vector(np.ones(16), native, wide)
print(int(native.sum()), int(wide.sum()))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 processor")
def test_the_width_follows_the_target_even_with_a_shared_cache(tmp_path):
    script = tmp_path / "copy_vector.py"
    script.write_text(SCRIPT)

    def lanes(**settings):
        others = {name: value for name, value in os.environ.items() if "NUMBA_CPU" not in name}
        output = subprocess.check_output([sys.executable, script], env=others | settings)
        return [int(count) for count in output.split()]

    assert lanes() == [8 if get_host_cpu_features()["avx512f"] else 4, 8]
    assert lanes(NUMBA_CPU_NAME="generic") == [4, 8]
