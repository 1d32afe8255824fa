"""Maximum likelihood for given terms and rank.

EM holds the scores fixed while it moves the coefficients, and crawls when few noise-free runs
tie the two together. The Gauss-Newton step here lets the scores follow (Wiberg's method), and
is completed by the parameter expansion of PX-EM (Liu, Rubin and Wu 1998), which sets the scores'
mean and covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from emulate.core import Array, blocks
from emulate.trajectories.pooled import _kernels as kernels
from emulate.trajectories.pooled._state import State

_MAX_CG_STEPS = 30  # an inexact step costs only another Newton step


def pack(state: State, mean: Array, loadings: Array) -> Array:
    """Return a row per output: the mean's coefficients, then the varying terms' loadings."""
    rows = np.moveaxis(loadings[state.varying], 1, 0)
    return np.hstack([mean.T, rows.reshape(state.n_outputs, rows[0].size)])


def unpack(state: State, packed: Array) -> tuple[Array, Array]:
    """Invert ``pack``."""
    size, loadings = len(state.mean), np.zeros(state.loadings.shape)
    rows = packed[:, size:].reshape(state.n_outputs, int(state.varying.sum()), state.rank)
    loadings[state.varying] = np.moveaxis(rows, 0, 1)
    return np.ascontiguousarray(packed[:, :size].T), loadings


def curvature(state: State, output: int) -> Array:
    """Return sum_r (Psi^T V^-1 Psi) kron (1, z_r)(1, z_r)^T for one output's packed parameters."""
    runs, posterior, design = state.data.runs, state.posterior, state.design
    chosen, size, rank = np.flatnonzero(state.varying), design.shape[1], state.rank
    weights = np.ascontiguousarray(posterior.weights[:, output])
    gains = np.ascontiguousarray(posterior.gains[:, output])
    means = np.zeros((size, size))
    for rows in blocks(len(design), size):
        scaled = design[rows] * np.sqrt(weights[rows, None])
        means += scaled.T @ scaled
    if not rank:
        return means
    first, second = np.triu_indices(rank)
    mixed, pure = np.zeros((rank, len(chosen) * size)), np.zeros((len(first), len(chosen) ** 2))
    for part in blocks(len(runs), (len(chosen) + rank) * size, 2**19):
        starts, z = runs.starts[part.start : part.stop + 1], posterior.scores[part]
        precisions, projections = kernels.term_precisions(design, weights, gains, starts, chosen)
        projections = projections.reshape(-1, size)
        means -= projections.T @ projections
        mixed += z.T @ precisions.reshape(len(z), -1)
        pure += (z[:, first] * z[:, second]).T @ precisions[:, :, chosen].reshape(len(z), -1)
    pairs = np.empty((rank, rank), dtype=int)
    pairs[first, second] = pairs[second, first] = np.arange(len(first))
    square = pure[pairs].reshape(rank, rank, len(chosen), -1).transpose(2, 0, 3, 1)
    mixed = mixed.reshape(rank, -1, size).swapaxes(0, 1).reshape(-1, size)
    return np.block([[means, mixed.T], [mixed, square.reshape(len(mixed), -1)]])


@dataclass(frozen=True, eq=False)
class Factorized:
    """The Cholesky factor of a curvature, scaled to a unit diagonal and damped."""

    factor: Array
    scale: Array

    @classmethod
    def of(cls, matrix: Array, damping: float) -> "Factorized":
        diagonal = np.diag(matrix)
        scale = 1 / np.sqrt(np.maximum(diagonal, 1e-16 * diagonal.max()))
        while True:
            scaled = matrix * scale * scale[:, None]
            np.fill_diagonal(scaled, 1 + damping)
            factor, failed = linalg.lapack.dpotrf(scaled.T, lower=True, overwrite_a=True)
            if not failed:
                return cls(factor, scale)
            damping = max(100 * damping, 1e-12)

    def solve(self, vector: Array) -> Array:
        return self.scale * linalg.lapack.dpotrs(self.factor, self.scale * vector, lower=True)[0]

    def inverse(self) -> Array:
        lower = linalg.lapack.dpotri(self.factor, lower=True)[0]
        return (lower + np.tril(lower, -1).T) * self.scale * self.scale[:, None]


def factorize(state: State, damping: float = 0.0) -> list[Factorized]:
    """Return the factorised curvature of each output."""
    return [Factorized.of(curvature(state, o), damping + 1e-13) for o in range(state.n_outputs)]


