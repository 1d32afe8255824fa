"""How often validation passes a right emulator, and one that is off."""

import numpy as np

from benchmarks._simulators import FURTHER
from benchmarks._tools import over_seeds, table
from emulate import StochasticSurrogate, TrajectoryEmulator, run_design
from emulate.metrics import validate
from simulators import StochasticBorehole, StochasticIshigami

SIMULATORS = {
    "Ishigami": StochasticIshigami(),
    "borehole": StochasticBorehole(),
    "noisy": FURTHER["noisy"],
}
FAULTS = {
    "as fitted": (0.0, 1.0),
    "mean + 0.5": (0.5, 1.0),
    "deviation x 1.5": (0.0, 1.5),
    "deviation / 1.5": (0.0, 1 / 1.5),
}
SIZES = ((200, 200), (200, 30), (30, 300))  # training and test seeds
N_POINTS = 5
N_FITS, TESTS_PER_FIT = 25, 4


class Off(StochasticSurrogate):
    """An emulator that is shifted by some of its deviations, and stretched about its mean.

    ``drawn`` keeps its draws, so that all the faults of one emulator can share them.
    """

    joint_draws = True

    def __init__(self, model, drawn, shift, factor):
        self.model, self.drawn, self.shift, self.factor = model, drawn, shift, factor
        self.inputs_ = model.inputs_

    def sample(self, X, n_samples=1, random_state=None):
        key = X.tobytes(), n_samples, random_state
        if key not in self.drawn:
            mean, std = (values[:, None] for values in self.model.predict(X, return_std=True))
            self.drawn[key] = mean, std, self.model.sample(X, n_samples, random_state)
        mean, std, draws = self.drawn[key]
        return mean + self.shift * std + self.factor * (draws - mean)


def repetitions(seed, simulator, n_tests):
    """Return outcomes by test campaign, pair of sizes and fault, from one fit of each size."""
    rng, models = np.random.default_rng(seed), {}
    outcomes = np.empty((n_tests, len(SIZES), len(FAULTS)), dtype=object)
    for test, pair in np.ndindex(outcomes.shape[:2]):
        trained, tested = SIZES[pair]
        if trained not in models:
            runs = run_design(simulator, None, trained, N_POINTS, random_state=rng)
            models[trained] = TrajectoryEmulator(simulator.inputs, n_jobs=1).fit(*runs)
        held_out, drawn = run_design(simulator, None, tested, N_POINTS, random_state=rng), {}
        outcomes[test, pair] = [
            validate(Off(models[trained], drawn, *fault), *held_out, n_samples=100).outcome
            for fault in FAULTS.values()
        ]
    return outcomes


def run(options):
    rows, (n_fits, n_tests) = [], (2, 1) if options.quick else (N_FITS, TESTS_PER_FIT)
    for name, simulator in SIMULATORS.items():
        outcomes = np.concatenate(over_seeds(repetitions, n_fits, simulator, n_tests))
        passed, failed = (np.mean(outcomes == word, axis=0) for word in ("passed", "failed"))
        for pair, sizes in enumerate(SIZES):
            shares = passed[pair, 0], failed[pair, 0], *passed[pair, 1:]
            rows.append([name, *sizes, *(f"{share:.0%}" for share in shares)])
    right, *wrong = FAULTS
    header = ["simulator", "training seeds", "test seeds", f"{right}: passed", f"{right}: failed"]
    return table([*header, *(f"{fault}: passed" for fault in wrong)], rows)
