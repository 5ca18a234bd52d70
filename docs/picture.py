"""Draw the README's picture from a free photograph: ``python docs/picture.py``."""

from pathlib import Path

import numpy as np
import skimage.data
from matplotlib.figure import Figure

import benchkit

TRANSFORMS = ("dct", "rdadcf", "nsolt", "csmlt")
DETAIL = np.s_[130:258, 230:358]

clean = skimage.data.camera() / 255  # CC0, by Lav Varshney.
observation = benchkit.degrade(clean, "inpaint:missing=0.5")
panels = {"original": clean, "half of the pixels lost": observation.measurements}
for transform in TRANSFORMS:
    restored = benchkit.solve(observation, transform, "wiener-loop").image
    panels[f"{transform}: {-10 * np.log10(np.mean((restored - clean) ** 2)):.1f} dB"] = restored

figure = Figure(figsize=(12, 2.3), layout="constrained")
for axes, (title, image) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
    axes.imshow(image[DETAIL], cmap="gray", vmin=0, vmax=1, interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()
figure.savefig(Path(__file__).with_name("inpainting.png"), dpi=100)
