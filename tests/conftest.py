import csv
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of papers' images and reference data, which may not be redistributed."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def no_downloads(tmp_path_factory):
    """With BENCHKIT_DATA set, a named dataset is never fetched."""
    before = os.environ.get("BENCHKIT_DATA")
    images = SHARED / "images"
    os.environ["BENCHKIT_DATA"] = str(
        images if images.is_dir() else tmp_path_factory.mktemp("data")
    )
    yield
    if before is None:
        del os.environ["BENCHKIT_DATA"]
    else:
        os.environ["BENCHKIT_DATA"] = before


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a benchkit command in this process."""
    from benchkit.cli.app import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def rows():
    def read(folder):
        with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return read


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
def wrong():
    """``wrong(name)`` is the factory of that name in wrong_plugins.py."""
    from benchkit.components.registry import Registry

    registry = Registry([Path(__file__).parent / "checks" / "wrong_plugins.py"])
    kinds = ("transform", "boundary", "degradation", "solver")
    return {name: registry.find(k, name).factory for k in kinds for name in registry.names(k)}.get
