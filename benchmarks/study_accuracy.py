"""A study of overall accuracy beside one Latin hypercube of as many runs."""

import numpy as np

from benchmarks._against_processes import cube
from benchmarks._simulator_like import PROBLEMS
from benchmarks._study_trials import by_problem, geometric_mean
from benchmarks._tools import table
from emulate import DeterministicEmulator, Study

BUDGETS = {
    "pipe_jump": 80,
    "overflow": 80,
    "call_centre": 60,
    "toggle_switch": 80,
    "resonance": 100,
    "hartmann6": 100,
    "fatigue_life": 60,
    "plume": 100,
}


def errors(seed, name):
    f, size = PROBLEMS[name]
    inputs = cube(size)
    study = Study(inputs, None, seed)
    study.run(f, BUDGETS[name])
    X, points = inputs.sample(BUDGETS[name], seed, "lhs"), inputs.sample(4096, 1, "sobol")
    predictions = [study.model_, DeterministicEmulator(inputs).fit(X, f(X))]
    return np.mean(([model.predict(points) for model in predictions] - f(points)) ** 2, axis=1)


def run(options):
    found = geometric_mean(by_problem(errors, BUDGETS, options), axis=1)
    ratios = found[:, 0] / found[:, 1]
    rows = [[*problem, ratio] for problem, ratio in zip(BUDGETS.items(), ratios, strict=True)]
    rows.append(["geometric mean", "", geometric_mean(ratios)])
    return table(["problem", "runs", "square error over the hypercube's"], rows)
