"""Using one transform, degradation or solver directly, without a run."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchkit.components.registry import Registry
from benchkit.contracts import Solution, Transform
from benchkit.errors import InputError
from benchkit.frames.frame import Frame
from benchkit.observation import Observation, generator_for, image_digest, observe
from benchkit.operators import float_type
from benchkit.problem import Problem, run_solver

Plugins = Iterable[str | Path] | Registry


@functools.cache
def _installed() -> Registry:
    return Registry()


def registry_for(plugins: Plugins) -> Registry:
    """Return a registry with these plugin files, or the registry that was given."""
    if isinstance(plugins, Registry):
        return plugins
    return Registry(plugins) if plugins else _installed()


def frame(
    transform: Any,
    shape: tuple[int, ...],
    boundary: Any = None,
    dtype: Any = np.float64,
    *,
    plugins: Plugins = (),
) -> Frame:
    """Bind a transform to an image shape.

    Parameters
    ----------
    transform : str, Transform, class or factory
        For instance ``"csmlt:overlap=2"``.
    shape : (int, int)
        Any size; the frame pads it as needed.
    boundary : str or Boundary, optional
        By default the transform's first. A transform with no use for one ignores it.
    dtype : dtype
        float64 or float32.
    plugins : sequence of path
        Plugin files to load beside the installed plugins.

    Returns
    -------
    Frame
    """
    registry = registry_for(plugins)
    built: Transform = registry.component("transform", transform).build()
    if boundary in (None, "none"):
        boundary = registry.default_boundary(built.boundaries) if built.boundaries else None
    handler = None if boundary is None else registry.component("boundary", boundary).build()
    return Frame(built, shape, handler, dtype)  # type: ignore[arg-type]


def degrade(
    image: np.ndarray,
    degradation: Any,
    seed: int = 0,
    dtype: Any = np.float64,
    *,
    plugins: Plugins = (),
) -> Observation:
    """Degrade an image exactly as a run does.

    Parameters
    ----------
    image : ndarray of shape (height, width)
        Floating-point grey values in [0, 1].
    degradation : str or Degradation
        For instance ``"inpaint:missing=0.5"``.
    seed, dtype, plugins
        As in `benchkit.run`.

    Returns
    -------
    Observation
        For `benchkit.solve`. Has ``measurements`` and ``operator``.
    """
    image = np.asarray(image)
    if image.ndim != 2 or image.dtype.kind != "f" or not image.size:
        raise InputError(f"degrade takes a 2-D float image, not {image.dtype} of {image.shape}")
    if not np.isfinite(image).all():
        raise InputError("the image holds NaN or infinity")
    component = registry_for(plugins).component("degradation", degradation)
    rng = generator_for(image_digest(image), component.portable, seed)
    return observe(image, component.build(), rng, float_type(dtype))


def solve(
    observation: Observation,
    transform: Any,
    solver: Any,
    boundary: Any = None,
    *,
    plugins: Plugins = (),
) -> Solution:
    """Restore an image from an observation.

    Parameters
    ----------
    observation : Observation
        From `benchkit.degrade`.
    transform : Frame, or as in `benchkit.frame`
        A frame keeps its set-up from one call to the next.
    solver : str or Solver
        For instance ``"pds:tv=0.5"``.
    boundary, plugins
        As in `benchkit.frame`.

    Returns
    -------
    Solution
    """
    if not isinstance(observation, Observation):
        given = type(observation).__name__
        raise InputError(f"solve takes what benchkit.degrade returns, not {given}")
    registry = registry_for(plugins)
    shape, dtype = observation.degradation.shape, observation.measurements.dtype
    if not isinstance(transform, Frame):
        transform = frame(transform, shape, boundary, dtype, plugins=registry)
    if (transform.shape, transform.dtype) != (shape, dtype):
        raise InputError(
            f"the frame is for {transform.dtype} images of {transform.shape},"
            f" but the observation is of {dtype} and {shape}"
        )
    problem = Problem(observation, transform.canvas_shape)
    return run_solver(registry.component("solver", solver).build(), problem, transform)
