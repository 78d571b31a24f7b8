"""The figures that sum a comparison up over all its problems."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from meta_ext.display.drawing import (
    CHARACTER,
    LINE,
    WIDTH,
    curves_canvas,
    house_style,
    log_axis,
    marked_line,
)

#: A label is wrapped at this many characters.
_LABEL_WIDTH = 16


def critical_difference(ranks: dict[str, float], difference: float) -> Figure:
    """Draw Demšar's diagram of mean ranks, which are given from the best to the worst."""
    values, n = list(ranks.values()), len(ranks)
    labels = [textwrap.fill(label, _LABEL_WIDTH) for label in ranks]
    # A bar joins each algorithm to the last within the difference, unless another bar covers both.
    reach = [max(j for j in range(n) if values[j] - value <= difference) for value in values]
    groups = [(i, j) for i, j in enumerate(reach) if j > i and (i == 0 or j > reach[i - 1])]
    row = max(label.count("\n") for label in labels) * 0.8 + 1.1
    top, n_left = 0.5 * len(groups) + 1, math.ceil(n / 2)
    depth = top + row * n_left
    margin = 0.15 + CHARACTER * max(len(line) for label in labels for line in label.splitlines())
    with house_style():
        height = LINE * (depth + 3.2)
        figure = Figure(figsize=(WIDTH, height))
        axes = figure.add_axes((margin / WIDTH, 0, 1 - 2 * margin / WIDTH, LINE * depth / height))
        axes.set(xlim=(1, n), ylim=(depth, 0), yticks=[], xticks=range(1, n + 1, math.ceil(n / 10)))
        axes.xaxis.tick_top()
        axes.spines[["left", "bottom"]].set_visible(False)
        axes.spines["top"].set_visible(True)
        for index, (label, value) in enumerate(zip(labels, values, strict=True)):
            if index < n_left:
                y, edge, shift, align = top + row * index, 1, -3, "right"
            else:
                y, edge, shift, align = top + row * (n - 1 - index), n, 3, "left"
            axes.plot([value, value, edge], [0, y, y], color="black", lw=0.7, clip_on=False)
            axes.annotate(
                label, (edge, y), (shift, 0), textcoords="offset points", ha=align, va="center"
            )
        for level, (i, j) in enumerate(groups, 1):
            axes.plot([values[i], values[j]], [0.5 * level] * 2, color="black", lw=3, clip_on=False)
        end = min(1 + difference, n)
        axes.plot([1, end], [-1.9, -1.9], color="black", lw=1, marker="|", clip_on=False)
        axes.text((1 + end) / 2, -2.2, f"CD = {difference:.2f}", ha="center")
    return figure


def targets(
    per_variable: np.ndarray, shares: dict[str, np.ndarray], algorithms: Sequence[str]
) -> Figure:
    """Draw the share of targets reached against the evaluations, as COCO does."""
    with house_style():
        figure, axes, finish = curves_canvas(list(shares))
        lines = [
            marked_line(axes, per_variable, s, algorithms.index(name)) for name, s in shares.items()
        ]
        axes.set(
            xlabel="evaluations per variable", ylabel="share of targets reached", ylim=(0, 1.02)
        )
        log_axis(axes, "x", per_variable[0], per_variable[-1])
        finish(lines)
    return figure
