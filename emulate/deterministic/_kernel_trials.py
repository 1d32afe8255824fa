"""The kernels of some outputs on one scale: learnt, fitted to all runs, and tested."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from emulate._regression import (
    KernelData,
    KernelFit,
    KernelFunction,
    KernelParameters,
    axis_fits,
)
from emulate._utils import Array
from emulate.chaos import standardized
from emulate.deterministic._candidates import Candidate, output_errors
from emulate.deterministic._gathered_runs import HELD_OUT_POINTS, MOST_CENTRES, Points
from emulate.deterministic._members import KernelPart, Scale
from emulate.deterministic._settings import BLEND

_REFINING_POINTS = 1000  # on which the best kernels are learnt once more
_LEAST_FREE_RUNS = 10  # off the bounds, for a fit to those alone
_BAND = (0.9, 1.645)  # the level at which deviations are calibrated, and its normal score


def _left_out(fit: KernelFit, groupings: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return both kinds of residual, and the first over its deviation, under the worst grouping."""
    *residuals, variances = fit.left_out(np.arange(len(fit.data)))
    plain = np.array(residuals)
    options = [(plain, plain[0] / np.sqrt(variances)[:, None])]
    for groups, shares in groupings:
        *residuals, variances = fit.left_out(groups)
        shared = np.array(residuals) * np.sqrt(shares)[:, None]
        scores = np.where(shares[:, None], residuals[0] / np.sqrt(variances)[:, None], np.nan)
        options.append((np.where(np.abs(shared) > np.abs(plain), shared, plain), scores))
    return max(options, key=lambda option: np.sum(option[0][0] ** 2))


