"""Which model ``emulate fit`` writes, and why."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from emulate._utils import warn
from emulate.chaos import BayesianPCE, SparsePCE
from emulate.cli._reporting import shows_progress
from emulate.core import TOLERATED_IMPOSSIBLE_SHARE, Surrogate, find_support
from emulate.deterministic import DeterministicEmulator
from emulate.exceptions import PoorFitWarning
from emulate.inputs import Inputs
from emulate.io import RunTable
from emulate.stochastic import NoiseFinding, StochasticEmulator, noise_in
from emulate.trajectories import TrajectoryEmulator

_NEGLIGIBLE_ERROR = 1e-11  # a leave-one-out error that is rounding
_CLEARLY_LESS = 0.9  # of the simpler model's error, which wins a tie
_FINE_ERROR = 1e-4  # below it an expansion is kept, since its moments are exact
_REPLICATE_TOLERANCE = 1e-9  # of an output's size, by which a deterministic model's runs may differ
_FAINTEST_NOISE = 1e-6  # of the variance: less is a solver's tolerance
_DOUBTFUL_ERROR = 0.01  # of the variance: from here on it is said that noise could hide in it
_TESTED_OUTPUTS = 3  # those that are fitted worst
_AGREEING_POINTS = 3  # repeated alike, which shows that the simulator is deterministic
_LITTLE_NOISE = 0.02  # of the variance at a point, that the modes of the seeds may leave
_CLEAR_WEIGHT = 0.5  # of the linear emulator in the blend, from which it is as good
_Deterministic: TypeAlias = SparsePCE | BayesianPCE | DeterministicEmulator
_Fitted = TypeVar("_Fitted")


class Choice(NamedTuple):
    """A fitted model, the reason for its kind, and how to get another."""

    model: Surrogate
    reason: str
    otherwise: str = ""


def _quietly(fit: Callable[[], _Fitted]) -> tuple[_Fitted, list[warnings.WarningMessage]]:
    """Hold a fit's warnings back, since they matter only if it is chosen."""
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always")
        return fit(), held


def _release(held: Iterable[warnings.WarningMessage]) -> None:
    for warning in held:
        warnings.warn(warning.message, stacklevel=2)


def _deterministic(runs: RunTable, inputs: Inputs | None, options: Namespace) -> _Deterministic:
    """Return the model that was asked for, or else the simplest that no other clearly beats."""
    models: dict[str, _Deterministic] = {
        "sparse": SparsePCE(inputs, options.max_degree),
        "bayesian": BayesianPCE(inputs, options.max_degree),
        "blend": DeterministicEmulator(inputs, random_state=options.seed),
    }
    if options.expansion == "blend" and options.max_degree:
        raise ValueError(
            "--max-degree is for an expansion alone; leave it out, or --expansion blend."
        )
    if options.expansion != "auto":
        return models[options.expansion].fit(runs.X, runs.y)
    if options.max_degree:
        del models["blend"]
    first, *rivals = models.values()
    model, held = _quietly(partial(first.fit, runs.X, runs.y))
    for rival in rivals:
        is_blend = isinstance(rival, DeterministicEmulator)
        if np.max(model.loo_error_) <= (_FINE_ERROR if is_blend else _NEGLIGIBLE_ERROR):
            break
        rival_held = _quietly(partial(rival.fit, runs.X, runs.y))[1]
        ratios = (rival.loo_error_ + _NEGLIGIBLE_ERROR) / (model.loo_error_ + _NEGLIGIBLE_ERROR)
        if np.mean(np.log(ratios)) < np.log(_CLEARLY_LESS):
            model = rival
            held = rival_held
    _release(held)
    return model


def _repeats(runs: RunTable) -> tuple[int, int]:
    """Count the points at which repeated runs differ, and those at which they agree."""
    y = pd.DataFrame(runs.y)
    points = y.groupby([runs.X[name].to_numpy() for name in runs.X])
    differ = (points.max() - points.min() > _REPLICATE_TOLERANCE * y.abs().max()).any(axis=1)
    by_chance = y.nunique().max() < points.ngroups / 2  # as counts may
    return int(differ.sum()), 0 if by_chance else int((~differ & (points.size() > 1)).sum())


def _stochastic(runs: RunTable, inputs: Inputs | None, options: Namespace) -> StochasticEmulator:
    model = StochasticEmulator(
        inputs, options.bounds or "auto", options.seed, max_degree=options.max_degree
    )
    return model.fit(runs.X, runs.y, runs.groups)


def _tunes_linear(options: Namespace) -> bool:
    return (options.method, options.latent, options.explained_variance) != ("auto", "auto", 0.999)


def _linear(runs: RunTable, inputs: Inputs | None, options: Namespace) -> TrajectoryEmulator:
    settings = options.max_degree, options.explained_variance, options.jobs, options.seed
    model = TrajectoryEmulator(
        inputs, options.method, options.latent, *settings, progress=shows_progress(options)
    )
    return model.fit(runs.X, runs.y, runs.groups)


def _leaves_support(linear: TrajectoryEmulator, runs: RunTable, X: pd.DataFrame) -> bool:
    """Tell whether it often draws beyond a bound that the runs show, by however little."""
    draws = _quietly(lambda: linear.sample(X, 100, 0))[0].reshape(len(X), -1, 100)
    outputs = zip(pd.DataFrame(runs.y).items(), draws.swapaxes(0, 1), strict=True)
    for (name, y), values in outputs:
        support = find_support(y.to_numpy(), str(name))
        margin = _REPLICATE_TOLERANCE * y.abs().max()
        outside = (values < support.low - margin) | (values > support.high + margin)
        if outside.mean() > TOLERATED_IMPOSSIBLE_SHARE:
            return True
    return False


