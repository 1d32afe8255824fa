"""Set a surrogate's mean and variance beside independent estimates from its simulator."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from emulate.adapters import as_surrogate, stated_inputs
from emulate.core import (
    Array,
    Model,
    Seed,
    StochasticSurrogate,
    Surrogate,
    as_generator,
    check_number,
)
from emulate.running import Runner
from emulate.sampling._estimate import Estimate
from emulate.sampling._level_checks import remaining_bias
from emulate.sampling._moments import Moments
from emulate.sampling._multilevel import multilevel_monte_carlo, multilevel_quasi_monte_carlo
from emulate.sampling._single_level import PILOT, Goal, estimate_source, make_rule
from emulate.sampling._sources import FunctionSource, SeededSource, Source

if TYPE_CHECKING:
    import pandas as pd

_FALSE_ALARM_RATE = 1e-3  # over all comparisons: a failure must mean something


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """A surrogate's moments, the estimators', and whether they agree.

    Attributes
    ----------
    surrogate : Estimate
        Its errors are the sampling errors of an emulator's training trajectories.
    estimates : dict of Estimate, by method
    gaps : dict, by method, of arrays (2, *output shape)
        The differences in the mean and in the variance, each over what is allowed.
    """

    surrogate: Estimate
    estimates: dict[str, Estimate]
    gaps: dict[str, Array]

    @property
    def passed(self) -> bool:
        """Whether the surrogate agrees with every estimator, in every output."""
        return all((gap <= 1).all() for gap in self.gaps.values())

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per method, or per output and method."""
        import pandas as pd

        rows = {}
        for output in range(np.size(self.surrogate.mean)):
            for name, e in {self.surrogate.method: self.surrogate, **self.estimates}.items():
                figures = e.mean, e.rmse, e.variance, np.hypot(e.variance_error, e.variance_bias)
                gaps = (
                    self.gaps[name].reshape(2, -1)[:, output] if name in self.gaps else np.zeros(2)
                )
                wrong = " and ".join(np.array(["mean", "variance"])[~(gaps <= 1)])
                verdict = "" if name not in self.gaps else f"other {wrong}" if wrong else "agrees"
                rows[output, name] = [*(np.ravel(v)[output] for v in figures), e.cost, verdict]
        columns = ["mean", "mean_error", "variance", "variance_error", "cost", "verdict"]
        frame = pd.DataFrame(
            rows.values(), pd.MultiIndex.from_tuples(rows, names=["output", "method"]), columns
        )
        return frame if np.ndim(self.surrogate.mean) else frame.droplevel("output")

    def __repr__(self) -> str:
        digits = {"mean": 6, "mean_error": 2, "variance": 6, "variance_error": 2, "cost": 3}
        formats = {name: f"{{:.{count}g}}".format for name, count in digits.items()}
        verdict = "Passed: the surrogate agrees with every estimator." if self.passed else "Failed."
        return f"{self.to_frame().to_string(formatters=formats, na_rep='', max_rows=40)}\n{verdict}"


def _own_moments(model: Surrogate, name: str, rng: np.random.Generator) -> Estimate:
    errors, runs = model.moment_errors(rng), model.training_runs()
    cost = np.nan if runs is None else len(runs[0])
    return Estimate(name, model.mean_, errors[0], model.variance_, errors[1], 0, cost, True, np.inf)


def _discretisation_bias(simulator: Any, rng: np.random.Generator) -> Array:
    """Return how far the mean and the variance of the default level may be from their limits."""
    levelled = simulator.as_levels() if hasattr(simulator, "as_levels") else simulator
    if not hasattr(levelled, "level"):
        return np.zeros(2)
    first = max(levelled.level, 1)
    pairs = [Moments.of(*levelled.levels(level, 2 * PILOT, rng)) for level in (first, first + 1)]
    biases = []
    for i, j in ((1, 0), (1, 1)):
        values = np.array([m.central(1, 1) if j else m.means[0] for m in pairs])
        noise = np.sqrt(pairs[1].central(2 * i, 2 * j) / pairs[1].count)
        own = np.abs(values[1 if levelled.level else 0 :]).sum(axis=0)
        biases.append(own + remaining_bias(values, np.ones(1)) + 2 * noise)
    return np.array(biases)


