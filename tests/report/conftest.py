import pytest

HOSTILE = [
    "<img src=x onerror=document.title='run'></script>",
    "=1+1",
    r"a_b & 100% #1 {x} $\frac$ ~^",
    "[bold]x[/bold] | *y* `z` __w__ [a](b)",
    "../../up",
    "画像 é \x1b[31m\n",
]


@pytest.fixture
def hostile():
    """Names that look like markup, formulas, paths or control codes."""
    return HOSTILE


@pytest.fixture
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
