"""The `ivbench` command. Each command imports what it needs when it runs."""

from bench.cli.main import main

__all__ = ["main"]
