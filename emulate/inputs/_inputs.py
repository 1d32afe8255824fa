"""The joint law of a simulator's inputs."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtr

from emulate.core import (
    Array,
    Data,
    Seed,
    as_generator,
    as_numbers,
    by_name,
    check_count,
    check_finite,
    column_labels,
    late_import,
    warn_of_positions,
)
from emulate.inputs._convert import as_marginal, is_chaospy
from emulate.inputs._copula import Vine, dependent_pair
from emulate.inputs._designs import open_unit, unit_design
from emulate.inputs._marginals import Atoms, Marginal, Named

# SciPy's and chaospy's distributions share no base class, so this says no more than a name can.
InputsLike: TypeAlias = object


class Inputs:
    """Marginal laws of the inputs, and optionally a copula that joins them.

    Parameters
    ----------
    marginals : list or dict of distributions, a chaospy distribution, or Inputs
        ``scipy.stats`` distributions (frozen or new-style) or chaospy ones, continuous or
        discrete, each with a finite variance. The keys of a dict name the inputs.
    copula : pyvinecopulib.Vinecop, optional
        The dependence between the inputs. Without it they are independent.

    Attributes
    ----------
    names : list of str
        ``x0``, ``x1``, ... unless a dict gave them.
    marginals : tuple of Marginal
    named : bool
        Whether the names were given, so that a table's columns are matched to them.
    dependent_pair : (int, int) or None
        Two columns that were seen to be dependent, though the law takes them as independent.

    Examples
    --------
    >>> from scipy import stats
    >>> inputs = Inputs({"load": stats.norm(50, 5), "width": stats.uniform(1, 2)})
    >>> inputs.names
    ['load', 'width']
    >>> inputs.sample(4, random_state=0, design="lhs").shape
    (4, 2)
    """

    names: list[str]
    marginals: tuple[Marginal, ...]
    named: bool
    _vine: Vine | None
    dependent_pair: tuple[int, int] | None

    def __init__(self, marginals: InputsLike, copula: object = None) -> None:
        if isinstance(marginals, Inputs):
            vars(self).update(vars(marginals))
        else:
            self.named = isinstance(marginals, Mapping)
            laws, self._vine = _split(marginals)
            labels = (
                marginals if isinstance(marginals, Mapping) else (f"x{j}" for j in range(len(laws)))
            )
            self.names = [str(label) for label in labels]
            self.marginals = tuple(map(as_marginal, laws, self.names))
            self.dependent_pair = None
        if not self.marginals:
            raise ValueError("marginals is empty; give one distribution per input.")
        if copula is not None:
            self._vine, self.dependent_pair = Vine.from_copula(copula), None
            if self.copula.dim != len(self):
                raise ValueError(
                    f"copula joins {self.copula.dim} variables but there are {len(self)} "
                    "marginals; give one of the same dimension."
                )

    @classmethod
    def from_data(cls, X: Data, names: Sequence[str] | None = None) -> "Inputs":
        """Return the empirical marginals of the columns of ``X``, taken as independent."""
        names = column_labels(X) if names is None else names
        X = as_numbers("X", X)
        if X.ndim != 2 or not X.size:
            raise ValueError(f"X must have shape (n_points, n_inputs); got {X.shape}.")
        check_finite("X", X, unit="points")
        laws = [Atoms.from_sample(column) for column in X.T]
        inputs = cls(laws if names is None else dict(zip(names, laws, strict=True)))
        inputs.dependent_pair = dependent_pair(X)
        return inputs

    @classmethod
    def standard_normal(cls, size: int) -> "Inputs":
        """Return ``size`` independent standard normals."""
        return cls([Named("norm")] * check_count("size", size))

    @cached_property
    def _common_law(self) -> Marginal | None:
        """The law of every input if they are all alike, so that columns can be mapped at once."""
        return self.marginals[0] if len(set(self.marginals)) == 1 else None

    @property
    def copula(self) -> Any:
        """The ``Vinecop`` that joins the marginals, or None."""
        return None if self._vine is None else self._vine.copula

    def __len__(self) -> int:
        return len(self.marginals)

    def __repr__(self) -> str:
        shown = [f"{name}={law!r}" for name, law in zip(self.names, self.marginals, strict=True)]
        if len(shown) > 10:
            shown = [*shown[:3], f"... {len(shown) - 3} more"]
        return f"Inputs({', '.join(shown)}{'' if self._vine is None else ', with a copula'})"

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, design: str = "random"
    ) -> Array:
        """Draw points, shape (n_samples, n_inputs), by the design "random", "lhs" or "sobol"."""
        n_samples = check_count("n_samples", n_samples)
        rng = as_generator(random_state)
        return self.from_uniform(unit_design(design, n_samples, len(self), rng))

    def from_uniform(self, uniforms: Array) -> Array:
        """Map independent uniforms on (0, 1), shape (n_points, n_inputs), to the inputs."""
        return self._quantiles(uniforms if self._vine is None else self._vine.couple(uniforms))

    def from_normal(self, normals: Array) -> Array:
        """Map independent standard normals, shape (n_points, n_inputs), to the inputs."""
        if self._vine is not None:
            return self.from_uniform(open_unit(ndtr(normals)))
        return self._by_column("from_normal", normals)

    def to_normal(self, X: Array) -> Array:
        """Invert ``from_normal``; the ends of a bounded range map to about -8 and 8."""
        return np.nan_to_num(
            self._by_column("to_normal", self.decouple(X)), posinf=8.0, neginf=-8.0
        )

    def logpdf(self, X: Array) -> Array:
        """Return the log of the joint density at each point."""
        logs = self._by_column("logpdf", X).sum(axis=1)
        if self._vine is None:
            return logs
        return logs + self.copula.logpdf(np.asfortranarray(open_unit(self._by_column("cdf", X))))

    def decouple(self, X: Array) -> Array:
        """Map points to independent variables with the same marginals (Rosenblatt)."""
        if self._vine is None:
            return X
        return self._quantiles(self._vine.decouple(open_unit(self._by_column("cdf", X))))

    def _quantiles(self, uniforms: Array) -> Array:
        return self._by_column("ppf", open_unit(uniforms))

    def _by_column(self, method: str, values: Array) -> Array:
        """Apply each marginal's method to its column."""
        if self._common_law is not None:
            return getattr(self._common_law, method)(values)
        mapped = np.empty(values.shape)
        for j, law in enumerate(self.marginals):
            mapped[:, j] = getattr(law, method)(values[:, j])
        return mapped

    def same_law(self, other: "Inputs") -> bool:
        """Tell whether other inputs have the same law, column by column."""
        return other is self or np.array_equal(self.sample(16, 0), other.sample(16, 0))

    def as_array(self, X: Data, name: str = "X") -> Array:
        """Return points as a finite float array; a table's columns are matched by name."""
        X = by_name(name, X, self.names) if self.named else as_numbers(name, X)
        if X.ndim != 2 or X.shape[1] != len(self):
            raise ValueError(
                f"{name} must have shape (n_points, {len(self)}), a column per input; "
                f"got {X.shape}."
            )
        check_finite(name, X, unit="points")
        return X


