"""``benchkit design learnt``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import benchkit

from .bank_files import MOST_STAGES, bank_data

_LEAST_SIDE = 8  # A smaller image is mirrored so often that its patches are mere patterns.


def design_learnt(
    data: benchkit.Dataset | str = "photos-tuning: tuning:",
    steps: Annotated[int, benchkit.Range(1)] = 15_000,
    stages: Annotated[int, benchkit.Range(2, MOST_STAGES)] = 6,
    seed: Annotated[int, benchkit.Range(0)] = 0,
) -> benchkit.Design:
    """Train a bank on photographs, through the standard suite's solvers, for `learnt:bank=FILE`.

    Parameters
    ----------
    data
        A dataset, image file or folder to train on. Repeat `--data` for several.
    steps
        Steps of gradient descent. The time is proportional: about 11 minutes for the default.
    stages
        Stages of the lattice. Each widens the atoms by 4 pixels, and costs 62 multiplications
        a pixel.
    seed
        Seeds the starting point, the patches and their degradations.
    """
    from rich.console import Console
    from rich.progress import Progress
    from threadpoolctl import threadpool_limits

    from .training.trainer import Trainer

    if not isinstance(data, benchkit.Dataset) or not data.images:
        raise benchkit.InputError("data must be a benchkit.Dataset that holds an image")
    images = [_pixels(name, source) for name, source in data.images.items()]
    progress = Progress(console=Console(stderr=True), disable=not sys.stderr.isatty())
    # The matrices are small, and threads could reorder their sums.
    with threadpool_limits(1), progress:
        bar = progress.add_task("Training", total=steps)  # Shown while the kernels compile, too.
        trainer = Trainer(images, stages, steps, seed)
        before = trainer.denoising_psnr()
        for step in range(steps):
            trainer.step(step)
            progress.advance(bar)
        after = trainer.denoising_psnr()
    summary = (
        f"Lattice of {stages} stages, trained on {len(images)} image(s) in {steps} step(s)\n"
        f"PSNR of training patches, thresholded at sigma 25: {before:.2f} dB at first,"
        f" {after:.2f} dB at the end"
    )
    record = {"images": len(images), "steps": steps, "seed": seed}
    return benchkit.Design(summary, bank_data(trainer.lattice(), record), "learnt-bank.json")


def _pixels(name: str, source: Any) -> np.ndarray:
    if isinstance(source, str | Path):
        source = benchkit.load_image(source)
    image = np.asarray(source() if callable(source) else source)
    if image.ndim != 2 or image.dtype.kind != "f" or not np.isfinite(image).all():
        raise benchkit.InputError(f"{name} must be a 2-D array of finite grey values")
    if min(image.shape) < _LEAST_SIDE:
        size = "{}x{}".format(*image.shape)
        raise benchkit.InputError(
            f"{name} has {size} pixels; training needs at least {_LEAST_SIDE}x{_LEAST_SIDE}"
        )
    return image.astype(np.float32)
