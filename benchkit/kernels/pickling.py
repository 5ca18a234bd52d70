"""Pickling the objects that lay out a kernel's work."""

import functools
from typing import Any, Self


class RebuiltWhenCopied:
    """A base for plans that a copy or a pickle rebuilds from their constructor's arguments.

    A plan's layout follows the width of the processor's vectors, so on another machine it could
    take a kernel out of bounds. A pickled kernel would also lose its disk cache.
    """

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        """Remember the arguments."""
        plan = super().__new__(cls)
        plan._arguments = arguments, keywords
        return plan

    def __reduce__(self) -> tuple[Any, ...]:
        arguments, keywords = self._arguments
        return functools.partial(type(self), **keywords), arguments
