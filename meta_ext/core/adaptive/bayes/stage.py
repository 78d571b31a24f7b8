"""What all stages share that choose their points by models: a first design, then step by step."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.design import before_models, spread_out
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Feasibility, Goal, Minimum
from meta_ext.core.adaptive.bayes.proposal import Proposal, Proposer, Request
from meta_ext.core.adaptive.bayes.trust_region import Basins, TrustRegion
from meta_ext.core.adaptive.stage import Stage, log_uniform
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial

#: The points for further workers have these multiples of the radius.
_OTHER_RADII = (0.25, 2.0)
#: Once the best point has converged, global steps seek a gain of this share of the scale.
_WORTHWHILE_GAIN = 1e-3
#: Only the points of the last so many rounds count as pending, or the last so many if that is more.
#: Older ones are unlikely to come back.
_ROUNDS_AWAITED, _LEAST_AWAITED = 2, 16
#: The way to the box and back moves a point by less than this.
_ROUNDING = 1e-9


def is_out(u: np.ndarray, U: np.ndarray) -> bool:
    """Return whether a point is among those that have been handed out."""
    return bool((np.abs(U - u).max(axis=1) < _ROUNDING).any())


class _Step(NamedTuple):
    """A point that is out."""

    u: np.ndarray
    #: The number in the history of the centre that it has to beat.
    centre: int
    #: Whether it is the one local step of its round by which the radius and the margin are judged.
    leads: bool


class ModelledStage(Stage):
    """Proposes one point at a time, each from the whole history and from what is pending."""

    name = "Bayesian optimization"
    size = 1
    takes_any_size = True
    least_radius = 1e-3

    def __init__(self, state: SearchState) -> None:
        self._proposer = Proposer(state.cube, state.options.noisy)
        self._region, self._basins = TrustRegion(self.least_radius), Basins()
        # Known designs count as steps, or short runs from them would never take a global one.
        self._n_steps = max(state.history.n_told - state.spent, 0)
        self._steps: list[_Step] = []
        self._remeasured: Found | None = None
        #: Whether the best point has converged since the last batch.
        self._has_converged = False

    def gives_way(self, state: SearchState) -> bool:
        """Return True once the models' part of the budget is over."""
        return not state.models_lead

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return points of which each allows for those before it."""
        n_awaited = max(_ROUNDS_AWAITED * state.options.workers, _LEAST_AWAITED)
        evidence, pending = Evidence.of(state), state.history.pending[-n_awaited:]
        for _ in range(n_rows):
            pending = np.vstack([pending, self._next_point(state, evidence, pending, rng)])
        return pending[-n_rows:]

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray:
        """Return one more point, as good as any other."""
        return self.propose(state, 1, rng)[0]

    def _next_point(
        self, state: SearchState, evidence: Evidence, pending: np.ndarray, rng: Generator
    ) -> np.ndarray:
        if evidence.unmeasured is not None and state.best is not self._remeasured:
            self._remeasured = state.best
            return evidence.unmeasured
        tried = np.vstack([evidence.tried, pending])
        if (u := before_models(state, evidence, tried, rng)) is not None:
            return u
        self._n_steps += 1
        if self._region.is_lost(state, self._n_steps):
            u = spread_out(1, tried, state.cube, rng)[0]
            self._steps.append(_Step(u, evidence.numbers[evidence.order[0]], leads=False))
            return u
        del self._steps[: -_ROUNDS_AWAITED * state.options.workers]
        is_first = not (len(pending) and any(step.leads for step in self._steps))
        request = self._request(state, evidence, is_first, rng)
        proposal = self._choose(request, pending, rng)
        self._review(state, request, proposal)
        centre = evidence.numbers[request.goal.centre]
        self._steps.append(_Step(proposal.u, centre, request.from_centre))
        return proposal.u

    def _request(
        self, state: SearchState, evidence: Evidence, is_first: bool, rng: Generator
    ) -> Request:
        """Return what the next step is: a global one, the leading local one, or a further one."""
        (best, centre), region = self._centres(evidence, rng), self._region
        must_be_local = is_first and state.options.workers > 1
        if centre is None or (
            not must_be_local and region.wants_a_global_step(state, self._n_steps, centre == best)
        ):
            least_gain = 0.0 if centre == best else _WORTHWHILE_GAIN * evidence.scale
            return Request(self._goal(evidence, best, least_gain, rng), 1.0, region.margin)
        region.move_to(evidence.U[centre])
        goal = self._goal(evidence, centre, 0.0, rng)
        if not is_first:
            return Request(goal, region.radius * log_uniform(*_OTHER_RADII, rng), region.margin)
        exploits = region.n_barren % 2 == 0
        return Request(goal, region.radius, region.margin, from_centre=True, exploits=exploits)

    def _centres(self, evidence: Evidence, rng: Generator) -> tuple[int, int | None]:
        """Return the rows from which a global step sets out, and a local one, if any may."""
        return int(evidence.order[0]), self._basins.centre(evidence)

    def _goal(self, evidence: Evidence, centre: int, least_gain: float, rng: Generator) -> Goal:
        if evidence.cv.min() > 0:
            return Feasibility(evidence, centre)
        return Minimum(evidence, centre, least_gain)

    def _choose(self, request: Request, pending: np.ndarray, rng: Generator) -> Proposal:
        return self._proposer.propose(request, pending, rng)

    def _review(self, state: SearchState, request: Request, proposal: Proposal) -> None:
        """Turn to another basin if the means promise nothing more in this one."""
        goal, is_barren = request.goal, self._region.n_barren > 0
        if request.from_centre:
            distance = float(np.abs(proposal.solution - goal.evidence.U[goal.centre]).max())
            gain = goal.gain(proposal.solution)
            if self._basins.closes(goal.evidence, goal.centre, gain, distance, is_barren):
                self._region.begin_anew()
                self._has_converged = goal.centre == goal.evidence.order[0]

    def overhear(self, state: SearchState, trial: Trial) -> None:
        """Widen the region after a gain and narrow it otherwise, and adapt the margin."""
        assert trial.numbers is not None
        if not len(trial.U):
            return
        evidence, steps, self._steps = Evidence.of(state), self._steps, []
        is_at_design = state.start.given and not state.far_from_best(state.start.u)
        for step in steps:
            if is_out(step.u, state.history.pending):
                self._steps.append(step)
                continue
            # A repair may have moved the point.
            number = trial.numbers[np.abs(trial.U - step.u).max(axis=1).argmin()]
            found, centre = evidence.key(number), evidence.key(step.centre)
            has_gained = evidence.gains(number, step.centre)
            self._region.note(found, has_gained)
            if step.leads:
                is_higher = not has_gained and centre.f < found.f < np.inf
                is_uphill = is_at_design and is_higher and not state.options.noisy
                self._region.adapt(found, has_gained, is_uphill)

    def absorb(self, state: SearchState, trial: Trial) -> Findings | None:
        """Adapt as to any point."""
        self.overhear(state, trial)
        return None
