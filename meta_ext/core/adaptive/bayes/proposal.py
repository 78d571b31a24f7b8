"""Chooses one point: fits the models around a centre, and takes the worthiest of a few picks."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.acquisition import Acquisition, Region
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Goal
from meta_ext.core.adaptive.bayes.mean_problem import MeanProblem
from meta_ext.core.adaptive.bayes.models import Data, Fit, Inputs, Models
from meta_ext.core.adaptive.bayes.outputs import Output
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.discrete.best_first import step_integers

#: The models read the nearest points: so many for each variable, within the limits.
_POINTS_PER_VARIABLE, _LEAST_POINTS, _MOST_POINTS = 8, 100, 200
#: The real variables are solved for so many neighbours with one changed integer, and with two.
_N_NEIGHBOURS = 2
#: What a step that exploits adds to the logarithm of the worth of the means' solutions.
_BONUS = 3
_MOST_REMEMBERED = 500


class Request(NamedTuple):
    """What kind of point is wanted."""

    goal: Goal
    radius: float
    #: The deviations by which to stay inside the limits.
    margin: float
    #: Whether to solve the means' problem from the centre too, and whether to favour the solutions.
    from_centre: bool = False
    exploits: bool = False
    #: Under noise, how often the point will be evaluated.
    n_repeats: int = 1


class Proposal(NamedTuple):
    """A point, the last solution of the means' problem, and the models of the limits."""

    u: np.ndarray
    solution: np.ndarray
    limits: Models


class Proposer:
    """Keeps the fits of the models from one proposal to the next."""

    def __init__(self, cube: Cube, noisy: bool) -> None:
        self._cube, self._noisy = cube, noisy
        self._ordered = np.setdiff1d(np.arange(cube.n_var), cube.choices)
        self._n_points = min(max(_POINTS_PER_VARIABLE * cube.n_var, _LEAST_POINTS), _MOST_POINTS)
        self._fits: dict[Hashable, Fit] = {}
        #: What it has proposed. A repair may have put other points into the history.
        self._proposed = np.empty((0, cube.n_var))

    def propose(self, request: Request, pending: np.ndarray, rng: Generator) -> Proposal:
        """Return a point that is neither tried nor pending, if it finds one."""
        cube, (acquisition, region) = self._cube, self._fit(request, pending)
        picks = [
            acquisition.best_sample(region, rng),
            *self._neighbours(acquisition, request.margin, region.centre, rng),
        ]
        starts = [(picks[0], request.margin), *[(region.centre, 0.0)] * request.from_centre]
        # Integers count as real numbers at first. Only then are the deviations there known.
        solutions = [
            cube.snap(MeanProblem(acquisition, start, self._ordered, region, margin).solve())
            for start, margin in starts
        ]
        for pick in solutions:
            if len(cube.real) < len(self._ordered) or len(acquisition.limits.high):
                pick = MeanProblem(acquisition, pick, cube.real, region, request.margin).solve()
            picks.append(pick)
        worth = acquisition.worth(np.array(picks))
        if request.exploits:
            worth[1:] += _BONUS
        self._proposed = np.vstack([self._proposed[-_MOST_REMEMBERED:], picks[worth.argmax()]])
        return Proposal(self._proposed[-1], solutions[-1], acquisition.limits)

    def solve(self, request: Request, from_values: bool = False) -> Proposal:
        """Return the means' solution from the centre, new or not.

        :param from_values: Means that smooth the data may be off by more than an equality allows.
            This shifts them to the centre's values, and leaves its integers as they are.
        """
        cube, (acquisition, region) = self._cube, self._fit(request, self._proposed[:0])
        u = region.centre
        is_plain = len(cube.real) == len(self._ordered) and not len(acquisition.limits.high)
        for columns in [cube.real] if from_values or is_plain else [self._ordered, cube.real]:
            problem = MeanProblem(acquisition, u, columns, region, request.margin, from_values)
            u = cube.snap(problem.solve())
        return Proposal(u, u, acquisition.limits)

    def _fit(self, request: Request, pending: np.ndarray) -> tuple[Acquisition, Region]:
        """Return the acquisition near the centre, and the trust region."""
        cube, goal, evidence = self._cube, request.goal, request.goal.evidence
        region = Region.around(evidence.U[goal.centre], request.radius, cube)
        rows = evidence.nearest(goal.centre, self._n_points)
        # Where a side is open, points may lie outside the cube.
        held = np.vstack([evidence.tried, pending, region.low, region.high])
        data = Data(
            inputs=Inputs(cube, np.minimum(held.min(0), 0), np.maximum(held.max(0), 1)),
            U=evidence.U[rows],
            counts=evidence.counts[rows],
            pending=pending[-self._n_points :],
            n_evaluations=evidence.n_evaluations,
            noisy=self._noisy,
            n_repeats=request.n_repeats,
            fits=self._fits,
        )
        limits = Models(data, *evidence.limits(rows, len(cube.rules)))
        goal.fit(data, rows, limits)
        viability = self._viability(evidence, data) if len(evidence.failed) else None
        tried = np.vstack([evidence.tried, pending, self._proposed])
        return Acquisition(cube, goal, limits, viability, tried), region

    def _viability(self, evidence: Evidence, data: Data) -> Models:
        """Return the model of an output that is 1 where an evaluation has failed, and else -1."""
        distances = ((evidence.failed - data.U[0]) ** 2).sum(axis=1)
        failed = evidence.failed[distances.argsort(kind="stable")[: self._n_points // 2]]
        y = np.append(-np.ones(len(data.U)), np.ones(len(failed)))
        U = np.vstack([data.U, failed])
        data = data._replace(U=U, counts=np.ones(len(U)), pending=U[:0], noisy=False, n_repeats=1)
        return Models(data, [Output("failure", y)], warped=False)

    def _neighbours(
        self, acquisition: Acquisition, margin: float, centre: np.ndarray, rng: Generator
    ) -> list[np.ndarray]:
        """Return the centre with other integers, and the real variables that suit those."""
        cube = self._cube
        if not len(cube.whole):
            return []
        copies = np.tile(centre, (_N_NEIGHBOURS, 1))
        U = np.vstack([step_integers(cube, copies, n_changes, rng) for n_changes in (1, 2)])
        everywhere = Region.around(centre, 1.0, cube)
        return [
            MeanProblem(acquisition, u, cube.real, everywhere, margin).solve()
            for u in np.unique(U[(centre != U).any(axis=1)], axis=0)
        ]
