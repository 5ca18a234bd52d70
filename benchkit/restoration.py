"""Restoring a user's own damaged image, where the file itself is the measurement."""

from __future__ import annotations

import copy
import inspect
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchkit.api import solve
from benchkit.checks.quick import checked_frame
from benchkit.components.parameters import parameters_of
from benchkit.components.registry import Registry
from benchkit.components.specs import Component, split_spec
from benchkit.contracts import Degradation
from benchkit.errors import InputError
from benchkit.images.colour import GREY, OPPONENT, ColourSpace
from benchkit.images.picture import Picture, ValueRange, notice
from benchkit.images.saving import check_destination, save_image
from benchkit.observation import GREY_LEVELS, Observation, bind_degradation
from benchkit.operators import Operator, float_type

_MEDIAN_OF_NORMAL = 0.6744897501960817  # The median of |n|, for a standard normal n.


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

    space, channels = _measured_channels(picture, limits, operator)
    # With a mask, noise is not estimated: holes look like noise, and known pixels should stay.
    is_estimated = known == 1 and not _states_sigma(component, degradation)
    sigmas = [degradation.sigma] * len(channels)
    if is_estimated:
        # Rounding to the file's depth is noise too, and all that a clean file has.
        least = 0.0 if picture.samples.dtype.kind == "f" else 12**-0.5 / (limits[1] - limits[0])
        found = np.array([estimate_noise(channel) for channel in channels]) / space.noise_gains
        sigmas = (GREY_LEVELS * np.maximum(found, least)).tolist()

    solutions = [
        solve(_observation(channel, degradation, operator, sigma), bound, solver, plugins=registry)
        for channel, sigma in zip(channels, sigmas * space.noise_gains, strict=True)
    ]
    if not all(solution.converged for solution in solutions):
        notice(f"{solver.label} stopped at its cap on iterations, before it converged")
    colours = space.to_colours([solution.image for solution in solutions])
    saved = save_image(out, np.broadcast_to(colours, picture.samples.shape), picture, limits)
    iterations = max(solution.iterations for solution in solutions)
    return Restoration(saved, solver.label, sigmas, is_estimated, known, iterations)


def estimate_noise(image: np.ndarray) -> float:
    """Estimate the deviation of white noise, from the median of the finest diagonal detail.

    The filter is ``[1, -2, 1]`` along both axes, over its norm of 6. It cancels whatever is
    linear along either axis, and the median ignores the edges that remain.
    """
    detail = np.abs(np.diff(np.diff(image, 2, axis=0), 2, axis=1)) / 6
    # Flat areas, such as saturated ones, are left out. A mostly flat image has no noise.
    varying = detail[detail > 1e-12]
    return float(np.median(varying)) / _MEDIAN_OF_NORMAL if 2 * varying.size > detail.size else 0.0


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
    probe = np.random.default_rng(0).random(shape)
    measured = operator.forward(probe)
    if measured.shape != shape:
        raise InputError(
            f"restore cannot undo '{component.label}': its measurements are not an image of the"
            " original's size; try it on clean images with benchkit run"
        )
    _, redrawn = bind_degradation(built, shape, np.random.default_rng(1), dtype)
    if not np.array_equal(measured, redrawn.forward(probe)):
        takes_mask = "mask" in parameters_of(component.factory)
        hint = "; mark the lost pixels in black with --mask FILE" if takes_mask else ""
        raise InputError(f"'{component.label}' is random, so it does not describe this image{hint}")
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


def _states_sigma(component: Component, degradation: Degradation) -> bool:
    if "sigma" in parameters_of(component.factory):  # Its default says nothing of this image.
        return "sigma" in split_spec(component.label)[1]
    return degradation.sigma > 0


def _measured_channels(
    picture: Picture, limits: ValueRange, operator: Operator
) -> tuple[ColourSpace, list[np.ndarray]]:
    """Return the colour space to work in, and the measurements of each of its channels."""
    samples = picture.samples
    if (samples == samples[..., :1]).all():  # Grey stored as RGB has the same noise in all three.
        return GREY, [picture.channel(0, limits)]
    colours = np.dstack([picture.channel(index, limits) for index in range(3)])
    constant = operator.forward(np.ones(samples.shape[:2]))  # An offset is degraded as well.
    pairs = zip(OPPONENT.rows, OPPONENT.offsets, strict=True)
    return OPPONENT, [colours @ row + offset * constant for row, offset in pairs]


def _observation(
    channel: np.ndarray, degradation: Degradation, operator: Operator, sigma: float
) -> Observation:
    noisy = copy.copy(degradation)
    # A frozen dataclass refuses assignment, and with slots its copy has only its fields.
    vars(noisy).update(vars(degradation), sigma=float(sigma))
    if inspect.ismemberdescriptor(getattr(type(noisy), "sigma", None)):
        object.__setattr__(noisy, "sigma", float(sigma))
    measurements = np.array(channel, degradation.dtype, order="C")
    if degradation.mask is not None:
        measurements *= degradation.mask  # Whatever the file holds in a hole is no measurement.
    measurements.flags.writeable = False
    return Observation(noisy, operator, measurements)
