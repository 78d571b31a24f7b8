"""Runs the algorithms of minionpy, most of them winners of the CEC contests."""

import numpy as np

from meta_ext.loading.outside_rivals import OutsideRival
from meta_ext.problems.extras import require
from meta_ext.study.running.rivals.attempt import RANKED, Attempt

#: What the algorithm is told after the run has ended.
_LOSS_AFTER_THE_END = 1e30


def run(rival: OutsideRival, attempt: Attempt) -> None:
    """Let it plan for the whole budget, with its tolerances off."""
    attempt.setup.append("the box as its bounds")
    if attempt.constrained:
        attempt.setup.append(RANKED)
    stops: list[BaseException] = []

    def losses(X: list[list[float]]) -> list[float]:
        # No exception may pass through the C++ code, so it waits until that has returned.
        try:
            if not stops:
                return attempt.losses(np.array(X)).tolist()
        except BaseException as stop:
            stops.append(stop)
        return [_LOSS_AFTER_THE_END] * len(X)

    lower, upper = attempt.fair_box
    minionpy = require("minionpy", "suites", f"minion:{rival.name}")
    minionpy.Minimizer(
        losses,
        list(zip(lower.tolist(), upper.tolist(), strict=True)),
        algo=rival.name,
        maxevals=attempt.budget,
        seed=attempt.seed,
        options={"x_tol": 0.0, "f_tol": 0.0} | rival.options,
    ).optimize()
    if stops:
        raise stops[0]
