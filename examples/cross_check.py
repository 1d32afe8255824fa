"""Check a surrogate of each of five simulators, or with ``--quick`` two, against estimators."""

import sys

from emulate import SparsePCE, StochasticGalerkin, TrajectoryEmulator, run_design
from emulate.sampling import cross_check
from simulators import Elliptic, Heston, Population, StochasticBorehole, StochasticIshigami


def emulator(simulator):
    runs = run_design(simulator, n_trajectories=300, n_points=8)
    return TrajectoryEmulator(simulator.inputs, latent="gaussian").fit(*runs)


def expansion(simulator):
    X = simulator.inputs.sample(100, random_state=0, design="lhs")
    return SparsePCE(simulator.inputs).fit(X, simulator(X))


def galerkin(simulator):
    return StochasticGalerkin(simulator.galerkin_problem(), tolerance=1e-3).fit()


def checks(quick=False):
    for name, simulator, fit in [
        ("Ishigami", StochasticIshigami(), emulator),
        ("borehole", StochasticBorehole(), emulator),
        ("Heston", Heston(), emulator),
        ("population", Population(component=0), expansion),
        ("population", Population(component=0), galerkin),
        ("elliptic", Elliptic.affine_example(n_terms=8), expansion),
        ("elliptic", Elliptic.affine_example(n_terms=8), galerkin),
    ][:: 6 if quick else 1]:
        yield name, cross_check(fit(simulator), simulator, precision=0.02)


if __name__ == "__main__":
    for name, result in checks("--quick" in sys.argv):
        print(f"{name}\n{result}\n")
