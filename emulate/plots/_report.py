"""The validation report: one HTML file with nothing outside it."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from emulate.adapters import HeldOut, as_surrogate
from emulate.core import (
    Array,
    Axes,
    Data,
    FilePath,
    Labels,
    Model,
    ModelFigure,
    SobolIndices,
    StochasticSurrogate,
    Surrogate,
    atomic_write,
    recorded_warnings,
)
from emulate.inputs import Categorical
from emulate.metrics import MEANINGS, FitErrors, Validation, own_runs, validate
from emulate.plots._checks import plot_calibration, plot_marginals, plot_parity
from emulate.plots._slices import (
    draw_along,
    plot_bands,
    plot_covariance,
    plot_trajectories,
)
from emulate.plots._structure import plot_sobol

if TYPE_CHECKING:
    import pandas as pd

_MAX_OUTPUTS = 4  # each adds seven figures and half a megabyte
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
.verdict { padding: .8rem 1rem; border-left: 6px solid #b3261e; background: #fbeeed }
.passed { border-color: #2e7d32; background: #edf6ee }
.undecided { border-color: #b26a00; background: #fdf4e3 }
table { border-collapse: collapse } th, td { padding: .3rem 1.2rem .3rem 0; text-align: left;
       border-bottom: 1px solid #ddd }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 14px }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
       gap: 1.5rem }
figure { margin: 0 } img { width: 100% } figcaption { font-size: 14px; color: #555 }
"""
_RAW_MEANINGS = {
    "marginal_error": "distance between the distributions at a point, sampling noise included",
    "covariance_error": "root mean square error of the covariance",
    "crps": "continuous ranked probability score, in the output's units",
    "coverage": "share of runs inside the 90% bands",
    "relative_error": "mean square error over the variance",
    "rmse": "root mean square error",
    "max_error": "largest absolute error",
}
Panel = tuple[str, Callable[..., Any]]


