"""Bayesian optimization in a trust region, which leads the search while evaluations are few.

The trust region follows Eriksson and Poloczek, "Scalable Constrained Bayesian Optimization", 2021,
and global steps come between the local ones as in Diouane, Picheny, Le Riche and Scotto Di
Perrotolo, "TREGO: a Trust-Region Framework for Efficient Global Optimization", 2023.

Departures: the region is a cube whose radius changes at every step; a margin to the limits follows
how often steps break them; and once a centre has converged, the next is the best point with no
better one near it, as in Rinnooy Kan and Timmer's multi level single linkage. Nothing is forgotten.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.design import beside, n_first_points, spread_out
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.proposal import Proposal, Proposer, Request
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.sqp.finite_differences import look_rounded
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, log_uniform
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.progress import Progress

#: The most variables that it takes.
MAX_VARIABLES = 50
# A budget is in evaluations for each variable and one more, or else in rounds of the workers.
#: Up to this budget it leads a whole run, and on a longer one for the second.
_SHORT_BUDGET, _SHORT_ROUNDS = 30, 15
_LEAD_BUDGET, _LEAD_ROUNDS = 20, 10
#: Without a word from the user, a short budget of up to so many evaluations counts as expensive.
_MOST_IF_UNSAID = 1_000
#: The models need so many evaluations that have not failed.
LEAST_POINTS = 3
#: With so many failures, and no more points that work, the first design stays near the best one.
_FAILURES_OF_AN_ISLAND = 3
#: While nothing works, not even the user's design, one point in so many lies far from that.
_FAR_EVERY = 3
#: The radius at the start, at a later centre, and at least after a jump of two radii.
_FIRST_RADIUS, _LATER_RADIUS, _RADIUS_AFTER_JUMP = 0.3, 0.2, 0.1
_LEAST_RADIUS, _LEAST_RADIUS_IF_NOISY, _MOST_RADIUS = 1e-3, 0.2, 0.5
_GROWTH, _SHRINKAGE = 1.5, 0.75
#: The radius falls faster after a step that has failed, and after one uphill from a user's design.
_SHRINKAGE_IF_FAILED, _SHRINKAGE_IF_UPHILL = 0.5, 0.4
#: After so many steps uphill from that design, the box is far too wide for the models, and SQP
#: takes over. After so many failures in a row, no step is global.
_MOST_UPHILL, _MOST_FAILURES = 3, 2
#: The points for further workers have these multiples of the radius.
_OTHER_RADII = (0.25, 2.0)
#: The margin to the limits, in deviations. It doubles or halves at each step.
_FIRST_MARGIN, _LEAST_MARGIN, _MOST_MARGIN = 0.3, 0.03, 3.0
#: One step in so many is global, up to this share of the run; and in so many at a later centre.
_GLOBAL_EVERY, _GLOBAL_UNTIL, _GLOBAL_EVERY_LATER = 3, 0.8, 2
#: After this many barren rounds for each variable, only one step in the second many is local.
_BARREN_ROUNDS, _LOCAL_EVERY_IF_BARREN = 2, 4
#: A centre has converged if so many steps in a row promise less than this share of the objective's
#: scale, within this distance. At an infeasible one, the last distance alone decides.
_SETTLED_STEPS, _SETTLED_GAIN, _SETTLED_DISTANCE, _STUCK_DISTANCE = 2, 1e-6, 0.02, 1e-3
#: From then on, global steps seek a gain of at least this share.
_WORTHWHILE_GAIN = 1e-3
#: A later centre lies this far from a converged one in some variable, and the second far from any
#: better point in the mean. It is one of the best so many points.
_APART, _ISOLATED, _MOST_CANDIDATES = 0.05, 0.2, 300
#: SQP takes over for so many of its steps: from a converged point, and in any case near the end of
#: a run that has room for the second many.
_SQP_STEPS, _ROOM_FOR_SQP = 8, 14
#: It does so only if the noise is under this share of the objective's deviation.
_CLEAN = 1e-3
#: Only the points of the last so many rounds count as pending, or the last so many if that is more.
#: Older ones are unlikely to come back.
_ROUNDS_AWAITED, _LEAST_AWAITED = 2, 16
#: The way to the box and back moves a point by less than this.
_ROUNDING = 1e-9


def modelled_evaluations(cube: Cube, options: AdaptiveOptions, progress: Progress) -> float:
    """Return for how many evaluations the models lead, given the progress at the first ask."""
    n, workers, total = cube.n_var + 1, options.workers, progress.evaluations_total
    short = max(_SHORT_BUDGET * n, _SHORT_ROUNDS * workers)
    expensive = options.expensive
    if expensive is None:
        expensive = total <= min(short, _MOST_IF_UNSAID)
    if not (expensive and 0 < cube.n_var <= MAX_VARIABLES):
        return 0
    return short if total <= short else max(_LEAD_BUDGET * n, _LEAD_ROUNDS * workers)


def _before_models(
    state: SearchState, evidence: Evidence, tried: np.ndarray, rng: Generator
) -> np.ndarray | None:
    """Return a point of the first design, or None once the models have enough to go on."""
    cube, n_working, n_failed = state.cube, len(evidence.f), len(evidence.failed)
    if n_failed >= max(_FAILURES_OF_AN_ISLAND, n_working) and n_working < n_first_points(cube):
        if n_working:
            return beside(evidence.U[evidence.order[0]], evidence.failed, tried, cube, rng)
        # A user's design that fails is likely to lie near some that work.
        if state.start.given and len(tried) % _FAR_EVERY:
            return beside(state.start.u, evidence.failed[:0], tried, cube, rng)
    if len(tried) < n_first_points(cube) or n_working < LEAST_POINTS:
        return spread_out(1, tried, cube, rng)[0]
    return None


class _Step(NamedTuple):
    """A point that is out."""

    u: np.ndarray
    #: The number in the history of the centre that it has to beat.
    centre: int
    #: Whether it is the one local step of its round by which the radius and the margin are judged.
    leads: bool


class _Basin(NamedTuple):
    """A centre that has converged, with the violation and objective that would reopen it."""

    u: np.ndarray
    cv: float
    f: float


class BayesianOptimization(Stage):
    """Proposes one point at a time, each from the whole history and from what is pending."""

    name = "Bayesian optimization"
    size = 1
    takes_any_size = True
    #: What resampling asks of any stage that guesses. The models fit the noise by themselves.
    doubts_noise = False

    def __init__(self, state: SearchState) -> None:
        self._proposer = Proposer(state.cube, state.options.noisy)
        self._radius, self._margin = _FIRST_RADIUS, _FIRST_MARGIN
        self._n_steps = self._n_barren = self._n_settled = 0
        self._n_failed_in_a_row = self._n_uphill = 0
        self._steps: list[_Step] = []
        self._basins: list[_Basin] = []
        self._last_centre: np.ndarray | None = None
        #: Under noise, the point that is best by the models' means.
        self._guess = state.best.u
        self._noise = math.inf
        self._remeasured: Found | None = None
        #: Whether the best point has just converged, and whether SQP has ever been offered one.
        self._has_converged = self._has_offered = False

    def gives_way(self, state: SearchState) -> bool:
        """Return True once the models' part of the budget is over."""
        return not state.models_lead

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return points of which each allows for those before it."""
        n_awaited = max(_ROUNDS_AWAITED * state.options.workers, _LEAST_AWAITED)
        evidence, pending = Evidence(state.history), state.history.pending[-n_awaited:]
        for _ in range(n_rows):
            pending = np.vstack([pending, self._next_point(state, evidence, pending, rng)])
        return pending[-n_rows:]

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray:
        """Return one more point, as good as any other."""
        return self.propose(state, 1, rng)[0]

    def fit_guess(self, state: SearchState) -> np.ndarray:
        """Return the evaluated point that is best by the models' means."""
        return self._guess

    def _next_point(
        self, state: SearchState, evidence: Evidence, pending: np.ndarray, rng: Generator
    ) -> np.ndarray:
        if evidence.unmeasured is not None and state.best is not self._remeasured:
            self._remeasured = state.best
            return evidence.unmeasured
        tried = np.vstack([evidence.tried, pending])
        if (u := _before_models(state, evidence, tried, rng)) is not None:
            return u
        self._n_steps += 1
        del self._steps[: -_ROUNDS_AWAITED * state.options.workers]
        request = self._request(state, evidence, is_first=not self._awaits_lead(pending), rng=rng)
        proposal = self._proposer.propose(evidence, request, pending, rng)
        self._guess, self._noise = evidence.U[proposal.guess], proposal.noise
        if request.from_centre and not state.options.noisy:
            self._watch_convergence(evidence, request.centre, proposal)
        self._steps.append(_Step(proposal.u, evidence.numbers[request.centre], request.from_centre))
        return proposal.u

    def _awaits_lead(self, pending: np.ndarray) -> bool:
        return len(pending) > 0 and any(step.leads for step in self._steps)

    def _request(
        self, state: SearchState, evidence: Evidence, is_first: bool, rng: Generator
    ) -> Request:
        """Return what the next step is: a global one, the leading local one, or a further one."""
        best = int(evidence.order[0])
        centre: int | None
        if state.options.noisy:
            centre = best = int(np.abs(evidence.U - self._guess).max(axis=1).argmin())
        else:
            centre = self._centre(evidence)
        must_be_local = is_first and state.options.workers > 1
        if centre is None or (not must_be_local and self._is_global(state, centre == best)):
            least_gain = 0.0 if centre == best else _WORTHWHILE_GAIN * evidence.scale
            return Request(best, least_gain, 1.0, self._margin)
        u, last = evidence.U[centre], self._last_centre
        if last is not None and np.abs(u - last).max() > 2 * self._radius:
            self._radius = max(self._radius, _RADIUS_AFTER_JUMP)
        self._last_centre = u
        if not is_first:
            return Request(
                centre, 0.0, self._radius * log_uniform(*_OTHER_RADII, rng), self._margin
            )
        exploits = self._n_barren % 2 == 0
        return Request(centre, 0.0, self._radius, self._margin, from_centre=True, exploits=exploits)

    def _is_global(self, state: SearchState, is_at_best: bool) -> bool:
        n = self._n_steps
        if self._n_failed_in_a_row >= _MOST_FAILURES or 0 < self._n_uphill < _MOST_UPHILL:
            return False
        if self._n_barren > _BARREN_ROUNDS * (state.cube.n_var + 1) * state.options.workers:
            return n % _LOCAL_EVERY_IF_BARREN != 0
        if not is_at_best and n % _GLOBAL_EVERY_LATER == 0:
            return True
        return n % _GLOBAL_EVERY == 0 and state.progress.share < _GLOBAL_UNTIL

    def _centre(self, evidence: Evidence) -> int | None:
        """Return the row of the best point that has not converged, and has no better one near."""
        from scipy.spatial.distance import cdist

        rows = evidence.order[:_MOST_CANDIDATES]
        if not self._basins:
            return int(rows[0])
        U, f, cv = evidence.U[rows], evidence.f[rows], evidence.cv[rows]
        is_near = cdist(U, U) < _ISOLATED * math.sqrt(U.shape[1])
        is_open = ~np.tril(is_near, -1).any(axis=1)
        for basin in self._basins:
            is_better = (cv < basin.cv) | ((cv == 0) & (f < basin.f))
            is_open &= is_better | (np.abs(U - basin.u).max(axis=1) > _APART)
        return int(rows[is_open][0]) if is_open.any() else None

    def _watch_convergence(self, evidence: Evidence, centre: int, proposal: Proposal) -> None:
        cv, least_gain = evidence.cv[centre], _SETTLED_GAIN * evidence.scale
        if cv == 0:
            settled = proposal.gain <= least_gain and proposal.distance < _SETTLED_DISTANCE
        else:
            settled = self._n_barren > 0 and proposal.distance < _STUCK_DISTANCE
        self._n_settled = self._n_settled + 1 if settled else 0
        if self._n_settled == _SETTLED_STEPS:
            self._basins.append(_Basin(evidence.U[centre], cv / 2, evidence.f[centre] - least_gain))
            self._n_settled = self._n_barren = 0
            self._radius, self._margin = _LATER_RADIUS, _FIRST_MARGIN
            self._has_converged = centre == evidence.order[0]

    def overhear(self, state: SearchState, trial: Trial) -> None:
        """Widen the region after a gain and narrow it otherwise, and adapt the margin."""
        assert trial.numbers is not None
        if not len(trial.U):
            return
        evidence, steps, self._steps = Evidence(state.history), self._steps, []
        for step in steps:
            if (np.abs(state.history.pending - step.u).max(axis=1) < _ROUNDING).any():
                self._steps.append(step)
                continue
            # A repair may have moved the point.
            cv, f = evidence.key(trial.numbers[np.abs(trial.U - step.u).max(axis=1).argmin()])
            gained = (cv, f) < evidence.key(step.centre)
            self._n_barren = 0 if gained else self._n_barren + 1
            self._n_failed_in_a_row = self._n_failed_in_a_row + 1 if cv == math.inf else 0
            if step.leads:
                self._adapt(state, (cv, f), evidence.key(step.centre))

    def _adapt(
        self, state: SearchState, found: tuple[float, float], centre: tuple[float, float]
    ) -> None:
        """Set the radius and the margin by the violation and objective of a leading step."""
        (cv, f), (_, f_centre), noisy = found, centre, state.options.noisy
        is_at_design = state.start.given and not (noisy or state.far_from_best(state.start.u))
        is_uphill = is_at_design and found >= centre and f_centre < f < math.inf
        self._n_uphill = self._n_uphill + 1 if is_uphill else 0
        if found < centre:
            factor = _GROWTH
        elif cv == math.inf:
            factor = _SHRINKAGE_IF_FAILED
        else:
            factor = _SHRINKAGE_IF_UPHILL if is_uphill else _SHRINKAGE
        least = _LEAST_RADIUS_IF_NOISY if noisy else _LEAST_RADIUS
        self._radius = min(max(self._radius * factor, least), _MOST_RADIUS)
        if cv < math.inf:
            margin = self._margin * 2 if cv > 0 else self._margin / 2
            self._margin = min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)

    def absorb(self, state: SearchState, trial: Trial) -> Findings | None:
        """Adapt as to any point, and hand the best one to SQP if it is time for the last digits."""
        self.overhear(state, trial)
        if state.options.noisy:
            return Findings(guesser=self)
        hands_over = self._suits_sqp(state)
        self._has_converged, self._has_offered = False, self._has_offered or hands_over
        return Findings(sqp_candidate=state.best) if hands_over else None

    def _suits_sqp(self, state: SearchState) -> bool:
        workers, (_, cv, _) = state.options.workers, state.best.key
        # A gradient and one try.
        cost = (math.ceil(len(state.cube.real) / workers) + 1) * workers
        has_room = state.total >= _ROOM_FOR_SQP * cost
        if self._n_uphill >= _MOST_UPHILL and not self._has_offered:
            return state.left >= 2 * cost
        if self._has_converged:
            is_time = has_room or cv > 0 or state.left >= _SQP_STEPS * cost
        else:
            is_time = has_room and state.left <= _SQP_STEPS * cost and not self._has_offered
        if not is_time or self._noise > _CLEAN or state.coarse:
            return False
        f = state.history.all().f
        return not look_rounded(f[np.isfinite(f)])


class BayesianTactic(Tactic):
    """Gives the first part of an expensive run to the models, or all of a short one."""

    is_scout = False

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` in that part."""
        return URGENT if state.models_lead else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the stage."""
        return BayesianOptimization(state)
