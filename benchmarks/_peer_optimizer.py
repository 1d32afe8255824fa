"""BoTorch's expected improvement, with its default model, for minimising on the unit cube."""

import warnings

import numpy as np


def next_points(X, y, count=1, noisy=False):
    import torch
    from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    torch.manual_seed(len(X))
    points, gains = torch.tensor(X), -torch.tensor(y)[:, None]
    variances = None if noisy else torch.full_like(gains, 1e-6 * np.var(y))
    bounds = torch.tensor(np.outer([0.0, 1.0], np.ones(X.shape[1])))
    with warnings.catch_warnings(action="ignore"):
        model = SingleTaskGP(points, gains, variances)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if noisy:
            criterion = qLogNoisyExpectedImprovement(model, points)
        else:
            criterion = LogExpectedImprovement(model, gains.max())
        return optimize_acqf(criterion, bounds, count, 10, 512)[0].numpy()
