"""BayesianPCE beside a Gaussian process, SparsePCE and OpenTURNS, on few runs of many functions."""

import numpy as np
import openturns as ot
from scipy.stats import gmean

from benchmarks import _openturns as peer
from benchmarks._tools import over_seeds, table
from benchmarks._uq_functions import NAMES, gaussian_processes, relative_error, runs
from emulate import BayesianPCE, SparsePCE

RUNS_PER_INPUT = (10, 20)
PEERS = ("Gaussian process", "`SparsePCE`", "OpenTURNS")
MOST_PEER_TERMS = 600  # its time grows steeply, and more terms did not help it on so few runs


def openturns_error(inputs, train, test):
    """Return its error at the best degree, in variables that are uniform or else normal."""
    plain = [repr(law).startswith("uniform") for law in inputs.marginals]

    def variables(X):
        columns = zip(inputs.marginals, X.T, plain, strict=True)
        return np.column_stack([law.cdf(x) if own else law.to_normal(x) for law, x, own in columns])

    law = ot.JointDistribution([ot.Uniform(0, 1) if own else ot.Normal() for own in plain])
    count = ot.LinearEnumerateFunction(len(inputs)).getBasisSizeFromTotalDegree
    X, points = variables(train[0]), ot.Sample(variables(test[0][:1000]))
    return min(
        relative_error(np.ravel(peer.fit(law, X, train[1], degree)(points)), test[1][:1000])
        for degree in (1, 2, 3, 4, 6, 8, 11, 14)
        if count(degree) <= MOST_PEER_TERMS
    )


def case(name, per_input, seed):
    """Return the errors of BayesianPCE and of its peers, and the share that its bands hold."""
    inputs, train, (X, y) = runs(name, lambda size: per_input * size, seed)
    mean, std = BayesianPCE(inputs).fit(*train).predict(X, return_std=True)
    return (
        relative_error(mean, y),
        min(relative_error(process.predict(X), y) for process in gaussian_processes(*train)),
        relative_error(SparsePCE(inputs).fit(*train).predict(X), y),
        openturns_error(inputs, train, (X, y)),
        np.mean(np.abs(mean - y) <= 1.645 * std),
    )


def repetition(seed, names):
    # The constants of the prior were chosen on the designs of the seeds 0 to 2 and 10 to 13.
    return [[case(name, count, 20 + seed) for name in names] for count in RUNS_PER_INPUT]


def run(options):
    names = NAMES[::8] if options.quick else NAMES
    found = over_seeds(repetition, 2 if options.quick else 4, names)
    errors, held = gmean(found[..., :-1], axis=0), found[..., -1].mean(axis=0)
    rows = []
    for count, own, shares in zip(RUNS_PER_INPUT, errors, held, strict=True):
        ratios = own[:, :1] / own[:, 1:]
        worst = np.argsort(-ratios[:, 0])[:3]
        rows.append(
            [
                count,
                *(f"{ratio:.2g}" for ratio in gmean(ratios)),
                f"{np.sum(ratios[:, 0] < 1)} of {len(names)}",
                ", ".join(f"{names[k]} {ratios[k, 0]:.1f}" for k in worst),
                f"{np.sum((shares >= 0.8) & (shares <= 0.99))} of {len(names)}",
            ]
        )
    header = ["runs per input", *(f"error / {name}" for name in PEERS), "beats the process on"]
    return table(
        [*header, "its largest ratios to the process", "90% bands hold 80 to 99% on"], rows
    )
