"""Proposals for Metropolis-Hastings. They move the prior's standard normal variables z."""

import copy
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from emulate.core import Array, check_choice, check_number
from emulate.inputs import Inputs
from emulate.inverse._laplace import jacobian, normal_mode

_MAX_LEARNT_COVARIANCE = 50  # parameters; a burn-in is too short to learn a larger matrix


@runtime_checkable
class Proposal(Protocol):
    """Any object with ``propose`` is a proposal.

    It may also have ``adapt(z, accepted)``, which is called after each step of the burn-in only.
    """

    def propose(self, z: Array, rng: np.random.Generator) -> tuple[Array, Any]:
        """Return new states for z (n_chains, n_parameters), and log q(z | new) - log q(new | z)."""


def half_square(z: Array) -> Array:
    """Return minus the log density of standard normal rows, up to a constant."""
    return 0.5 * np.einsum("ij,ij->i", z, z)


class _Tuned:
    """A step size that is moved towards a target acceptance rate, unless the user fixed it."""

    _largest = np.inf

    def __init__(self, step: float | None, first: float, target: float) -> None:
        self._tuning, self._target, self._rounds = step is None, target, 0
        self.step = first if step is None else check_number("step", step, 0, self._largest, "(]")

    def adapt(self, z: Array, accepted: Array) -> None:
        if self._tuning:
            self._rounds += 1
            change = (
                (accepted.sum() / len(accepted) - self._target) * 2 / (1 + self._rounds / 10) ** 0.7
            )
            self.step = min(self.step * float(np.exp(change / 2)), self._largest)


class RandomWalk(_Tuned):
    """z + step * L xi. Without a ``step``, it and the shape L are learnt during the burn-in."""

    def __init__(self, step: float | None = None) -> None:
        super().__init__(step, 0.5, 0.3)
        self._shape: Array | None = None
        self._seen: list[Array] = []
        self._window = 50

    def propose(self, z: Array, rng: np.random.Generator) -> tuple[Array, Any]:
        noise = rng.standard_normal(z.shape)
        return z + self.step * (noise if self._shape is None else noise @ self._shape), 0.0

    def adapt(self, z: Array, accepted: Array) -> None:
        super().adapt(z, accepted)
        size = z.shape[1]
        if not self._tuning or not 1 < size <= _MAX_LEARNT_COVARIANCE:
            return
        self._seen.append(z.copy())
        if len(self._seen) == self._window:  # each window forgets the approach to the posterior
            centred = (self._seen - np.mean(self._seen, axis=0)).reshape(-1, size)
            covariance, weight = (
                centred.T @ centred / len(centred),
                min(1.0, 2 * size**2 / len(centred)),
            )
            if np.diag(covariance).min() > 0:
                shrunk = (1 - weight) * covariance + weight * np.diag(np.diag(covariance))
                self._shape, self.step, self._rounds = (
                    np.linalg.cholesky(shrunk).T,
                    2.38 / size**0.5,
                    20,
                )
            self._seen, self._window = [], 2 * self._window


class PCN(_Tuned):
    """sqrt(1 - step^2) z + step xi, which keeps the prior in any dimension (Cotter et al. 2013)."""

    _largest = 1.0

    def __init__(self, step: float | None = None) -> None:
        super().__init__(step, 0.3, 0.25)

    def propose(self, z: Array, rng: np.random.Generator) -> tuple[Array, Any]:
        new = (1 - self.step**2) ** 0.5 * z + self.step * rng.standard_normal(z.shape)
        return new, half_square(new) - half_square(z)


class LikelihoodInformed(_Tuned):
    """A pCN step that keeps the Laplace approximation, not the prior (after Cui et al. 2016).

    The Gauss-Newton Hessian at the mode gives the few directions that the data informs. In all
    the others this is plain pCN.
    """

    _largest = 0.95  # a pure independence sampler sticks wherever the posterior's tail is heavier

    def __init__(self, step: float | None = None) -> None:
        super().__init__(step, 0.5, 0.3)

    def prepare(self, prior: Inputs, residuals: Callable[[Array], Array]) -> None:
        """Find the mode and the informed directions."""
        self._mode, step, _ = normal_mode(prior, residuals)
        _, singular, directions = np.linalg.svd(
            jacobian(residuals, self._mode, step), full_matrices=False
        )
        self._directions, self._sharpness = (
            directions[singular > 0.1],
            np.hypot(1, singular[singular > 0.1]),
        )

    def _stretch(self, rows: Array, factors: Array) -> Array:
        return rows + (rows @ self._directions.T * (factors - 1)) @ self._directions

    def start(self, noise: Array) -> Array:
        """Turn standard normals into draws of the approximation."""
        return self._mode + self._stretch(noise, 1 / self._sharpness)

    def propose(self, z: Array, rng: np.random.Generator) -> tuple[Array, Any]:
        old = self._stretch(z - self._mode, self._sharpness)
        new = (1 - self.step**2) ** 0.5 * old + self.step * rng.standard_normal(z.shape)
        return self.start(new), half_square(new) - half_square(old)


_NAMED = {"random_walk": RandomWalk, "pcn": PCN, "likelihood_informed": LikelihoodInformed}


def make_proposal(proposal: Any, prior: Inputs) -> Any:
    """Return a new proposal from its name, or a copy of the user's."""
    if isinstance(proposal, str):
        if check_choice("proposal", proposal, ("auto", *_NAMED)) == "auto":
            smooth = not any(law.discrete for law in prior.marginals)
            proposal = (
                "random_walk" if len(prior) <= 5 else "likelihood_informed" if smooth else "pcn"
            )
        return _NAMED[proposal]()
    if isinstance(proposal, type) or not isinstance(proposal, Proposal):
        raise TypeError(
            f"proposal must be a name, or an object with propose(z, rng); got {proposal!r}."
        )
    return copy.deepcopy(proposal)
