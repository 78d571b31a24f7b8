"""Spends a run's last evaluations on a much better design that just misses a limit.

The method is our own: first the models' optimum beside that design, and after a miss the nearest
point that keeps the limits, ever further inside them.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.design import LEAST_POINTS
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Feasibility, Minimum
from meta_ext.core.adaptive.bayes.proposal import Proposer, Request
from meta_ext.core.adaptive.lead import MAX_VARIABLES
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Trial

#: It has the last so many rounds, but at most a share of the run.
_ROUNDS = 5
_MOST_SHARE, _MOST_SHARE_IF_INFEASIBLE = 0.1, 0.2
#: A near miss breaks the limits by at most this share of their usual sizes.
_NEAR = 0.02
#: It is much better if it gains this share of the objective's scale, and the second many times as
#: large a share as it breaks the limits by. A smaller gain is the fair price of the limits.
_LEAST_GAIN, _GAIN_PER_VIOLATION = 0.01, 10
_RADIUS = 0.1
#: The first margin to the limits in deviations, and the factor from one try to the next.
_FIRST_MARGIN, _MARGIN_GROWTH = 1.0, 3.0


def near_miss(evidence: Evidence) -> int | None:
    """Return the row of the best near miss, if there is one."""
    if len(evidence.f) < LEAST_POINTS:
        return None
    best, cv = evidence.order[0], evidence.cv
    gains = (evidence.f[best] - evidence.f) / (evidence.scale + 1e-300) - _GAIN_PER_VIOLATION * cv
    gains[cv > _NEAR] = -np.inf
    if gains.max() > _LEAST_GAIN:
        return int(gains.argmax())
    return int(best) if 0 < cv[best] <= _NEAR else None


class NearMissRepair(Stage):
    """Proposes one point at a time, until no near miss is left."""

    name = "near miss"

    def __init__(self, state: SearchState) -> None:
        self._proposer = Proposer(state.cube, noisy=False)
        self._margin = _FIRST_MARGIN
        self._n_tries = 0
        #: The numbers in the history of the design that is being repaired, and of its tries.
        self._line: list[int] = []

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the next try, or none."""
        evidence = Evidence(state.history)
        rows = np.flatnonzero(np.isin(evidence.numbers, self._line))
        if len(rows) > 1 and len(state.cube.real):
            goal = Feasibility(evidence, int(rows[evidence.cv[rows].argmin()]))
            return self._proposer.solve(Request(goal, _RADIUS, self._margin), True).u[None]
        centre = near_miss(evidence)
        if centre is None:
            return evidence.U[:0]
        self._line = [evidence.numbers[centre]]
        request = Request(
            Minimum(evidence, centre), _RADIUS, self._margin, from_centre=True, exploits=True
        )
        return self._proposer.propose(request, evidence.U[:0], rng).u[None]

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Stay further inside after a try that has missed too."""
        self._n_tries += 1
        self.finished = self._n_tries == _ROUNDS
        if trial.cv[0] > 0 and trial.numbers is not None:
            self._margin *= _MARGIN_GROWTH
            self._line.append(trial.numbers[0])
        else:
            self._line = []


class NearMissTactic(Tactic):
    """Interrupts whatever runs, once, when the budget is about to end."""

    is_scout = True
    interrupts = True

    def __init__(self) -> None:
        #: The evaluations of the run for whose end it has had its turn. The budget may be raised.
        self._done_for = 0.0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` in the last rounds of a constrained run, if there is a near miss."""
        options, total = state.options, state.progress.evaluations_total
        # Another stage's next batch must not jump past the last chance.
        last = _ROUNDS * options.workers + (0 if state.models_lead else state.size)
        left = state.progress.evaluations_left
        _, cv, _ = state.best.key
        share = _MOST_SHARE_IF_INFEASIBLE if cv > 0 else _MOST_SHARE
        if not 0 < left <= min(last, share * total) or total <= self._done_for:
            return 0
        applies = (
            state.constrained
            and options.scouts
            and not (options.noisy or state.history.n_residuals)
        )
        if not applies or state.cube.n_var > MAX_VARIABLES:
            return 0
        return 0 if near_miss(Evidence(state.history)) is None else URGENT

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the repair."""
        self._done_for = state.progress.evaluations_total
        return NearMissRepair(state)
