"""Expansions of thousands of terms, under a prior that is learnt from the runs."""

from emulate.chaos.bayesian._estimator import BayesianPCE
from emulate.chaos.bayesian._evidence import MOST_TERMS, Fit, begin, climb, evaluate
from emulate.chaos.bayesian._families import FamilySearch
from emulate.chaos.bayesian._intervals import SobolIntervals
from emulate.chaos.bayesian._observations import Observations, Sites
from emulate.chaos.bayesian._posterior import Posterior, Spread
from emulate.chaos.bayesian._prior import Prior
from emulate.chaos.bayesian._regression import Regression