def _correlate(state: State, pulls: Array, correction: Array | float = 0.0) -> Array:
    """Return Psi^T (pulls * (1, z) - (0, correction)), packed."""
    weighted = pulls[:, :, None] * state.posterior.scores[state.data.runs.owners, None] - correction
    loadings = state.design.T @ weighted.reshape(len(pulls), weighted[0].size)
    return pack(state, state.design.T @ pulls, loadings.reshape(state.loadings.shape))


def gradient(state: State) -> Array:
    """Return the gradient of the log-likelihood, packed."""
    posterior, starts = state.posterior, state.data.runs.starts * state.n_outputs
    gains = posterior.gains.reshape(posterior.weights.size, state.rank)
    correction = kernels.times_roots(gains, posterior.roots, starts)
    return _correlate(state, posterior.pulls, correction.reshape(posterior.gains.shape))


def _newton_step(state: State, factors: list[Factorized], slope: Array) -> Array:
    """Solve for the step. Outputs are coupled through the scores, by conjugate gradients."""

    def precondition(packed: Array) -> Array:
        return np.array([factor.solve(row) for factor, row in zip(factors, packed, strict=True)])

    direction = precondition(slope)
    if state.n_outputs == 1 or not state.rank:
        return direction
    scores = state.posterior.scores[state.data.runs.owners]
    step, residual = np.zeros_like(slope), slope
    size = first = np.sum(residual * direction)
    for _ in range(_MAX_CG_STEPS):
        mean, loadings = unpack(state, direction)
        modes = np.tensordot(state.design, loadings, 1)
        image = _correlate(
            state, state.solve(state.design @ mean + np.einsum("iok,ik->io", modes, scores))
        )
        bend = np.sum(direction * image)
        if bend <= 0:
            break
        step, residual = step + size / bend * direction, residual - size / bend * image
        preconditioned, before = precondition(residual), size
        size = np.sum(residual * preconditioned)
        if size < 1e-4 * first:
            break
        direction = preconditioned + size / before * direction
    return step


def rebalance(state: State) -> State:
    """Give the scores mean 0 and second moment I, update the noise, and turn to principal axes."""
    posterior = state.posterior
    squares = np.sum(posterior.residuals**2 / state.data.profile, axis=0)
    level = squares / posterior.slack.sum(axis=0)
    if not state.rank:
        return state.but(level=level)
    centre = posterior.scores.mean(axis=0)
    # The posterior covariance counts too: shrunk scores alone would shrink the variance.
    stacked = np.vstack([posterior.scores - centre, posterior.roots.reshape(-1, state.rank)])
    loadings = state.loadings @ np.linalg.cholesky(stacked.T @ stacked / len(posterior.scores))
    flat = (loadings / np.sqrt(state.signal + state.floored_level)[:, None]).reshape(-1, state.rank)
    axes = np.linalg.eigh(flat.T @ flat)[1][:, ::-1]
    return state.but(
        mean=state.mean + state.loadings @ centre, loadings=loadings @ axes, level=level
    )


def _line_search(state: State, step: Array, slope: float) -> tuple[State, float]:
    """Return a state that is no worse, and the share of the step that led to it."""
    mean, loadings = unpack(state, step)
    length, level = 1.0, state.floored_level
    for _ in range(6):
        trial = state.but(
            mean=state.mean + length * mean,
            loadings=state.loadings + length * loadings,
            level=level,
        )
        gain = state.posterior.deviance - trial.posterior.deviance
        if gain >= 0.4 * length * slope:  # a quadratic gives ``slope`` for the full step
            return trial, length
        best = length * slope / (2 * length * slope - gain) if np.isfinite(gain) else 0.0
        length *= float(np.clip(best, 0.15, 0.6))
    return state, 0.0


def optimize(state: State, max_steps: int, tolerance: float = 0.5) -> State:
    """Climb until a step gains less than ``tolerance`` in deviance."""
    damping = 0.0
    for _ in range(max_steps):
        before = state.posterior.deviance
        slope = gradient(state)
        step = _newton_step(state, factorize(state, damping), slope)
        state, length = _line_search(state, step, float(np.sum(slope * step)))
        damping = max(10 * damping, 1e-3) if length < 0.3 else damping / 10
        state = rebalance(state)
        if abs(before - state.posterior.deviance) < tolerance:
            break
    return state
