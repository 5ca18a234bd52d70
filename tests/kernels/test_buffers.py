import numpy as np
import pytest

import benchkit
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


@pytest.mark.parametrize("shape", [0, 7, np.int64(7), (), (3, 5), (2, 0)], ids=repr)
@pytest.mark.parametrize("dtype", [np.float32, complex])
def test_an_aligned_array_has_the_shape_and_type_asked_for(shape, dtype):
    array = benchkit.aligned_empty(shape, dtype)
    assert (array.shape, array.dtype) == (np.empty(shape).shape, dtype)
    assert array.size == 0 or array.ctypes.data % 64 == 0


def test_the_views_share_memory_and_leave_the_original_writable():
    array = np.zeros(2, np.complex64)
    frozen = benchkit.read_only(array)
    benchkit.as_real(array)[:] = 1, 2, 3, 4
    assert frozen.tolist() == [1 + 2j, 3 + 4j]
    assert not frozen.flags.writeable
