"""Other libraries' conditional distributions. Each fit returns a function of points and levels."""

import warnings

import numpy as np
from hetgpy import hetGP
from ngboost import NGBRegressor
from quantile_forest import RandomForestQuantileRegressor
from scipy.special import ndtri


def forest(X, y):
    """Choose the size of the leaves by the pinball loss out of bag."""
    levels, fits = np.linspace(0.05, 0.95, 10), []
    for leaf in (3, 6, 12, 25, 50, 100):
        model = RandomForestQuantileRegressor(
            100, min_samples_leaf=leaf, max_samples_leaf=None, random_state=0
        ).fit(X, y)
        errors = y[:, None] - model.predict(X, quantiles=levels.tolist(), oob_score=True)
        fits.append((np.nanmean(np.maximum(levels * errors, (levels - 1) * errors)), leaf, model))
    best = min(fits)[2]
    return lambda points, levels: best.predict(points, quantiles=list(levels))


def ngboost(X, y):
    """A normal law, with early stopping on a fifth of the runs."""
    model, part = NGBRegressor(verbose=False, random_state=0), len(X) // 5
    model.fit(X[part:], y[part:], X[:part], y[:part], early_stopping_rounds=30)

    def quantiles(points, levels):
        law = model.pred_dist(points, max_iter=model.best_val_loss_itr + 1).params
        return law["loc"][:, None] + law["scale"][:, None] * ndtri(levels)

    return quantiles


def hetgpy(X, y):
    low, size, model = X.min(axis=0), np.ptp(X, axis=0), hetGP()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.mle(
            (X - low) / size,
            (y - y.mean()) / y.std(),
            covtype="Matern5_2",
            maxit=50,
            settings={"trace": -1},
        )

    def quantiles(points, levels):
        law = model.predict((points - low) / size)
        deviations = np.sqrt(np.maximum(law["sd2"], 0) + law["nugs"])
        return y.mean() + y.std() * (law["mean"][:, None] + deviations[:, None] * ndtri(levels))

    return quantiles
