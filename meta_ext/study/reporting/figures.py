"""The figures of a study's report.

Margins are worked out here, because matplotlib's automatic layout doubles the time to draw.
"""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meta_ext.study.analysis.statistics import TIED_GAP, gap, scored
from meta_ext.study.reporting.drawing import add_legend, house_style, line_style, plain_log_ticks

# In inches. The figures are narrow, so that their text can be read on a phone.
_WIDTH, _LINE, _CHARACTER = 4.6, 0.19, 0.075
_LABEL_WIDTH = 24
_N_CHECKPOINTS = 60
#: Axes cannot be laid out for values near the largest float.
_LARGEST = 1e150


def _canvas(height: float, left: float, below: float = 0.0) -> tuple[Figure, Axes]:
    total = height + below + 0.6
    figure = Figure(figsize=(_WIDTH, total))
    box = (left / _WIDTH, (below + 0.5) / total, (_WIDTH - left - 0.3) / _WIDTH, height / total)
    return figure, figure.add_axes(box)


def _rows_canvas(labels: Sequence[str]) -> tuple[Figure, Axes]:
    """Return axes with one row per label, the first on top."""
    wrapped = [textwrap.wrap(label, _LABEL_WIDTH) for label in labels]
    longest = max(len(line) for lines in wrapped for line in lines)
    row = _LINE * (0.4 + 0.8 * max(map(len, wrapped)))
    figure, axes = _canvas(max(row * len(labels), 0.6), 0.25 + _CHARACTER * longest)
    axes.set_yticks(range(len(labels)), ["\n".join(lines) for lines in wrapped])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return figure, axes


def _shown(f: np.ndarray, best_known: float | None) -> np.ndarray:
    """Return the values to plot: gaps for a logarithmic axis, if the best value is known."""
    values = f if best_known is None else np.maximum(gap(f, best_known), TIED_GAP)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _axis_name(best_known: float | None) -> str:
    return (
        "best feasible value" if best_known is None else f"gap to best known (floor {TIED_GAP:g})"
    )


def best_so_far(trace: np.ndarray, checkpoints: np.ndarray) -> np.ndarray:
    """Return a run's best feasible value at each checkpoint, and infinity before the first."""
    values = np.append(
        np.inf, np.where((trace[:, 2] == 0) & ~np.isnan(trace[:, 1]), trace[:, 1], np.inf)
    )
    return values[trace[:, 0].searchsorted(checkpoints, side="right")]


def convergence(runs: pd.DataFrame, best_known: float | None, algorithms: Sequence[str]) -> Figure:
    """Draw each algorithm's median and quartiles on one problem against the evaluations."""
    last = max(int(runs["n_eval"].max()), 2)
    checkpoints = np.geomspace(max(last / 500, 1), last, _N_CHECKPOINTS).round()
    groups = dict(list(runs.groupby("algorithm", sort=False)))
    longest = max(map(len, groups))
    n_columns = 3 if longest <= 12 else 2 if longest <= 20 else 1
    labels = [textwrap.fill(name, 2 * _LABEL_WIDTH) for name in groups]
    n_lines = -(-sum(label.count("\n") + 1 for label in labels) // n_columns)
    with house_style():
        figure, axes = _canvas(2.3, 0.85, below=_LINE * n_lines + 0.1)
        handles, anything = [], False
        for name, own in groups.items():
            curves = np.sort([best_so_far(trace, checkpoints) for trace in own["trace"]], axis=0)
            n = len(curves)
            with np.errstate(invalid="ignore"):
                middle = curves[(n - 1) // 2] / 2 + curves[n // 2] / 2
            low, median, high = (
                _shown(c, best_known) for c in (curves[n // 4], middle, curves[-1 - n // 4])
            )
            index = algorithms.index(name)
            style = line_style(index)
            axes.fill_between(checkpoints, low, high, color=style["color"], alpha=0.13, linewidth=0)
            handles += axes.plot(
                checkpoints, median, markevery=(index % 9, 9), ms=4, lw=1.2, **style
            )
            anything |= bool(np.isfinite(median).any())
        axes.set(
            xscale="log",
            xlim=(checkpoints[0], last),
            xlabel="evaluations",
            ylabel=_axis_name(best_known),
        )
        plain_log_ticks(axes.xaxis)
        if not anything:
            axes.text(0.5, 0.5, "no feasible, finite median", ha="center", transform=axes.transAxes)
        elif best_known is not None:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        add_legend(figure, handles, labels, loc="lower center", ncols=n_columns, columnspacing=1)
    return figure


def box_plot(runs: pd.DataFrame, best_known: float | None, algorithms: Sequence[str]) -> Figure:
    """Draw the spread of the final values on one problem, and say how many runs are left out."""
    samples, labels = {}, []
    for name, own in runs.groupby("algorithm", sort=False):
        values = _shown(scored(own), best_known)
        samples[name] = values[np.isfinite(values)]
        labels.append(
            name
            if len(samples[name]) == len(own)
            else f"{name} ({len(samples[name])} of {len(own)})"
        )
    with house_style():
        figure, axes = _rows_canvas(labels)
        for row, (name, values) in enumerate(samples.items()):
            if len(values):
                style = line_style(algorithms.index(name))
                least, low, median, high, most = np.percentile(values, [0, 25, 50, 75, 100])
                axes.plot([least, most], [row, row], color=style["color"], lw=1)
                axes.fill_between(
                    [low, high], row - 0.3, row + 0.3, color=style["color"], alpha=0.4
                )
                axes.plot(median, row, ms=5, **style)
        axes.set_xlabel(_axis_name(best_known))
        if best_known is not None and any(map(len, samples.values())):
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis)
        else:
            axes.locator_params(axis="x", nbins=3)
    return figure


def overview(
    frame: pd.DataFrame, column: str, algorithms: Sequence[str], limit: float | None = None
) -> Figure:
    """Draw one value per algorithm; with a `limit`, on a logarithmic axis with a line there."""
    with house_style():
        figure, axes = _rows_canvas(frame["algorithm"].tolist())
        for row, (name, value) in enumerate(zip(frame["algorithm"], frame[column], strict=True)):
            style = line_style(algorithms.index(name))
            axes.plot([1, min(value, _LARGEST)], [row, row], markevery=[1], **style)
        axes.set_xlabel(column.replace("_", " ") + " (lower is better)")
        if limit is not None:
            axes.axvline(limit, color="grey", lw=1)
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis)
    return figure
