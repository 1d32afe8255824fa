"""The checks of examples/cross_check.py, a row each."""

from benchmarks._tools import table
from examples.cross_check import checks


def run(options):
    rows = []
    for name, result in checks():
        surrogate, *estimators = result.to_frame().index
        verdict = "passed" if result.passed else "failed"
        rows.append([name, f"`{surrogate}`", ", ".join(estimators), verdict, *result.error_bound])
    header = ["simulator", "surrogate", "against", "verdict"]
    return table([*header, "bound on the mean", "bound on the deviation"], rows)