def _seeded(runs: RunTable, inputs: Inputs | None, options: Namespace) -> Choice:
    """Return the stochastic emulator, unless the linear one is clearly as good."""
    if runs.groups is None or runs.groups.is_unique:
        reason = "the runs have seeds, but no two share one"
        return Choice(_stochastic(runs, inputs, options), reason, "--deterministic fits the mean")
    linear, held = _quietly(lambda: _linear(runs, inputs, options))
    X = runs.X.iloc[:: 1 + len(runs.X) // 200]
    impossible = _leaves_support(linear, runs, X)
    variances = _quietly(lambda: np.mean(linear.predict_std(X) ** 2, axis=0))[0]
    as_good = "and modes in the seeds explain nearly all of their randomness"
    if impossible or np.any(linear.noise_variance_ > _LITTLE_NOISE * variances):
        rival, rival_held = _quietly(lambda: _stochastic(runs, inputs, options))
        if impossible or np.min(rival.linear_weight_) < _CLEAR_WEIGHT:
            _release(rival_held)
            fault = "draws impossible values" if impossible else "is not clearly as good"
            reason = f"the runs share seeds, and a sum of random modes {fault}"
            return Choice(rival, reason, "--linear fits that sum")
        as_good = "and a sum of modes is as good on held-out seeds as any mixture"
    _release(held)
    otherwise = "--stochastic allows for bounds, skew and several peaks"
    return Choice(linear, f"the runs share seeds, {as_good}", otherwise)


def _noisiest(model: _Deterministic, runs: RunTable) -> tuple[str, NoiseFinding]:
    """Return the output with the clearest sign of noise, or else the worst fitted one."""
    X = model.inputs_.as_array(runs.X)
    y = runs.y.to_numpy().reshape(len(X), -1)
    errors = np.ravel(model.loo_error_)
    tests = []
    for k in np.argsort(-errors)[:_TESTED_OUTPUTS]:
        exact = errors[k] < _FAINTEST_NOISE
        noise = (
            NoiseFinding(0.0, clear=True)
            if exact
            else noise_in(model.inputs_, X, y[:, k], errors[k])
        )
        tests.append((model.output_names_[k], noise))
        if noise.share and noise.clear:
            return tests[-1]
    return max(tests, key=lambda test: test[1].share)


def _unseeded(runs: RunTable, inputs: Inputs | None, options: Namespace) -> Choice:
    mean_only = "--deterministic fits only the mean"
    distributions = "--stochastic fits distributions, if the simulator is random"
    differing, agreeing = _repeats(runs)
    if differing:
        reason = f"repeated runs differ at {differing:,} points, so the simulator is random"
        return Choice(_stochastic(runs, inputs, options), reason, mean_only)
    model, held = _quietly(lambda: _deterministic(runs, inputs, options))
    reason = f"repeated runs agree at {agreeing:,} points, so the simulator is deterministic"
    if agreeing < _AGREEING_POINTS:
        name, noise = _noisiest(model, runs)
        unclear = "cannot be told from a rough function here; running a few points twice would tell"
        if noise.share:
            reason = f"{name} scatters between neighbouring runs by {noise.share:.2g} of its "
            reason += "variance, which is noise" if noise.clear else f"variance. Noise {unclear}"
            return Choice(_stochastic(runs, inputs, options), reason, mean_only)
        reason = "the runs show no noise, so the simulator is taken as deterministic"
        if not noise.clear and np.max(model.loo_error_) > _DOUBTFUL_ERROR:
            reason += f". But noise in {name} {unclear}"
    _release(held)
    return Choice(model, reason, distributions)


def _check_flags(options: Namespace, seeded: bool) -> None:
    stochastic = options.stochastic or options.bounds
    if stochastic and (options.expansion != "auto" or options.deterministic):
        flag = "--deterministic" if options.deterministic else "--expansion"
        raise ValueError(
            f"{flag} is for deterministic runs; leave it out, or --stochastic and --bounds."
        )
    if (stochastic or options.deterministic) and (_tunes_linear(options) or options.linear):
        raise ValueError(
            "--linear, --method, --latent and --explained-variance are for the linear emulator; "
            "leave them out, or --stochastic, --bounds and --deterministic."
        )
    if options.linear and not seeded:
        raise ValueError("--linear needs the seed of each run; give --trajectory or --wide.")


def choose(runs: RunTable, inputs: Inputs | None, options: Namespace) -> Choice:
    """Fit the model that the options ask for, or else the one that suits the runs."""
    seeded = runs.groups is not None
    _check_flags(options, seeded)
    asked = "it was asked for"
    if options.stochastic or options.bounds:
        return Choice(_stochastic(runs, inputs, options), asked)
    if seeded and (options.linear or _tunes_linear(options)):
        return Choice(_linear(runs, inputs, options), asked)
    if not (options.deterministic or (options.expansion != "auto" and not seeded)):
        return (_seeded if seeded else _unseeded)(runs, inputs, options)
    if differing := _repeats(runs)[0]:
        warn(
            f"Repeated runs differ at {differing:,} points, so the simulator is stochastic, and "
            "this model gives only its mean. For distributions, leave out "
            f"{'--deterministic' if options.deterministic else '--expansion'}.",
            PoorFitWarning,
        )
    return Choice(_deterministic(runs, inputs, options), asked)
