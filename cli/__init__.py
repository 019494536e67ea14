"""The `arteo` command."""

from arteo.cli.app import main

__all__ = ["main"]
