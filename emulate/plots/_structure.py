"""Plots of what a model has learnt."""

from typing import Any

import numpy as np

from emulate._random import as_generator
from emulate._typing import Seed
from emulate.plots._common import MODEL, REFERENCE, axes, literal, pick
from emulate.trajectories.laws._base import draw

_MAX_BARS = 20


def plot_spectrum(model: Any, *, ax: Any = None) -> Any:
    """Draw the eigenvalues and, for one output, the noise variance."""
    ax, numbers = axes(ax), np.arange(1, model.n_modes_ + 1)
    ax.plot(numbers, model.eigenvalues_, "o-", color=MODEL, label="eigenvalues")
    if np.size(model.noise_variance_) == 1 and np.all(model.noise_variance_ > 0):
        ax.axhline(
            np.ravel(model.noise_variance_)[0], color=REFERENCE, linestyle=":", label="noise"
        )
    ax.set(xlabel="mode", ylabel="variance", xticks=numbers[:: 1 + len(numbers) // 12])
    ax.set(yscale="log" if model.n_modes_ else "linear", xlim=(0.5, max(1, model.n_modes_) + 0.5))
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_scores(
    model: Any, modes: tuple[int, int] = (0, 1), *, random_state: Seed = 0, ax: Any = None
) -> Any:
    """Draw two modes' training scores over draws of the fitted law; one mode gets histograms."""
    if not model.n_modes_ or (model.n_modes_ > 1 and max(modes) >= model.n_modes_):
        raise ValueError(f"modes is {modes}, but the emulator has {model.n_modes_} modes.")
    draws = draw(model.latent_, 4000, model.n_modes_, as_generator(random_state))
    ax, scores = axes(ax), model.scores_[:3000]
    law = f"fitted law ({getattr(model.latent_, 'name', type(model.latent_).__name__)})"
    if model.n_modes_ == 1:
        ax.hist(draws[:, 0], 50, density=True, color=MODEL, alpha=0.4, label=law)
        ax.hist(
            scores[:, 0], "auto", density=True, histtype="step", color=REFERENCE, label="scores"
        )
        ax.set(xlabel="score 1", ylabel="density")
    else:
        ax.plot(*draws[:, modes].T, ".", color=MODEL, alpha=0.25, markersize=3, mew=0, label=law)
        ax.plot(*scores[:, modes].T, ".", color=REFERENCE, markersize=3.5, label="scores")
        ax.set(xlabel=f"score {modes[0] + 1}", ylabel=f"score {modes[1] + 1}")
    ax.legend(frameon=False, fontsize="small", markerscale=2)
    return ax


def plot_sobol(model: Any, *, output: int = 0, ax: Any = None) -> Any:
    """Draw first-order and total indices, of a model or of its ``sobol_indices()``."""
    indices = model.sobol_indices() if hasattr(model, "sobol_indices") else model
    first, total = (pick(shares, output, 1) for shares in (indices.first_order, indices.total))
    shown = np.sort(np.argsort(-total, kind="stable")[:_MAX_BARS])
    names = [literal(indices.names[j]) for j in shown]
    first, total = first[shown], total[shown]
    if hasattr(indices, "hidden"):
        parts = indices.hidden, indices.interaction, indices.noise
        hidden, interaction, noise = (np.ravel(part)[output] for part in parts)
        names += ["(hidden)", "(noise)"]
        first = np.append(first, [hidden, noise])
        total = np.append(total, [hidden + interaction, noise])
    ax, places = axes(ax), np.arange(len(names))
    ax.barh(places - 0.2, first, 0.4, color=MODEL, label="first order")
    ax.barh(places + 0.2, total, 0.4, color="C1", label="total")
    ax.set_yticks(places, names)
    ax.set(xlabel="share of the variance", ylim=(len(names) - 0.4, -0.6), xlim=(0, 1))
    ax.legend(frameon=False, fontsize="small")
    return ax
