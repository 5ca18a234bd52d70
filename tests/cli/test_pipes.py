import errno
import io
import os
import subprocess
import sys

import numpy as np
import pytest

from benchkit.cli.app import main

CHATTY = """
import benchkit

class Chatty(benchkit.Solver):
    def solve(self, problem, frame):
        print("solving", flush=True)
        return problem.start.copy()

@benchkit.hookimpl
def benchkit_solvers():
    return {"chatty": Chatty}
"""


@pytest.mark.parametrize("closed", [["stdout"], ["stdout", "stderr"]])
def test_a_run_finishes_though_nobody_reads_it(tmp_path, rows, closed):
    (tmp_path / "p.py").write_text(CHATTY)
    np.save(tmp_path / "a.npy", np.eye(16))
    line = "run -t dct -d noise -s chatty --data a.npy --jobs 1 --plugin p.py --out out"
    source, sink = os.pipe()
    os.close(source)
    streams = {"stderr": subprocess.PIPE} | dict.fromkeys(closed, sink)
    command = [sys.executable, "-m", "benchkit", *line.split()]
    done = subprocess.run(command, cwd=tmp_path, check=False, **streams)
    os.close(sink)
    assert done.returncode == 0
    assert {row["status"] for row in rows(tmp_path / "out")} == {"ok"}
    if "stderr" not in closed:
        assert b"solving" in done.stderr
        assert b"pipe" not in done.stderr.lower()


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL])
@pytest.mark.parametrize(
    ("line", "status"), [("list", 0), ("--help", 0), ("--version", 0), ("show x", 2), ("-x", 2)]
)
def test_a_dead_pipe_changes_no_exit_status(monkeypatch, number, line, status):
    class Dead(io.BytesIO):
        def write(self, data):
            raise OSError(number, os.strerror(number))

    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(Dead(), "utf-8", write_through=True))
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert (stop.value.code or 0) == status
