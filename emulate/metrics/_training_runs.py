"""A model's own runs: told from held-out ones, and used for cross-validation."""

from collections.abc import Iterator

import numpy as np

from emulate.adapters import HeldOut
from emulate.core import (
    FOLDS,
    Array,
    Surrogate,
    by_position,
    recorded_warnings,
    warn,
)
from emulate.exceptions import TrainingRunsWarning

_SOME, _MOST = 0.1, 0.5  # shares of training runs at which to warn, and to withhold a pass
_SEED_LIKE = 1e5  # labels this large are seeds, and two campaigns do not share them by chance


def _rows(X: Array, y: Array) -> list[bytes]:
    """Return a key for each run. Six digits count, since tables often keep no more."""
    return [row.tobytes() for row in np.hstack([X, y]).astype(np.float32) + 0]


def _share_of_seeds(own: Array | None, given: Array | None) -> float:
    try:
        first, second = (np.asarray(labels, dtype=float) for labels in (own, given))
    except (TypeError, ValueError):
        return 0.0
    seeds = first.ndim == second.ndim == 1 and np.median(np.abs(second)) > _SEED_LIKE
    return float(np.mean(np.isin(second, first))) if seeds else 0.0


def source_of(runs: HeldOut) -> str:
    """Warn if the model was fitted to these runs or seeds; return "training" if to most of them."""
    training = runs.model.training_runs()
    if training is None:
        return "held-out"
    X, y, groups = training
    y = y.reshape(len(y), -1)[:, runs.outputs]
    known = set(_rows(X, y))
    share = np.mean([row in known for row in _rows(runs.X, runs.y)])
    # Where points and values both repeat, as with counts on a grid, new runs match by chance.
    by_chance = 1 - len(known) / len(X) if groups is not None else 0.0
    same_runs = share > _SOME + 2 * by_chance or (
        share == 1
        and len(runs.X) == len(X)
        and np.allclose(np.sort(runs.y, axis=0), np.sort(y, axis=0))
    )
    seeds = _share_of_seeds(groups, runs.labels)
    if not same_runs and seeds <= _SOME:
        return "held-out"
    found = f"{share:.0%} of these runs are" if same_runs else f"{seeds:.0%} of these seeds are"
    warn(
        f"{found} ones that the model was fitted to, so its errors look too small. Make the runs "
        "with other seeds and points (emulate design --seed 1), or validate without runs, which "
        "cross-validates.",
        TrainingRunsWarning,
    )
    return "training" if max(float(share) * same_runs, seeds) > _MOST else "held-out"


def own_runs(model: Surrogate) -> HeldOut:
    """Return the model with its training runs."""
    training = model.training_runs()
    if training is None:
        raise ValueError(
            "This model does not keep its training runs, so it cannot be cross-validated; give a "
            "simulator or held-out runs."
        )
    X, y, groups = training
    return HeldOut.of(model, X, y, groups)


def folds(runs: HeldOut) -> Iterator[tuple[Surrogate, Array]]:
    """Yield models fitted afresh without a fifth of the trajectories, and the rows left out.

    Runs without groups are left out point by point, so that no copy of a run stays behind.
    """
    codes = runs.codes
    if codes is None:
        codes = np.unique(runs.X, axis=0, return_inverse=True)[1].ravel()
    count = codes.max() + 1
    if count < FOLDS:
        raise ValueError(
            f"Cross-validation needs {FOLDS} trajectories or points; there are {count}."
        )
    fold_of = np.random.default_rng(0).permutation(count)[codes] % FOLDS
    y = runs.y.reshape(len(runs.y), *runs.model.output_shape_)
    for fold in range(FOLDS):
        kept = fold_of != fold
        with recorded_warnings(silent=True):  # the fit to all the runs has had its say
            model = runs.model.refit(
                runs.X[kept], y[kept], None if runs.codes is None else codes[kept]
            )
        yield by_position(model), np.flatnonzero(~kept)
