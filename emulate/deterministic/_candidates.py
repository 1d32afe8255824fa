"""A fit that may join the blend, with its errors at runs that it has not seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from emulate._utils import Array, recorded_warnings
from emulate.chaos import BayesianPCE, fit_with_residuals, standardized
from emulate.deterministic._gathered_runs import Points
from emulate.deterministic._members import ChaosPart, Function, KernelPart, Scale
from emulate.deterministic._settings import BLEND


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit, with its errors at the tested points, on the outputs' own scale.

    Attributes
    ----------
    errors : of leaving each point out, with what it taught of the kernel (R15)
    fixed_errors : the same under the kernel as it was learnt
    complexity : the kernel's parameters over the points that it was fitted to; 0 for an expansion
    refit : gives such a fit to more points
    hidden : (n_outputs,), a kernel's mean square error from not knowing where its jumps lie
    aliasing : (n_outputs, n_inputs), the share of the variance that an expansion can only guess
    """

    function: Function
    scale: Scale
    errors: Array
    fixed_errors: Array
    complexity: float
    refit: Callable[[Points], "Candidate"]
    hidden: Array | float = 0.0
    aliasing: Array | float = 0.0

    @property
    def is_kernel(self) -> bool:
        return isinstance(self.function, KernelPart)

    @property
    def warm_refit(self) -> Callable[[Points], "Candidate"]:
        """As ``refit``, but an expansion too keeps what it has learnt."""
        if isinstance(self.function, ChaosPart):
            scale = self.scale
            like = self.function.pce
            return partial(chaos_candidate, scale.outputs, scale.logarithmic, like=like)
        return self.refit

    @property
    def losses(self) -> Array:
        """L of (D1), for each of its outputs."""
        sizes = [np.mean(np.abs(errors), axis=0) for errors in (self.errors, self.fixed_errors)]
        return sizes[0] * sizes[1] * np.exp(BLEND.charge * self.complexity)


def loss_table(candidates: list[Candidate], values: Iterable[Array], n_outputs: int) -> Array:
    """Return a row of values for each candidate; infinite for the outputs that it does not fit."""
    table = np.full((len(candidates), n_outputs), np.inf)
    for row, candidate, of_candidate in zip(table, candidates, values, strict=True):
        row[candidate.scale.outputs] = of_candidate
    return table


def output_errors(points: Points, scale: Scale, residuals: Array) -> Array:
    """Turn residuals on a scale, at the tested points, into errors of the outputs."""
    y = points.y[points.tested]
    return y[:, scale.outputs] - scale.inverse(scale(y) - residuals)[0]


def chaos_candidate(
    outputs: Array, logarithmic: bool, points: Points, like: BayesianPCE | None = None
) -> Candidate:
    scale = Scale.of(points.y, outputs, logarithmic, points.bounds)
    z = scale(points.y)
    pce = BayesianPCE(points.inputs)
    if like is not None and not like.inputs_.same_law(points.inputs):  # as a learnt law is not
        like = None
    with recorded_warnings(silent=True):
        residuals, aliasing = fit_with_residuals(pce, points.X, z, points.weights, like)
    # Its own estimate knows of grids and of the gaps between runs.
    spreads = standardized(z)[2]
    residual_rms = standardized(np.vstack([residuals, -residuals]))[2]
    stated_rms = np.sqrt(pce.loo_error_) * spreads
    residuals *= np.maximum(stated_rms / np.where(residual_rms > 0, residual_rms, np.inf), 1)
    scale = scale.held(residuals)
    errors = output_errors(points, scale, residuals[points.tested])
    part = ChaosPart(pce, *points.ranges(), spreads)
    refit = partial(chaos_candidate, outputs, logarithmic)
    return Candidate(part, scale, errors, errors, 0, refit, aliasing=aliasing)
