"""Timing one operation of a transform with a pytest-benchmark fixture."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchkit.checks.probes import relative_error
from benchkit.errors import InputError, suggest
from benchkit.frames.frame import Frame
from benchkit.kernels.threads import limit_threads
from benchkit.store.provenance import machine_name

OPERATIONS = ("forward", "adjoint", "inverse")


def time_operation(
    benchmark: Any, frame: Frame, operation: str, threads: int, transform: str, boundary: str
) -> None:
    """Time an operation, and record under `transform` and `boundary` what was timed.

    Compilation and set-up happen first. Inputs are read-only, so no round can spoil the next.
    """
    if operation not in OPERATIONS:
        raise InputError(f"unknown operation '{operation}'; {suggest(operation, OPERATIONS)}")
    image = np.random.default_rng(0).random(frame.shape, frame.dtype)
    image.flags.writeable = False
    argument = image if operation == "forward" else frame.forward(image).copy()
    argument.flags.writeable = False
    method = getattr(frame, operation)
    warmed = method(argument)  # This also loads the libraries whose threads are pinned below.
    rows, columns = frame.shape
    benchmark.group = f"{operation} {rows}x{columns} {frame.dtype}"
    benchmark.extra_info.update(
        transform=transform,
        boundary=boundary,
        operation=operation,
        size=rows if rows == columns else [rows, columns],
        dtype=str(frame.dtype),
        threads=threads,
        machine=machine_name(),
    )
    if operation == "inverse":
        benchmark.extra_info["reconstruction_error"] = relative_error(warmed, image)
    with threadpool_limits(threads), limit_threads(threads):
        benchmark(method, argument)
