"""Simulators that take one point at a time: external programs, and plain functions."""

import inspect
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from emulate._utils import (
    Array,
    Data,
    FilePath,
    Seed,
    as_generator,
    as_numbers,
    check_count,
    draw_seed,
    draw_seeds,
    listed,
)
from emulate.core import all_outputs
from emulate.exceptions import ProgramError
from emulate.inputs import Categorical, Inputs, InputsLike, cell_texts
from emulate.running._recipe import Recipe
from emulate.running._records import Record
from emulate.running._templates import number_text
from emulate.running._user_files import Files
from emulate.running.outputs import Wanted

if TYPE_CHECKING:
    import pandas as pd

_LEARNING = threading.Lock()  # of a program's output names; one in the object would not pickle


class Program:
    """An external program as a simulator ``f(X, seed)``, or ``f(X)`` if it takes no seed.

    Each point is one run, in a folder of its own. The program prints ``name=value`` pairs, JSON,
    XML, YAML or a table. A failed run raises a `ProgramError`, and keeps its folder.

    Parameters
    ----------
    command : str, or list of words
        With ``{name}`` for each input and ``{seed}``; ``{name:.6e}`` gives a format. It is split
        once, and runs without a shell. Files that it names are found from the present folder.
    inputs : Inputs, or anything that makes one
    outputs : str, list of str, or dict from a name to a place, optional
        The outputs to take, in this order; a series is named as a whole. By default, all. A place
        is a path such as ``"cars.duration"``, ``"regex:peak is (.+) MPa"``, or either within a
        reduction, such as ``"max(u)"``. In a list, write ``"NAME=PLACE"``.
    undefined : str or list of str
        Outputs that some runs may lack, or give as NaN, without having failed. They are NaN there.
    output_file : str, optional
        The file in the run's folder that holds the outputs, in place of standard output.
    templates : list of paths, or dict from a name in the run's folder to a path
        Input files with ``{name}`` in them. A suffix ``.template``, ``.tmpl`` or ``.tpl`` is
        dropped.
    files : list of paths, or such a dict
        Files and folders that are copied into each run's folder.
    stdin : str, optional
        The file, such as a template's, that the program reads on standard input.
    missing : float or list of float
        Codes, such as -999, that the program gives when it has failed.
    timeout : float, optional
        The seconds after which a run is ended, with its child processes.
    retries : int
        How often a failed run is tried again.
    folder : path, optional
        Where the runs' folders are made; by default, among the temporary files.
    keep_folders : bool
        Keep the folders of good runs too.
    level : int, optional
        What ``{level}`` stands for in a plain call. The multilevel estimators set it themselves.

    Attributes
    ----------
    inputs : Inputs
    output_names_ : list of str, or None before the first run

    Examples
    --------
    >>> from scipy import stats
    >>> program = Program("echo tenfold={x}e1 seed={seed}", {"x": stats.uniform()})
    >>> program([[0.25], [0.5]], 7).tolist(), program.output_names_
    ([[2.5, 7.0], [5.0, 7.0]], ['tenfold', 'seed'])
    """

    def __init__(
        self,
        command: str | Sequence[object],
        inputs: InputsLike,
        *,
        outputs: Wanted = None,
        undefined: str | Sequence[str] = (),
        output_file: str | None = None,
        templates: Files = (),
        files: Files = (),
        stdin: str | None = None,
        missing: float | Sequence[float] = (),
        timeout: float | None = None,
        retries: int = 0,
        folder: FilePath | None = None,
        keep_folders: bool = False,
        level: int | None = None,
    ) -> None:
        self.inputs = Inputs(inputs)
        extras = [name for name in ("seed", "level") if name not in self.inputs.names]
        self._recipe = Recipe(
            command,
            self.inputs.names,
            extras,
            outputs=outputs,
            undefined=undefined,
            output_file=output_file,
            templates=templates,
            files=files,
            stdin=stdin,
            missing=missing,
            timeout=timeout,
            retries=retries,
            folder=folder,
            keep_folders=keep_folders,
        )
        self._extras = [name for name in extras if name in self._recipe.used]
        self.level = None if level is None else check_count("level", level, 0)
        self.output_names_: list[str] | None = None

    def __repr__(self) -> str:
        return f"Program({' '.join(self._recipe.words)!r})"

    def __call__(self, X: Data, seed: Seed = None) -> Array:
        """Run the program at each point; return shape (n_points,) or (n_points, n_outputs)."""
        y = self._outputs(X, seed, self.level)
        return y[:, 0] if y.shape[1] == 1 else y

    def to_frame(self, X: Data, seed: Seed = None) -> "pd.DataFrame":
        """Run the program at each point, and return a table with a column per output."""
        import pandas as pd

        return pd.DataFrame(self._outputs(X, seed, self.level), columns=self.output_names_)

    @property
    def levels(self) -> Callable[[int, int, np.random.Generator], tuple[Array, Array | None]]:
        """The function that the multilevel estimators take, if the command has ``{level}``."""
        if "level" not in self._extras:
            raise AttributeError("This program has no levels; put {level} in its command.")
        return self._levels

    def _levels(self, level: int, n: int, rng: np.random.Generator) -> tuple[Array, Array | None]:
        X = self.inputs.from_uniform(rng.random((n, len(self.inputs))))
        runs = list(zip(X[:, None], draw_seeds(rng, n), strict=True))

        def on(run_level: int) -> Array:
            y = np.concatenate([self._outputs(x, seed, run_level) for x, seed in runs])
            return y[:, 0] if y.shape[1] == 1 else y

        return on(level), on(level - 1) if level else None

    def _outputs(self, X: Data, seed: Seed, level: int | None) -> Array:
        y = [self._row(self._recipe.run(values)) for values in self._values(X, seed, level)]
        return np.array(y).reshape(len(y), len(self.output_names_ or ()))

    def _values(self, X: Data, seed: Seed, level: int | None) -> list[dict[str, str]]:
        """Return the texts that each run is given."""
        if seed is not None and not isinstance(seed, int | np.integer):
            seed = draw_seed(as_generator(seed))
        extras = {"seed": seed, "level": level}
        for name in self._extras:
            if extras[name] is None:
                raise TypeError(
                    f"The command has {{{name}}}, but no {name} was given. Where a deterministic "
                    "model is needed, write a fixed one into the command."
                )
        X = self.inputs.as_array(X)
        columns = cell_texts(self.inputs, X)
        for j, coding in enumerate(self.inputs.codings or [None] * len(self.inputs)):
            if coding is None or (isinstance(coding, Categorical) and coding.numeric):
                columns[j] = list(map(number_text, X[:, j].tolist()))
        fixed = {name: str(extras[name]) for name in self._extras}
        rows = zip(*columns, strict=True)
        return [dict(zip(self.inputs.names, row, strict=True)) | fixed for row in rows]

    def _row(self, record: Record) -> list[float]:
        """Return a run's outputs in the order of the first run's, with NaN for undefined ones."""
        request = self._recipe.request
        outputs = record.outputs_for(request)
        expected = self.output_names_ or request.with_undefined(outputs)
        given = [name for name in expected if name in outputs or request.may_be_undefined(name)]
        names = self._agree(list(dict.fromkeys([*given, *outputs])), in_any_order=True)
        return [outputs.get(name, np.nan) for name in names]

    def _agree(self, names: list[str], in_any_order: bool = False) -> list[str]:
        """Take the first run's names, and refuse others, which would put numbers under them."""
        with _LEARNING:
            known = self.output_names_ or names
            self.output_names_ = known
        if names == known or (in_any_order and set(names) == set(known)):
            return known
        odd = [name for name in [*known, *names] if (name in known) != (name in names)]
        raise ProgramError(
            f"The program's runs give different outputs ({listed(odd or names, 6)}). Name those to "
            "take (outputs=); a series must have the same times in every run."
        )


