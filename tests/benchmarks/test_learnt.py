"""The learnt frame, forward and inverse, against the CSMLT and against BLAS."""

import numpy as np
import pytest

import benchkit

IMAGE = np.random.default_rng(0).random((512, 512))


def round_trip(spec, boundary=None, dtype="float64"):
    image, frame = IMAGE.astype(dtype), benchkit.frame(spec, IMAGE.shape, boundary, dtype)
    return lambda: frame.inverse(frame.forward(image))


@pytest.mark.headline
def test_against_the_csmlt(versus):
    ours, peer = round_trip("learnt"), round_trip("csmlt", "mean")
    versus("learnt, forward and inverse, vs csmlt", ours, peer, at_most=6)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_against_as_many_multiplications_in_one_large_product(versus, dtype):
    # Two directions, six stages and two levels, with 32x32 multiplications for 16 values.
    count = 2 * 6 * (IMAGE.size + IMAGE.size // 16) * 64
    right = IMAGE.astype(dtype)
    left = np.resize(right, (count // right.size, len(right)))
    out = np.empty_like(left)
    versus(
        f"learnt, {dtype}, vs BLAS on as many multiplications",
        round_trip("learnt", dtype=dtype),
        lambda: np.matmul(left, right, out=out),
    )
