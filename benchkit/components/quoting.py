"""Double quotes, which make a spec's value literal. Inside them, ``""`` stands for one quote."""

import re

# A separator counts only before "key=", so that values may hold colons, as Windows paths do.
NEXT_PARAMETER = re.compile(r"[:,;]\s*(?=(?:[A-Za-z_][\w-]*\.)*[A-Za-z_][\w-]*\s*=)")
QUOTED = re.compile(r'"(?:[^"]|"")*+"')


class QuotedText(str):
    """Text that without quotes would mean something else to its parameter, as ``tune`` may."""

    __slots__ = ()


def quote(text: str) -> str:
    """Put text in quotes."""
    return '"' + text.replace('"', '""') + '"'


def unquote(text: str) -> str:
    """Take text out of its quotes, if it has any."""
    return text[1:-1].replace('""', '"') if QUOTED.fullmatch(text) else text


def quote_if_needed(text: str) -> str:
    """Spell text so that a spec keeps it whole. Needless quotes would change seeds."""
    is_plain = text == text.strip() and text[:1] not in ("", '"') and "," not in text
    is_plain = is_plain and not isinstance(text, QuotedText) and not NEXT_PARAMETER.search(text)
    return text if is_plain else quote(text)
