"""Restoring a user's own damaged image, where the file itself is the measurement."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchkit.api import solve
from benchkit.checks.quick import checked_frame
from benchkit.components.parameters import parameters_of
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.contracts import Degradation
from benchkit.errors import InputError
from benchkit.images.picture import Picture, ValueRange, notice
from benchkit.images.saving import check_destination, save_image
from benchkit.measurements.channels import estimate_sigmas, from_measured
from benchkit.measurements.noise_level import needs_estimate
from benchkit.measurements.real import refuse_random
from benchkit.observation import GREY_LEVELS, bind_degradation
from benchkit.operators import Operator, float_type


@dataclass(frozen=True)
class RestoreOptions:
    """The specs of one way to restore an image.

    `denoiser` is the solver if every pixel is observed directly, and `solver` otherwise. `mask` is
    a value for the degradation's parameter ``mask``.
    """

    transform: str
    degradation: str
    denoiser: str
    solver: str
    boundary: str | None = None
    mask: Path | None = None
    dtype: str = "float64"


@dataclass(frozen=True)
class Restoration:
    """What was written, and how it was found.

    `sigmas` is the noise assumed in each orthonormal channel, in 8-bit grey levels. `known` is the
    fraction of pixels that the mask keeps, and `iterations` the most that any channel took.
    """

    picture: Picture
    solver: str
    sigmas: list[float]
    is_estimated: bool
    known: float
    iterations: int


def restore(
    picture: Picture,
    out: Path,
    options: RestoreOptions,
    registry: Registry,
    value_range: ValueRange | None = None,
) -> Restoration:
    """Restore a picture that was read from a file, and write it at the same size and depth."""
    shape, dtype = picture.samples.shape[:2], float_type(options.dtype)
    component = _with_mask(registry.component("degradation", options.degradation), options.mask)
    _check_inputs_survive(out, [Path(picture.name), *component.arguments.values()])
    check_destination(out, picture)
    degradation, operator = _bind(component, shape, dtype)
    if degradation.mask is not None:
        picture = _without_filler(picture, np.broadcast_to(degradation.mask, shape) != 0)
    limits = picture.limits(value_range)
    known = 1.0 if degradation.mask is None else float(np.mean(degradation.mask))
    is_complete = degradation.mask is not None and known == 1
    solver = registry.component("solver", options.denoiser if is_complete else options.solver)
    bound = checked_frame(options.transform, shape, options.boundary, dtype, registry)

    measured = np.dstack([picture.channel(i, limits) for i in range(picture.samples.shape[2])])
    measured = measured if measured.shape[2] == 3 else measured[..., 0]
    sigmas = None
    if is_estimated := needs_estimate(component, degradation):
        # Rounding to the file's depth is noise too, and all that a clean file has.
        least = 0.0 if picture.samples.dtype.kind == "f" else 12**-0.5 / (limits[1] - limits[0])
        sigmas = [max(sigma, GREY_LEVELS * least) for sigma in estimate_sigmas(measured)]
    posed = from_measured(measured, degradation, operator, sigmas)
    channels = posed.for_solver(solver.build())

    solutions = [solve(each, bound, solver, plugins=registry) for each in channels.observations]
    if not all(solution.converged for solution in solutions):
        notice(f"{solver.label} stopped at its cap on iterations, before it converged")
    colours = np.atleast_3d(channels.join([solution.image for solution in solutions]))
    saved = save_image(out, colours, picture, limits)
    iterations = max(solution.iterations for solution in solutions)
    return Restoration(saved, solver.label, posed.sigmas, is_estimated, known, iterations)


def _with_mask(component: Component, mask: Path | None) -> Component:
    if mask is None:
        return component
    if "mask" not in parameters_of(component.factory):
        raise InputError(
            f"degradation '{component.name}' takes no mask; leave out -d, or name one that does"
        )
    if "mask" in component.arguments:
        raise InputError(f"give the mask once: in '{component.label}' or with --mask")
    if not mask.is_file():
        raise InputError(f"--mask {mask}: no such file")
    return component.with_arguments({"mask": mask})


def _check_inputs_survive(out: Path, inputs: list[object]) -> None:
    for path in inputs:
        if isinstance(path, Path) and out.resolve().exists() and out.resolve().samefile(path):
            raise InputError(f"--out {out} would overwrite an input; choose another name")


def _bind(
    component: Component, shape: tuple[int, ...], dtype: np.dtype
) -> tuple[Degradation, Operator]:
    """Set a degradation up, unless it cannot have made the file."""
    built = component.build()
    degradation, operator = bind_degradation(built, shape, np.random.default_rng(0), dtype)
    if operator.forward(np.zeros(shape)).shape != shape:
        raise InputError(
            f"restore cannot undo '{component.label}': its measurements are not an image of the"
            " original's size; try it on clean images with benchkit run"
        )
    refuse_random(component, operator, shape, dtype, "--mask FILE")
    return degradation, operator


def _without_filler(picture: Picture, known: np.ndarray) -> Picture:
    """Give the lost pixels a known pixel's colour, so that only known ones decide the range."""
    samples, alpha = picture.samples, picture.alpha
    usable = known & np.isfinite(samples).all(axis=2)
    colour = samples[np.unravel_index(usable.argmax(), usable.shape)]
    if alpha is not None:  # It is copied to the result, but for values that are no opacity.
        is_opacity = (alpha >= 0) & (alpha <= 1 if alpha.dtype.kind == "f" else True)
        alpha = np.where(known | is_opacity, alpha, 0)
    return replace(picture, samples=np.where(known[..., None], samples, colour), alpha=alpha)