def _figure(caption: str, plot: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure, buffer = Figure(figsize=(5.6, 4), layout="constrained"), io.BytesIO()
    plot(ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    image, text = base64.b64encode(buffer.getvalue()).decode(), escape(caption)
    return (
        f'<figure><img alt="{text}" src="data:image/png;base64,{image}">'
        f"<figcaption>{text}</figcaption></figure>"
    )


def _output_panels(
    runs: HeldOut, column: int, indices: SobolIndices, caveat: str
) -> Iterator[Panel]:
    """Yield the figures of the output in one column of the runs."""
    model, output = runs.model, runs.outputs[column]
    y = np.zeros((len(runs.y), len(model.output_names_)))
    y[:, runs.outputs] = runs.y
    reference = runs.X, y, runs.codes
    total = indices.total.reshape(len(indices.names), -1)[:, output]
    ordered = [not isinstance(law, Categorical) for law in model.inputs_.marginals]
    along = int(np.argmax(total + ordered))  # a curve says more than a row of categories
    where = f"along {indices.names[along]}"
    if len(indices.names) > 1:
        where += ", the other inputs at their medians"
    line: dict[str, Any] = {"along": along, "at": None, "output": output}

    if isinstance(model, StochasticSurrogate):
        by_mean = np.argsort(runs.predictions()[:, column])
        points = runs.X[by_mean[(np.array([0.15, 0.5, 0.85]) * len(by_mean)).astype(int)]]
        yield f"Quantile bands {where}.", partial(plot_bands, model, reference, **line)
        if model.joint_draws:
            caption = f"New trajectories, without noise, {where}."
            yield caption, partial(plot_trajectories, model, reference, **line)
        caption = "Distributions at three points."
        yield caption, partial(plot_marginals, model, points, reference, output=output)
        caption = "Calibration on the runs."
        yield caption, partial(plot_calibration, model, runs.X, y, output=output)
    else:
        yield "Predictions against the runs.", partial(plot_parity, model, runs.X, y, output=output)
    yield f"What the variance is due to.{caveat}", partial(plot_sobol, indices, output=output)
    if _has_covariance(model, runs.X[:1]):
        yield f"The emulator's covariance {where}.", partial(plot_covariance, model, **line)
    for figure in model.figures().values():
        if figure.reported and figure.along_input:
            yield f"{figure.caption} {where}.", partial(draw_along, model, figure.draw, **line)


def _draw_own(figure: ModelFigure, ax: Axes) -> None:
    figure.draw(ax)


def _has_covariance(model: Surrogate, point: Array) -> bool:
    if not (isinstance(model, StochasticSurrogate) and model.joint_draws):
        return False
    return bool(model.without_noise().predict_std(point).any())


def _sections(runs: HeldOut) -> dict[str, list[Panel]]:
    indices, inputs = runs.model.sobol_indices(), runs.model.inputs_
    dependent = inputs.dependent_pair is not None or inputs.copula is not None
    caveat = " The inputs are dependent, so these shares are only a guide." if dependent else ""
    sections = {}
    for column, name in enumerate(runs.names[:_MAX_OUTPUTS]):
        heading = f"Output: {name}" if len(runs.names) > 1 else "Figures"
        sections[heading] = list(_output_panels(runs, column, indices, caveat))
    own = [f for f in runs.model.figures().values() if f.reported and not f.along_input]
    if own:
        sections["Inside the model"] = [
            (f"{figure.caption}.", partial(_draw_own, figure)) for figure in own
        ]
    return sections


def _table(frame: "pd.DataFrame", meanings: dict[str, str]) -> str:
    """Return a table of figures, with the meaning of each row's last label."""
    head = [*(name or "" for name in frame.index.names), *frame.columns, "meaning"]
    rows = ["".join(f"<th>{escape(text)}" for text in head)]
    for key, values in frame.iterrows():
        labels = key if isinstance(key, tuple) else (key,)
        cells = [f"<th>{escape(str(label))}" for label in labels]
        cells += [f"<td>{'' if np.isnan(value) else format(value, '.3g')}" for value in values]
        rows.append(f"{''.join(cells)}<td>{escape(meanings[labels[-1]])}")
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def write_report(
    model: Model,
    X: Data | None = None,
    y: Data | None = None,
    groups: Labels | None = None,
    *,
    path: FilePath,
    threshold: float | None = None,
) -> Validation | FitErrors:
    """Validate a model on held-out runs, write the report to ``path``, and return the result.

    Without runs, the verdict comes from cross-validation, and the figures show the training runs.
    ``threshold`` is as for ``validate``. The first four outputs are drawn.
    """
    result = validate(model, X, y, groups, threshold=threshold)
    own = X is None or y is None
    runs = (
        own_runs(as_surrogate(model)) if X is None or y is None else HeldOut.of(model, X, y, groups)
    )
    inputs = escape(", ".join(runs.model.inputs_.names[:30]))
    title = escape(f"Validation of {', '.join(runs.names[:_MAX_OUTPUTS])}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>',
        f"<h1>{title}</h1>",
        f"<p>{escape(result.heading)}. Inputs: {inputs}.</p>",
        f'<p class="verdict {result.outcome}">{escape(result.verdict)}</p>',
        *(
            f'<p class="verdict undecided">The fit warned: {escape(text)}</p>'
            for text in runs.model.warnings_
        ),
        _table(result.checks_frame(), MEANINGS),
        "<p>Each estimate has its 80% interval, from low to high.</p><h2>Raw scores</h2>",
        _table(result.to_frame(), _RAW_MEANINGS),
    ]
    if isinstance(result, Validation):
        parts.append("<p>The floor is what a perfect emulator would score on this much data.</p>")
    if own:
        parts.append("<p>The figures show the training runs, which flatter the model.</p>")
    with recorded_warnings(silent=True):  # of points and laws that the report itself chooses
        for heading, panels in _sections(runs).items():
            figures = "".join(_figure(*panel) for panel in panels)
            parts.append(f'<h2>{escape(heading)}</h2><div class="figures">{figures}</div>')
        parts.append(f"<h2>The model</h2><pre>{escape(runs.model.describe().text)}</pre>")
    with atomic_write(path, text=True) as stream:
        stream.write("\n".join(parts) + "\n</html>\n")
    return result
