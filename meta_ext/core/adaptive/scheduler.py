"""Shares the budget among the tactics, fills each round for the workers, and keeps the state.

The tactics' weights are fixed rules on the state. The one reward for progress here is
`_WINNER_BOOST`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, log_uniform, whole_rounds
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Trial

#: The tactic that last moved the best point to another basin gets this many times more.
_WINNER_BOOST = 2
#: Local searches that are not urgent are considered once in this many small batches.
_BATCHES_PER_REVIEW = 3
#: A spare point that no stage wants lies this share of the first reach from the best point.
_SPARE_REACH = (0.01, 1)


class _Claim(NamedTuple):
    """A tactic that applies now."""

    tactic: Tactic
    weight: float

    @property
    def served(self) -> float:
        """The evaluations that it has had for each unit of its weight."""
        return self.tactic.spent / self.weight


class Lane:
    """The stage of one kind that is running, and the tactics that can start the next."""

    def __init__(self, tactics: list[Tactic]) -> None:
        self.tactics = tactics
        self.tactic = tactics[0]
        self.stage: Stage | None = None
        self.urgent = self.is_closing = False
        #: Its rows in the open batch.
        self.rows = slice(0)

    @property
    def has_rows(self) -> bool:
        """Whether it has any rows in the open batch."""
        return self.rows.stop > 0


class Scheduler:
    """Runs one population at a time, and a local search whenever one is due.

    With one worker the local search interrupts the population. With several, the population takes
    the places that the local search leaves free in a round.
    """

    def __init__(self, state: SearchState, tactics: Iterable[Tactic]) -> None:
        tactics = list(tactics)
        self.state = state
        self.local = Lane([tactic for tactic in tactics if tactic.is_scout])
        self.population = Lane([tactic for tactic in tactics if not tactic.is_scout])
        self._winner: Tactic | None = None
        self._basin = state.best.u
        self._next_review = 0
        self._n_planned = 0
        #: The population that gave way to the end of the budget, which may yet be raised.
        self._displaced: tuple[Tactic, Stage] | None = None

    @property
    def stage(self) -> Stage | None:
        """The stage that leads the open batch."""
        return self.local.stage or self.population.stage

    @property
    def phase(self) -> str:
        """The name of that stage."""
        return "" if self.stage is None else self.stage.name

    def update(self, **changes: Any) -> None:
        """Give fields of the state new values."""
        self.state = self.state.changed(changes)

    def go_on(self, raised_at: float) -> None:
        """Take note that the budget has grown, and end a local search that was to close the run."""
        if self.local.stage is not None and self.local.is_closing:
            self._end(self.local)
        self.update(raised_at=raised_at)

    def propose(self, rng: Generator) -> np.ndarray:
        """Return the next rows of the cube: a whole number of rounds, if the host has rounds."""
        workers = self.state.options.workers
        U = self._local_rows(rng)
        self.local.rows = self.population.rows = slice(0)
        self._n_planned = n_local = len(U)
        room = whole_rounds(n_local, workers) - n_local
        if n_local:
            self.local.rows = slice(n_local)
            if not room:
                return U
        stage = self._prepare_population(rng)
        if stage.takes_any_size and self.state.progress.asynchronous:
            # Its spare points are as good, and are chosen later, when more is known.
            n_rows = 0 if n_local else stage.size
        elif stage.takes_any_size and n_local:
            n_rows = room
        elif n_local and self.local.urgent and room < stage.size:
            # The population's batch would take further rounds, and hold the local search up.
            return np.vstack([U, *(self.spare(rng) for _ in range(room))])
        else:
            n_rows = whole_rounds(n_local + stage.size, workers) - n_local
        if not n_rows:
            return U
        self._n_planned = n_local + n_rows
        self.population.rows = slice(n_local, self._n_planned)
        rows = stage.propose(self.state, n_rows, rng)
        return np.vstack([U, rows]) if n_local else rows

    def absorb(self, trial: Trial) -> None:
        """Give each stage its results."""
        self._count(trial)
        if len(trial.U) > self._n_planned:
            self._pass_on(trial.part(slice(self._n_planned, None)))
        for lane in (self.population, self.local):
            if lane.stage is None or not lane.has_rows:
                continue
            part = trial.part(lane.rows)
            self._note(lane.stage.absorb(self.state, part))
            lane.tactic.spent += len(part.U)
            if lane.stage.finished:
                self._end(lane)

    def note_recalled(self, n_rows: int) -> None:
        """Take note of rows that the history answers, which must not use up the models' part."""
        if n_rows and self.state.models_lead:
            self.update(modelled_until=self.state.modelled_until + n_rows)

    def spare(self, rng: Generator) -> np.ndarray:
        """Return one row that belongs to no stage's batch."""
        state, stage = self.state, self.population.stage
        u = None if stage is None else stage.spare(state, rng)
        if u is None:
            step = state.start.reach * log_uniform(*_SPARE_REACH, rng)
            u = state.best.u + step * rng.standard_normal(state.cube.n_var)
        return np.clip(u, state.cube.floor, state.cube.ceiling)

    def overhear(self, trial: Trial) -> None:
        """Take the results of points that belong to no open batch."""
        self.update(spent=self.state.spent + len(trial.U))
        self._pass_on(trial)

    def _count(self, trial: Trial) -> None:
        state = self.state
        first = state.first
        if not state.constrained and trial.constraints is not None:
            first = trial
        if state.models_lead and len(first.U) < state.size:
            first = state.history.all().part(slice(state.size))
        self.update(spent=state.spent + len(trial.U), first=first)

    def _note(self, findings: Findings | None) -> None:
        if findings is None:
            return
        changes = {name: value for name, value in findings._asdict().items() if value is not None}
        if rewards := changes.pop("rewards", None):
            self.state.shares.reward(*rewards)
        if work := changes.pop("model_work"):
            changes["model_work"] = self.state.model_work + work
        if changes:
            self.update(**changes)

    def _pass_on(self, trial: Trial) -> None:
        if self.population.stage is not None:
            self.population.stage.overhear(self.state, trial)

    def forget_values(self) -> None:
        """Take note that the objective has changed, and end the stages that cannot follow it."""
        self._displaced = None
        for lane in (self.population, self.local):
            if lane.stage is not None:
                lane.stage.forget_values(self.state)
                if lane.stage.finished:
                    self._end(lane)

    def _end(self, lane: Lane) -> None:
        assert lane.stage is not None
        self._note(lane.stage.conclusion(self.state))
        lane.stage = None
        self._next_review = 0
        if self.state.far_from_best(self._basin):
            self._winner = lane.tactic
        self._basin = self.state.best.u

    def _claims(self, lane: Lane) -> list[_Claim]:
        """Return the claims of the tactics that apply now, in their order."""
        claims = []
        for tactic in lane.tactics:
            if weight := tactic.weight(self.state):
                boost = _WINNER_BOOST if tactic is self._winner else 1
                claims.append(_Claim(tactic, boost * weight))
        return claims

    def _begin(self, lane: Lane, tactic: Tactic, rng: Generator) -> Stage:
        lane.tactic, lane.urgent = tactic, tactic.weight(self.state) == URGENT
        lane.is_closing = self.state.closing
        # Even a stage with nothing to propose must let the others come first in time.
        tactic.spent += self.state.size
        lane.stage = tactic.begin(self.state, rng)
        # It may be one that had ended, and is taken up again.
        lane.stage.finished = False
        if lane.stage is self.state.paused:
            self.update(paused=None)
        return lane.stage

    def _local_rows(self, rng: Generator) -> np.ndarray:
        lane = self.local
        if lane.stage and any(t.interrupts and t.weight(self.state) for t in lane.tactics):
            self._end(lane)
        while stage := lane.stage or self._begin_local_search(rng):
            U = stage.propose(self.state, self.state.options.workers, rng)
            if len(U):
                return U
            self._end(lane)
        return np.empty((0, self.state.cube.n_var))

    def _begin_local_search(self, rng: Generator) -> Stage | None:
        """Begin the local search that is most due, if any is."""
        state = self.state
        has_time = state.left > _BATCHES_PER_REVIEW * state.size and not state.models_lead
        if state.spent < self._next_review and has_time:
            return None
        due = [c for c in self._claims(self.local) if c.tactic.spent < c.weight * state.spent]
        if not due:
            self._next_review = state.spent + _BATCHES_PER_REVIEW * state.size
            return None
        return self._begin(self.local, min(due, key=lambda claim: claim.served).tactic, rng)

    def _prepare_population(self, rng: Generator) -> Stage:
        """Let the population go on, or begin the next, and return it."""
        lane = self.population
        if self._displaced is not None and not self.state.closing:
            (lane.tactic, lane.stage), self._displaced = self._displaced, None
        is_interrupted = self.state.models_lead and not lane.tactic.interrupts
        if lane.stage is not None and not (is_interrupted or lane.stage.gives_way(self.state)):
            self._note(lane.stage.go_on(self.state))
            return lane.stage
        if lane.stage is not None and self.state.closing and self._displaced is None:
            self._displaced = lane.tactic, lane.stage
        first = min(self._claims(lane), key=lambda claim: (claim.served, -claim.weight))
        return self._begin(lane, first.tactic, rng)
