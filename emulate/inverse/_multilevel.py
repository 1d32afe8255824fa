"""Multilevel Markov chain Monte Carlo (Dodwell, Ketelsen, Scheichl and Teckentrup 2015)."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulate.core import Array, FilePath, Seed, check_count, check_number, progress_bar, warn
from emulate.exceptions import NotConvergedWarning
from emulate.inputs import Inputs
from emulate.inverse._diagnostics import autocorrelation_time, split_r_hat
from emulate.inverse._evaluation import Tape, Target, settings_of
from emulate.inverse._kernels import Coupled, Kernel, start_metropolis
from emulate.inverse._problem import InverseProblem
from emulate.inverse._proposals import Proposal, make_proposal
from emulate.running import Runner
from emulate.sampling import Checkpoint, Estimate, Goal, checked_outputs

_FIRST_STEPS, _FINE_STEPS = 200, 24  # pilots: long where steps are cheap and correlated
_TIMES_PER_CHAIN = 10  # a chain this many autocorrelation times long can measure them
_MAX_PILOT_GROWTH = 64  # a chain that has not mixed by then is reported, not run on
_LEAST_LASTING = 4.0  # rejections come in runs, at states that the lower level finds rare
_BAD_R_HAT = 1.2  # looser than for one level, since fine chains are short
_LEAST_ACCEPTANCE = 0.1  # below this the levels disagree too much to be of use


@dataclass(frozen=True)
class ChainLevel:
    """One level of multilevel MCMC; for several quantities, the least accurate one.

    ``subsampling`` is the steps of the level below for each of this level's, and ``unit_cost``
    includes them.
    """

    n_samples: int
    unit_cost: float
    correction: float
    correction_variance: float
    autocorrelation_time: float
    acceptance: float
    subsampling: int
    r_hat: float


class _Quantity:
    """A quantity at a kernel's states, computed again only for the chains that moved."""

    def __init__(self, function: Callable[[Array], Any], kernel: Kernel) -> None:
        self._function, self._kernel, self._at = function, kernel, kernel.z
        self._values = kernel.target.evaluate(self._checked, kernel.z).copy()

    def _checked(self, X: Array) -> Array:
        return checked_outputs(self._function(X), len(X), "quantity(X)", X)

    def __call__(self) -> Array:
        z = self._kernel.z
        moved = (z != self._at).any(axis=1)
        if moved.any():
            self._values[moved] = self._kernel.target.evaluate(self._checked, z[moved])
        self._at = z
        return self._values.copy()


class _Term:
    """The chains that sample one level's correction, with their own on the lower levels."""

    def __init__(
        self, kernel: Kernel, quantities: Sequence[Any], spent: Callable[[], float]
    ) -> None:
        self.kernel, self._spent = kernel, spent
        kernels = [kernel, kernel.lower] if isinstance(kernel, Coupled) else [kernel]
        self._readers = [_Quantity(q, k) for q, k in zip(quantities[::-1], kernels, strict=False)]
        self.values: Any = None  # (fine and coarse, n_chains, n_steps, n_outputs)
        self.logs: Any = None
        self._cost, self._accepted, self.length = 0.0, 0.0, 0

    def extend(self, steps: int, rng: np.random.Generator) -> None:
        before, rows, logs = self._spent(), [], []
        for _ in range(steps):
            self._accepted += self.kernel.step(rng).mean()
            rows.append([read() for read in self._readers])
            logs.append(self.kernel.logs)
        values: Array = np.moveaxis(np.array(rows), 0, 2)
        new_logs = np.transpose(logs)[:, :, None]
        self.values = values if not self.length else np.concatenate([self.values, values], axis=2)
        self.logs = new_logs if not self.length else np.concatenate([self.logs, new_logs], axis=1)
        self.length, self._cost = self.length + steps, self._cost + self._spent() - before

    @property
    def step_cost(self) -> float:
        return self._cost / self.length

    def difference(self, function: Callable[[Array], Array] = np.positive) -> Array:
        mapped = function(self.values)
        return mapped[0] - mapped[1] if len(mapped) > 1 else mapped[0]

    def squared_error(self) -> Array:
        """Return the squared standard error of the correction.

        Most of its variance comes from rejections, which are rare on fine levels, and a short
        chain may have met only mild ones. So each is taken to part the two levels at least as
        far as two independent draws, and to last as long as the levels' own memory.
        """
        squared = _squared_error(self.difference())
        if len(self.values) == 1:
            return squared
        count = self.logs.size
        rejected = (count * (1 - self._accepted / self.length) + 2) / (count + 2)
        lasting = np.maximum(autocorrelation_time(self.values[0]), _LEAST_LASTING)
        return np.maximum(squared, 2 * self.values[0].var(axis=(0, 1)) * rejected * lasting / count)

    def memory(self) -> float:
        """Return how many steps this level's own chain takes to forget a state."""
        return float(autocorrelation_time(np.dstack([self.values[0], self.logs])).max())

    def row(self, output: int) -> ChainLevel:
        series = self.difference()[:, :, [output]]
        figures = (
            series.mean(),
            series.var(),
            autocorrelation_time(series)[0],
            self._accepted / self.length,
        )
        mean, variance, time, acceptance = map(float, figures)
        stride, r_hat = getattr(self.kernel, "stride", 0), float(split_r_hat(self.values[0]).max())
        return ChainLevel(
            series.size,
            self.step_cost / len(series),
            mean,
            variance,
            time,
            acceptance,
            stride,
            r_hat,
        )


