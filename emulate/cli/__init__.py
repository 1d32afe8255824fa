"""The ``emulate`` command. Nothing numerical is imported until a subcommand runs."""

from collections.abc import Sequence
from importlib import import_module

from emulate.cli._parser import add_design_options, build_parser
from emulate.cli._reporting import Parser, guarded

__all__ = ["main"]


_MODULES = {
    "design": "_planning",
    "run": "_running",
    "estimate": "_estimating",
    "study": "_studying",
    "predict": "_streaming",
    "sample": "_streaming",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Returns
    -------
    int
        The exit status: 0, 1 for failed runs or a failed validation, or 2 for an error.
    """
    parser = build_parser()
    options, rest = parser.parse_known_args(arguments)
    # argparse takes a list of tables only where it first could stand, and not again after a flag.
    if "runs" in options and not any(word.startswith("-") and word != "-" for word in rest):
        options.runs = [*options.runs, *rest]
        rest = []
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    module = f"emulate.cli.{_MODULES.get(options.command, '_commands')}"
    output = vars(options).get("output") or vars(options).get("report")
    return guarded(
        "emulate", lambda: getattr(import_module(module), options.command)(options), output
    )
