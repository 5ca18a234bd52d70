import errno

import pytest

from benchkit.runner.pools.process import WorkerProcess


@pytest.mark.parametrize("step", ["dump", "load"])
def test_a_dead_pipe_of_windows_fails_only_the_job(monkeypatch, step):
    def dead(*arguments, **options):
        raise OSError(errno.EINVAL, "Invalid argument")

    worker = WorkerProcess(None, None)
    monkeypatch.setattr(f"pickle.{step}", dead)
    try:
        assert worker.run(None, None)["status"] == "failed"
    finally:
        worker.release()
