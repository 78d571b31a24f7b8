"""The figures of one problem, and those with one row for each algorithm."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meta_ext.display.drawing import (
    CHARACTER,
    LINE,
    canvas,
    curves_canvas,
    draw_fronts,
    house_style,
    line_style,
    log_axis,
    marked_line,
)
from meta_ext.display.text import wrapped
from meta_ext.study.analysis.progress_curves import best_so_far
from meta_ext.study.analysis.statistics import middle, scored
from meta_ext.study.analysis.stored_runs import Case, Yardstick

#: A label is wrapped at this many characters.
_LABEL_WIDTH = 20
#: Values with no best known one get a logarithmic axis if they span more than this factor.
_LOGARITHMIC_SPAN = 30
_N_CHECKPOINTS = 45
#: Axes cannot be laid out for values near the largest float.
_LARGEST = 1e150


def _rows_canvas(labels: Sequence[str]) -> tuple[Figure, Axes]:
    """Return axes with one row per label, the first on top."""
    texts = [wrapped(label, _LABEL_WIDTH) for label in labels]
    longest = max(len(line) for lines in texts for line in lines)
    row = LINE * (0.4 + 0.8 * max(map(len, texts)))
    figure, axes = canvas(max(row * len(labels), 0.6), 0.25 + CHARACTER * longest)
    axes.set_yticks(range(len(labels)), ["\n".join(lines) for lines in texts])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return figure, axes


def _shown(f: np.ndarray, yardstick: Yardstick) -> np.ndarray:
    """Return the values to plot: gaps for a logarithmic axis, if the best value is known."""
    values = yardstick.sign * f
    if yardstick.best_known is not None:
        values = np.maximum(yardstick.gap(f), yardstick.floor)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _axis_name(yardstick: Yardstick) -> str:
    if yardstick.best_known is None:
        return "best feasible value" if yardstick.sign > 0 else "hypervolume"
    return "error" if yardstick.scale == 1 else "relative error"


def _quartiles(runs: pd.DataFrame, checkpoints: np.ndarray, yardstick: Yardstick) -> np.ndarray:
    curves = np.sort([best_so_far(trace, checkpoints) for trace in runs["trace"]], axis=0)
    n = len(curves)
    return _shown(np.array([curves[n // 4], middle(curves), curves[-1 - n // 4]]), yardstick)


def _eventful(case: Case) -> np.ndarray:
    """Return checkpoints over the evaluations in which some median moves."""
    last = max(int(case.runs["n_eval"].max()), 2)
    coarse = np.geomspace(max(last / 1000, 1), last, _N_CHECKPOINTS).round()
    medians = [_quartiles(runs, coarse, case.yardstick)[1] for runs in case.samples.values()]
    moves = np.flatnonzero(np.diff(np.nan_to_num(medians, nan=_LARGEST)).any(axis=0))
    if not len(moves):
        return coarse
    first, end = coarse[moves[0]], min(2 * coarse[moves[-1] + 1], last)
    return np.geomspace(first, end, _N_CHECKPOINTS).round()


def convergence(case: Case, algorithms: Sequence[str]) -> Figure:
    """Draw each algorithm's median and quartiles on one problem against the evaluations."""
    checkpoints, lines, medians = _eventful(case), [], []
    with house_style():
        figure, axes, finish = curves_canvas(list(case.samples))
        for name, runs in case.samples.items():
            low, median, high = _quartiles(runs, checkpoints, case.yardstick)
            lines.append(marked_line(axes, checkpoints, median, algorithms.index(name)))
            axes.fill_between(checkpoints, low, high, color=lines[-1].get_color(), alpha=0.13, lw=0)
            medians.append(median)
        axes.set(xlabel="evaluations", ylabel=_axis_name(case.yardstick))
        log_axis(axes, "x", checkpoints[0], checkpoints[-1])
        drawn = np.array(medians)[np.isfinite(medians)]
        if not len(drawn):
            axes.text(0.5, 0.5, "no feasible, finite median", ha="center", transform=axes.transAxes)
        elif (
            case.yardstick.best_known is not None
            or 0 < _LOGARITHMIC_SPAN * drawn.min() < drawn.max()
        ):
            log_axis(axes, "y", drawn.min() / 2, drawn.max() * 2)
        finish(lines)
    return figure


def fronts(case: Case, algorithms: Sequence[str], objectives: Sequence[str]) -> Figure:
    """Draw the front of each algorithm's median run."""
    shown = {}
    for name, runs in case.samples.items():
        median_run = scored(runs).argsort()[(len(runs) - 1) // 2]
        front = runs["front"].iloc[median_run]
        shown[name] = (algorithms.index(name), np.reshape(front, (-1, len(objectives))))
    return draw_fronts(shown, objectives)


def box_plot(case: Case, algorithms: Sequence[str]) -> Figure:
    """Draw the spread of the final values on one problem, and say how many runs are left out."""
    samples, labels = {}, []
    for name, runs in case.samples.items():
        values = _shown(scored(runs), case.yardstick)
        samples[name] = values[np.isfinite(values)]
        n = len(samples[name])
        labels.append(name if n == len(runs) else f"{name} ({n} of {len(runs)})")
    with house_style():
        figure, axes = _rows_canvas(labels)
        for row, (name, values) in enumerate(samples.items()):
            if len(values):
                style = line_style(algorithms.index(name))
                least, low, median, high, most = np.percentile(values, [0, 25, 50, 75, 100])
                axes.plot([least, most], [row, row], color=style["color"], lw=1)
                axes.plot(
                    [low, high],
                    [row, row],
                    color=style["color"],
                    lw=7,
                    alpha=0.4,
                    solid_capstyle="butt",
                )
                axes.plot(median, row, ms=5, **style)
        axes.set_xlabel(_axis_name(case.yardstick))
        if case.yardstick.best_known is not None and any(map(len, samples.values())):
            log_axis(axes, "x")
        else:
            axes.locator_params(axis="x", nbins=3)
    return figure


def overview(frame: pd.DataFrame, column: str, algorithms: Sequence[str], limit: float) -> Figure:
    """Draw one value per algorithm, on a logarithmic axis with a line at `limit`."""
    with house_style():
        figure, axes = _rows_canvas(frame["algorithm"].tolist())
        for row, (name, value) in enumerate(zip(frame["algorithm"], frame[column], strict=True)):
            style = line_style(algorithms.index(name))
            axes.plot([1, min(value, _LARGEST)], [row, row], markevery=[1], **style)
        axes.set_xlabel(column.replace("_", " ") + " (lower is better)")
        axes.axvline(limit, color="grey", lw=1)
        log_axis(axes, "x")
    return figure
