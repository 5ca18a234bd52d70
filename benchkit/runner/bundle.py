"""Packing what workers need to build a run's components."""

from __future__ import annotations

import contextlib
import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path

from benchkit.components.plugin_files import loaded_helpers, own_search_path
from benchkit.components.registry import Registry
from benchkit.components.specs import Component
from benchkit.errors import FRAMEWORK, InputError, one_line
from benchkit.runner.keys.keyed_specs import Keys, named_files
from benchkit.runner.keys.source_graph import SourceGraph, is_installed
from benchkit.runner.messages import Bundle


def pack(registry: Registry, components: Iterable[Component], keys: Keys, remote: bool) -> Bundle:
    """Return the bundle for local workers or, with the files' content, for a cluster's."""
    adopted: dict[tuple[str, str], bytes] = {}
    arguments: set[Path] = set()
    for component in components:
        keys.keyed(component)  # Notes the files behind it.
        arguments.update(named_files(component).values())
        place = (component.kind, component.name)
        if registry.find(*place).module is None and place not in adopted:
            adopted[place] = _pickled(component)
    fingerprints = keys.fingerprints
    _check_helpers(registry.plugin_files, fingerprints.graph)
    own = {path for path in fingerprints.files if _is_own(path)}
    _drop_old_bytecode(own)
    folders = [Path(folder).resolve() for folder in own_search_path()]
    files = None
    if remote:
        own = _with_all_they_import({*own, *registry.plugin_files}, fingerprints.graph)
        folders = [folder for folder in folders if any(folder in path.parents for path in own)]
        files = {
            str(path): path.read_bytes() for path in {*own, *arguments, *registry.plugin_files}
        }
    return Bundle(
        [str(path) for path in registry.plugin_files],
        list(map(str, folders)),
        adopted,
        str(Path.cwd()),
        keys.framework,
        fingerprints.sources,
        files,
    )


def _is_own(path: Path) -> bool:
    return not is_installed(path) and FRAMEWORK not in path.parents


def _with_all_they_import(files: set[Path], graph: SourceGraph) -> set[Path]:
    """Add what importing some files runs, which includes the packages around them."""
    found: set[Path] = set()
    while files:
        found |= files
        modules = [path for path in files if path.suffix == ".py"]
        packages = {folder / "__init__.py" for path in modules for folder in path.parents}
        reached = set(filter(Path.is_file, packages)).union(*map(graph.closure, modules))
        files = set(filter(_is_own, reached - found))
    return found


def _check_helpers(plugins: list[Path], graph: SourceGraph) -> None:
    """Refuse a run in which one plugin file could import another's helper of the same name."""
    folders = {plugin.parent for plugin in plugins}
    for plugin in plugins if len(folders) > 1 else ():
        for path in graph.closure(plugin) - {plugin}:
            if path.suffix != ".py" or plugin.parent not in path.parents:
                continue
            top = path.relative_to(plugin.parent).parts[0]
            rivals = [f / top for f in folders - {plugin.parent} if (f / top).exists()]
            if rivals and top.removesuffix(".py") not in loaded_helpers(plugin):
                raise InputError(
                    f"{plugin.parent / top} and {rivals[0]} would be taken for one another;"
                    " rename one, or import each at the top of its plugin file"
                )


def _drop_old_bytecode(files: set[Path]) -> None:
    """Python dates its cache to the second, and would miss a quick edit that the key has seen."""
    for path in (path for path in files if path.suffix == ".py"):
        cached = Path(importlib.util.cache_from_source(str(path)))
        with contextlib.suppress(OSError):
            if cached.stat().st_mtime_ns <= path.stat().st_ctime_ns:
                cached.unlink()


def _pickled(component: Component) -> bytes:
    import cloudpickle

    # A module loaded from a path, as pytest loads tests, cannot be imported by its name.
    owners = (component.factory, getattr(component.factory, "built", None))
    modules = {sys.modules.get(getattr(owner, "__module__", None) or "") for owner in owners}
    by_value = [module for module in modules if module and not _is_importable(module)]
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(component.factory))
    except Exception as error:
        raise InputError(
            f"{component.name} cannot be sent to a worker: {one_line(error)}"
        ) from error
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _is_importable(module: object) -> bool:
    file = getattr(module, "__file__", None)
    name = getattr(module, "__name__", "__main__")
    if file is None or name == "__main__" or is_installed(Path(file)):
        return True  # Or else cloudpickle sends it by value already.
    stem = Path(file).resolve().with_suffix("")
    stem = stem.parent if stem.name == "__init__" else stem
    return any(Path(folder, *name.split(".")).resolve() == stem for folder in own_search_path())
