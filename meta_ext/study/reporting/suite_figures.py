"""The figures that sum a comparison up over all its problems."""

import math
from collections.abc import Callable, Sequence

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
from meta_ext.display.text import wrapped

#: A label is wrapped at this many characters.
_LABEL_WIDTH = 16


def groups_of(order: list[str], differ: Callable[[str, str], bool]) -> list[list[str]]:
    """Return each algorithm with the later ones like it, unless an earlier group has them all."""
    groups: list[list[str]] = []
    for index, name in enumerate(order):
        group = [name, *(other for other in order[index + 1 :] if not differ(name, other))]
        if len(group) > 1 and not any(set(group) <= set(earlier) for earlier in groups):
            groups.append(group)
    return groups


def rank_diagram(
    ranks: dict[str, float], groups: list[list[str]], difference: float | None = None
) -> Figure:
    """Draw Demšar's diagram of mean ranks, given best first, with any critical difference."""
    values, n = list(ranks.values()), len(ranks)
    labels = ["\n".join(wrapped(label, _LABEL_WIDTH)) for label in ranks]
    row = max(label.count("\n") for label in labels) * 0.8 + 1.1
    top, n_left = 0.5 * len(groups) + 1, math.ceil(n / 2)
    depth = top + row * n_left
    margin = 0.15 + CHARACTER * max(len(line) for label in labels for line in label.splitlines())
    with house_style():
        height = LINE * (depth + (1.5 if difference is None else 3.2))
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
        for level, group in enumerate(groups, 1):
            members = [ranks[name] for name in group]
            axes.plot(members, [0.5 * level] * len(group), "ko-", lw=2, ms=4, clip_on=False)
        if difference is not None:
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