def _squared_error(series: Array) -> Array:
    return series.var(axis=(0, 1), ddof=1) * autocorrelation_time(series) / series[:, :, 0].size


def _detached(kernel: Kernel) -> Kernel:
    """Return chains that go on from the same states on their own, and so need no new burn-in."""
    twin = copy.copy(kernel)
    if isinstance(twin, Coupled):
        twin.lower = _detached(twin.lower)
    return twin


def _unit_costs(problems: Sequence[InverseProblem], cost: Any) -> list[float]:
    if cost is None:
        forwards = [problem.forward for problem in problems]
        own = all(hasattr(forward, "cost") and hasattr(forward, "level") for forward in forwards)
        cost = [f.cost(f.level) if own else 2.0**level for level, f in enumerate(forwards)]
    costs = [cost(level) for level in range(len(problems))] if callable(cost) else list(cost)
    if len(costs) != len(problems):
        raise ValueError(f"cost must have an entry for each of the {len(problems)} levels.")
    return [check_number("cost", value) for value in costs]


def _targets(problems: Sequence[InverseProblem], tape: Tape) -> list[Target]:
    """Put every level in the normal variables of the finest prior's first parameters."""
    finest, sizes = problems[-1].prior, [len(problem.prior) for problem in problems]
    if sizes != sorted(sizes) or (finest.copula is not None and sizes[0] < sizes[-1]):
        raise ValueError(
            "Each level's parameters must be the first of the next one's, and independent of the "
            f"rest; the levels have {sizes}."
        )
    priors = (finest if size == len(finest) else Inputs(finest.marginals[:size]) for size in sizes)
    return [Target(p, tape, prior) for p, prior in zip(problems, priors, strict=True)]


def _allocate(terms: list[_Term], goal: Goal, spent: Callable[[], float], advance: Any) -> bool:
    """Lengthen the chains in proportion to sqrt(variance * autocorrelation time / cost)."""
    while True:
        squares = [term.squared_error() for term in terms]
        if goal.excess(np.sum(squares, axis=0)) <= 1:
            return True
        lengths, costs = (
            np.array([getattr(t, name) for t in terms]) for name in ("length", "step_cost")
        )
        variances = lengths * [goal.excess(square) for square in squares]
        optimal = 1.03 * np.sqrt(variances / costs) * np.sum(np.sqrt(variances * costs))
        extra = np.clip(np.ceil(optimal) - lengths, 0, 3 * lengths)
        extra = np.floor(extra * min(1.0, max(goal.max_cost - spent(), 0) / (extra @ costs)))
        if not extra.any():
            return goal.capped()
        for term, steps in zip(terms, extra, strict=True):
            if steps:
                advance(term, int(steps))