class _Pointwise:
    """A function of one point, called row by row."""

    def __init__(self, function: Callable[..., Any], inputs: Inputs | None) -> None:
        self.function = function
        self.inputs = inputs

    def __repr__(self) -> str:
        return f"pointwise({self.function!r})"

    def __call__(self, X: Data, *seed: Seed) -> Any:
        if self.inputs is not None:
            X = self.inputs.labelled(self.inputs.as_array(X))
        rows = []
        for x in np.array(X):
            row = self.function(x, *seed)
            named = isinstance(row, Mapping)
            rows.append(dict(row) if named else as_numbers("The output", row).copy())
        if rows and isinstance(rows[0], dict):
            import pandas as pd

            return pd.DataFrame(rows)
        return np.array(rows)


def pointwise(function: Callable[..., Any], inputs: InputsLike = None) -> Callable[..., Any]:
    """Make a simulator of a function of one point, ``f(x)`` or ``f(x, seed)``.

    Parameters
    ----------
    function : callable
        Takes an array of shape (n_inputs,), and returns a number, an array, or a dict of numbers.
    inputs : Inputs, or anything that makes one, optional
        They become the simulator's ``inputs``, and give the order of the entries of ``x``.

    Returns
    -------
    callable
        It takes many points, as every simulator does.

    Examples
    --------
    >>> pointwise(lambda x, seed: x[0] * x[1] + seed)([[1, 2], [3, 4]], 10).tolist()
    [12.0, 22.0]
    """
    if not callable(function):
        raise TypeError(f"function must be a function of one point; got {function!r}.")
    return _Pointwise(function, None if inputs is None else Inputs(inputs))


