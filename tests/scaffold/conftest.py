import os
import subprocess
import sys
import sysconfig
import venv

import pytest


@pytest.fixture
def sandbox(tmp_path_factory):
    """``sandbox(command)`` runs a shell command, offline, in a throwaway environment.

    That environment sees every package of this one, but what pip installs stays inside it.
    """
    for module in ("pip", "hatchling", "editables"):
        pytest.importorskip(module)
    if sys.platform == "win32":
        pytest.skip("the commands are for a POSIX shell")
    home = tmp_path_factory.mktemp("environment")
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/python*/site-packages")
    ours = sysconfig.get_path("purelib")
    (packages / "outer.pth").write_text(f"import site; site.addsitedir({ours!r})\n")
    for module in ("pip", "pytest", "benchkit"):
        script = home / "bin" / module
        script.write_text(f'#!/bin/sh\nexec "{home}/bin/python" -P -m {module} "$@"\n')
        script.chmod(0o755)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    environment |= {
        "PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one inverted.
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }

    def run(command, status=0):
        done = subprocess.run(command, shell=True, env=environment, capture_output=True, text=True)
        assert done.returncode == status, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    return run
