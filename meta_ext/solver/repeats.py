"""Evaluates stored designs again, which is the only way to know that the model is the same.

That shows a setting that a worker lacks, workers that share a file, noise that was not declared,
and a model that has changed since an earlier call.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from meta_ext.database import LAST_DIGITS, SAME_VALUE
from meta_ext.errors import SetupError, StudyError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import values_in
from meta_ext.simulators.outputs import Outputs
from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Evaluation, Failure
from meta_ext.solver.search.contenders import front_and_best
from meta_ext.solver.search.scoreboard import Scoreboard

Evaluate = Callable[[Design], Evaluation]
#: A design that has worked is tried so often before it counts as failing.
_N_TRIES = 3
#: A difference is put down to noise or not after at most so many repeats.
_MOST_REPEATS, _MOST_IF_NOISY = 3, 6
#: The chances with which noise is taken for a difference, and with which it takes a further repeat.
_LEVEL, _GOING_ON = 1e-4, 0.1
#: Near zero, an output's size is this share of its usual one in so many first evaluations.
_NEAR_ZERO, _N_USUAL = 1e-3, 11


class Unrepeatable(Exception):
    """A design that has worked now fails."""

    def __init__(self, tries: list[Evaluation]) -> None:
        self.tries = tries


def tries_of(
    design: Design, definition: Definition, evaluate: Evaluate, first: Evaluate | None = None
) -> list[Evaluation]:
    """Evaluate a design until it works. The first try may be made in another way."""
    tries: list[Evaluation] = []
    while len(tries) < _N_TRIES:
        tries.append(again := (first if first and not tries else evaluate)(design))
        if again.kind is Failure.SETUP:
            raise SetupError(again.error)
        if again.ends_run or not again.is_blank(definition):
            break
    return tries


class Repeats:
    """Makes them outside the budget, and each only once for all that asks.

    :param here: Evaluates the caller's own model, if `evaluate` has only a copy of it.
    """

    def __init__(
        self, definition: Definition, noisy: bool, evaluate: Evaluate, here: Evaluate | None
    ) -> None:
        self._definition, self._noisy, self._evaluators = definition, noisy, (evaluate, here)
        self._made: dict[Design, list[Outputs]] = defaultdict(list)

    def forget(self) -> None:
        """Let further repeats be new ones."""
        self._made.clear()

    def doubt_about(self, answer: Sequence[Evaluation], evaluations: Sequence[Evaluation]) -> str:
        """Return how the answer differs from its own evaluations, or raise `Unrepeatable`."""
        most = _MOST_IF_NOISY if self._noisy else 1
        return self._difference(answer, evaluations, LAST_DIGITS, most)

    def change_since(self, board: Scoreboard) -> str:
        """Return how the model differs from the one that made these evaluations."""
        definition, stored = self._definition, board.evaluations
        # Without one that counts, the outputs that are wanted now as they were then must do.
        usable = [
            each
            for each, counts in zip(stored, board.counts, strict=True)
            if (counts or board.best is None)
            and not each.is_blank(definition)
            and definition.admits(each.design)
            and any(values_in(name, each.outputs or {}) for name in definition.wanted)
        ]
        if not usable:
            return ""
        if self._noisy:
            # The best value is the likeliest to be an outlier.
            chosen = [Counter(each.design for each in usable).most_common(1)[0][0]]
        else:
            first = stored[front_and_best(board)[1]] if board.best is not None else usable[0]
            n_apart = (np.array([each.design for each in usable]) != first.design).sum(axis=1)
            chosen = [first.design, usable[int(n_apart.argmax())].design]
        most = _MOST_IF_NOISY if self._noisy else _MOST_REPEATS
        for design in dict.fromkeys(chosen):
            own = [each for each in usable if each.design == design]
            try:
                if own and (change := self._difference(own, usable, SAME_VALUE, most)):
                    return f"in the design {definition.space.values(design)}, {change}"
            except Unrepeatable as failure:
                # Otherwise it may be only a new output that has no value there.
                if board.best is not None:
                    raise StudyError(
                        f"The stored design {definition.space.values(design)} had outputs, and now "
                        f"fails: {failure.tries[-1].cause}. If that is an outage, the same call "
                        "goes on once it is over. If the model has changed, give another out."
                    ) from None
        return ""

    def _difference(
        self, own: Sequence[Evaluation], others: Sequence[Evaluation], share: float, most: int
    ) -> str:
        """Repeat a design until all its outputs agree, or `most` repeats do not explain a gap."""
        definition, design = self._definition, own[0].design
        limited = (limit.name for limit in definition.limits if limit.has_ends)
        names = dict.fromkeys([*(name for name, _ in definition.objectives), *limited])
        first = [*islice((each.outputs for each in others if each.outputs), _N_USUAL)]
        made, gaps = self._made[design], []
        for n in range(1, most + 1):
            if len(made) < n:
                tries = tries_of(design, definition, *self._evaluators)
                if (outputs := tries[-1].outputs) is None or tries[-1].is_blank(definition):
                    raise Unrepeatable(tries)
                made.append(outputs)
            old = [each.outputs for each in own if each.outputs]
            # With few repeats, the strict test would let nearly anything pass.
            level = _LEVEL if n == most else _GOING_ON
            gaps = [_gap(name, old, made[:n], first, share, level) for name in names]
            if not any(gaps):
                break
        return next(filter(None, gaps), "")


@np.errstate(all="ignore")
def _gap(
    name: str,
    old: Sequence[dict],
    new: Sequence[dict],
    usual: Sequence[dict],
    share: float,
    level: float,
) -> str:
    """Return the words for a difference in an output that neither rounding nor noise explains."""
    if not (before := [values for each in old if (values := values_in(name, each))]):
        return ""
    rows = [*before, *(values_in(name, each) for each in new)]
    if is_ragged := len({*map(len, rows)}) > 1:
        rows = [[min(row), max(row)] for row in rows]
    then, now = np.split(np.array(rows), [len(before)])
    sizes = [np.abs(values).max() for each in usual if (values := values_in(name, each))]
    size = np.nan_to_num([np.abs(then).max(), _NEAR_ZERO * np.median(sizes or 0)], posinf=0).max()
    allowed = np.full(then.shape[1], share * size)
    if (df := len(rows) - 2) > 1:
        from scipy.stats import t

        # Student's test of two samples, with Bonferroni's correction for an array.
        variance = (len(then) * then.var(axis=0) + len(now) * now.var(axis=0)) / df
        error = np.sqrt(variance * (1 / len(then) + 1 / len(now)))
        allowed = np.fmax(allowed, t.isf(level / 2 / len(allowed), df) * error)
    was, is_now = then.mean(axis=0), now.mean(axis=0)
    excess = np.where(was == is_now, 0, np.abs(is_now - was) - allowed)
    if not excess[k := int(excess.argmax())] > 0:
        return ""
    which = name if len(was) == 1 or is_ragged else f"{name}[{k}]"
    digits = max(6, 2 - int(math.log10(share)))
    return f"{which} was {was[k]:.{digits}g}, and is now {is_now[k]:.{digits}g}"
