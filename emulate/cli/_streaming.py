"""The subcommands that evaluate a model, a chunk of points at a time."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from emulate._parallel import blocks, progress_bar
from emulate._random import as_generator
from emulate._typing import Array
from emulate.cli._reporting import check_destination
from emulate.exceptions import TableError
from emulate.inputs._inputs import warn_if_dependent
from emulate.io import load
from emulate.io._tables import Table
from emulate.io._writing import open_csv, row_texts, write_rows
from emulate.trajectories import TrajectoryEmulator
from emulate.trajectories._process import check_levels

_VALUES_PER_WRITE = 100_000
_SAMPLES_PER_BLOCK = 10_000


def table_options(options: Namespace) -> dict[str, Any]:
    """Return the flags that describe a table's format."""
    return {name: getattr(options, name) for name in ("encoding", "delimiter", "decimal", "sheet")}


def shows_progress(options: Namespace) -> bool:
    """Tell whether a person is watching."""
    return sys.stderr.isatty() and not options.quiet


def open_model(path: str) -> Any:
    """Load a file that holds an estimator with Sobol' indices."""
    model = load(path)
    if not (hasattr(model, "fit") and hasattr(model, "sobol_indices")):
        raise ValueError(f"{path} holds a {type(model).__name__}; open it with emulate.load.")
    return model


def target_names(model: Any) -> list[str]:
    """Return the names of the outputs, invented if the model has none."""
    shape = model.expansion_.shape[: -1 if isinstance(model, TrajectoryEmulator) else None]
    count = int(np.prod(shape))
    return getattr(model, "target_names_", None) or (
        ["y"] if count == 1 else [f"y{o}" for o in range(count)]
    )


def _points(model: Any, options: Namespace) -> Iterator[Array]:
    """Open the table at once, so that a wrong one is refused before anything is written."""
    names = model.inputs_.names
    table = Table(options.points, names, **table_options(options))
    columns = [table.find(name) for name in names]

    def read() -> Iterator[Array]:
        for cells in table.chunks():
            X = np.column_stack([table.numbers(cells, column) for column in columns])
            for row, column in np.argwhere(np.isnan(X))[:1]:
                place = f"{options.points}, row {cells.index[row]}, column {columns[column]!r}"
                raise TableError(f"{place}: the input is empty or NaN.")
            yield X

    return read()


def predict(options: Namespace) -> None:
    """Write each point with its predictions."""
    check_destination(options.output, options.model, options.points)
    model = open_model(options.model)
    stochastic, names = isinstance(model, TrajectoryEmulator), target_names(model)
    if options.quantiles and not stochastic:
        raise ValueError(
            "A deterministic model has no quantiles at a point; leave out --quantiles."
        )
    texts = ",".join(options.quantiles or ["0.05,0.5,0.95"]).split(",")
    levels, noise = check_levels([float(text) for text in texts]), not options.no_noise
    if stochastic:
        suffixes = ["mean", "std", *(f"q{level:g}" for level in levels)]
        names = [f"{name}_{suffix}" for name in names for suffix in suffixes]
    chunks = _points(model, options)
    with (
        open_csv(options.output, [*model.inputs_.names, *names]) as stream,
        progress_bar("points", shows_progress(options)) as bar,
    ):
        for X in (
            chunk[rows]
            for chunk in chunks
            for rows in blocks(len(chunk), len(names), _VALUES_PER_WRITE)
        ):
            if stochastic:
                moments = np.stack(model.predict(X, return_std=True, include_noise=noise), axis=-1)
                values = np.concatenate(
                    [moments, model.predict_quantiles(X, levels, include_noise=noise)], -1
                )
            else:
                values = model.predict(X)
            write_rows(stream, X, values.reshape(len(X), -1))
            bar.update(len(X))


def sample(options: Namespace) -> None:
    """Write new trajectories at the points, or a deterministic model's runs at random inputs."""
    check_destination(options.output, options.model, options.points)
    model = open_model(options.model)
    stochastic, header = (
        isinstance(model, TrajectoryEmulator),
        [*model.inputs_.names, *target_names(model)],
    )
    if stochastic == (options.points is None):
        raise ValueError(
            "Give the table of points at which to draw trajectories."
            if stochastic
            else "A deterministic model is sampled at random inputs; give no points."
        )
    parts = (
        _trajectories(model, _points(model, options), options)
        if stochastic
        else _runs(model, options)
    )
    with (
        open_csv(
            options.output, [model.group_name_ or "trajectory", *header] if stochastic else header
        ) as stream,
        progress_bar("rows", shows_progress(options)) as bar,
    ):
        for columns in parts:
            write_rows(stream, *columns)
            bar.update(len(columns[0]))


def _runs(model: Any, options: Namespace) -> Iterator[tuple[Any, ...]]:
    rng = as_generator(options.seed)
    warn_if_dependent(model.inputs_, "sample")
    for rows in blocks(
        options.samples, len(model.inputs_) + len(target_names(model)), _VALUES_PER_WRITE
    ):
        X = model.inputs_.sample(rows.stop - rows.start, rng)
        yield X, model.predict(X).reshape(len(X), -1)


def _trajectories(
    model: Any, chunks: Iterator[Array], options: Namespace
) -> Iterator[tuple[Any, ...]]:
    """Each block of trajectories has a seed of its own, and so is the same for every chunk."""
    process, noise_rng = model._process, as_generator(options.seed)
    noisy = process.noisy and not options.no_noise
    for chunk in chunks:
        X, texts = model._points(chunk), row_texts(chunk)
        for block in blocks(options.samples, 1, _SAMPLES_PER_BLOCK):
            rng = np.random.default_rng([options.seed, 1 + block.start])
            latent = process.draw_latent(block.stop - block.start, rng, noisy)
            for some in blocks(len(latent), len(X) * process.n_outputs, _VALUES_PER_WRITE):
                draws = process.sample(X, latent[some], noise_rng if noisy else None)
                numbers = range(block.start + some.start + 1, block.start + some.stop + 1)
                labels = [label for label in map(str, numbers) for _ in texts]
                yield (
                    labels,
                    texts * len(numbers),
                    np.moveaxis(draws, 2, 0).reshape(len(labels), -1),
                )
