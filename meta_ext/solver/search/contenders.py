"""Which evaluation is the answer, and which others may yet become it."""

from collections import Counter

import numpy as np

from meta_ext.core.fronts import balanced, front_of
from meta_ext.simulators.variables import Design
from meta_ext.solver.search.scoreboard import Scoreboard

#: Under noise, so many of the newest designs may be the first of their repeats.
_N_NEWEST = 10


def values_of(board: Scoreboard) -> tuple[np.ndarray, np.ndarray]:
    """Return a column for each objective, with a maximised one negated, and the violations."""
    f, cv, *_ = zip(*board.scores, strict=True)
    return np.array(f, dtype=float).reshape(len(f), -1), np.array(cv, dtype=float)


def front_and_best(board: Scoreboard) -> tuple[np.ndarray, int]:
    """Return the indices of the front, if any, and that of the best or the balanced evaluation."""
    assert board.best is not None
    if len(board.judge.objectives) > 1:
        F, cv = values_of(board)
        if len(front := front_of(F, cv)):
            return front, int(front[balanced(F[front])])
    return np.empty(0, int), board.best


def contenders(board: Scoreboard, noisy: bool) -> tuple[Design, set[Design]]:
    """Return the answer so far, and the designs that are worth keeping beside it."""
    evaluations, (front, best) = board.evaluations, front_and_best(board)
    others = {evaluations[row].design for row in front}
    if noisy:
        counts = Counter(evaluation.design for evaluation in evaluations)
        others |= {design for design, n in counts.items() if n > 1}
        others |= {evaluation.design for evaluation in evaluations[-_N_NEWEST:]}
    return evaluations[best].design, others
