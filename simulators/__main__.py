"""Write runs of a bundled simulator as CSV: ``python -m simulators --help``."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import simulators
from emulate import run_design
from emulate.cli import Parser, add_design_options, guarded
from emulate.io.tables import write_table

# The command's name for each simulator, how to make it, and the names of its outputs.
SIMULATORS: dict[str, tuple[Callable[[], Any], list[str]]] = {
    "ishigami": (simulators.Ishigami, ["y"]),
    "borehole": (simulators.Borehole, ["flow"]),
    "stochastic-ishigami": (simulators.StochasticIshigami, ["y"]),
    "stochastic-borehole": (simulators.StochasticBorehole, ["flow"]),
    "heston": (simulators.Heston, ["price"]),
    "epidemic": (simulators.Epidemic, ["size"]),
    "epidemic-curve": (lambda: simulators.Epidemic(n_days=60), [f"day{k}" for k in range(1, 61)]),
    "queue": (simulators.Queue, ["wait"]),
    "population": (lambda: simulators.Population().as_trajectories(), ["u1", "u2"]),
    "decay": (lambda: simulators.Decay().as_trajectories(), ["u"]),
    "elliptic": (lambda: simulators.Elliptic.lognormal_example().as_trajectories(), ["u"]),
}


def _write(options: Namespace) -> None:
    make, targets = SIMULATORS[options.name]
    simulator = make()
    header = [*simulator.inputs.names, *targets]
    if isinstance(simulator, simulators.StochasticSimulator):
        sizes = options.trajectories, options.points or 10
        X, y, seeds = run_design(simulator, None, *sizes, options.design, options.seed)
        write_table(options.output, ["seed", *header], seeds, X, y)
    else:
        X = simulator.inputs.sample(options.points or 200, options.seed, options.design)
        write_table(options.output, header, X, simulator(X))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = Parser(prog="python -m simulators", description="Write runs of a bundled simulator.")
    parser.add_argument("name", choices=SIMULATORS, metavar="NAME", help=", ".join(SIMULATORS))
    add_design_options(parser)
    options = parser.parse_args(arguments)
    return guarded("simulators", lambda: _write(options))


if __name__ == "__main__":
    raise SystemExit(main())
