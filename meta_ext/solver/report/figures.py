"""The figures of `solve`: every evaluation, in turn and against each variable; and the front."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meta_ext.display.drawing import (
    COLOURS,
    WIDTH,
    add_legend,
    canvas,
    draw_fronts,
    house_style,
    log_axis,
)
from meta_ext.display.text import wrapped
from meta_ext.simulators.match import Match, Series
from meta_ext.simulators.variables import DesignVariable
from meta_ext.solver.report.solution import Solution

#: Larger values would overflow in the arithmetic of the axes.
_LARGEST_DRAWN = 1e150
#: Positive values that span more than this factor get a logarithmic axis.
_LOG_SPAN = 30
#: On a linear axis, values further out than so many times the middle half lie on its edge.
_REACH = 3
#: With more evaluations than this, their dots are one image and not a shape each.
_MOST_SHAPES = 500
_MOST_PANELS, _MOST_OPTIONS_NAMED = 30, 6
_LOOKS: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "color": COLOURS[0]},
    "infeasible": {"marker": "x", "color": COLOURS[4]},
    "failed": {"marker": "|", "color": COLOURS[1]},
}


def _label(solution: Solution, name: str) -> str:
    unit = solution.definition.unit_of(name)
    return f"{name} ({unit})" if unit else name


class _Dots:
    """One objective of every evaluation, or with None its violation, on one scale."""

    def __init__(self, solution: Solution, column: int | None = 0) -> None:
        if column is None:
            self.label, self.sign, self._y = "violation", 1.0, solution.cv
            #: Lower is better, and infinity does not count.
            self.counted = np.fmin(solution.cv, np.inf)
        else:
            name, self.sign = solution.definition.objectives[column]
            self.label, self._y = _label(solution, name), self.sign * solution.F[:, column]
            self.counted = np.where(solution.cv == 0, solution.F[:, column], np.inf)
        failed = np.array([each.error is not None for each in solution.evaluations])
        self._kinds = {
            "feasible": solution.cv == 0,
            "infeasible": solution.cv > 0,
            "failed": failed,
        }
        y = self._y[np.abs(self._y) < _LARGEST_DRAWN]
        y = y if len(y) else np.zeros(1)
        self._is_log = 0 < _LOG_SPAN * y.min() < y.max()
        self.low, self.high = y.min(), y.max()
        lower, upper = np.percentile(y, [25, 75])
        if not self._is_log and lower < upper:
            answer = solution.f if column == 0 and not solution.several else self.counted.min()
            answer = np.clip(self.sign * answer, self.low, self.high)
            self.low = min(max(self.low, lower - _REACH * (upper - lower)), answer)
            self.high = max(min(self.high, upper + _REACH * (upper - lower)), answer)

    def draw(self, axes: Axes, x: np.ndarray) -> dict[str, object]:
        """Draw them against `x`, and return one handle for each kind that there is."""
        handles: dict[str, object] = {}
        y = np.clip(self._y, self.low, self.high)
        common: dict[str, Any] = {"ls": "", "ms": 3, "mew": 0.8}
        common["rasterized"] = len(x) > _MOST_SHAPES
        for kind, rows in self._kinds.items():
            if not rows.any():
                continue
            look = _LOOKS[kind] | common
            if kind == "failed":
                top = {"transform": axes.get_xaxis_transform(), "clip_on": False, "ms": 6}
                look |= top
                (handles[kind],) = axes.plot(x[rows], np.ones(rows.sum()), **look)
                continue
            (handles[kind],) = axes.plot(x[rows & (y == self._y)], y[rows & (y == self._y)], **look)
            for marker, beyond in (("^", rows & (self._y > y)), ("v", rows & (self._y < y))):
                if beyond.any():
                    look["marker"] = marker
                    axes.plot(x[beyond], y[beyond], **look)
        if self._is_log:
            log_axis(axes, "y")
        return handles


def course(solution: Solution, column: int | None) -> Figure:
    """Draw every evaluation in turn, and the best value so far that counts."""
    dots, numbers = _Dots(solution, column), np.arange(1, len(solution.cv) + 1)
    best = np.minimum.accumulate(dots.counted)
    is_step = np.append(True, best[1:] < best[:-1]) | (numbers == len(best))
    steps = np.flatnonzero(is_step & (np.abs(best) < _LARGEST_DRAWN))
    with house_style():
        figure, axes = canvas(2.3, 0.85, below=0.3)
        axes.set(xlabel="evaluations", ylabel=dots.label, xlim=(0, len(best) + 1))
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=6)  # type: ignore[call-arg]
        values = np.clip(dots.sign * best[steps], dots.low, dots.high)
        axes.step(steps + 1, values, where="post", color="black", lw=1)
        handles = dots.draw(axes, numbers)
        add_legend(figure, list(handles.values()), list(handles), loc="lower center", ncols=3)
    return figure


def variables_drawn(solution: Solution) -> list[int]:
    """Return the variables that get a panel."""
    return solution.definition.space.box.free[:_MOST_PANELS].tolist()


def by_variable(solution: Solution) -> Figure:
    """Draw every evaluation against each variable that is not fixed."""
    dots, columns = _Dots(solution), variables_drawn(solution)
    designs = np.array([evaluation.design for evaluation in solution.evaluations])
    n_columns = min(len(columns), 2)
    n_rows = math.ceil(len(columns) / n_columns)
    height = 1.65 * n_rows + 0.1
    with house_style():
        figure = Figure(figsize=(WIDTH, height))
        margins = {"left": 0.2, "right": 0.96, "top": 1 - 0.1 / height, "bottom": 0.55 / height}
        places = figure.add_gridspec(n_rows, n_columns, wspace=0.3, hspace=0.55, **margins)
        for place, column in enumerate(columns):
            axes = figure.add_subplot(places[place])
            dots.draw(axes, designs[:, column])
            answer = np.clip(dots.sign * solution.f, dots.low, dots.high)
            axes.plot(solution.design[column], answer, "*", ms=10, color="white", mec="black")
            _variable_axis(axes, solution.definition.space.variables[column])
            if place % n_columns:
                axes.set_yticks([])
            else:
                axes.set_ylabel(wrapped(dots.label, 18)[0])
    return figure


def _variable_axis(axes: Axes, variable: DesignVariable) -> None:
    label = f"{variable.name} ({variable.unit})" if variable.unit else variable.name
    axes.set_xlabel("\n".join(wrapped(label, 22)[:2]))
    if variable.log:
        log_axis(axes, "x", variable.low / 1.1, variable.high * 1.1)
        return
    margin = 0.5 if variable.options else 0.05 * (variable.high - variable.low)
    axes.set_xlim(variable.low - margin, variable.high + margin)
    if variable.options:
        ticks = range(
            0, len(variable.options), math.ceil(len(variable.options) / _MOST_OPTIONS_NAMED)
        )
        room = 24 // len(ticks)
        axes.set_xticks(ticks, [str(variable.options[tick])[:room] for tick in ticks], fontsize=7)
    else:
        axes.locator_params(axis="x", nbins=3, integer=variable.integer)


def front(solution: Solution) -> Figure:
    """Draw the front in the user's own signs and units, with the balanced design as a star."""
    names, signs = zip(*solution.definition.objectives, strict=True)
    star = np.array([solution.outputs[name] for name in names])
    labels = [_label(solution, name) for name in names]
    return draw_fronts({"front": (0, solution.F[solution.front_rows] * signs)}, labels, star)


