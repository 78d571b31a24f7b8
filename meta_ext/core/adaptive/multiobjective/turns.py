"""When a subproblem has a turn, and how a stage for one objective then sees the front."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.multiobjective.subproblems import Subproblem
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, whole_rounds
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import rank_key

#: No subproblem gets more than this share of the run, and but for its early turns none begins
#: before this many evaluations per variable.
_MOST_SHARE, _FIRST_TURN = 0.4, 30
#: Its share grows once it adds this many times as much as infill.
_LEAD = 2
#: Its small batches are dear beside a cheap function, so its share falls after so many evaluations.
_THRIFT_FROM = 2_500
#: Its turn is cut short when it adds less than this share of what infill does.
_IDLE = 0.3
#: That rate is a mean over so many evaluations, and so many more for each variable.
_MEMORY, _MEMORY_PER_VARIABLE = 20, 5
#: After a turn, infill gets this share of its evaluations before the next.
_INFILL_SHARE = 0.5
#: A run without a known end is planned as one of this many evaluations.
_LONGEST_PLAN = 1e6


class Turn(Stage):
    """Runs a subproblem's stage on its scalarization, while that adds enough to the front."""

    def __init__(
        self, state: SearchState, subproblem: Subproblem, n_turns: int, rng: Generator
    ) -> None:
        self._subproblem = subproblem
        self._scalarization = scalarize = subproblem.scalarization(state.front, n_turns, rng)
        front, row = state.front, scalarize.row
        self._best = Found(front.U[row], rank_key(scalarize(front.F[[row]])[0], front.cv[row]))
        self._first = self._scalarized(state.first)
        self._total = min(state.total, _LONGEST_PLAN)
        is_early = n_turns < subproblem.n_early(front.F.shape[1])
        self._stage = subproblem.begin(self._view(state), is_early, rng)
        self.name = "" if self._stage is None else self._stage.name
        self._spent, self._gained = 0, 0.0
        #: The hypervolume that it has lately added for each evaluation.
        self._recent_rate = 0.0

    @property
    def rate(self) -> float:
        """The hypervolume that it has added for each evaluation."""
        return self._gained / max(self._spent, 1)

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the stage's rows, or none if it does not apply."""
        if self._stage is None:
            return np.empty((0, state.cube.n_var))
        n_rows = whole_rounds(max(self._stage.size, 1), n_rows)
        return self._stage.propose(self._view(state), n_rows, rng)

    def absorb(self, state: SearchState, trial: Trial) -> Findings | None:
        """Give the stage its results, and end the turn if it adds far less than infill."""
        assert self._stage is not None
        gains = np.where(trial.cv == 0, state.front.gains(state.front.scale(trial.f)), 0.0)
        trial = self._scalarized(trial)
        self._best = min(self._best, trial.best(), key=lambda found: found.key)
        findings = self._stage.absorb(self._view(state), trial)
        n, gain = len(trial.U), float(gains.max())
        self._spent, self._gained = self._spent + n, self._gained + gain
        memory = _MEMORY + _MEMORY_PER_VARIABLE * state.cube.n_var
        self._recent_rate += (gain / n - self._recent_rate) * min(n / min(memory, self._spent), 1)
        proven = self._spent > max(memory, self._subproblem.patience * self._total)
        idle = proven and self._recent_rate < _IDLE * state.infill_rate
        is_over = self._spent >= self._subproblem.most * self._total
        self.finished = self._stage.finished or is_over or idle
        # All else that it has found holds only for its own scalarization.
        return None if findings is None else Findings(rewards=findings.rewards)

    def conclusion(self, state: SearchState) -> Findings:
        """Give infill the turn for a while."""
        return Findings(infill_until=state.spent + int(_INFILL_SHARE * self._spent))

    def _scalarized(self, trial: Trial) -> Trial:
        return trial._replace(f=self._scalarization(self._scalarization.front.scale(trial.f)))

    def _view(self, state: SearchState) -> SearchState:
        """Return the state of a search for the one objective."""
        return replace(
            state, first=self._first, best=self._best, start=state.start._replace(given=True)
        )


class SubproblemTactic(Tactic):
    """Gives a subproblem its early turns, and then a share that grows if it outdoes infill."""

    is_scout = True

    def __init__(self, subproblem: Subproblem) -> None:
        self._subproblem = subproblem
        self._n_turns = 0
        self._last: Turn | None = None

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for an early turn, and else its share once it can afford a turn."""
        subproblem, front, n_var = self._subproblem, state.front, state.cube.n_var
        if state.models_lead or (state.spent < state.infill_until and front.feasible):
            return 0
        if self._n_turns < subproblem.n_early(front.F.shape[1]):
            return URGENT
        if not front.feasible:
            return _MOST_SHARE
        rate = 0.0 if self._last is None else self._last.rate
        lead = max(rate / (_LEAD * state.infill_rate + 1e-300), 1)
        thrift = min(math.sqrt(_THRIFT_FROM / state.spent), 1)
        share = min(subproblem.share * lead, _MOST_SHARE) * thrift
        affordable = self.spent + subproblem.deposit * n_var < share * state.spent
        return share if affordable and state.spent >= _FIRST_TURN * n_var else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the next turn."""
        self._last = Turn(state, self._subproblem, self._n_turns, rng)
        self._n_turns += 1
        return self._last
