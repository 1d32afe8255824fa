"""The subcommands that evaluate a model, a chunk of points at a time."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from emulate.adapters import as_surrogate
from emulate.cli._reporting import check_destination
from emulate.core import (
    VALUES_PER_WRITE,
    Array,
    StochasticSurrogate,
    Surrogate,
    as_generator,
    blocks,
    check_levels,
    progress_bar,
    warn_if_dependent,
)
from emulate.exceptions import TableError
from emulate.inputs import Categorical, Inputs
from emulate.io import load
from emulate.io.tables import Table, open_csv, point_texts, write_rows

Columns = tuple[Array | list[str], ...]
_SAMPLES_PER_BLOCK = 10_000  # their scores are held at once; changing it changes what a seed draws


def table_options(options: Namespace) -> dict[str, Any]:
    """Return the flags that describe a table's format."""
    return {name: getattr(options, name) for name in ("encoding", "delimiter", "decimal", "sheet")}


def shows_progress(options: Namespace) -> bool:
    """Tell whether a person is watching."""
    return sys.stderr.isatty() and not options.quiet


def open_model(path: str) -> Surrogate:
    """Load a file that holds a surrogate."""
    model = load(path)
    if not isinstance(model, Surrogate):
        raise ValueError(f"{path} holds a {type(model).__name__}; open it with emulate.load.")
    return as_surrogate(model)


def check_times(inputs: Inputs, points: pd.DataFrame, path: str) -> None:
    """Refuse times for an input of numbers, and the reverse: a table does not show the unit."""
    for name, coding in zip(inputs.names, inputs.codings or [None] * len(inputs), strict=True):
        if isinstance(coding, str) != (points[name].dtype.kind in "mM"):
            wanted = {
                "M": "dates, such as 2024-01-31",
                "m": "durations, such as 90 min or 01:30:00",
            }
            what = wanted[np.dtype(coding).kind] if isinstance(coding, str) else "plain numbers"
            raise TableError(
                f"{path}, column {name!r}: this input takes {what}; got {points[name].iloc[0]}."
            )


def _points(model: Surrogate, options: Namespace) -> Iterator[Array]:
    """Open the table at once, so that a wrong one is refused before anything is written."""
    inputs, names = model.inputs_, model.inputs_.names
    codings = inputs.codings or [None] * len(names)
    labels = [label for c in codings if isinstance(c, Categorical) for label in c.categories]
    table = Table(
        options.points, names, numeric=not all(codings), labels=labels, **table_options(options)
    )
    columns = [table.find(name) for name in names]

    def read() -> Iterator[Array]:
        for cells in table.chunks():
            values = {}
            for name, column, coding in zip(names, columns, codings, strict=True):
                reader = table.labels if isinstance(coding, Categorical) else table.numbers
                if isinstance(coding, str) and table.has_times(cells, column):
                    reader = table.times
                values[name] = reader(cells, column)
                if (empty := pd.isna(values[name])).any():
                    place = f"{options.points}, row {cells.index[empty][0]}, column {column!r}"
                    raise TableError(f"{place}: the input is empty, NaN or infinite.")
            points = pd.DataFrame(values)
            check_times(inputs, points, options.points)
            yield inputs.as_array(points, options.points)

    chunks = read()
    return chain([next(chunks)], chunks)


def predict(options: Namespace) -> None:
    """Write each point with its predictions."""
    check_destination(options.output, options.model, options.points)
    model = open_model(options.model)
    names, columns = _predictions(model, options)
    chunks = _points(model, options)
    with (
        open_csv(options.output, [*model.inputs_.names, *names]) as stream,
        progress_bar("points", shows_progress(options)) as bar,
    ):
        for chunk in chunks:
            for rows in blocks(len(chunk), len(names), VALUES_PER_WRITE):
                X = chunk[rows]
                write_rows(stream, point_texts(model.inputs_, X), columns(X).reshape(len(X), -1))
                bar.update(len(X))


def _predictions(
    model: Surrogate, options: Namespace
) -> tuple[list[str], Callable[[Array], Array]]:
    """Return the names of the columns to write, and the function that gives them."""
    if not isinstance(model, StochasticSurrogate):
        if options.quantiles:
            raise ValueError(
                "A deterministic model has no quantiles at a point; leave out --quantiles."
            )
        return model.output_names_, model.predict
    texts = ",".join(options.quantiles or ["0.05,0.5,0.95"]).split(",")
    levels = check_levels([float(text) for text in texts])
    chosen = model.without_noise() if options.no_noise else model
    # Runs without seeds may get a deterministic model or this one; scripts can read either.
    plain = [] if model.joint_draws else model.output_names_

    def columns(X: Array) -> Array:
        mean = chosen.predict(X)
        moments = np.stack([mean, chosen.predict_std(X)], axis=-1)
        figures = np.concatenate([moments, chosen.predict_quantiles(X, levels)], axis=-1)
        return np.hstack([mean.reshape(len(X), -1)[:, : len(plain)], figures.reshape(len(X), -1)])

    suffixes = ["mean", "std", *(f"q{level:g}" for level in levels)]
    names = [f"{name}_{suffix}" for name in model.output_names_ for suffix in suffixes]
    return plain + names, columns


def sample(options: Namespace) -> None:
    """Write new trajectories at the points, or runs at random inputs if there are none."""
    check_destination(options.output, options.model, options.points)
    model = open_model(options.model)
    header = [*model.inputs_.names, *model.output_names_]
    if isinstance(model, StochasticSurrogate) and (model.joint_draws or options.points):
        if options.points is None:
            raise ValueError("Give the table of points at which to draw trajectories.")
        header.insert(0, model.group_name_ or ("trajectory" if model.joint_draws else "draw"))
        chosen = model.without_noise() if options.no_noise else model
        parts = _trajectories(chosen, _points(model, options), options)
    elif options.points is not None:
        raise ValueError("A deterministic model is sampled at random inputs; give no points.")
    else:
        parts = _runs(model, options)
    with (
        open_csv(options.output, header) as stream,
        progress_bar("rows", shows_progress(options)) as bar,
    ):
        for columns in parts:
            write_rows(stream, *columns)
            bar.update(len(columns[0]))


def _runs(model: Surrogate, options: Namespace) -> Iterator[Columns]:
    rng, width = as_generator(options.seed), len(model.inputs_) + len(model.output_names_)
    warn_if_dependent(model.inputs_, "sample")
    for rows in blocks(options.samples, width, VALUES_PER_WRITE):
        X = model.inputs_.sample(rows.stop - rows.start, rng)
        y = model.sample(X, 1, rng) if isinstance(model, StochasticSurrogate) else model.predict(X)
        yield point_texts(model.inputs_, X), y.reshape(len(X), -1)


def _trajectories(
    model: StochasticSurrogate, chunks: Iterator[Array], options: Namespace
) -> Iterator[Columns]:
    """Each block of trajectories has a seed of its own, and so is the same for every chunk."""
    noise_rng = as_generator(options.seed)
    for chunk in chunks:
        texts = point_texts(model.inputs_, chunk)
        for block in blocks(options.samples, 1, _SAMPLES_PER_BLOCK):
            rng, done = np.random.default_rng([options.seed, 1 + block.start]), block.start
            for draws in model.sample_blocks(chunk, block.stop - block.start, rng, noise_rng):
                count = draws.shape[-1]
                labels = [str(done + k + 1) for k in range(count) for _ in texts]
                yield labels, texts * count, np.moveaxis(draws, -1, 0).reshape(len(labels), -1)
                done += count
