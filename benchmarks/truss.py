"""Both expansions with default settings beside OpenTURNS on UQLab's truss data."""

import warnings

import numpy as np
import openturns as ot
import pandas as pd
from scipy import stats

from benchmarks import _openturns as peer
from benchmarks._tools import table
from emulate import BayesianPCE, SparsePCE
from emulate.exceptions import ExtrapolationWarning

LOGNORMALS = [(2.1e11, 2.1e10), (2.1e11, 2.1e10), (2e-3, 2e-4), (1e-3, 1e-4)]
LOAD = (5e4, 7.5e3)


def run(options):
    if options.data is None:
        return None
    warnings.simplefilter("ignore", ExtrapolationWarning)  # a few loads lie far beyond the runs
    files = (options.data / f"truss_{part}.csv" for part in ("train", "validation"))
    train, test = (pd.read_csv(file).to_numpy() for file in files)
    X, y, points, truth = train[:, :-1], train[:, -1], test[:, :-1], test[:, -1]
    theirs = [ot.LogNormalMuSigma(*pair).getDistribution() for pair in LOGNORMALS]
    load = ot.GumbelMuSigma(*LOAD).getDistribution()
    ours = [stats.lognorm(s, scale=np.exp(m)) for m, s, _ in (d.getParameter() for d in theirs)]
    ours += [stats.gumbel_r(load.getParameter()[1], load.getParameter()[0])] * 6
    rows = [
        (f"`{kind.__name__}`, {label}", 1 - kind(inputs).fit(X, y).score(points, truth))
        for kind in (BayesianPCE, SparsePCE)
        for label, inputs in (("inputs given", ours), ("inputs learnt", None))
    ]
    law = ot.JointDistribution(theirs + [load] * 6)
    errors = {p: peer.relative_error(peer.fit(law, X, y, p), points, truth) for p in range(1, 6)}
    best = min(errors, key=errors.get)
    rows.append((f"OpenTURNS at its best degree, {best}", errors[best]))
    return table(["fit to 200 runs", "relative error on 10,000"], rows)
