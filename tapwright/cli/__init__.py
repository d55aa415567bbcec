"""The command line."""

from tapwright.cli.program import main

__all__ = ["main"]
