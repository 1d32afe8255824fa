"""The emulator of any stochastic simulator."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulate._utils import (
    Array,
    Data,
    Labels,
    Seed,
    as_generator,
    check_count,
    column_names,
    draw_seed,
    one_blas_thread,
    recorded_warnings,
)
from emulate.chaos import Basis, Expansion, PredictionVariance, Space, basis_of, prepare
from emulate.core import (
    Description,
    ModelFigure,
    Realizations,
    WarmStart,
    fitting,
    kept_runs,
    seen_outputs,
    supports_for,
    with_earlier_runs,
    without_copies,
)
from emulate.inputs import InputsLike, inputs_for
from emulate.stochastic._all_runs import AllRuns
from emulate.stochastic._common_random_numbers import fit_linear, with_earlier_groups
from emulate.stochastic._diagnosis import diagnose
from emulate.stochastic._fitting import fit_joint, refitted
from emulate.stochastic._held_out_figures import HeldOutFigures
from emulate.stochastic._joint import JointDistribution
from emulate.stochastic._perturbation import knows_its_errors, marginal_errors, perturbed
from emulate.stochastic._predictions import JointPredictions
from emulate.stochastic._sample_weights import with_counts_as_runs
from emulate.stochastic._selection import ModelAverage
from emulate.stochastic._summary import StochasticSummary, model_in_words, summarized
from emulate.trajectories import Bootstrap, TrajectoryEmulator, training_of

# Of the linear emulator, which a fit with groups keeps.
_LINEAR_ATTRIBUTES = frozenset(
    {
        "eigenvalues_",
        "groups_",
        "latent_",
        "latent_losses_",
        "method_",
        "n_modes_",
        "noise_variance_",
        "scores_",
    }
)
_DESCRIBED_OUTPUTS = 4  # of more, the summary describes the first, the middle and the last


class StochasticEmulator(JointPredictions):
    """The distribution of a stochastic simulator's output at every input, with or without seeds.

    An output is a mixture of point masses and continuous components. The log odds, means and log
    variances are expansions under learnt priors. Each component has residuals of any shape, on a
    plain, square-root or logarithmic scale. Left-out runs choose among these. Several outputs are
    drawn jointly. With ``groups`` a draw is a whole trajectory, and a `TrajectoryEmulator` is mixed
    in as far as cross-validation over the seeds favours it.

    Parameters
    ----------
    inputs : Inputs, or anything that makes one, optional
        None learns the marginals from ``X``.
    bounds : "auto", None or (low, high)
        "auto" finds them from the runs. A side is None if open, or may differ by output.
    random_state : None, int, Generator or RandomState
        Breaks ties among the runs. None is 0, so that a fit always repeats.
    integer : "auto", True or False
        Whether the outputs are whole numbers. "auto" also finds other even steps.
    atoms : "auto", None or list of float
        Values that come far more often than their neighbours, such as 0.
    max_degree : int, optional
        The highest total degree of any expansion. None leaves it to the priors.

    Attributes
    ----------
    supports_ : dict
    loo_error_ : float, or ndarray of the shape of one run's output
        The held-out mean square error of the mean, over the variance of all runs.
    linear_ : TrajectoryEmulator
        With ``groups``. Its ``eigenvalues_``, ``n_modes_``, ``scores_``, ``latent_``, ``groups_``
        and the like are attributes here too.
    linear_weight_ : float, or ndarray of the shape of one run's output
        Its part in the distribution, from 0 to 1.

    Examples
    --------
    >>> from simulators import Queue
    >>> simulator = Queue()
    >>> X = simulator.inputs.sample(500, random_state=0)
    >>> y = np.array([simulator([x], seed)[0] for seed, x in enumerate(X)])
    >>> model = StochasticEmulator(simulator.inputs).fit(X, y)
    >>> print(model.supports_["y"], model.cdf([[1.5, 3.0]], 1.0).round(1))
    any number from 0 up [1.]
    """

    __metadata_request__fit = {"groups": True}  # noqa: RUF012
    __metadata_request__partial_fit = {"groups": True}  # noqa: RUF012

    _held_out: tuple[HeldOutFigures, ...]
    _runs: tuple[Array, ...] | None
    _n_runs: int
    _start: WarmStart[dict[int, ModelAverage]] | None = None

    def __init__(
        self,
        inputs: InputsLike = None,
        bounds: Any = "auto",
        random_state: Seed = None,
        *,
        integer: bool | str = "auto",
        atoms: Any = "auto",
        max_degree: int | None = None,
    ) -> None:
        self.inputs = inputs
        self.bounds = bounds
        self.random_state = random_state
        self.integer = integer
        self.atoms = atoms
        self.max_degree = max_degree

    def __sklearn_is_fitted__(self) -> bool:
        return "_joint" in vars(self)

    @fitting
    def fit(
        self, X: Data, y: Data, groups: Labels | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to runs ``X`` (n_runs, n_inputs) with outputs ``y`` (n_runs, ...).

        ``groups`` labels each run's seed, if seeds are shared between inputs. Without it, runs may
        have weights. Whole ones count how often a run came out so, if outputs can tie. Others are
        relative, as in importance sampling, and all runs then count as (sum w)^2 / sum w^2.
        """
        self._fit(X, y, groups, sample_weight, None)
        return self

    @fitting
    def partial_fit(self, X: Data, y: Data, groups: Labels | None = None) -> Self:
        """Add runs, starting from what was learnt. It takes a fraction of the time of a fit.

        It is a full fit once the runs have grown by a fifth since the last one, if the new runs
        raise the held-out score by half, after loading, and if ``inputs`` is None.
        """
        if not self.__sklearn_is_fitted__():
            self._fit(X, y, groups, None, None)
            return self
        group_name = self.group_name_
        all_groups = with_earlier_groups(self._kept_runs(), groups, len(self._points(X)))
        self._fit(*with_earlier_runs(self, X, y), all_groups, None, self._start)
        self.group_name_ = group_name
        return self

    def _fit(
        self,
        X: Data,
        y: Data,
        groups: Labels | None,
        sample_weight: ArrayLike | None,
        start: WarmStart[dict[int, ModelAverage]] | None,
    ) -> None:
        degree = None if self.max_degree is None else check_count("max_degree", self.max_degree, 0)
        rng = as_generator(0 if self.random_state is None else self.random_state)
        if (
            groups is not None
            and sample_weight is not None
            and np.any(np.not_equal(sample_weight, 1))
        ):
            raise ValueError("sample_weight cannot be combined with groups; leave one of them out.")
        data = self._training_data(X, y, partial(inputs_for, self.inputs), sample_weight)
        group_names = column_names(groups)
        if data.weights is None:
            data, groups = without_copies(data, groups)
        data = with_counts_as_runs(data)
        weights = np.ones(len(data.X)) if data.weights is None else data.weights
        self._output_shape = data.y.shape[1:]
        self._joint = JointDistribution((), None, None)
        supports = supports_for(data.y, self.output_names_, self.bounds, self.integer, self.atoms)
        space, independent, _ = prepare(data.inputs, degree, data.X)
        with one_blas_thread():
            linear = fit_linear(data, groups, degree, draw_seed(rng))
            if linear is None:  # in an order that the values alone decide
                order = np.lexsort(np.hstack([data.X, data.columns]).T)
                independent = independent[order]
                columns = data.columns[order]
                weights = weights[order]
            else:
                independent = data.inputs.decouple(training_of(linear).runs.X)
                columns = training_of(linear).runs.y
            runs = AllRuns(space, independent, columns, supports, degree, weights)
            self._fit_joint(runs, linear, rng, start)
            self._basis = _extrapolation_basis(space, self._joint)
            self._derived = {}
            self._n_runs = len(data.X)
            self._runs = (
                kept_runs(data.X, data.y) if linear is None and data.weights is None else None
            )
            self.group_name_ = group_names[0] if group_names else None
            diagnose(data, runs, self._joint, self._held_out, self.output_names_)

    def _fit_joint(
        self,
        runs: AllRuns,
        linear: TrajectoryEmulator | None,
        rng: np.random.Generator,
        start: WarmStart[dict[int, ModelAverage]] | None,
    ) -> None:
        n_searched = len(runs.y)
        warm = None
        if start and start.serves(len(runs.y)) and self.inputs_.same_law(runs.space.inputs):
            warm = refitted(start.learnt, runs)
            n_searched = start.n_searched if warm else n_searched
        self._joint, self._held_out, averages = fit_joint(runs, linear, rng, warm)
        self._start = WarmStart(averages, n_searched) if averages else None

    @property
    def stands_for_mean(self) -> bool:  # type: ignore[override]
        return not self.joint_draws

    def _figure(self, name: str) -> Array:
        self._check_fitted()
        return np.array([getattr(figures, name) for figures in self._held_out])

    @property
    def loo_error_(self) -> Array:
        return self._figure("error").reshape(self._output_shape)[()]

    @property
    def linear_(self) -> TrajectoryEmulator:
        if (seeds := self._fitted.seeds) is None:
            raise AttributeError("This emulator was fitted without groups, so it has no modes.")
        return seeds.linear

    @property
    def linear_weight_(self) -> Array:
        seeds = self._fitted.seeds
        if seeds is None:
            return np.zeros(self._output_shape)[()]
        return seeds.weights.reshape(self._output_shape)[()]

    def __getattr__(self, name: str) -> Any:
        if name in _LINEAR_ATTRIBUTES or name == "linear_":
            return getattr(type(self).linear_.__get__(self), name)
        return object.__getattribute__(self, name)

    @property
    def expansion_(self) -> Expansion:
        """With seeds, the linear emulator's mean and modes. Without, the mean as an expansion."""
        return self.linear_.expansion_ if self.joint_draws else self._mean_expansion()

    @property
    def degree_(self) -> Array:
        """The degree of ``expansion_``, for each output."""
        return np.full(self.output_shape_, self.expansion_.basis.degree)[()]

    @property
    def q_norm_(self) -> Array:
        """1 for each output: priors take the place of a truncation."""
        return np.ones(self.output_shape_)[()]

    def condition(self, X_seen: Data, y_seen: Data) -> Self:
        """Return the emulator of one new trajectory, given some of its runs. It needs ``groups``.

        With several outputs, NaN marks one that was not observed. Conditioning again adds to the
        runs already seen.

        Parameters
        ----------
        X_seen, y_seen : arrays or tables
            The points and the outputs of those runs.
        """
        seeds = self._seeds("condition")
        X = self._points(X_seen)
        y = seen_outputs(self, X, y_seen)
        for (name, support), column in zip(self.supports_.items(), y.T, strict=True):
            if (outside := column[(column < support.low) | (column > support.high)]).size:
                raise ValueError(
                    f"y_seen holds {outside[0]:.6g}, but {name!r} takes {support}. If that value "
                    "is possible, fit again with wider bounds=."
                )
        latent = seeds.conditioned or seeds.latent_emulator
        values = self._joint.latent_values(self._independent(X), y)
        values = values.reshape(len(X), *latent.output_shape_)
        return self._with(conditioned=latent.condition(X, values))

    def with_latent(self, latent: Any) -> Self:
        """Return a copy whose linear emulator has another latent law."""
        if self._seeds("with_latent").conditioned is not None:
            raise ValueError("with_latent concerns the fit itself; call it before condition.")
        return self._with(linear=self.linear_.with_latent(latent))

    def bootstrap(self, n_resamples: int = 200, random_state: Seed = 0) -> Bootstrap:
        """Return the bootstrap of ``linear_``, whose intervals know nothing of bounds or peaks."""
        seeds = self._seeds("bootstrap")
        return (seeds.conditioned or seeds.linear).bootstrap(n_resamples, random_state)

    def realizations(self, n: int, random_state: Seed = None) -> Realizations[Any]:
        """Return ``n`` emulators whose means, spreads, weights and shapes are drawn anew."""
        joint = self._fitted
        if joint.seeds is not None and joint.seeds.conditioned is not None:
            raise ValueError("realizations concerns the fit itself; call it before condition.")
        if not knows_its_errors(joint):  # as in files of version 2
            if "refitted" not in self._derived:
                with recorded_warnings(silent=True):
                    self._derived["refitted"] = self.refit(*self._kept_runs())._joint
            joint = self._derived["refitted"]

        def drawn(rng: np.random.Generator) -> StochasticEmulator:
            other = copy.copy(self)
            other._joint = perturbed(joint, rng)
            other._derived = {}
            return other

        return Realizations.drawn(drawn, n, random_state)

    def moment_errors(self, random_state: Seed = 0) -> Array:
        if (seeds := self._fitted.seeds) is None:
            return self._figure("moment_errors").T.reshape(2, *self._output_shape)
        errors = (seeds.conditioned or seeds.linear).moment_errors(random_state)
        return errors.reshape(2, *self._output_shape)

    def _models_in_words(self) -> dict[str, str]:
        each = zip(self._joint.marginals, np.ravel(self.linear_weight_), strict=True)
        texts = (model_in_words(marginal, weight) for marginal, weight in each)
        return dict(zip(self.output_names_, texts, strict=True))

    def summary_lines(self) -> dict[str, str]:
        seeds = self._fitted.seeds
        if seeds is None:
            lines = {"runs": f"{self._n_runs:,}, without common seeds"}
        else:
            lines = {"runs": f"{self._n_runs:,}, on {self.n_trajectories_:,} trajectories"}
        models = self._models_in_words()
        names = list(models)
        abridged = len(names) > _DESCRIBED_OUTPUTS
        described = [names[0], names[len(names) // 2], names[-1]] if abridged else names
        for name in described:
            suffix = f" of {name}" if len(names) > 1 else ""
            lines[f"values{suffix}"] = str(self.supports_[name])
            lines[f"model{suffix}"] = models[name]
        if len(names) > 1:
            note = "; three are described above" if abridged else ""
            lines["outputs"] = f"{len(names)}, drawn jointly{note}"
        if seeds is not None:
            source = "the outputs" if seeds.of_scores is None else "the runs' normal scores"
            count = seeds.latent_emulator.n_modes_
            lines["trajectories"] = f"{count} {'mode' if count == 1 else 'modes'} of {source}"
            if seeds.conditioned is not None:
                lines["conditioned on"] = seeds.conditioned.summary_lines()["conditioned on"]
        return lines

    def _has_replicates(self) -> bool:
        runs = self.training_runs()
        return runs is not None and len(np.unique(runs[0], axis=0)) < len(runs[0])

    def _stated_errors(self) -> Array:
        """Return each output's marginal error over the inputs' law; 0 if it is not random."""
        if not knows_its_errors(self._fitted):
            return self._figure("sampling_error")
        if "errors" not in self._derived:
            joint = self._joint
            if joint.seeds is not None:  # of the fit itself
                joint = replace(
                    joint, seeds=replace(joint.seeds, conditioned=None, noise_free=False)
                )
            points = self._basis.space.probe_points
            with one_blas_thread():
                errors = marginal_errors(replace(joint, chain=None), points)
            self._derived["errors"] = errors * self._figure("is_random")
        return self._derived["errors"]

    def summary(self) -> StochasticSummary:
        """Return what was fitted, the held-out error, and whether more runs would help."""
        seeds = self._fitted.seeds
        return summarized(
            self._held_out,
            self._stated_errors(),
            self.output_names_,
            n_runs=self._n_runs,
            values={name: str(support) for name, support in self.supports_.items()},
            models=self._models_in_words(),
            warnings=self.warnings_,
            _lines=self.summary_lines(),
            _replicated=self._has_replicates(),
            _linear=None if seeds is None else seeds.linear.summary(),
        )

    def describe(self) -> Description:
        summary = self.summary()
        facts = {
            "mean": self.mean_,
            "variance": self.variance_,
            "loo_error": self.loo_error_,
            "n_terms": len(self.expansion_.basis),
        }
        return Description(repr(summary), facts | summary.to_dict())

    def figures(self) -> dict[str, ModelFigure]:
        if (seeds := self._fitted.seeds) is None:
            return {}
        is_latent = seeds.of_scores is None
        return {
            name: replace(figure, reported=figure.reported and is_latent)
            for name, figure in seeds.linear.figures().items()
        }

    def training_runs(self) -> tuple[Array, Array, Array | None] | None:
        if (seeds := self._fitted.seeds) is not None:
            X, y, groups = seeds.linear.training_runs()
            return X, self._shaped(y.reshape(len(y), -1)), groups
        return None if self._runs is None else (self._runs[0].copy(), self._runs[1].copy(), None)

    def refit(self, X: Array, y: Array, groups: Array | None) -> Self:
        if self.joint_draws and self._seeds("refit").conditioned is not None:
            raise ValueError("Cross-validation concerns the fit itself; call it before condition.")
        return super().refit(X, y, groups)


def _extrapolation_basis(space: Space, joint: JointDistribution) -> Basis:
    """Return a basis that checks points by the prediction variance of a mean."""
    if joint.seeds is not None and joint.seeds.weights.any():
        return training_of(joint.seeds.linear).process.basis
    mixtures = [marginal.heaviest for marginal in joint.marginals]
    functions = [m.components[0].mean.expansion for m in mixtures if len(m.components) == 1]
    means = [function for function in functions if isinstance(function, Expansion)]
    if not means:
        return basis_of(space, np.zeros((1, len(space.families)), np.int16))
    mean = max(means, key=lambda expansion: expansion.basis.degree)
    root = mean.coefficients[:, 1:]
    variance = PredictionVariance(mean.basis.space, mean.indices, root, float(np.sum(root**2)))
    return basis_of(mean.basis.space, mean.indices, (variance,))
