import json
import shutil
import socket
import subprocess

import numpy as np
import pytest

import benchkit

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path, toys, launch, until):
    """A real scheduler and two workers on loopback, working in a folder of their own."""
    home = tmp_path / "cluster"
    home.mkdir()
    options = {"module": "dask", "cwd": home, "stdout": subprocess.DEVNULL}
    file = home / "scheduler.json"
    launch("scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file, **options)
    until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    worker = [
        "worker",
        address,
        *LOOPBACK,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        home,
    ]
    workers = [launch(*worker, **options) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield address, client, workers


def test_a_cluster_gives_the_local_scores_through_faults_and_a_lost_worker(
    cli, cluster, toys, photos, tmp_path, launch, until, stored_lines, rows, has_ended
):
    address, client, workers = cluster

    # A hanging cell ends when its command is killed.
    hang = ["run", "-t", "pixels", "-d", "noise", "-s", "faulty:how=hang", "--plugin", toys]
    process = launch(
        *hang, "--data", photos / "0.npy", "--out", tmp_path / "x", "--scheduler", address
    )
    pids = until(lambda: (tmp_path / "pids").exists() and (tmp_path / "pids").read_text().split())
    process.kill()
    until(lambda: all(map(has_ended, pids)), 30)

    table = benchkit.run(
        transforms={"spot": lambda: benchkit.BlockTransform(np.eye(2))},
        degradations="noise",
        solvers=["faulty:how=segfault,hang", "shrink"],
        data=np.eye(8),
        plugins=toys,
        client=client,
        timeout=3,
    )
    assert list(table.status) == ["failed", "timeout", "ok"]

    # The run's own files are deleted once it is under way: the workers must have their copies.
    doomed = tmp_path / "doomed"
    doomed.mkdir()
    (doomed / "helper.py").write_text("import numpy\nMATRIX = numpy.eye(2)")
    (doomed / "mine.py").write_text(
        "import benchkit\n"
        "def mine():\n    from helper import MATRIX\n    return benchkit.BlockTransform(MATRIX)\n"
        "@benchkit.hookimpl\ndef benchkit_transforms():\n    return {'mine': mine}"
    )
    shutil.copytree(photos, doomed / "photos")
    command = [
        "run",
        "-t",
        "mine",
        "-t",
        "dct",
        "-d",
        "noise",
        "-s",
        "shrink:nap=0.03",
        "--seeds",
        "12",
    ]
    command += ["--data", doomed / "photos", "--plugin", toys, "--plugin", doomed / "mine.py"]
    assert cli(*command, "--out", tmp_path / "local").status == 0
    process = launch(*command, "--out", tmp_path / "remote", "--scheduler", address)
    until((tmp_path / "remote" / "store.json").exists)
    shutil.rmtree(doomed)
    until(lambda: stored_lines(tmp_path / "remote") >= 10)
    workers[0].kill()
    assert stored_lines(tmp_path / "remote") < 72
    output = process.communicate()[0]
    assert process.returncode == 0, output
    local, remote = ([row["psnr"] for row in rows(tmp_path / name)] for name in ("local", "remote"))
    assert (len(remote), remote) == (72, local)


def test_a_scheduler_that_is_not_there_gets_one_line(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("benchkit.runner.pools.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # Bound but not listening, so that it refuses.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = cli("run", "--scheduler", address, "--out", tmp_path / "out")
    assert (outcome.status, "cannot reach a Dask scheduler" in outcome.err) == (2, True)
