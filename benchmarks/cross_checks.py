"""The table that examples/cross_check.py prints."""

from examples.cross_check import checks


def run(options):
    return "```text\n" + "\n\n".join(f"{name}\n{result}" for name, result in checks()) + "\n```"
