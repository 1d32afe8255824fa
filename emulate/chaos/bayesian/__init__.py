"""Expansions of thousands of terms, under a prior that is learnt from the runs."""

from emulate.chaos.bayesian._estimator import BayesianPCE
from emulate.chaos.bayesian._intervals import SobolIntervals
from emulate.chaos.bayesian._posterior import Posterior, Spread
