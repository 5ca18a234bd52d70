"""The lattice kernel: rows of blocks stream through all the stages while they are in cache."""

import functools
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from benchkit.compiling import kernel
from benchkit.frames import lattice_passes
from benchkit.frames.lattice_passes import (
    BLOCK,
    HALF_ACROSS,
    HALF_DOWN,
    LINE_VECTORS,
    STAGE_ACROSS,
    STAGE_DOWN,
    run_step,
)
from benchkit.frames.simd import lanes, load, shuffler, store

_evens = shuffler(lambda lane, count: 2 * lane)
_odds = shuffler(lambda lane, count: 2 * lane + 1)
_zip_low = shuffler(lambda lane, count: lane // 2 + lane % 2 * count)
_zip_high = shuffler(lambda lane, count: (count + lane) // 2 + lane % 2 * count)


@kernel
def _copy(source: Any, at: int, step: int, target: Any, to: int, leap: int, count: int) -> None:
    """Copy `count` values, `step` apart in the source and `leap` apart in the target."""
    width = lanes(target)
    if step == 1 and leap == 1 and count >= width:
        for index in range(0, count - width, width):
            store(target, to + index, load(source, at + index))
        store(target, to + count - width, load(source, at + count - width))
    else:
        for index in range(count):
            target[np.uintp(to + index * leap)] = source[np.uintp(at + index * step)]


@kernel
def _unzip(source: Any, at: int, work: Any, to: int, count: int) -> None:
    """Deal `count` pairs out to two lines; at least a vector of them."""
    width = lanes(work)
    for start in range(0, count, width):
        index = min(start, count - width)
        first, second = load(source, at + 2 * index), load(source, at + 2 * index + width)
        store(work, to + index, _evens(first, second))
        store(work, to + index + LINE_VECTORS * width, _odds(first, second))


@kernel
def _zip(work: Any, at: int, target: Any, to: int, count: int) -> None:
    """Undo `_unzip`."""
    width = lanes(work)
    for start in range(0, count, width):
        index = min(start, count - width)
        first, second = load(work, at + index), load(work, at + index + LINE_VECTORS * width)
        store(target, to + 2 * index, _zip_low(first, second))
        store(target, to + 2 * index + width, _zip_high(first, second))


@functools.cache
def sweep_kernel(
    symmetric: int, antisymmetric: int, pixels: int, is_odd: bool, backward: bool
) -> Any:
    """Return the kernel for these channel counts and pixels in a block, in one direction.

    `benchkit.frames.lattice_plan` describes the tables that it reads.
    """
    takes = symmetric + antisymmetric if backward else pixels
    gives = pixels if backward else symmetric + antisymmetric

    def sweep(
        start: int,
        stop: int,
        given: Any,
        result: Any,
        spare: Any,
        work: Any,
        jobs: Any,
        steps: Any,
        matrices: Any,
        settings: Any,
    ) -> None:
        reach_y, reach_x, lag_y, lag_x, terminates, paired = settings
        line = LINE_VECTORS * lanes(work)
        marks = (symmetric + antisymmetric) * line  # Three lines: no seam, all seams, a row's.
        for job in range(len(jobs)):
            rows, columns = jobs[job, 0], jobs[job, 1]
            pitch, step, out_pitch, leap = jobs[job, 2], jobs[job, 3], jobs[job, 4], jobs[job, 5]
            widest = (line - reach_x) // lanes(work) // 2 * 2 * lanes(work)
            for left in range(0, columns, widest):
                count = min(widest, columns - left)
                length = count + reach_x
                leftmost = (left + lag_x - reach_x) % columns
                seam = reach_x - leftmost  # Marks start `reach_x` early, for the stages' lags.
                for index in range(length + reach_x):
                    work[marks + 2 * line + index] = 0
                for index in range(seam % columns, length + reach_x, columns):
                    work[marks + 2 * line + index] = terminates

                for row in range(start - reach_y, min(stop, rows)):
                    y = (row + lag_y) % rows
                    done, x = 0, leftmost
                    while done < length:
                        run = min(length - done, columns - x)
                        unzips = not backward and paired and run >= lanes(work)
                        for channel in range(0, takes, 2 if unzips else 1):
                            origin = jobs[job, 6 + channel]
                            source = spare if origin < 0 else given
                            at = max(origin, ~origin) + y * pitch + x * step
                            if unzips:
                                _unzip(source, at, work, channel * line + done, run)
                            else:
                                _copy(source, at, step, work, channel * line + done, 1, run)
                        done, x = done + run, 0

                    for index in range(len(steps)):
                        kind, lag = steps[index, 0], steps[index, 3]
                        seams = marks + 2 * line + reach_x - lag
                        if kind == STAGE_DOWN:
                            seams = marks + line * terminates * ((y - lag) % rows == 0)
                        places = (length, steps[index, 1], steps[index, 2], seams)
                        if kind == STAGE_DOWN:
                            run_step(
                                STAGE_DOWN,
                                symmetric,
                                antisymmetric,
                                pixels,
                                backward,
                                work,
                                matrices,
                                places,
                            )
                        elif kind == STAGE_ACROSS:
                            run_step(
                                STAGE_ACROSS,
                                symmetric,
                                antisymmetric,
                                pixels,
                                backward,
                                work,
                                matrices,
                                places,
                            )
                        elif is_odd and kind == HALF_DOWN:
                            run_step(
                                HALF_DOWN,
                                symmetric,
                                antisymmetric,
                                pixels,
                                backward,
                                work,
                                matrices,
                                places,
                            )
                        elif is_odd and kind == HALF_ACROSS:
                            run_step(
                                HALF_ACROSS,
                                symmetric,
                                antisymmetric,
                                pixels,
                                backward,
                                work,
                                matrices,
                                places,
                            )
                        else:
                            run_step(
                                BLOCK,
                                symmetric,
                                antisymmetric,
                                pixels,
                                backward,
                                work,
                                matrices,
                                places,
                            )

                    if row < start:
                        continue
                    zips = backward and paired and count >= lanes(work)
                    for channel in range(0, gives, 2 if zips else 1):
                        origin = jobs[job, 6 + takes + channel]
                        target = spare if origin < 0 else result
                        to = max(origin, ~origin) + row * out_pitch + left * leap
                        if zips:
                            _zip(work, channel * line + reach_x, target, to, count)
                        else:
                            _copy(work, channel * line + reach_x, 1, target, to, leap, count)

    # The name keeps each variant's cache apart, and drops it when the passes are edited.
    digest = hashlib.sha256(Path(lattice_passes.__file__).read_bytes()).hexdigest()[:8]
    sweep.__qualname__ = (
        f"sweep_{symmetric}_{antisymmetric}_{takes}_{gives}_{is_odd:d}{backward:d}_{digest}"
    )
    return kernel(sweep)
