"""A forward model, a prior and noisy data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from emulate.adapters import as_function, output_names_of
from emulate.core import Array, Data, all_outputs, as_numbers, check_finite
from emulate.inputs import Inputs
from emulate.inverse._laplace import Laplace, laplace
from emulate.running import POINTWISE_ADVICE, Program, Vectorised, with_names


@dataclass(frozen=True, eq=False, repr=False)
class InverseProblem:
    """data = forward(x) + Gaussian noise, with a prior on x.

    Parameters
    ----------
    forward : callable, Program, or a fitted deterministic surrogate
        Takes points (n, n_parameters) and returns (n, n_data). Its inputs meet the prior's by name.
    prior : Inputs, or anything that makes one
    data : array of shape (n_data,)
        A dict or a Series meets the outputs of a surrogate or a program by name.
    noise_std : float or array of shape (n_data,)
    noise_covariance : array of shape (n_data, n_data)
        In place of ``noise_std``, for correlated noise.

    Examples
    --------
    >>> from scipy import stats
    >>> problem = InverseProblem(lambda X: X, [stats.norm()], [2.0], noise_std=1.0)
    >>> estimate = problem.map_estimate()
    >>> estimate.point.round(6), estimate.covariance.round(6)
    (array([1.]), array([[0.5]]))
    """

    forward: Any
    prior: Any
    data: Any
    noise_std: Any = None
    noise_covariance: Any = None

    def __post_init__(self) -> None:
        prior, names = Inputs(self.prior), output_names_of(self.forward)
        if isinstance(self.forward, Program) and hasattr(self.data, "keys"):
            names = [str(name) for name in self.data.keys()]  # noqa: SIM118  (it may be a Series)
        forward = as_function(with_names(self.forward, names), prior, "forward")
        data = np.ravel(all_outputs("data", self.data, names))
        if names is not None and self.noise_std is not None and hasattr(self.noise_std, "keys"):
            vars(self)["noise_std"] = np.ravel(all_outputs("noise_std", self.noise_std, names))
        check_finite("data", data, unit="values")
        if (self.noise_std is None) == (self.noise_covariance is None):
            raise ValueError("Give either noise_std or noise_covariance.")
        vars(self).update(forward=forward, prior=prior, data=data)
        self._whitening  # noqa: B018  (checks the noise)

    @cached_property
    def _whitening(self) -> Array:
        """The vector or the matrix that makes the noise standard normal."""
        size = len(self.data)
        if self.noise_covariance is None:
            std = np.asarray(self.noise_std, dtype=float)
            if std.size not in (1, size) or not (np.isfinite(std) & (std > 0)).all():
                raise ValueError(f"noise_std must be one or {size} positive numbers; got {std}.")
            return np.broadcast_to(1 / std.ravel(), size)
        matrix = np.asarray(self.noise_covariance, dtype=float)
        valid = matrix.shape == (size, size) and np.allclose(matrix, matrix.T, rtol=1e-8, atol=0)
        if not valid or linalg.lapack.dpotrf(matrix)[1]:
            raise ValueError(
                f"noise_covariance must be {size} x {size}, symmetric and positive definite."
            )
        return linalg.inv(linalg.cholesky(matrix))

    @cached_property
    def _model(self) -> Vectorised:
        return Vectorised(self.forward)

    @cached_property
    def _constant(self) -> float:
        scales = self._whitening if self._whitening.ndim == 1 else np.diag(self._whitening)
        return float(np.log(scales).sum() - len(self.data) * np.log(2 * np.pi) / 2)

    def __repr__(self) -> str:
        return f"InverseProblem({len(self.prior)} parameters, {len(self.data):,} data)"

    def _residuals(self, X: Array) -> Array:
        """Return the whitened misfits at checked points, shape (n, n_data)."""
        values = as_numbers("forward(X)", self._model(X))
        if values.shape[:1] != (len(X),) or values.size != len(X) * len(self.data):
            shape = len(X), len(self.data)
            raise ValueError(
                f"forward(X) must return shape {shape} here; got {values.shape}. {POINTWISE_ADVICE}"
            )
        check_finite("forward(X)", values, X)
        misfit = values.reshape(len(X), -1) - self.data
        return misfit * self._whitening if self._whitening.ndim == 1 else misfit @ self._whitening

    def _log_likelihood(self, X: Array) -> Array:
        residuals = self._residuals(X)
        return self._constant - 0.5 * np.einsum("ij,ij->i", residuals, residuals)

    def log_likelihood(self, X: Data) -> Array:
        """Return the log density of the data at each row of ``X``."""
        return self._log_likelihood(self.prior.as_array(X))

    def log_posterior(self, X: Data) -> Array:
        """Return the log of the prior's density times the likelihood, not normalised."""
        points = self.prior.as_array(X)
        logs = self.prior.logpdf(points)
        possible = logs > -np.inf
        if possible.any():
            logs[possible] += self._log_likelihood(points[possible])
        return logs

    def map_estimate(self, start: ArrayLike | None = None) -> Laplace:
        """Return the posterior's mode, and the Gaussian approximation there.

        The search is local, from ``start`` or else from the best of some draws of the prior.
        Derivatives are differences, taken in one call of ``forward``.
        """
        normals = (
            None
            if start is None
            else self.prior.to_normal(self.prior.as_array(np.reshape(start, (1, -1)), "start"))[0]
        )
        return laplace(self.prior, self._residuals, normals)
