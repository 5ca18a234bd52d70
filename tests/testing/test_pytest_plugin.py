import subprocess
import sys

import pytest

import benchkit


def test_an_unrelated_run_loads_nothing_heavy(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\n"
        "def test_light(pytestconfig):\n"
        "    assert pytestconfig.pluginmanager.has_plugin('benchkit.testing.pytest_plugin')\n"
        "    assert not {'numpy', 'scipy', 'numba', 'pandas'} & set(sys.modules)\n"
    )
    arguments = ["--disable-plugin-autoload", "-p", "benchkit.testing.pytest_plugin", "-W", "error"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout


def test_a_failed_check_fails_the_test_with_its_cause(benchkit_check, wrong):
    with pytest.raises(pytest.fail.Exception, match="adjoint is 4 times too large"):
        benchkit_check(wrong("ScaledAdjoint"))


def test_checks_take_a_factory_or_an_object(benchkit_check, wrong):
    assert benchkit_check(lambda: wrong("Rows")())[0].kind == "degradation"
    assert benchkit_check(wrong("Shrink")())[0].kind == "solver"
    with pytest.raises(benchkit.InputError, match="is no transform"):
        benchkit_check(dict)


@pytest.mark.benchmark(max_time=0.01)
def test_timing_pins_threads_and_records_what_was_timed(benchkit_time, benchmark, wrong):
    from benchkit.kernels.threads import thread_limit

    calls = []

    class Watched(wrong("Pairs")):
        def adjoint(self, coefficients):
            calls.append((thread_limit(), coefficients.flags.writeable))
            return super().adjoint(coefficients)

    benchkit_time(Watched, "adjoint", (16, 24), boundary="mean", threads=3)
    assert calls[-1] == (3, False)
    about = {"transform": "Watched", "boundary": "mean", "operation": "adjoint", "size": [16, 24]}
    assert about.items() <= benchmark.extra_info.items()
    assert "failed_check" not in benchmark.extra_info


@pytest.mark.benchmark(max_time=0.01)
def test_a_wrong_transform_is_timed_with_a_warning(benchkit_time, benchmark, wrong):
    with pytest.warns(benchkit.Notice, match="adjoint is 4 times too large"):
        benchkit_time(wrong("ScaledAdjoint"), size=16)
    assert benchmark.extra_info["operation"] == "forward"
    assert "4 times too large" in benchmark.extra_info["failed_check"]


@pytest.mark.benchmark(max_time=0.01)
@pytest.mark.filterwarnings("error::benchkit.Notice")
def test_an_unfinished_transform_can_be_timed(benchkit_time, benchmark):
    class Unfinished(benchkit.Transform):
        def forward(self, image):
            return image.copy()

        def adjoint(self, coefficients):
            raise NotImplementedError

    benchkit_time(Unfinished, size=16)
    assert benchmark.extra_info["transform"] == "Unfinished"
