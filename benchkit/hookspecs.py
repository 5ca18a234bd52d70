"""What can be plugged in. Every hook but the last two returns ``{name: factory}``."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("benchkit")
hookimpl = pluggy.HookimplMarker("benchkit")

Factories = Mapping[str, Callable[..., Any]]

HOOKS = {
    "transform": "benchkit_transforms",
    "boundary": "benchkit_boundaries",
    "degradation": "benchkit_degradations",
    "solver": "benchkit_solvers",
    "dataset": "benchkit_datasets",
    "metric": "benchkit_metrics",
    "suite": "benchkit_suites",
    "design": "benchkit_designs",
}


@hookspec
def benchkit_transforms() -> Factories | None:
    """Return factories of `benchkit.Transform`."""


@hookspec
def benchkit_boundaries() -> Factories | None:
    """Return factories of `benchkit.Extension` or `benchkit.Termination`."""


@hookspec
def benchkit_degradations() -> Factories | None:
    """Return factories of `benchkit.Degradation`."""


@hookspec
def benchkit_solvers() -> Factories | None:
    """Return factories of `benchkit.Solver`."""


@hookspec
def benchkit_datasets() -> Factories | None:
    """Return factories of `benchkit.Dataset`."""


@hookspec
def benchkit_metrics() -> Factories | None:
    """Return factories of `benchkit.Metric`."""


@hookspec
def benchkit_suites() -> Factories | None:
    """Return factories of `benchkit.Suite`."""


@hookspec
def benchkit_designs() -> Factories | None:
    """Return functions that design a filter bank and return a `benchkit.Design`."""


@hookspec
def benchkit_defaults() -> Mapping[str, str] | None:
    """Return ``{role: spec}``: what the commands use where the user names nothing."""


@hookspec
def benchkit_display_names() -> Mapping[tuple[str, str], Any] | None:
    """Return ``{(kind, name): template}``: what reports call the plugin's components.

    A template is a format string of the component's parameters, or a function of their mapping.
    """