class KernelTrial:
    """The kernels of some outputs on one scale.

    If ``censored``, runs that lie on a bound only say that the function is past it. They are left
    out, but for those which the others would put on the wrong side.
    """

    def __init__(self, points: Points, outputs: Array, logarithmic: bool, censored: bool) -> None:
        self._points = points
        self._choices = (outputs, logarithmic, censored)
        self.scale = scale = Scale.of(points.y, outputs, logarithmic, points.bounds)
        z = scale(points.y)
        spreads = standardized(z)[2]
        # A field's faint parts stay faint, and outputs in large units do not drown the others.
        self._spreads = np.maximum(spreads, np.median(spreads[spreads > 0]))
        self._spreads = self._spreads * np.linalg.norm(spreads / self._spreads)
        self._data = KernelData.of(points.box(points.X), z / self._spreads, points.weights)
        self._on_bound = np.isin(points.y[:, scale.outputs[0]], scale.bounds) & censored
        self._seen = points.shuffled[: len(points.X) - len(points.tested) or None]
        self._free = self._seen[~self._on_bound[self._seen]]
        self._candidates: dict[KernelFit, Candidate] = {}

    @cached_property
    def _learning_data(self) -> KernelData:
        return self._data.take(np.sort(self._free[:_REFINING_POINTS])).compressed()

    @cached_property
    def along_axes(self) -> list[KernelFit]:
        return axis_fits(self._learning_data)

    @cached_property
    def pilot_loss(self) -> float:
        """The loss of the better kernel along the axes."""
        return self.loss_of(self.along_axes[0])

    def loss_of(self, fit: KernelFit) -> float:
        return float(self.candidate(fit).losses.sum())

    def climbed(self, other: KernelFit) -> KernelFit:
        """Learn a kernel, starting from another trial's."""
        return other.kernel.climbed(self._learning_data)

    def candidates(self, fits: list[KernelFit]) -> list[Candidate]:
        return list(map(self.candidate, fits))

    def _final_fit(self, learnt: KernelFit, rows: Array) -> tuple[KernelFit, Array]:
        """Return the fit to some rows and to the censored ones that it needs; and all those."""
        points = self._points
        waiting = self._seen[self._on_bound[self._seen]][:MOST_CENTRES]
        while True:
            rows = np.sort(rows)
            fit = learnt.kernel.fit(self._data.take(rows))
            predicted = self._spreads * KernelFunction.of(fit)(self._data.u[waiting])
            misses = np.abs(
                self.scale.inverse(predicted)[0] - points.y[waiting][:, self.scale.outputs]
            )
            if not misses.any():
                return fit, rows
            worst = misses[:, 0] >= np.median(misses[misses > 0])
            rows = np.append(rows, waiting[worst])
            waiting = waiting[~worst]

    def candidate(self, learnt: KernelFit) -> Candidate:
        if learnt not in self._candidates:
            self._candidates[learnt] = self._tested(learnt)
        return self._candidates[learnt]

    def _function_of(self, learnt: KernelFit) -> tuple[KernelFunction, KernelFit, Array]:
        """Return the kernel for all runs, and the fit to its centres with their rows."""
        data = self._data
        if self._points.tests_all:
            fit, rows = self._final_fit(learnt, self._free)
            return KernelFunction.of(fit), fit, rows
        fit, rows = self._final_fit(learnt, self._free[:MOST_CENTRES])
        function = KernelFunction.of(fit)
        others = self._free[MOST_CENTRES:][:HELD_OUT_POINTS]
        misfit = np.sum((data.y[others] - function(data.u[others])) ** 2) / max(len(others), 1)
        used = data.take(np.union1d(self._free, rows))
        return function.fitted_to(used, misfit / fit.solution.variance), fit, rows

    def _held_out(
        self, function: KernelFunction, fit: KernelFit, rows: Array
    ) -> tuple[Array, Array]:
        """Return what `_left_out` does, at all the tested points."""
        points = self._points
        data = self._data
        inside = np.isin(points.tested, rows)
        unseen = points.tested[~inside]
        residuals = np.empty((2, len(inside), data.y.shape[1]))
        scores = np.empty(residuals.shape[1:])
        residuals[:, ~inside] = data.y[unseen] - function(data.u[unseen])
        if len(unseen):
            deviations = np.sqrt(function.variances(data.u[unseen]))
            scores[~inside] = residuals[0, ~inside] / deviations[:, None]
        if points.tests_all:
            groupings = [(groups[rows], shares[rows]) for groups, shares in points.groupings]
            residuals[:, inside], scores[inside] = _left_out(fit, groupings)
        return residuals * self._spreads, scores * self._spreads

    def _tested(self, learnt: KernelFit) -> Candidate:
        points = self._points
        function, fit, rows = self._function_of(learnt)
        residuals, scores = self._held_out(function, fit, rows)
        free = ~self._on_bound[points.tested]
        factors = np.nanquantile(np.abs(scores[free]), _BAND[0], axis=0) / _BAND[1]
        part = KernelPart(points.box, function, self._spreads, factors)
        scale = self.scale.held(residuals[0, free])
        errors, fixed_errors = (output_errors(points, scale, r) for r in residuals)
        complexity = len(function.embedding.parameters) / len(self._free)
        refit = partial(_refitted, self._choices, learnt.kernel)
        sides = (scale.inverse(self._spreads * f)[0] for f in function.beside_gaps())
        square_jumps = sum(np.mean((above - below) ** 2, axis=0) for below, above in sides)
        hidden = BLEND.misplaced * square_jumps / len(rows)
        return Candidate(part, scale, errors, fixed_errors, complexity, refit, hidden)


def _refitted(
    choices: tuple[Array, bool, bool], kernel: KernelParameters, points: Points
) -> Candidate:
    trial = KernelTrial(points, *choices)
    return trial._tested(kernel.refined(trial._learning_data))


def kernel_trials(points: Points, outputs: Array) -> Iterator[KernelTrial]:
    y = points.y[:, outputs]
    on_bound = np.isin(y[:, 0], points.bounds[:, outputs[0]])
    censorable = (
        len(outputs) == 1
        and on_bound.sum() > 1
        and len(np.unique(y[~on_bound])) >= _LEAST_FREE_RUNS
    )
    for logarithmic in (False, True) if points.wide[outputs].all() else (False,):
        for censored in (False, True) if censorable else (False,):
            yield KernelTrial(points, outputs, logarithmic, censored)
