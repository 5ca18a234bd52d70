"""The name under which a report shows a component, such as "Inpainting, 50% missing"."""

from __future__ import annotations

from typing import Any

from benchkit.components.parameters import parameters_of
from benchkit.components.registry import Registry
from benchkit.components.specs import Component, split_spec
from benchkit.components.tuned import Tuned


class _Parameters(dict[str, Any]):
    """Parameter values that remember which of them were asked for."""

    def __init__(self, values: dict[str, Any]) -> None:
        super().__init__(values)
        self.used: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.used.add(key)
        return super().__getitem__(key)


def display_name(component: Component, registry: Registry) -> str | None:
    """Fill in a component's template. A parameter that is tuned has the value None there.

    Any argument that the template leaves out follows in brackets, so that no setting is hidden.
    """
    template = registry.display_template(component.kind, component.name)
    if template is None:
        return None
    defaults = {key: each.default for key, each in parameters_of(component.factory).items()}
    given = {key: None if isinstance(v, Tuned) else v for key, v in component.arguments.items()}
    values = _Parameters(defaults | given)
    try:
        name = str(template(values) if callable(template) else template.format_map(values))
    except Exception:  # The spec serves as well, and a name must not stop a run.
        return None
    spelled = split_spec(component.label)[1]
    rest = [
        f"{key}={texts[0]}"
        for key, texts in spelled.items()
        if key not in values.used and given.get(key) is not None
    ]
    return f"{name} ({', '.join(rest)})" if rest else name
