"""Entry point for ``python -m benchkit``."""

from benchkit.cli.app import main

main()
