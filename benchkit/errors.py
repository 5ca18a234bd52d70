"""Errors and notices that a user reads."""

import difflib
from collections.abc import Iterable

_LONGEST_MESSAGE = 300


class InputError(ValueError):
    """Bad usage or input. The message is one line that names the cause (exit status 2)."""


class Unsupported(InputError):
    """A combination that cannot work. In a run, the cell is skipped with this reason."""


class Notice(UserWarning):
    """Something that a user should know, though the work goes on."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest known one, or them all."""
    known = sorted(known)
    swapped = [name for name in known if sorted(name.lower()) == sorted(word.lower())]
    if nearest := swapped or difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.6):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(known)}" if known else "there is none to choose from"


def one_line(error: BaseException) -> str:
    """Return an exception's message on one line, with its type unless it is one of ours."""
    message = " ".join(str(error).split())
    if isinstance(error, InputError):
        return message
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[:_LONGEST_MESSAGE]} ..."
    return f"{type(error).__name__}: {message}" if message else type(error).__name__
