"""The validation report: one HTML file with nothing outside it."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import Any

import numpy as np

from emulate._files import FilePath, atomic_write
from emulate.exceptions import DependentInputsWarning
from emulate.metrics import validate
from emulate.plots._checks import plot_calibration, plot_marginals, plot_parity
from emulate.plots._slices import plot_bands, plot_covariance, plot_modes, plot_trajectories
from emulate.plots._structure import plot_scores, plot_sobol, plot_spectrum

_MAX_OUTPUTS = 4
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
.verdict { padding: .8rem 1rem; border-left: 6px solid #b3261e; background: #fbeeed }
.passed { border-color: #2e7d32; background: #edf6ee }
table { border-collapse: collapse } th, td { padding: .3rem 1.2rem .3rem 0; text-align: left;
       border-bottom: 1px solid #ddd }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 14px }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
       gap: 1.5rem }
figure { margin: 0 } img { width: 100% } figcaption { font-size: 14px; color: #555 }
"""
_MEANINGS = {
    "marginal_error": "distance between the distributions at a point, in standard deviations",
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


def _panels(model: Any, runs: tuple[Any, ...], output: int) -> Iterator[Panel]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DependentInputsWarning)
        indices = model.sobol_indices()
    caveat = " The inputs are dependent, so these shares are only a guide." * bool(caught)
    sobol = f"What the variance is due to.{caveat}", partial(plot_sobol, indices, output=output)
    if not hasattr(model, "predict_quantiles"):
        yield "Predictions against the runs.", partial(plot_parity, model, *runs[:2], output=output)
        yield sobol
        return
    X, names = model.inputs_.as_array(runs[0]), indices.names
    along = int(np.argmax(indices.total.reshape(len(names), -1)[:, output]))
    where = f"along {names[along]}" + ", the other inputs at their medians" * (len(names) > 1)
    line = {"along": along, "output": output}
    means = model.predict(X).reshape(len(X), -1)[:, output]
    points = X[np.argsort(means)[(np.array([0.15, 0.5, 0.85]) * len(X)).astype(int)]]
    yield f"Quantile bands {where}.", partial(plot_bands, model, runs, **line)
    yield (
        f"New trajectories, without noise, {where}.",
        partial(plot_trajectories, model, runs, **line),
    )
    yield (
        "Distributions at three points.",
        partial(plot_marginals, model, points, runs, output=output),
    )
    yield (
        "Calibration on the held-out runs.",
        partial(plot_calibration, model, *runs[:2], output=output),
    )
    yield sobol
    if model.n_modes_:
        yield f"The emulator's covariance {where}.", partial(plot_covariance, model, **line)
        yield f"The leading modes {where}.", partial(plot_modes, model, **line)


def write_report(
    model: Any,
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    path: FilePath,
    threshold: float | None = None,
) -> Any:
    """Validate a model on held-out runs, write the report to ``path``, and return the result.

    ``threshold`` is as for ``validate``. The first four outputs are drawn.
    """
    result = validate(model, X, y, groups, threshold=threshold)
    table = result.to_frame()
    rows = [
        f"<tr><th>{str(name).replace('_', ' ')}</th>"
        + "".join(f"<td>{value:.3g}</td>" for value in values)
        + f"<td>{escape(_MEANINGS[str(name)])}</td></tr>"
        for name, values in table.iterrows()
    ]
    targets = getattr(model, "target_names_", None)
    targets = targets or [f"output {o}" for o in range(np.asarray(y)[0].size)]
    title = escape(f"Validation of {', '.join(targets[:_MAX_OUTPUTS])}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>',
        f"<h1>{title}</h1>",
        f"<p>{escape(result.heading)}. Inputs: {escape(', '.join(model.inputs_.names[:30]))}.</p>",
        f'<p class="verdict{" passed" * result.passed}">{escape(result.verdict)}</p>',
        f"<table><tr><th>{''.join(f'<th>{column}' for column in table.columns)}<th>meaning</tr>",
        *rows,
        "</table>",
    ]
    if "floor" in table:
        parts.append("<p>The floor is what a perfect emulator would score on this much data.</p>")
    sections = {
        f"Output: {name}" if len(targets) > 1 else "Figures": list(
            _panels(model, (X, y, groups), o)
        )
        for o, name in enumerate(targets[:_MAX_OUTPUTS])
    }
    if getattr(model, "n_modes_", 0):
        sections["Modes and latent law"] = [
            ("The variance of each mode.", partial(plot_spectrum, model)),
            ("The training scores against draws of the fitted law.", partial(plot_scores, model)),
        ]
    for heading, panels in sections.items():
        figures = "".join(_figure(*panel) for panel in panels)
        parts.append(f'<h2>{escape(heading)}</h2><div class="figures">{figures}</div>')
    if hasattr(model, "summary") and model._seen is None:
        parts.append(f"<h2>The model</h2><pre>{escape(repr(model.summary()))}</pre>")
    with atomic_write(path, text=True) as stream:
        stream.write("\n".join(parts) + "\n</html>\n")
    return result
