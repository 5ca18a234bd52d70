"""What plugins are seen to use at run time is in their keys, and their logs are not."""

import re
import textwrap

import numpy as np
import pytest

from benchkit.runner.keys.usage import Usage, Use

SOLVER = """
import logging, os, sys, tempfile
from pathlib import Path
import numpy as np
import benchkit
HERE = Path(__file__).parent
{top}

class Flat(benchkit.Solver):
    def solve(self, problem, frame):
        {inside}
        return np.full(frame.shape, float(grey))

@benchkit.hookimpl
def benchkit_solvers():
    return {{"flat": Flat}}
"""


@pytest.fixture
def run(cli, tmp_path, toys, rows):
    """Write a solver that returns the level `grey`; each call gives its PSNR and cells computed."""
    (folder := tmp_path / "plugin").mkdir()
    np.save(tmp_path / "black.npy", np.zeros((8, 8)))

    def write(top="", inside=""):
        (folder / "flat.py").write_text(SOLVER.format(top=textwrap.dedent(top), inside=inside))

        def call():
            command = ["run", "-t", "dct", "-d", "identity", "-s", "flat", "--jobs", "1"]
            command += ["--data", tmp_path / "black.npy", "--out", tmp_path / "out"]
            outcome = cli(*command, "--plugin", folder / "flat.py")
            assert outcome.status == 0, outcome.err
            (row,) = rows(tmp_path / "out")
            return round(float(row["psnr"])), int(re.search(r"Computed (\d+)", outcome.out)[1])

        return call

    return write


@pytest.mark.parametrize(
    ("file", "top", "inside"),
    [
        ("plugin/grey.txt", "", "sys.stderr.write(''); grey = np.loadtxt(HERE / 'grey.txt')"),
        ("far/7.md", "grey = (HERE.parent / 'far' / f'{3 + 4}.md').read_text()", ""),
        ("plugin/grey.png", "", "grey = (HERE / ('grey' + '.png')).read_text()"),
    ],
)
def test_a_file_that_is_read_counts_wherever_it_is(run, tmp_path, file, top, inside):
    call, file = run(top, inside), tmp_path / file
    file.parent.mkdir(exist_ok=True)
    file.write_text("0.1")
    assert (call(), call()) == ((20, 1), (20, 0))
    file.write_text("0.01")
    (tmp_path / "out" / "plugin-usage.json").unlink()  # Nothing may depend on this surviving.
    assert call() == (40, 1)


def test_logs_and_temporary_files_force_no_recomputation(run):
    top = """
    grey = 0.1
    with (HERE / "loads.txt").open("a") as log:
        log.write("loaded")
    """
    inside = (
        "(HERE / f'{os.getpid()}.csv').write_text('called');"
        " file = tempfile.NamedTemporaryFile(); Path(file.name).read_bytes()"
    )
    call = run(top, inside)
    assert [call(), call(), call()] == [(20, 1), (20, 0), (20, 0)]


def test_a_cache_that_a_plugin_wrote_counts_once_it_is_edited(run, tmp_path):
    call = run(inside="f = HERE / 'c.txt'; f.exists() or f.write_text('0.1'); grey = f.read_text()")
    assert call()[0] == 20
    (tmp_path / "plugin" / "c.txt").write_text("0.01")
    assert call() == (40, 1)


def test_a_new_checkpoint_or_a_moved_link_counts(run, tmp_path):
    for name, grey in (("v1/1", 0.1), ("v2/1", 0.01)):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(str(grey))
    (link := tmp_path / "latest").symlink_to("v1")
    call = run(inside="grey = max((HERE.parent / 'latest').glob('*')).read_text()")
    assert call() == (20, 1)
    link.unlink(), link.symlink_to("v2")
    assert call() == (40, 1)
    (tmp_path / "v2" / "2").write_text("0.001")
    assert (call(), call()) == ((60, 1), (60, 0))


INNER = """
import numpy as np, benchkit
@benchkit.hookimpl
def benchkit_transforms():
    return {{"inner": lambda: benchkit.BlockTransform(np.eye(2) * {scale})}}
"""


@pytest.mark.parametrize("is_installed", [False, True])
def test_a_transform_that_a_plugin_builds_by_spec_counts(run, tmp_path, monkeypatch, is_installed):
    (other := tmp_path / "site-packages").mkdir()
    plugins = f", plugins=[{str(other / 'inner.py')!r}]"
    if is_installed:  # For the workers, which look for installed plugins anew.
        (record := other / "inner-1.0.dist-info").mkdir()
        (record / "METADATA").write_text("Name: inner\nVersion: 1.0")
        (record / "entry_points.txt").write_text("[benchkit]\ninner = inner")
        monkeypatch.syspath_prepend(other)
        plugins = ""
    frame = f"benchkit.frame('in' + 'ner', (2, 2){plugins})"
    call = run(inside=f"grey = {frame}.forward(np.ones((2, 2))).max()")
    (other / "inner.py").write_text(INNER.format(scale=0.1))
    assert (call(), call()) == ((40, 1), (40, 0))
    (other / "inner.py").write_text(INNER.format(scale=0.1**0.5))
    assert call() == (20, 1)


def test_a_series_of_files_counts_whole_after_a_few_were_read(tmp_path):
    files = [tmp_path / "banks" / f"{index}.npy" for index in range(9)]
    files[0].parent.mkdir()
    for file in files:
        file.touch()
    usage, plugin = Usage(None), str(tmp_path / "mine.py")
    usage.add(Use(plugin, "read", str(file)) for file in files[:2])
    assert usage.inputs(plugin) == set(files[:2])
    usage.add([Use(plugin, "read", str(files[2]))])
    assert usage.inputs(plugin) == set(files)
