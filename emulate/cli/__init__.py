"""The ``emulate`` command. Nothing numerical is imported until a subcommand runs."""

from collections.abc import Sequence
from importlib import import_module

from emulate.cli._parser import add_design_options, build_parser
from emulate.cli._reporting import Parser, guarded

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, 1 for a failed validation, 2 for an error."""
    options = build_parser().parse_args(arguments)
    return guarded(
        "emulate", lambda: getattr(import_module("emulate.cli._commands"), options.command)(options)
    )