def _split(marginals: Any) -> tuple[list[Any], Vine | None]:
    """Return the one-dimensional laws in ``marginals``, and the copula that it implies."""
    if isinstance(marginals, Mapping):
        return list(marginals.values()), None
    if is_chaospy(marginals):
        if not marginals.stochastic_dependent:
            return [marginals] if len(marginals) == 1 else list(marginals), None
        chaospy = late_import("chaospy")
        if not isinstance(marginals, chaospy.MvNormal):
            raise ValueError(
                f"{marginals!r} is dependent and does not give its marginals; "
                "write it as Inputs(marginals, copula=a_vine)."
            )
        return _multivariate_normal(chaospy.E(marginals), chaospy.Cov(marginals))
    if type(marginals).__name__ == "multivariate_normal_frozen":
        return _multivariate_normal(marginals.mean, marginals.cov)
    if isinstance(marginals, Iterable) and not isinstance(marginals, str):
        return list(marginals), None
    return [marginals], None


def _multivariate_normal(mean: Array, covariance: Array) -> tuple[list[Any], Vine | None]:
    deviations = np.sqrt(np.diag(covariance))
    laws = [Named("norm", (), float(m), float(s)) for m, s in zip(mean, deviations, strict=True)]
    correlation = covariance / np.outer(deviations, deviations)
    independent = np.allclose(correlation, np.eye(len(laws)), rtol=0, atol=1e-12)
    return laws, None if independent else Vine.gaussian(correlation)


def copula_text(inputs: Inputs) -> str | None:
    """Return the text that stands for the inputs' copula in files."""
    return None if inputs._vine is None else inputs._vine.text


def inputs_for(inputs: InputsLike, X: Array, names: list[str] | None) -> Inputs:
    """Return an estimator's inputs, in the order and with the names of the columns of ``X``."""
    if inputs is None:
        return Inputs.from_data(X, names)
    inputs = Inputs(inputs)
    if len(inputs) != X.shape[1]:
        raise ValueError(
            f"inputs has {len(inputs)} distributions but X has {X.shape[1]} columns; "
            "give one distribution per column."
        )
    if names is None or (inputs.named and names == inputs.names):
        return inputs
    if inputs.named and set(names) & set(inputs.names):
        if set(names) != set(inputs.names) or inputs.copula is not None:
            raise ValueError(
                f"X has the columns {names} but the inputs are {inputs.names}; "
                "give the columns those names, in that order."
            )
        inputs.marginals = tuple(inputs.marginals[inputs.names.index(name)] for name in names)
    elif inputs.named:
        warn_of_positions(names, inputs.names)
    inputs.names, inputs.named = list(names), True
    return inputs
