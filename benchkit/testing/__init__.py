"""Conformance checks and the pytest plugin. Only `check` is public."""

import lazy_loader

# Every pytest run imports this package for the plugin, so nothing loads until it is used.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"conformance": ["check"]}
)
