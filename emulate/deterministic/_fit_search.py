"""Which fits are tried.

Kernels along the axes are the pilots, on each scale. The scale on which they do best gets kernels
with learnt directions and steps, and the best of those start a search on the other scales. Of many
points, a sample goes through all that, and only the best fits are made again with the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from emulate._regression import oblique_fits
from emulate._utils import Array
from emulate.chaos import standardized
from emulate.deterministic._candidates import Candidate, chaos_candidate, loss_table
from emulate.deterministic._gathered_runs import Points
from emulate.deterministic._kernel_trials import KernelTrial, kernel_trials
from emulate.deterministic._settings import BLEND

SEPARATE_OUTPUTS = 8  # up to which each has kernels of its own; more share theirs
_SEARCH_POINTS = 300  # on which all fits are tried; the time grows with their cube
_REFINED_KERNELS = 3  # for each output; each takes as long as the search


def _groups(outputs: Array) -> list[Array]:
    """Return the outputs that share their kernels."""
    return [outputs] if len(outputs) > SEPARATE_OUTPUTS else list(outputs[:, None])


def _kernel_candidates(trials: list[KernelTrial], chaos_loss: float) -> list[Candidate]:
    """Search the best trial, and carry its best kernels over to the others."""
    best, *others = trials
    if best.pilot_loss > BLEND.chaos_lead * chaos_loss:
        return best.candidates(best.along_axes)
    fits = oblique_fits(best.along_axes)
    found = best.candidates(best.along_axes + fits)
    losses = [best.loss_of(fit) for fit in fits]
    for trial in others:
        carried = [trial.climbed(fits[k]) for k in np.argsort(losses)[: BLEND.carried]]
        found += trial.candidates(trial.along_axes + carried)
    return found


def _searched(points: Points) -> list[Candidate]:
    """Return all the fits that are tried.

    An output gets an expansion of its logarithm if the kernels clearly prefer that; and a plain one
    if they do not, or if the runs are too few to be sure.
    """
    n_outputs = points.y.shape[1]
    spreads = standardized(points.y)[2]
    # Left-out runs of a star would vouch for any kernel that follows its rays.
    groups = [] if points.is_star else _groups(np.flatnonzero(spreads))

    @cache
    def trials_of(group: int) -> list[KernelTrial]:
        return sorted(kernel_trials(points, groups[group]), key=lambda trial: trial.pilot_loss)

    logarithmic = np.zeros(n_outputs, dtype=bool)
    for group, outputs in enumerate(groups):
        if points.wide[outputs].all():
            trials = trials_of(group)
            plain = min(trial.pilot_loss for trial in trials if not trial.scale.logarithmic)
            logarithmic[outputs] = plain > BLEND.logarithm_lead * trials[0].pilot_loss
    on_scale = {False: ~logarithmic | (len(points.X) <= BLEND.few_points), True: logarithmic}
    found = []
    losses = np.full(n_outputs, np.inf)
    for on_log_scale, chosen in on_scale.items():
        if (outputs := np.flatnonzero(chosen)).size:
            found.append(chaos_candidate(outputs, on_log_scale, points))
            losses[outputs] = np.minimum(losses[outputs], found[-1].losses)
    inexact = losses > BLEND.exact_error * spreads**2
    for group, outputs in enumerate(groups):
        if inexact[outputs].any():
            found += _kernel_candidates(trials_of(group), losses[outputs].sum())
    return found


def _finalists(found: list[Candidate], n_outputs: int) -> list[Candidate]:
    """Return the expansions and the few best kernels, if they come near the best for an output."""
    losses = loss_table(found, (candidate.losses for candidate in found), n_outputs)
    is_kernel = np.array([[candidate.is_kernel] for candidate in found])
    totals = np.array([[candidate.losses.sum()] for candidate in found])
    competing = is_kernel & np.isfinite(losses)
    ranks = np.where(competing, totals, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    losses[is_kernel & (ranks >= _REFINED_KERNELS)] = np.inf
    kept = np.isfinite(losses) & (losses <= BLEND.lead * losses.min(axis=0))
    return [found[k] for k in np.flatnonzero(kept.any(axis=1))]


def _aliasing(found: list[Candidate], points: Points) -> Array:
    """Return that of each output's best expansion, as in `Candidate`."""
    aliasing = np.zeros((points.y.shape[1], len(points.inputs)))
    expansions = [candidate for candidate in found if not candidate.is_kernel]
    for expansion in sorted(expansions, key=lambda candidate: -candidate.losses.mean()):
        aliasing[expansion.scale.outputs] = expansion.aliasing
    return aliasing


def candidates(points: Points) -> tuple[list[Candidate], Array]:
    """Return the fits that are worth weighing, and each output's aliasing."""
    is_sampled = len(points.X) > _SEARCH_POINTS
    found = _searched(points.sample(_SEARCH_POINTS) if is_sampled else points)
    aliasing = _aliasing(found, points)
    if is_sampled:
        found = [candidate.refit(points) for candidate in _finalists(found, points.y.shape[1])]
    return found, aliasing


def _kind_of(points: Points) -> list[object]:
    """Return all that decides which fits are possible."""
    parts = points.wide, points.box.sources, np.isfinite(points.bounds), np.ptp(points.y, 0) > 0
    return [points.is_star, *(part.tolist() for part in parts)]


@dataclass(frozen=True, eq=False)
class Finalists:
    """The best fits of a search, to be made again with more runs."""

    refits: list[Callable[[Points], Candidate]]
    kind: list[object]

    @classmethod
    def of(cls, found: list[Candidate], points: Points) -> "Finalists":
        best = _finalists(found, points.y.shape[1])
        return cls([candidate.warm_refit for candidate in best], _kind_of(points))

    def candidates(self, points: Points) -> tuple[list[Candidate], Array] | None:
        """Return what `candidates` does, or None if the new runs call for other kinds of fit."""
        if _kind_of(points) != self.kind:
            return None
        found = [refit(points) for refit in self.refits]
        return found, _aliasing(found, points)
