"""The papers' qualitative figures: search history, trajectory, values and diversity."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.stats import rankdata

from meta_ext.core.box import Box
from meta_ext.display.drawing import COLOURS, add_legend, house_style, log_axis

_HATCHES = ("", "//", "..", "\\\\", "xx")
_MAX_DOTS = 4_000


@dataclass
class History:
    """One entry per generation in each list."""

    #: The members' first two coordinates.
    positions: list[np.ndarray] = field(default_factory=list)
    #: The mean of the members' finite values, feasible or not.
    mean: list[float] = field(default_factory=list)
    #: The best feasible value so far, or NaN.
    best: list[float] = field(default_factory=list)
    #: The members' mean distance from their centre, in a box scaled to the unit cube.
    diversity: list[float] = field(default_factory=list)
    phase: list[str] = field(default_factory=list)

    def add(self, X: np.ndarray, F: np.ndarray, best: float, box: Box, phase: str) -> None:
        """Record a generation."""
        finite = F[np.isfinite(F)]
        offsets = (X - X.mean(axis=0))[:, box.free] / box.width[box.free]
        self.positions.append(X[:, :2].copy())
        self.mean.append(float(finite.mean()) if len(finite) else np.nan)
        self.best.append(best)
        self.diversity.append(float(np.linalg.norm(offsets, axis=1).mean()))
        self.phase.append(phase)


class Landscape(NamedTuple):
    """The objective and the inequalities on a grid over the first one or two variables."""

    axes: list[np.ndarray]
    values: np.ndarray
    feasible: np.ndarray
    best_x: np.ndarray
    names: list[str]


def draw_trace(title: str, history: History, landscape: Landscape) -> Figure:
    """Return the four panels."""
    generations = np.arange(1, len(history.mean) + 1)
    with house_style():
        figure = Figure(figsize=(10, 7.5), layout="constrained")
        figure.suptitle(title, fontweight="bold")
        field_axes, path, values, spread = figure.subplots(2, 2).ravel()
        _draw_landscape(field_axes, history, landscape)
        path.plot(generations, [X[0, 0] for X in history.positions], color="black", lw=1)
        path.set(title="Trajectory of the first member", ylabel=landscape.names[0])
        values.plot(generations, history.mean, "--", color=COLOURS[1], label="mean of the members")
        values.plot(generations, history.best, color="black", label="best feasible so far")
        values.set(title="Objective", ylabel="value")
        values.legend()
        drawn = np.array([*history.mean, *history.best])
        drawn = drawn[np.isfinite(drawn)]
        if len(drawn) and drawn.min() >= 0 and drawn.max() > 0:
            log_axis(values, "y", drawn[drawn > 0].min() / 2, drawn.max() * 2)
        spread.plot(generations, history.diversity, color="black", lw=1)
        spread.set(title="Diversity", ylabel="mean distance from the centre, in box widths")
        _mark_phases(figure, [path, values, spread], history.phase)
    return figure


def _draw_landscape(axes: Axes, history: History, landscape: Landscape) -> None:
    dots = np.concatenate(history.positions)
    dots = dots[:: 1 + len(dots) // _MAX_DOTS]
    x, best = landscape.axes[0], landscape.best_x
    if len(landscape.axes) == 1:
        values = landscape.values[0]
        axes.plot(x, values, color="grey")
        dots = np.column_stack([dots[:, 0], np.interp(dots[:, 0], x, values)])
        best = np.array([best[0], np.interp(best[0], x, values)])
        axes.set(ylabel="value")
    else:
        # By rank, so that the contours show the shape at every scale.
        ranks = rankdata(np.nan_to_num(landscape.values, nan=np.inf)).reshape(
            landscape.values.shape
        )
        axes.contourf(x, landscape.axes[1], ranks, levels=14, cmap="Blues_r", alpha=0.8)
        if not landscape.feasible.all():
            infeasible = (~landscape.feasible).astype(float)
            axes.contourf(
                x, landscape.axes[1], infeasible, [0.5, 1.5], colors="none", hatches=["xx"]
            )
        axes.set(ylabel=landscape.names[1])
    members = axes.scatter(
        dots[:, 0], dots[:, 1], s=4, color=COLOURS[4], alpha=0.6, linewidths=0, rasterized=True
    )
    star: list[Line2D] = axes.plot(*best[:2], "*", ms=14, color="white", mec="black", clip_on=False)
    handles: list[Artist] = [members, *star]
    labels = ["members", "best"]
    if len(landscape.axes) == 2 and not landscape.feasible.all():
        handles.append(Patch(fill=False, hatch="xx"))
        labels.append("infeasible")
    axes.legend(handles, labels, loc="upper right")
    through = ", cut through the best point" if len(landscape.best_x) > 2 else ""
    axes.set(title=f"Search history (dark is low{through})", xlabel=landscape.names[0])


def _mark_phases(figure: Figure, panels: list[Axes], phases: list[str]) -> None:
    names = [name for name in dict.fromkeys(phases) if name not in ("", "start")]
    looks = {
        name: {
            "facecolor": COLOURS[i],
            "edgecolor": "grey",
            "hatch": _HATCHES[i % len(_HATCHES)],
            "alpha": 0.18,
            "lw": 0,
        }
        for i, name in enumerate(names)
    }
    for axes in panels:
        axes.set(xlabel="generation", xlim=(0.5, len(phases) + 0.5))
        start = 0.5
        for name, generations in groupby(phases):
            end = start + len(list(generations))
            if name in looks:
                axes.axvspan(start, end, **looks[name])  # type: ignore[arg-type]
            start = end
    if names:
        handles = [Patch(**look) for look in looks.values()]  # type: ignore[arg-type]
        add_legend(figure, handles, names, loc="outside lower center", ncols=len(names))
