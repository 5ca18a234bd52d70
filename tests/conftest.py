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
