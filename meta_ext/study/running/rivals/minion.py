"""Runs the algorithms of minionpy, most of them winners of the CEC contests."""

import numpy as np

from meta_ext.loading.outside_rivals import OutsideRival
from meta_ext.problems.extras import require
from meta_ext.study.running.rivals import settings
from meta_ext.study.running.rivals.attempt import RANKED, Attempt, past_compiled_code

#: What the algorithm is told after the run has ended.
_LOSS_AFTER_THE_END = 1e30


def run(rival: OutsideRival, attempt: Attempt) -> None:
    """Let it plan for the whole budget, with its tolerances off."""
    attempt.setup.append("the box as its bounds")
    if attempt.constrained:
        attempt.setup.append(RANKED)
    attempt.settings = settings.plain(rival.options)

    def losses(X: list[list[float]]) -> list[float]:
        attempt.settings.setdefault("pop_size", len(X))
        return attempt.losses(np.array(X)).tolist()

    lower, upper = attempt.fair_box
    minionpy = require("minionpy", "suites", f"minion:{rival.name}")
    with past_compiled_code(losses, lambda X: [_LOSS_AFTER_THE_END] * len(X)) as guarded:
        minionpy.Minimizer(
            guarded,
            list(zip(lower.tolist(), upper.tolist(), strict=True)),
            algo=rival.name,
            maxevals=attempt.budget,
            seed=attempt.seed,
            options={"x_tol": 0.0, "f_tol": 0.0} | rival.options,
        ).optimize()
