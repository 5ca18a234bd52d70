"""Packing what workers need to build a run's components."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Iterable
from pathlib import Path

from benchkit.errors import InputError, one_line
from benchkit.registry import Registry
from benchkit.runner.cells import Keys
from benchkit.runner.source_graph import FRAMEWORK, is_installed
from benchkit.runner.tasks import Kit
from benchkit.specs import Component


def pack(registry: Registry, components: Iterable[Component], keys: Keys, remote: bool) -> Kit:
    """Return the kit for local workers or, with the files' content, for a cluster's."""
    adopted: dict[tuple[str, str], bytes] = {}
    arguments: set[Path] = set()
    for component in components:
        keys.piece(component)  # Notes the files behind it.
        arguments.update(v for v in component.arguments.values() if isinstance(v, Path))
        place = (component.kind, component.name)
        if registry.find(*place).module is None and place not in adopted:
            adopted[place] = _pickled(component)
    folders = [Path(folder).resolve() for folder in sys.path]
    files = None
    if remote:
        sources = keys.fingerprints.files.union(
            *map(keys.fingerprints.graph.closure, registry.plugin_files)
        )
        local = {
            path for path in sources if not is_installed(path) and FRAMEWORK not in path.parents
        }
        folders = [folder for folder in folders if any(folder in path.parents for path in local)]
        files = {
            str(path): path.read_bytes() for path in local | arguments | {*registry.plugin_files}
        }
    plugin_files = [str(path) for path in registry.plugin_files]
    return Kit(plugin_files, pickle.dumps(adopted), list(map(str, folders)), keys.framework, files)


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
    return any(Path(folder, *name.split(".")).resolve() == stem for folder in sys.path)
