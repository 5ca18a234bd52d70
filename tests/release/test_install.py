import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_a_wheel_holds_all_that_a_run_needs(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
        archive.extractall(tmp_path / "site")

    def shipped(folder, prefix):
        files = (path for path in (ROOT / folder).rglob("*") if path.is_file())
        paths = (path.relative_to(ROOT / folder).as_posix() for path in files)
        return {prefix + path for path in paths if "__pycache__" not in path}

    expected = shipped("benchkit", "benchkit/") | shipped("plugins", "")
    expected |= shipped("datasets", "benchkit_datasets/manifests/")
    assert {name for name in names if ".dist-info/" not in name} == expected

    script = "import benchkit, benchkit.cli.app as app; print(benchkit.__file__); app.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "--data", "set12"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site"), "BENCHKIT_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert Path(done.stdout.strip()).is_relative_to(tmp_path / "site")
    assert (done.returncode, str(tmp_path / "set12") in done.stderr) == (2, True)
