"""An exit status in words."""

import signal


def ending(status: int) -> str:
    """Say what a plugin did to a process that ended early with this status."""
    if status >= 0:
        return f"ended Python with exit status {status}"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    if name == "SIGKILL":
        return "was killed (SIGKILL), most likely for running out of memory"
    return f"crashed Python ({name}: {signal.strsignal(-status)})"
