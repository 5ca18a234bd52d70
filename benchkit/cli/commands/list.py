"""``benchkit list``."""

import inspect
import warnings
from typing import TYPE_CHECKING, Annotated

import typer

from benchkit.cli.options import PluginFiles
from benchkit.cli.terminal import say
from benchkit.errors import InputError, Notice, suggest

if TYPE_CHECKING:
    from benchkit.components.registry import Registry


def command(
    kind: Annotated[
        str | None, typer.Argument(metavar="[KIND]", help="Only these, such as transforms.")
    ] = None,
    plugins: PluginFiles = None,
) -> None:
    """List what is plugged in, with each parameter's default."""
    from benchkit.components.registry import Registry
    from benchkit.hookspecs import HOOKS

    plurals = {singular: hook.removeprefix("benchkit_") for singular, hook in HOOKS.items()}
    wanted = [singular for singular, plural in plurals.items() if kind in (None, singular, plural)]
    if not wanted:
        raise InputError(f"unknown kind '{kind}'; {suggest(kind or '', plurals.values())}")
    with warnings.catch_warnings():  # Broken plugins are listed at the end.
        warnings.filterwarnings("ignore", "plugin .* failed to load", Notice)
        registry = Registry(plugins or ())
    clashes = []
    for singular in wanted:
        say(plurals[singular].capitalize())
        names = registry.names(singular)
        width = max(map(len, names), default=0)
        for name in names:
            try:
                lines = _describe(registry, singular, name)
            except InputError as error:
                clashes.append(str(error))
                continue
            for index, line in enumerate(lines):
                say(f"  {'' if index else name:<{width}}  {line}".rstrip())
        say()
    for plugin, cause in registry.broken.items():
        say(f"Plugin {plugin} failed to load: {cause}")
    if clashes:
        raise InputError("; ".join(clashes))


def _describe(registry: "Registry", kind: str, name: str) -> list[str]:
    from benchkit.components.parameters import (
        REQUIRED,
        format_value,
        missing_requirement,
        parameters_of,
    )

    factory = registry.find(kind, name).factory
    documented = getattr(factory, "func", factory)  # A partial's own docstring says nothing.
    lines = inspect.cleandoc(documented.__doc__ or "").splitlines()[:1] or [""]
    defaults = [
        key if found.default is REQUIRED else f"{key}={format_value(found.default)}"
        for key, found in parameters_of(factory).items()
    ]
    missing = missing_requirement(factory)
    return [*lines, *filter(None, ["  ".join(defaults), missing and f"Unavailable: {missing}"])]
