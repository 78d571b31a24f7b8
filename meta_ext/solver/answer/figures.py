"""The figures of `solve`: the best value against the evaluations, or the front."""

import numpy as np
from matplotlib.figure import Figure

from meta_ext.display.drawing import COLOURS, canvas, draw_fronts, house_style, log_axis
from meta_ext.solver.answer.solution import Solution

_MOST_MARKS = 300
#: Larger values would overflow in the arithmetic of the axes.
_LARGEST_DRAWN = 1e150
#: Positive values that span more than this factor get a logarithmic axis.
_LOG_SPAN = 30


def _label(solution: Solution, name: str) -> str:
    unit = solution.definition.unit_of(name)
    return f"{name} ({unit})" if unit else name


def convergence(solution: Solution) -> Figure:
    """Draw the best feasible value so far, and mark the failures."""
    name, sign = solution.definition.objectives[0]
    n = len(solution.cv)
    best = np.minimum.accumulate(np.where(solution.cv == 0, solution.F[:, 0], np.inf))
    changes = np.flatnonzero(
        np.append(True, best[1:] < best[:-1]) & (np.abs(best) < _LARGEST_DRAWN)
    )
    failed = np.flatnonzero([each.error is not None for each in solution.evaluations])
    failed = failed[:: 1 + len(failed) // _MOST_MARKS]
    with house_style():
        figure, axes = canvas(2.3, 0.85)
        axes.set(xlabel="evaluations", ylabel=_label(solution, name), xlim=(0, n + 1))
        top = axes.get_xaxis_transform()
        axes.plot(
            failed + 1, np.ones(len(failed)), "|", color=COLOURS[1], transform=top, clip_on=False
        )
        if len(changes):
            steps = np.append(changes, n - 1)
            values = sign * best[steps]
            axes.step(steps + 1, values, where="post", color=COLOURS[0])
            if 0 < _LOG_SPAN * values.min() < values.max():
                log_axis(axes, "y")
        else:
            axes.text(0.5, 0.5, "nothing feasible", ha="center", transform=axes.transAxes)
    return figure


def front(solution: Solution) -> Figure:
    """Draw the front in the user's own signs and units, with the balanced design as a star."""
    names, signs = zip(*solution.definition.objectives, strict=True)
    star = np.array([solution.outputs[name] for name in names])
    labels = [_label(solution, name) for name in names]
    return draw_fronts({"front": (0, solution.F[solution.front_rows] * signs)}, labels, star)
