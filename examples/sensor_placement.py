"""Place wireless sensors for the best coverage of a field, against a grid and PSO."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy.spatial.distance import cdist

from meta_ext import AdaptiveSFA

SIDE, REACH, COLUMNS, ROWS = 100, 16, 4, 3  # metres, metres, and twelve sensors


def grid(columns, rows):
    """Return the middles of the field's cells."""
    x, y = ((np.arange(n) + 0.5) * SIDE / n for n in (columns, rows))
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def coverage(sensors, spots):
    """Return the share of the spots within reach of a sensor."""
    return (cdist(spots, sensors.reshape(-1, 2)).min(axis=1) <= REACH).mean()


class Placement(ElementwiseProblem):
    """The two coordinates of each sensor."""

    def __init__(self):
        super().__init__(n_var=2 * COLUMNS * ROWS, xl=0, xu=SIDE)
        self.spots = grid(70, 70)

    def _evaluate(self, sensors, out, *args, **kwargs):
        out["F"] = -coverage(sensors, self.spots)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--evals", type=int, default=10_000)
budget = ("n_eval", parser.parse_args().evals)

layouts = {"grid": grid(COLUMNS, ROWS)}
for name, algorithm in (("PSO", PSO()), ("AdaptiveSFA", AdaptiveSFA())):
    layouts[name] = minimize(Placement(), algorithm, budget, seed=1).X.reshape(-1, 2)

figure = Figure(figsize=(10, 3.6))
for axes, (name, sensors) in zip(figure.subplots(1, 3), layouts.items(), strict=True):
    # On finer spots than the search saw, so that fitting those earns nothing.
    title = f"{name}: {coverage(sensors, grid(400, 400)):.1%} covered"
    print(title)
    for sensor in sensors:
        axes.add_patch(Circle(sensor, REACH, alpha=0.3))
    axes.plot(*sensors.T, "k.")
    axes.set(title=title, xlim=(0, SIDE), ylim=(0, SIDE), aspect="equal")
figure.savefig("sensor_placement.png")
print("Plot: sensor_placement.png")
