"""Conformance checks for a plugin's own tests: `check`, and two pytest fixtures."""

from typing import Any

__all__ = ["check"]


def __getattr__(name: str) -> Any:
    # Every pytest run imports this package for the fixtures, so nothing loads until it is used.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from benchkit.checks.conformance import check

    return check