def cross_check(
    surrogate: Model,
    simulator: Any,
    *,
    precision: float = 0.01,
    tolerance: float = 0.01,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> CrossCheck:
    """Compare a surrogate's mean and variance with MC, QMC and, given levels, MLMC and MLQMC.

    For an emulator these are the moments over both the inputs and the seeds. A difference may be
    as large as the sampling errors of both sides explain, with a 0.1% chance of a false alarm,
    plus the discretisation bias of the simulator and of the estimator, plus ``tolerance``.

    Parameters
    ----------
    surrogate : a fitted model; see `as_surrogate`
    simulator : ``f(X)`` or, for an emulator, ``f(X, seed)``
    precision : float
        The estimators' error, in standard deviations of the output. Monte Carlo makes about
        1 / precision^2 runs.
    tolerance : float
        The error that the surrogate may have in the mean and in the standard deviation, in
        standard deviations.

    Examples
    --------
    >>> from emulate import SparsePCE
    >>> from simulators import Ishigami
    >>> X = Ishigami().inputs.sample(150, random_state=0)
    >>> cross_check(SparsePCE(Ishigami().inputs).fit(X, Ishigami()(X)), Ishigami()).passed
    True
    """
    precision = check_number("precision", precision)
    tolerance = check_number("tolerance", tolerance, ends="[)")
    rng, model = as_generator(random_state), as_surrogate(surrogate, stated_inputs(simulator))
    inputs = stated_inputs(simulator) or model.inputs_
    own = _own_moments(model, type(surrogate).__name__, rng)
    source: Source = FunctionSource(simulator, inputs)
    if isinstance(model, StochasticSurrogate):
        source = SeededSource(simulator, inputs)
    pilot = source(2 * PILOT, rng)[0]
    if pilot[0].size != np.size(own.mean):
        raise ValueError(
            f"The simulator gives shape {pilot[0].shape}, the surrogate {np.shape(own.mean)}."
        )
    # Outputs that hardly vary, such as boundary values, are only asked to agree to rounding.
    rounding = 1e-9 * np.abs(pilot).max(axis=0) + 1e-12 * np.abs(pilot).max() * (
        np.ptp(pilot, axis=0) == 0
    )
    goal = Goal.of(
        None,
        np.where(np.ptp(pilot, axis=0) > rounding, precision * pilot.std(axis=0), np.inf),
        None,
    )

    found = []
    for rule, n_shifts in ((None, 1), (make_rule("lattice", False), 16)):
        with Runner({}, rng, n_jobs, None, progress) as runner:
            found.append(estimate_source(source, goal, runner, rule, n_shifts, width=len(inputs)))
    bias: Any = np.zeros(2)
    if hasattr(simulator, "levels"):
        bias, unit = _discretisation_bias(simulator, rng), _run_cost(simulator)
        for method in (multilevel_monte_carlo, multilevel_quasi_monte_carlo):
            result = method(
                simulator, goal.rmse, random_state=rng, n_jobs=n_jobs, progress=progress
            )
            found.append(replace(result, cost=result.cost / unit))

    gaps, tests = {}, 2 * len(found) * pilot[0].size
    for e in found:
        mine = np.reshape(
            [own.mean, own.variance, own.standard_error, own.variance_error], (4, *pilot[0].shape)
        )
        scatter = np.hypot(mine[2:], [e.standard_error, e.variance_error])
        allowed = stdtrit(e.dof, 1 - _FALSE_ALARM_RATE / (2 * tests)) * scatter
        allowed[0] += e.bias + bias[0] + tolerance * np.sqrt(e.variance) + rounding
        allowed[1] += 2 * e.variance_bias + bias[1] + 2 * tolerance * e.variance + rounding**2
        gaps[e.method] = np.abs(mine[:2] - [e.mean, e.variance]) / (allowed + 1e-300)
    return CrossCheck(own, {e.method: e for e in found}, gaps)


def _run_cost(simulator: Any) -> float:
    """Return the cost of a plain run, the unit in which the table gives all costs."""
    levelled = simulator.as_levels() if hasattr(simulator, "as_levels") else simulator
    return float(levelled.cost(levelled.level)) if hasattr(levelled, "level") else 1.0