def multilevel_mcmc(
    problems: Sequence[InverseProblem],
    quantity: Any,
    rmse: ArrayLike = 0.01,
    random_state: Seed = None,
    *,
    proposal: str | Proposal = "pcn",
    n_chains: int = 16,
    burn_in: int = 1000,
    subsampling: float = 2.0,
    cost: Any = None,
    max_cost: float | None = None,
    n_jobs: int | None = None,
    checkpoint: FilePath | Checkpoint | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate a quantity's mean under the last problem's posterior, with most work on the first.

    E_L[Q_L] = E_0[Q_0] + sum_l (E_l[Q_l] - E_(l-1)[Q_(l-1)]), where each level's chain takes
    subsampled states of the one below as its proposals. The arguments not listed are those of
    `mcmc`; ``proposal`` and ``burn_in`` concern the first level.

    Parameters
    ----------
    problems : list of InverseProblem, from coarse to fine
        A finer one may have more parameters, after those of the one before.
    quantity : callable, or a list with one for each level
        Takes a level's parameters (n, n_parameters) and returns (n,) or (n, n_outputs).
    rmse : float, or array of shape (n_outputs,)
    subsampling : float
        The lower chain's autocorrelation times between proposals. The bias from their
        correlation falls about as exp(-2 * subsampling).
    cost : list or function of the level, optional
        Of one run of a level's forward model or quantity. None takes the bundled simulators'
        own, or else doubles per level.
    max_cost : float, optional
        It does not cut short the burn-in and the first samples.
    """
    goal, subsampling = Goal.of(None, rmse, max_cost), check_number("subsampling", subsampling)
    n_chains, burn_in = check_count("n_chains", n_chains, 2), check_count("burn_in", burn_in, 0)
    settings = {"method": "multilevel_mcmc", "proposal": proposal} | settings_of(problems)
    runner = Runner(settings, random_state, n_jobs, checkpoint, False)
    with Tape(runner) as tape, progress_bar("steps", progress) as bar:
        targets, rng = _targets(problems, tape), tape.rng
        quantities = [quantity] * len(targets) if callable(quantity) else list(quantity)
        if len(quantities) != len(targets):
            raise ValueError(
                f"quantity must be one function, or {len(targets)}, one for each level."
            )
        costs = _unit_costs(problems, cost)
        shape = _output_shape(quantities[0], targets[0])

        def spent() -> float:
            return float(np.dot(costs, [target.n_evaluations for target in targets]))

        def advance(term: _Term, steps: int) -> None:
            term.extend(steps, rng)
            bar.update(steps)

        terms: list[_Term] = []
        for level, target in enumerate(targets):
            if level:
                stride = int(np.ceil(subsampling * (terms[-1].memory() - 1))) + 1
                kernel: Kernel = Coupled(target, _detached(terms[-1].kernel), stride, rng)
                for _ in range(_FINE_STEPS // 2):
                    kernel.step(rng, tuning=True)
            else:
                mover = make_proposal(proposal, target.prior)
                kernel = start_metropolis(target, mover, n_chains, None, burn_in, rng)
            term, first = (
                _Term(kernel, quantities[: level + 1], spent),
                _FINE_STEPS if level else _FIRST_STEPS,
            )
            advance(term, first)
            while (
                term.length < min(_TIMES_PER_CHAIN * term.memory(), _MAX_PILOT_GROWTH * first)
                and spent() < goal.max_cost
            ):
                advance(term, term.length // 2)
            while (
                not level
                and term.length < 16 * first
                and not np.ptp(term.values, axis=(0, 1, 2)).all()
                and spent() < goal.max_cost
            ):
                advance(term, term.length)  # a quantity that has not varied may be a rare event
            terms.append(term)
        converged = _allocate(terms, goal, spent, advance)
    return _estimate(terms, shape, goal, spent(), converged)


def _output_shape(quantity: Any, target: Target) -> tuple[int, ...]:
    """Return the shape of one value of the quantity, by a run that a checkpoint keeps."""
    lengths = partial(_shape_row, quantity)
    return tuple(int(n) for n in target.evaluate(lengths, np.zeros((1, len(target.prior))))[0, 1:])


def _shape_row(quantity: Any, X: Array) -> Array:
    return np.array([checked_outputs(quantity(X), 1, "quantity(X)", X).shape], dtype=float)


def _estimate(
    terms: list[_Term], shape: tuple[int, ...], goal: Goal, cost: float, converged: bool
) -> Estimate:
    corrections = [term.difference() for term in terms]
    mean = np.sum([series.mean(axis=(0, 1)) for series in corrections], axis=0)
    squares = [term.difference(lambda values: (values - mean) ** 2) for term in terms]
    variance = np.maximum(np.sum([series.mean(axis=(0, 1)) for series in squares], axis=0), 0)
    error = np.sqrt(np.sum([term.squared_error() for term in terms], axis=0))
    variance_error = np.sqrt(np.sum([_squared_error(series) for series in squares], axis=0))
    rows = tuple(term.row(int(np.argmax(error / goal.rmse))) for term in terms)
    faults = [
        max(row.r_hat / _BAD_R_HAT, _LEAST_ACCEPTANCE / max(row.acceptance, 1e-9)) for row in rows
    ]
    worst = int(np.argmax(faults))
    if faults[worst] > 1:
        converged = False
        warn(
            f"The chains of level {worst} have not mixed: R-hat is {rows[worst].r_hat:.3g}, and "
            f"{rows[worst].acceptance:.0%} of proposals were accepted. Lengthen burn_in, or "
            "bring the levels closer, as by giving the coarser ones more noise.",
            NotConvergedWarning,
        )
    figures = (np.reshape(values, shape)[()] for values in (mean, error, variance, variance_error))
    mean, error, variance, variance_error = figures
    count, dof = (
        sum(row.n_samples for row in rows),
        min(row.n_samples / row.autocorrelation_time for row in rows),
    )
    return Estimate(
        "multilevel MCMC",
        mean,
        error,
        variance,
        variance_error,
        count,
        cost,
        converged,
        dof,
        levels=rows,
    )
