"""``check``, ``show`` and ``time`` as Python functions. The commands call the same code."""
