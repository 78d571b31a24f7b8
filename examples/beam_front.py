"""Trade the welded beam's cost against its deflection, with `solve` and two objectives."""

import argparse

import numpy as np

from meta_ext import solve
from meta_ext.problems import get_problem

BEAM = get_problem("welded_beam")
LOAD, LENGTH, STIFFNESS = 6_000, 14, 30e6  # lb, in, psi


def beam(weld, seam, height, width):
    """Return the cost, the deflection of the tip, and the beam's seven constraints."""
    cost, constraints = BEAM.evaluate(np.array([weld, seam, height, width]))
    deflection = 4 * LOAD * LENGTH**3 / (STIFFNESS * width * height**3)
    return {"cost": cost[0], "deflection": deflection, "constraint": constraints}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=3000)
    inches = {"weld": (0.1, 2), "seam": (0.1, 10), "height": (0.1, 10), "width": (0.1, 2)}
    solve(
        beam,
        {name: {"min": low, "max": high, "unit": "in"} for name, (low, high) in inches.items()},
        minimize=["cost", "deflection"],
        limits={"constraint": (None, 0)},
        evals=parser.parse_args().evals,
        seed=1,
        out="meta-ext-beam",
        verbose=True,
    )
    print("The front is in meta-ext-beam/front.csv, and drawn in meta-ext-beam/report.html")
