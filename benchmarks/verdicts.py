"""How often validation passes a right emulator, and one that is off."""

import numpy as np

from benchmarks._simulators import FURTHER
from benchmarks._tools import over_seeds, table
from emulate import StochasticSurrogate, TrajectoryEmulator, run_design
from emulate.metrics import validate
from simulators import Heston, StochasticBorehole, StochasticIshigami

SIMULATORS = {
    "Ishigami": StochasticIshigami(),
    "borehole": StochasticBorehole(),
    "Heston": Heston(n_steps=100),
    "two-regime": FURTHER["two-regime"],
    "noisy": FURTHER["noisy"],
}
FAULTS = {"mean +0.5": (0.5, 1.0), "deviation x 1.5": (0.0, 1.5), "deviation / 1.5": (0.0, 1 / 1.5)}
SIZES = ((200, 200), (200, 1000), (200, 30), (30, 200), (30, 1000))  # training and test seeds
N_POINTS = 6


class Off(StochasticSurrogate):
    """An emulator that is shifted by some of its deviations, and stretched about its mean."""

    joint_draws = True

    def __init__(self, model, shift, factor):
        self.model, self.shift, self.factor, self.inputs_ = model, shift, factor, model.inputs_

    def sample(self, X, n_samples=1, random_state=None):
        mean, std = (values[:, None] for values in self.model.predict(X, return_std=True))
        draws = self.model.sample(X, n_samples, random_state)
        return mean + self.shift * std + self.factor * (draws - mean)


def repetition(seed, simulator):
    """Return the outcomes for each pair of sizes: of the emulator, and then of each fault."""
    models, outcomes = {}, []
    for trained, tested in SIZES:
        if trained not in models:
            runs = run_design(simulator, None, trained, N_POINTS, random_state=2 * seed)
            models[trained] = TrajectoryEmulator(simulator.inputs, n_jobs=1).fit(*runs)
        held_out = run_design(simulator, None, tested, N_POINTS, random_state=2 * seed + 1)
        every = [models[trained], *(Off(models[trained], *fault) for fault in FAULTS.values())]
        outcomes.append([validate(model, *held_out, n_samples=100).outcome for model in every])
    return outcomes


def run(options):
    rows = []
    for name, simulator in SIMULATORS.items():
        outcomes = over_seeds(repetition, 10 if options.quick else 100, simulator)
        passed = np.mean(outcomes == "passed", axis=0)
        right = [passed[0, 0], np.mean(outcomes[:, 0, 0] == "failed")]
        rows.append([name, *(f"{share:.0%}" for share in (*right, *passed[:, 1:].max(axis=0)))])
    header = [
        "simulator",
        "right: passed",
        "right: failed",
        *(f"{fault}: passed" for fault in FAULTS),
    ]
    return table(header, rows)