def runs_singly(simulator: object) -> bool:
    """Tell whether a simulator's runs do not depend on which others are in the same call."""
    return isinstance(simulator, Program | _Pointwise)


def positional_parameters(simulator: Any) -> list[inspect.Parameter]:
    """Return those of the user's own function; none if it does not show them."""
    function = simulator.function if isinstance(simulator, _Pointwise) else simulator
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    return [p for p in signature.parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]


def takes_seed(simulator: Any) -> bool:
    """Tell a simulator ``f(X, seed)`` from a deterministic ``f(X)``."""
    if isinstance(simulator, Program):
        return "seed" in simulator._extras
    return sum(p.default is p.empty for p in positional_parameters(simulator)) == 2


class _Chosen:
    """A program that gives the outputs of some names, in their order."""

    def __init__(self, program: Program, names: Sequence[str]) -> None:
        self.function = program
        self.inputs = program.inputs
        self._names = names

    def __call__(self, X: Data, *seed: Seed) -> Array:
        frame = self.function.to_frame(X, *seed)
        # A single output needs no name, and a model may have been given another.
        single = frame.shape[1] == len(self._names) == 1
        y = frame.to_numpy() if single else all_outputs("The program's output", frame, self._names)
        return y[:, 0] if y.shape[1] == 1 else y


def with_names(simulator: Any, names: Sequence[str] | None) -> Any:
    """Return a program so that it gives the outputs of these names; all else stays as it is."""
    return _Chosen(simulator, names) if isinstance(simulator, Program) and names else simulator


def programs_in(simulator: Any) -> list[Program | Recipe]:
    """Return the programs in a simulator, in a list of them, or in our wrappers around one."""
    if isinstance(simulator, Program | Recipe):
        return [simulator]
    if isinstance(simulator, list | tuple):
        return [program for part in simulator for program in programs_in(part)]
    if isinstance(simulator, partial):
        return programs_in(simulator.func)
    wrapper = type(simulator).__module__.startswith("emulate.") and hasattr(simulator, "function")
    return programs_in(simulator.function) if wrapper else []