def groups_of(match: Match) -> list[list[Series]]:
    """Return the series for each figure: one for each curve, and one for all single numbers."""
    singles = [series for series in match if len(series.values) == 1]
    curves = [[series] for series in match if len(series.values) > 1]
    return [*curves[:_MOST_PANELS], *[singles] * bool(singles)]


def fit(solution: Solution, group: list[Series]) -> Figure:
    """Draw the measurements with the answer's values, and the residuals below."""
    first = group[0]
    fitted = np.concatenate([series.fitted(solution.outputs) for series in group])
    measured = np.concatenate([series.values[series.counts] for series in group])
    residuals = Match(group).residuals(solution.outputs)
    x = np.flatnonzero(first.counts) + 1 if first.at is None else first.at[first.counts]
    x = x if len(first.values) > 1 else np.arange(len(group))
    dots: dict[str, Any] = {"color": COLOURS[0], "ms": 3, "rasterized": len(x) > _MOST_SHAPES}
    with house_style():
        figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        top.plot(x, measured, "o", label="measured", **dots)
        order = x.argsort(kind="stable")
        top.plot(
            x[order], fitted[order], "k-" if len(first.values) > 1 else "k_", lw=1, label="fit"
        )
        top.legend(fontsize=7)
        bottom.axhline(0, color="black", lw=0.6)
        bottom.plot(x, residuals, "o", **dots)
        bottom.set_ylabel("residual")
        if x.min() > 0 and np.median(x) < x.max() / 10:  # a sweep over decades
            bottom.set_xscale("log")
        if len(first.values) > 1:
            top.set_ylabel(_label(solution, first.name))
            bottom.set_xlabel(first.against or "measurement")
        else:
            bottom.set_xticks(x, [series.name[:12] for series in group], fontsize=7, rotation=30)
    return figure
