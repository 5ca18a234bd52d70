import numpy as np
import pytest

from benchkit.kernels.buffers import release_spares, result_array

SHAPE, DTYPE = (200, 300), np.dtype(float)


@pytest.fixture(autouse=True)
def size_is_known():
    result_array(SHAPE, DTYPE)
    release_spares()


def test_a_dropped_result_gives_its_aligned_memory_to_the_next():
    address = result_array(SHAPE, DTYPE).ctypes.data
    rival = np.empty(SHAPE)
    again = result_array(SHAPE, DTYPE)
    assert again.ctypes.data == address
    assert address % 64 == 0
    assert not np.shares_memory(again, rival)


@pytest.mark.parametrize(
    "hold",
    [lambda a: a, lambda a: a[5:].T[::2], lambda a: a.view(complex), memoryview, lambda a: a.base],
)
def test_memory_is_not_reused_while_any_view_of_it_lives(hold):
    held = hold(result_array(SHAPE, DTYPE))
    others = [result_array(SHAPE, DTYPE) for _ in range(6)]
    assert not any(np.shares_memory(np.asarray(held), other) for other in others)
