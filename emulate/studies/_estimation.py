"""Answers from a fitted model."""

import numpy as np

from emulate._utils import (
    Array,
    Data,
    Model,
    Seed,
    as_generator,
    check_count,
    check_number,
    draw_seed,
    one_blas_thread,
    recorded_warnings,
    warn,
)
from emulate.adapters import as_surrogate
from emulate.core import StochasticSurrogate, by_position
from emulate.exceptions import ExtrapolationWarning, TailWarning
from emulate.inputs import InputsLike, WhatIf
from emulate.studies._answer import Answer
from emulate.studies._ensemble import Ensemble
from emulate.studies._quantities import Probability, Quantity
from emulate.studies._question import Outcome, Question
from emulate.studies._run_values import RunValues
from emulate.studies._unseen_parts import unseen_region, unseen_tail


def estimate(
    model: Model,
    quantity: Quantity,
    at: Data | None = None,
    inputs: InputsLike = None,
    level: float = 0.9,
    *,
    n_realizations: int = 100,
    random_state: Seed = 0,
) -> Answer:
    """Return a mean, a quantile or a probability of a simulator, with an interval.

    The interval is the range of the quantity over the model's ``realizations``, and includes the
    error of any sampling. You are warned if the answer rests on what no run has seen.

    Parameters
    ----------
    model : a fitted model; see `as_surrogate`
    quantity : Mean, Quantile or Probability
    at : array or table, optional
        Points, for an answer at each. Without them, the answer is over the inputs' law.
    inputs : dict, or Inputs, optional
        A value or another law for some inputs, by name.
    level : float
        The probability with which the interval is to hold the simulator's value.
    n_realizations : int
        More give steadier ends. It is raised to 2 / (1 - level), which an interval needs.
    random_state : None, int, Generator or RandomState

    Returns
    -------
    Answer

    Examples
    --------
    >>> from emulate import StochasticEmulator
    >>> from emulate.studies import Probability
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((300, 1))
    >>> model = StochasticEmulator().fit(X, X[:, 0] + rng.normal(size=300))
    >>> low, high = estimate(model, Probability(above=0.5), inputs={"x0": 0.5}).interval
    >>> bool(0.35 < low < 0.5 < high < 0.65)
    True
    """
    if not isinstance(quantity, Quantity):
        raise TypeError(
            f"quantity must be a Mean, a Quantile or a Probability of emulate.studies, such as "
            f"Mean('cost'); got {quantity!r}."
        )
    level = check_number("level", level, 0, 1)
    # The ends of the interval must lie within the realizations' range.
    count = max(check_count("n_realizations", n_realizations), int(np.ceil(2 / (1 - level))))
    surrogate = as_surrogate(model)
    rng = as_generator(random_state)
    read = RunValues(quantity.output, surrogate)
    law = WhatIf(surrogate.inputs_, inputs)
    stochastic = isinstance(surrogate, StochasticSurrogate)
    over_law = at is None and bool(law.free)
    X = law.points(np.zeros((1, len(surrogate.inputs_)))) if at is None else law.completed(at)
    with one_blas_thread(), recorded_warnings(silent=True):
        realizations = surrogate.realizations(count, draw_seed(rng))
        question = Question(Ensemble(surrogate, realizations), quantity, read, rng)
        if over_law:
            outcome = (question.stochastic_over if stochastic else question.deterministic_over)(law)
        else:
            outcome = (question.stochastic_at if stochastic else question.deterministic_at)(X)
    with recorded_warnings() as messages:
        unseen = None
        if over_law or stochastic:
            unseen = unseen_tail(surrogate, quantity, read, outcome.value)
        if over_law:
            law.warn_if_dependent("estimate")
            unseen = unseen_region(surrogate, outcome.deciding) or unseen
        else:
            by_position(surrogate).predict(X)  # which warns of points that the runs do not hold
        _warn_of(unseen, outcome.unresolved)
    results = _with_interval(outcome, level, isinstance(quantity, Probability))
    value, low, high = results if at is not None else results.ravel().tolist()
    return Answer(quantity._in_words(read.name), value, (low, high), level, tuple(messages))


def _with_interval(outcome: Outcome, level: float, is_probability: bool) -> Array:
    """Return the value, and the ends of the central range of the realizations' values."""
    levels = [(1 - level) / 2, (1 + level) / 2]
    ends = np.concatenate(
        [np.quantile(v, levels, axis=0, method="weibull") for v in outcome.values]
    )
    missed = outcome.unresolved * is_probability
    low = np.minimum(ends.min(axis=0), outcome.value - missed)
    high = np.maximum(ends.max(axis=0), outcome.value + missed)
    results = np.array([outcome.value, low, high])
    return np.clip(results, 0, 1) if is_probability else results


def _warn_of(unseen: str | None, unresolved: float) -> None:
    if unresolved:
        warn(
            "Hardly any sampled point differs from the rest, so whatever is rarer than about "
            f"{unresolved:.1g} is missed. A rare event needs a limit on a number that grows "
            "towards it, and laws of the inputs that reach it: a learnt law ends with the runs.",
            TailWarning,
        )
    elif unseen:
        warn(
            f"The answer rests on {unseen}. The model continues the runs' trend there, and the "
            "interval may be too narrow.",
            ExtrapolationWarning,
        )
