import os
import subprocess
import sys

from benchkit.runner.worker.clock import PAUSE, RESUME, Clock

MODULE = """
import benchkit

@benchkit.kernel
def double(value):
    return 2 * value

assert double(2.0) == 4
print(sum(double.stats.cache_misses.values()))
"""


def start(folder, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", "import kernels"]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def test_two_processes_compile_a_kernel_once_between_them(tmp_path):
    (tmp_path / "kernels.py").write_text(MODULE)
    both = [start(tmp_path), start(tmp_path)]
    assert sorted(process.communicate()[0] for process in both) == ["0\n", "1\n"]


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "kernels.py").write_text(MODULE)
    blocked = tmp_path / "__pycache__"
    blocked.write_text("A file in the folder's place stops root too.")
    process = start(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (process.communicate()[0], process.returncode) == ("1\n", 0)


def test_the_clock_stands_still_while_numba_compiles(monkeypatch):
    import numba
    from numba.core import event

    monkeypatch.setitem(event._registered, "numba:compiler_lock", [])
    now, told = [0.0], []
    monkeypatch.setattr(
        "benchkit.runner.worker.clock.time", type("Time", (), {"perf_counter": lambda: now[0]})
    )

    def tell(message):
        told.append(message)
        now[0] += 100 * (message == PAUSE)

    clock = Clock(tell)
    clock.watch_compiler()
    told.clear()
    assert numba.njit(lambda: 1)() == 1
    now[0] += 1
    assert (told[0], told[-1], clock.now()) == (PAUSE, RESUME, 1)
