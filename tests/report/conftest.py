import numpy as np
import pytest
from PIL import Image

HOSTILE = [
    "<img src=x onerror=document.title='run'></script>",
    "=1+1",
    r"a_b & 100% #1 {x} $\frac$ ~^",
    "[bold]x[/bold] | *y* `z` __w__ [a](b)",
    "../../up",
    "画像 é \x1b[31m\n",
]


@pytest.fixture(scope="session")
def hostile():
    """Names that look like markup, formulas, paths or control codes."""
    return HOSTILE


@pytest.fixture(scope="session")
def make_records():
    """``make_records({"dct": [30, 31]})``: a PSNR, or a list with one a seed, for each image."""

    def make(scores, **columns):
        return [
            {
                "dataset": "photos",
                "image": f"image{image}",
                "transform": entry[0] if isinstance(entry, tuple) else entry,
                "boundary": entry[1] if isinstance(entry, tuple) else "none",
                "degradation": "noise:sigma=20",
                "solver": "threshold",
                "seed": seed,
                "status": "ok",
                "psnr": float(psnr),
                "ssim": 0.8,
                "iterations": 1,
                "seconds": 0.01,
                "error": None,
                "converged": True,
                "input_psnr": 22.0,
                "redundancy": 1.0,
                "tuned": None,
                "tuned_at_edge": None,
                "dtype": "float64",
                "threads": 1,
                "machine": "desk",
                "metrics": {},
                "curve": None,
                "previews": None,
                "provenance": {
                    "versions": {"numpy": "2.0"},
                    "machine": "desk",
                    "platform": "Linux",
                    "date": "2026-01-02T03:04:05Z",
                },
            }
            | columns
            for entry, images in scores.items()
            for image, seeds in enumerate(images)
            for seed, psnr in enumerate(seeds if hasattr(seeds, "__len__") else [seeds])
        ]

    return make


@pytest.fixture(scope="session")
def add_previews():
    """Give the first two images' records crops of noise, each restored one off by its PSNR."""

    def add(folder, records, side=32):
        (folder / "previews").mkdir(exist_ok=True)
        original = np.random.default_rng(0).integers(0, 200, (side, side), dtype=np.uint8)
        for record in records:
            if record["image"] in ("image0", "image1") and record["status"] == "ok":
                offsets = {"original": 0, "degraded": 50, "restored": round(40 - record["psnr"])}
                record["previews"] = {kind: f"{offset}.png" for kind, offset in offsets.items()}
                for offset in offsets.values():
                    if not (path := folder / "previews" / f"{offset}.png").exists():
                        Image.fromarray(original + offset).save(path)
        return records

    return add
