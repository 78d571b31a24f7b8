"""Runs an algorithm that is a plain function: `algorithm(f, lower, upper, budget, rng)`."""

from typing import Any

import numpy as np

from meta_ext.study.running.rivals import settings
from meta_ext.study.running.rivals.attempt import RANKED, Attempt, ranked_loss


def run(algorithm: Any, attempt: Attempt) -> None:
    """Call the function. Its `f` ends the run by raising, once the budget is used."""
    lower, upper = attempt.lower, attempt.upper
    attempt.setup.append("the box as lower and upper, outside which a point is infeasible")
    attempt.settings = settings.plain(settings.defaults_of(algorithm))
    if attempt.constrained:
        attempt.setup.append(RANKED)

    def f(x: Any) -> float:
        x = np.asarray(x, dtype=float)
        if x.shape != lower.shape:
            raise ValueError(f"f got the shape {x.shape}: it takes one point, of {lower.shape}.")
        value, constraints = attempt.values(x)
        outside = np.where(attempt.integer, 0, np.maximum(lower - x, x - upper))
        violation = np.maximum(constraints, 0).sum(axis=1) + np.maximum(outside, 0).sum()
        return float(ranked_loss(value, violation)[0])

    algorithm(f, lower.copy(), upper.copy(), attempt.budget, np.random.default_rng(attempt.seed))
