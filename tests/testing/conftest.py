from pathlib import Path

import pytest

from benchkit.registry import Registry


@pytest.fixture(scope="session")
def wrong():
    """``wrong(name)`` is the factory of that name in wrong_plugins.py."""
    registry = Registry([Path(__file__).with_name("wrong_plugins.py")])
    kinds = ("transform", "boundary", "degradation", "solver")
    return {name: registry.find(k, name).factory for k in kinds for name in registry.names(k)}.get
