"""Verdicts on too few runs to fill several regions."""

import numpy as np
import pytest
from scipy import stats

from emulate import Inputs, StochasticSurrogate
from emulate.metrics import validate


class Slope(StochasticSurrogate):
    """3 x with noise or, if ``blind``, the same values at any x."""

    inputs_ = Inputs([stats.uniform()])

    def __init__(self, blind):
        self.blind = blind

    def sample(self, X, n_samples=1, random_state=None):
        rng, shape = np.random.default_rng(random_state), (len(X), n_samples)
        return 3 * (rng.random(shape) if self.blind else X) + rng.normal(0, 0.1, shape)


@pytest.mark.parametrize(
    ("blind", "n_runs", "outcome"),
    [(True, 36, "undecided"), (True, 40, "failed"), (True, 140, "failed"), (False, 140, "passed")],
)
def test_a_model_that_ignores_the_inputs_never_passes(blind, n_runs, outcome):
    X = Slope.inputs_.sample(n_runs, 1, "lhs")
    result = validate(Slope(blind), X, Slope(False).sample(X, 1, 2)[:, 0], n_samples=100)
    assert result.outcome == outcome
