"""The command ``cccg``."""

from cccg.cli.app import main

__all__ = ["main"]
