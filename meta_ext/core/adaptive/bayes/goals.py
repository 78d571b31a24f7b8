"""What a step is after. A goal models the outputs that it judges; the limits are not its affair.

The worth of a lower value is the expected improvement (Jones, Schonlau and Welch, "Efficient Global
Optimization of Expensive Black-Box Functions", 1998), as a logarithm (Ament and others, "Unexpected
Improvements to Expected Improvement for Bayesian Optimization", 2023).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.models import Data, Models
from meta_ext.core.adaptive.bayes.outputs import Output

#: Takes a point, and returns a value to minimise and its gradient.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
#: From this many deviations on, the expected improvement is taken from its asymptote.
_FAR_TAIL = 6.0


class Goal(ABC):
    """Serves one step, from the row `centre` of the evidence."""

    def __init__(self, evidence: Evidence, centre: int) -> None:
        self.evidence, self.centre = evidence, centre

    def parents(self, n: int, rng: Generator) -> np.ndarray:
        """Return `n` points around which better ones are likely."""
        return self.evidence.U[[self.centre] * n]

    def fit(self, data: Data, rows: np.ndarray, limits: Models) -> None:  # noqa: B027
        """Fit its models to these rows, and find the incumbent."""

    def log_worth(self, U: np.ndarray) -> np.ndarray:
        """Return the logarithm of what each point is worth, if it keeps the limits."""
        return np.zeros(len(U))

    @abstractmethod
    def of_means(self, start: np.ndarray) -> Objective:
        """Return what a local search from this point should minimise."""

    def gain(self, u: np.ndarray, margin: float = 0.0) -> float:
        """Return how much better than the centre a point is, at so many deviations worse."""
        return 0.0


class Feasibility(Goal):
    """Any point that keeps the limits, and so the nearest."""

    def of_means(self, start: np.ndarray) -> Objective:
        """Return half the squared distance."""
        return lambda u: (((u - start) ** 2).sum() / 2, u - start)


class Minimum(Goal):
    """A value of the objective that is lower than the centre's by `least_gain`."""

    def __init__(self, evidence: Evidence, centre: int, least_gain: float = 0.0) -> None:
        super().__init__(evidence, centre)
        self._wanted = float(evidence.f[centre]) - least_gain

    def fit(self, data: Data, rows: np.ndarray, limits: Models) -> None:
        """Fit the objective. A pending point counts as the incumbent if its means are better."""
        self.models = Models(data, [Output("f", self.evidence.f[rows], high=self._wanted)])
        U, self._target = data.pending, float(self.models.high[0])
        if data.noisy:
            # The lowest value was luck.
            U, self._target = np.vstack([data.U, U]), math.inf
        elif self.evidence.cv[self.centre] > 0:
            U, self._target = U[:0], math.inf
        if len(U):
            means = self.models.predict(U)[0][limits.violations(U) == 0]
            self._target = float(means.min(initial=self._target))

    def log_worth(self, U: np.ndarray) -> np.ndarray:
        """Return that of the expected improvement. Without an incumbent, all are worth the same."""
        if self._target == math.inf:
            return np.zeros(len(U))
        means, deviations = self.models.predict(U)
        return log_expected_improvement(self._target - means[:, 0], deviations[:, 0])

    def of_means(self, start: np.ndarray) -> Objective:
        """Return the model's mean."""

        def mean(u: np.ndarray) -> tuple[float, np.ndarray]:
            (value,), (gradient,) = self.models.tangent(u)
            return value, gradient

        return mean

    def gain(self, u: np.ndarray, margin: float = 0.0) -> float:
        """Return it in the objective's own unit."""
        means, deviations = self.models.predict(np.array([self.evidence.U[self.centre], u]))
        means[1] += margin * deviations[1]
        at_centre, at_u = self.models.unwarp(means)[:, 0]
        return float(at_centre - at_u)


def log_expected_improvement(gain: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Return the logarithm of the mean of `max(g, 0)`, where `g` is normal around `gain`."""
    from scipy.special import ndtr

    z = gain / deviation
    near = np.maximum(z, -_FAR_TAIL)
    at_near = np.exp(-(near**2) / 2) / math.sqrt(2 * math.pi) + near * ndtr(near)
    beyond = (z**2 - near**2) / 2 + 2 * np.log(np.minimum(z, -_FAR_TAIL) / -_FAR_TAIL)
    return np.log(at_near * deviation) - beyond
