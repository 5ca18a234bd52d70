"""Photographs that ship inside the packages that benchkit depends on."""

import importlib.util
from pathlib import Path

import benchkit


def installed_file(name: str) -> Path:
    """Find ``package/folder/file`` without the package's own loader, which may download."""
    package, _, inside = name.partition("/")
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise benchkit.InputError(f"{name} comes with the package {package}, which is missing")
    path = Path(spec.origin).parent / inside
    if not path.is_file():
        raise benchkit.InputError(
            f"{path} is missing: reinstall {package} from its wheel, which holds this photograph"
        )
    return path
