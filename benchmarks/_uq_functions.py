"""Test functions from the uqtestfuns package, and the Gaussian process that is their peer."""

import warnings

import numpy as np
import uqtestfuns
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from emulate import Inputs

# With the number of inputs, where the function leaves that open.
NAMES = [
    "Ackley 3",
    "Alemazkoor2D",
    "Borehole",
    "BratleyB 5",
    "CantileverBeam2D",
    "Cheng2D",
    "DampedOscillator",
    "Dette8D",
    "DetteCurved",
    "DetteExp",
    "Flood",
    "FourBranch",
    "Franke1",
    "Franke2",
    "Franke4",
    "Friedman6D",
    "GenzContinuous 3",
    "GenzCornerPeak 4",
    "GenzGaussian 4",
    "GenzOscillatory 4",
    "GenzProductPeak 4",
    "HigdonSine",
    "Ishigami",
    "LimNonPoly",
    "McLainS1",
    "McLainS3",
    "OTLCircuit",
    "Piston",
    "RobotArm",
    "SobolG 4",
    "SobolLevitan 6",
    "Sulfur",
    "UndampedOscillator",
    "Welch20D",
    "WingWeight",
]
FLOOR = 1e-8
N_TEST = 4000


def _law(marginal):
    kind, p = marginal.distribution, marginal.parameters
    if kind == "uniform":
        return stats.uniform(p[0], p[1] - p[0])
    if kind == "normal":
        return stats.norm(*p)
    if kind == "lognormal":
        return stats.lognorm(p[1], scale=np.exp(p[0]))
    if kind == "triangular":
        return stats.triang((p[2] - p[0]) / (p[1] - p[0]), p[0], p[1] - p[0])
    if kind == "trunc-normal":
        return stats.truncnorm((p[2] - p[0]) / p[1], (p[3] - p[0]) / p[1], p[0], p[1])
    if kind in ("gumbel", "trunc-gumbel"):
        law = stats.make_distribution(stats.gumbel_r)() * p[1] + p[0]
        return stats.truncate(law, *p[2:]) if len(p) > 2 else stats.gumbel_r(*p)
    raise ValueError(kind)


def problem(name):
    """Return the function and its inputs."""
    name, *size = name.split()
    function = getattr(uqtestfuns, name)(*map(int, size))
    return function, Inputs([_law(marginal) for marginal in function.prob_input.marginals])


def runs(name, n_runs, seed):
    """Return the inputs, runs on a Latin hypercube, and random test runs."""
    function, inputs = problem(name)
    X = inputs.sample(n_runs(len(inputs)), seed, design="lhs")
    X_test = inputs.sample(N_TEST, 1000)
    return inputs, (X, function(X)), (X_test, function(X_test))


def relative_error(predictions, y):
    return max(float(np.mean((predictions - y) ** 2) / np.var(y)), FLOOR)


def gaussian_process(X, y, smooth, start=1.0):
    """Return scikit-learn's fit with an anisotropic RBF or Matern kernel, from one length scale."""
    scales, bounds = np.full(X.shape[1], start), (1e-2, 1e4)
    kernel = RBF(scales, bounds) if smooth else Matern(scales, bounds, nu=2.5)
    process = GaussianProcessRegressor(ConstantKernel(1.0, (1e-3, 1e7)) * kernel, normalize_y=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return make_pipeline(StandardScaler(), process).fit(X, y)


def gaussian_processes(X, y):
    """Yield a fit for each kernel: the likelier of those from a short and a long length scale."""
    for smooth in (False, True):
        fits = [gaussian_process(X, y, smooth, start) for start in (0.7, 2 * np.sqrt(X.shape[1]))]
        yield max(fits, key=lambda fit: fit[-1].log_marginal_likelihood_value_)
