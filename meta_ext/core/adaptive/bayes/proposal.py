"""Chooses one point: fits the models around a centre, and takes the worthiest of a few picks."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.acquisition import Acquisition, Region
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.mean_problem import MeanProblem
from meta_ext.core.adaptive.bayes.models import Data, Fit, Inputs, Models
from meta_ext.core.adaptive.bayes.outputs import Output
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.discrete.best_first import step_integers
from meta_ext.core.points import rank

#: The models read the nearest points: so many for each variable, within the limits.
_POINTS_PER_VARIABLE, _LEAST_POINTS, _MOST_POINTS = 8, 100, 200
#: The real variables are solved for so many neighbours with one changed integer, and with two.
_N_NEIGHBOURS = 2
#: What a step that exploits adds to the logarithm of the worth of the means' solutions.
_BONUS = 3
_MOST_REMEMBERED = 500


class Request(NamedTuple):
    """What kind of point is wanted."""

    #: The row of the evidence to improve on, and by how much at least.
    centre: int
    least_gain: float
    radius: float
    #: The deviations by which to stay inside the limits.
    margin: float
    #: Whether to solve the means' problem from the centre too, and whether to favour the solutions.
    from_centre: bool = False
    exploits: bool = False


class Proposal(NamedTuple):
    """A point, and what the models have said on the way."""

    u: np.ndarray
    #: How far from the centre the means' last solution lay, and how much lower.
    distance: float
    gain: float
    #: The objective's noise, in deviations of its values.
    noise: float
    #: The row of the evidence that is best by the means.
    guess: int


class Proposer:
    """Keeps the fits of the models from one proposal to the next."""

    def __init__(self, cube: Cube, noisy: bool) -> None:
        self._cube, self._noisy = cube, noisy
        self._n_points = min(max(_POINTS_PER_VARIABLE * cube.n_var, _LEAST_POINTS), _MOST_POINTS)
        self._fits: dict[int, Fit] = {}
        self._viability_fits: dict[int, Fit] = {}
        #: What it has proposed. A repair may have put other points into the history.
        self._proposed = np.empty((0, cube.n_var))

    def propose(
        self, evidence: Evidence, request: Request, pending: np.ndarray, rng: Generator
    ) -> Proposal:
        """Return a point that is neither tried nor pending, if it finds one."""
        cube, centre = self._cube, evidence.U[request.centre]
        acquisition, region, rows = self._fit_around(evidence, request, pending)
        models = acquisition.models
        picks = [
            acquisition.best_sample(region, rng),
            *self._neighbours(acquisition, request, centre, rng),
        ]
        starts = [(picks[0], request.margin)] + ([(centre, 0.0)] if request.from_centre else [])
        ordered = np.setdiff1d(np.arange(cube.n_var), cube.choices)
        # Integers count as real numbers at first. Only then are the deviations there known.
        solutions = [
            cube.snap(MeanProblem(acquisition, start, ordered, region, margin).solve())
            for start, margin in starts
        ]
        for pick in solutions:
            if len(cube.real) < len(ordered) or len(models.high) > 1:
                pick = MeanProblem(acquisition, pick, cube.real, region, request.margin).solve()
            picks.append(pick)
        worth = acquisition.worth(np.array(picks))
        if request.exploits:
            worth[1:] += _BONUS
        means, _ = models.predict(np.array([centre, solutions[-1]]))
        at_centre, at_solution = models.unwarp(means)[:, 0]
        self._proposed = np.vstack([self._proposed[-_MOST_REMEMBERED:], picks[worth.argmax()]])
        return Proposal(
            u=self._proposed[-1],
            distance=float(np.abs(solutions[-1] - centre).max()),
            gain=float(at_centre - at_solution),
            noise=float(models.noise[0]),
            guess=int(rows[_best_by_means(models, evidence.U[rows])] if self._noisy else rows[0]),
        )

    def project(self, evidence: Evidence, request: Request) -> np.ndarray:
        """Return the point nearest to the centre that keeps the limits, whatever its objective."""
        cube, centre = self._cube, evidence.U[request.centre]
        acquisition, region, _ = self._fit_around(evidence, request, evidence.U[:0])
        problem = MeanProblem(acquisition, centre, cube.real, region, request.margin)
        return problem.project(acquisition.models.first)

    def likely_gain(self, evidence: Evidence, request: Request) -> tuple[np.ndarray, float]:
        """Return the means' solution from the centre, and the gain that is likely to hold there.

        The objective is taken `margin` deviations worse than its mean. There is no gain if a limit
        is more likely broken than kept.
        """
        cube, centre = self._cube, evidence.U[request.centre]
        acquisition, region, _ = self._fit_around(evidence, request, evidence.U[:0])
        u, models = centre, acquisition.models
        for columns in (np.setdiff1d(np.arange(cube.n_var), cube.choices), cube.real):
            u = cube.snap(MeanProblem(acquisition, u, columns, region, request.margin).solve())
        means, deviations = models.predict(np.array([centre, u]))
        if _mean_violations(models, means)[1] > 0:
            return u, 0.0
        means[1] += request.margin * deviations[1]
        at_centre, at_solution = models.unwarp(means)[:, 0]
        return u, float(at_centre - at_solution)

    def _fit_around(
        self, evidence: Evidence, request: Request, pending: np.ndarray
    ) -> tuple[Acquisition, Region, np.ndarray]:
        """Return the acquisition near the centre, the trust region, and the rows that were read."""
        centre = request.centre
        region = Region.around(evidence.U[centre], request.radius, self._cube)
        rows = evidence.nearest(centre, self._n_points)
        U = evidence.U[rows]
        # Where a side is open, points may lie outside the cube.
        held = np.vstack([evidence.tried, pending, region.low, region.high])
        inputs = Inputs(self._cube, np.minimum(held.min(0), 0), np.maximum(held.max(0), 1))
        goal = float(evidence.f[centre]) - request.least_gain
        outputs, sharing = evidence.outputs(rows, goal, len(self._cube.rules))
        believed = pending[-self._n_points :]
        data = Data(U, outputs, sharing, believed, evidence.n_evaluations, self._noisy)
        models = Models(inputs, data, self._fits, warped=True)
        target = None
        if self._noisy:
            target = _lowest_feasible_mean(models, np.vstack([U, believed]), np.inf)
        elif evidence.cv[centre] == 0:
            target = _lowest_feasible_mean(models, believed, float(models.high[0]))
        viability = self._viability(evidence, inputs, U) if len(evidence.failed) else None
        tried = np.vstack([evidence.tried, pending, self._proposed])
        acquisition = Acquisition(self._cube, models, viability, target, tried, evidence.failed)
        return acquisition, region, rows

    def _viability(self, evidence: Evidence, inputs: Inputs, U: np.ndarray) -> Models:
        """Return the model of an output that is 1 where an evaluation has failed, and else -1."""
        distances = ((evidence.failed - U[0]) ** 2).sum(axis=1)
        failed = evidence.failed[distances.argsort(kind="stable")[: self._n_points // 2]]
        y = np.append(-np.ones(len(U)), np.ones(len(failed)))
        outputs, sharing = [Output(0, y)], np.empty((len(y), 0))
        data = Data(np.vstack([U, failed]), outputs, sharing, U[:0], evidence.n_evaluations)
        return Models(inputs, data, self._viability_fits, warped=False)

    def _neighbours(
        self, acquisition: Acquisition, request: Request, centre: np.ndarray, rng: Generator
    ) -> list[np.ndarray]:
        """Return the centre with other integers, and the real variables that suit those."""
        cube = self._cube
        if not len(cube.whole):
            return []
        copies = np.tile(centre, (_N_NEIGHBOURS, 1))
        U = np.vstack([step_integers(cube, copies, n_changes, rng) for n_changes in (1, 2)])
        everywhere = Region.around(centre, 1.0, cube)
        return [
            MeanProblem(acquisition, u, cube.real, everywhere, request.margin).solve()
            for u in np.unique(U[(centre != U).any(axis=1)], axis=0)
        ]


def _mean_violations(models: Models, means: np.ndarray) -> np.ndarray:
    excess = np.maximum(means - models.high, models.low - means)
    return np.maximum(excess[:, 1:], 0).sum(axis=1)


def _lowest_feasible_mean(models: Models, U: np.ndarray, at_most: float) -> float | None:
    means, _ = models.predict(U)
    lowest = float(means[_mean_violations(models, means) == 0, 0].min(initial=at_most))
    return lowest if lowest < np.inf else None


def _best_by_means(models: Models, U: np.ndarray) -> int:
    means, _ = models.predict(U)
    return int(rank(means[:, 0], _mean_violations(models, means))[0])
