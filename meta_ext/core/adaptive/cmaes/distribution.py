"""The frame: a centre, a step size and a covariance, learned as in CMA-ES.

The rates and the negative weights follow Hansen, "The CMA Evolution Strategy: A Tutorial", 2016.
A *step* is a point's offset from the centre in units of the step size; a *whitened* step is the
same in the frame's own metric, where the frame's samples are standard normal.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

#: Above this many variables the covariance is diagonal, so that time and memory stay linear.
MAX_FULL_SIZE = 100
_MAX_CONDITION = 1e15


def _preferences(size: int) -> np.ndarray:
    return math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))


def selection_weights(size: int) -> np.ndarray:
    """Return the falling weights of the better half of a batch. They sum to one."""
    good = _preferences(size)[: size // 2]
    return good / good.sum()


class Distribution(ABC):
    """The centre and the step size, and the rates of learning for batches of `size` points."""

    def __init__(self, centre: np.ndarray, sigma: float, size: int) -> None:
        self.centre = centre
        self.sigma = sigma
        self.n_var = len(centre)
        #: Stretches single coordinates, to keep a floor under the steps of integers.
        self.stretch: np.ndarray | float = 1.0
        #: Each coordinate's standard deviation in the covariance.
        self.deviations = np.ones(self.n_var)
        self.degenerate = False
        self._sigma_path = np.zeros(self.n_var)
        self._shape_path = np.zeros(self.n_var)
        self._n_updates = 0
        # A little above CMA-ES's rate, which is cautious for budgets of thousands per variable.
        self._speed = 1.3
        self.resize(size)

    def resize(self, size: int, speed: float | None = None) -> None:
        """Set the rates for batches of this size, and perhaps another speed of learning."""
        self._speed = speed or self._speed
        n = self.n_var
        self.size = size
        self.weights = selection_weights(size)
        self._mass = mass = float(1 / (self.weights**2).sum())
        bad = _preferences(size)[size // 2 :]
        self._sigma_rate = (mass + 2) / (n + mass + 3)
        damping = 1 + self._sigma_rate + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
        # Less than is usual, as mirrored samples make the path steadier.
        self._damping = 0.8 * damping
        self._path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        speed = self._learning_speed()
        self._one_rate = min(speed * 2 / ((n + 1.3) ** 2 + mass), 0.5)
        many = speed * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass)
        self._many_rate = min(many, 1 - self._one_rate)
        bad_total = min(
            1 + self._one_rate / self._many_rate,
            1 + 2 * bad.sum() ** 2 / (bad**2).sum() / (mass + 2),
            (1 - self._one_rate - self._many_rate) / (n * self._many_rate),
        )
        self._bad_weights = self._many_rate * n * bad_total * bad / -bad.sum()
        self._kept = 1 - self._one_rate - self._many_rate * (1 - bad_total)

    @property
    def spread(self) -> np.ndarray:
        """Each coordinate's standard deviation in the cube."""
        return self.sigma * self.stretch * self.deviations

    def points(self, steps: np.ndarray) -> np.ndarray:
        """Return the points at these steps."""
        return self.centre + self.sigma * self.stretch * steps

    def steps_to(self, points: np.ndarray) -> np.ndarray:
        """Return the steps to these points."""
        return (points - self.centre) / (self.sigma * self.stretch)

    def metric(self) -> np.ndarray:
        """Return the matrix that takes offsets from the centre to whitened steps."""
        return self.whiten(np.eye(self.n_var) / (self.sigma * self.stretch))

    def update(self, steps: np.ndarray, whitened: np.ndarray) -> None:
        """Learn from a batch of steps, ranked from best to worst."""
        n, n_good = self.n_var, len(self.weights)
        self._n_updates += 1
        mean_step = self.weights @ steps[:n_good]
        self.centre = self.points(mean_step)

        rate = self._sigma_rate
        self._sigma_path *= 1 - rate
        gain = math.sqrt(rate * (2 - rate) * self._mass)
        self._sigma_path += gain * (self.weights @ whitened[:n_good])
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        length = math.sqrt(self._sigma_path @ self._sigma_path) / expected
        self.sigma *= math.exp(min(rate / self._damping * (length - 1), 1.0))

        # While the step size is still growing fast, the path would stretch the shape as well.
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self._n_updates))
        rate = self._path_rate
        self._shape_path *= 1 - rate
        if steady:
            self._shape_path += math.sqrt(rate * (2 - rate) * self._mass) * mean_step
        bad = whitened[n_good:]
        bad_weights = self._bad_weights / np.maximum(np.add.reduce(bad * bad, axis=1), 1e-300)
        self._reshape(steps, np.concatenate([self._many_rate * self.weights, bad_weights]))

    @abstractmethod
    def _learning_speed(self) -> float:
        """Return the factor on the covariance's usual rates."""

    @abstractmethod
    def colour(self, whitened: np.ndarray) -> np.ndarray:
        """Return the steps for whitened steps."""

    @abstractmethod
    def whiten(self, steps: np.ndarray) -> np.ndarray:
        """Return the steps in the frame's metric."""

    @abstractmethod
    def _reshape(self, steps: np.ndarray, weights: np.ndarray) -> None:
        """Blend the path and the weighted steps into the covariance."""


class FullCovariance(Distribution):
    """A frame that learns how the variables depend on each other."""

    def __init__(self, centre: np.ndarray, sigma: float, size: int) -> None:
        super().__init__(centre, sigma, size)
        self._covariance = np.eye(self.n_var)
        self._root = self._inverse_root = np.eye(self.n_var)
        self._unseen_change = 0.0

    def colour(self, whitened: np.ndarray) -> np.ndarray:
        """Return the steps for whitened steps."""
        return whitened @ self._root

    def whiten(self, steps: np.ndarray) -> np.ndarray:
        """Return the steps in the frame's metric."""
        return steps @ self._inverse_root

    def _learning_speed(self) -> float:
        return self._speed

    def _reshape(self, steps: np.ndarray, weights: np.ndarray) -> None:
        self._covariance *= self._kept
        self._covariance += (steps.T * weights) @ steps
        self._covariance += self._one_rate * self._shape_path[:, None] * self._shape_path
        # The decomposition is the dearest part, so it waits until the shape has changed.
        self._unseen_change += self._one_rate + self._many_rate
        if self._unseen_change > 0.08:
            self._unseen_change = 0.0
            self._decompose()

    def _decompose(self) -> None:
        try:
            variances, axes = np.linalg.eigh(self._covariance)
        except np.linalg.LinAlgError:
            self.degenerate = True
            return
        if not variances[0] * _MAX_CONDITION > variances[-1] > 0:
            self.degenerate = True
            return
        # Symmetric roots, because they do not depend on the signs or order of the axes.
        lengths = np.sqrt(variances)
        self._root = (axes * lengths) @ axes.T
        self._inverse_root = (axes / lengths) @ axes.T
        self.deviations = np.sqrt(self._covariance.diagonal())


class DiagonalCovariance(Distribution):
    """A frame that learns only the scale of each variable, and so can learn faster."""

    def colour(self, whitened: np.ndarray) -> np.ndarray:
        """Return the steps for whitened steps."""
        return whitened * self.deviations

    def whiten(self, steps: np.ndarray) -> np.ndarray:
        """Return the steps in the frame's metric."""
        return steps / self.deviations

    def _learning_speed(self) -> float:
        return (self.n_var + 2) / 3

    def _reshape(self, steps: np.ndarray, weights: np.ndarray) -> None:
        old = self.deviations**2
        new = self._kept * old + weights @ steps**2 + self._one_rate * self._shape_path**2
        self.deviations = np.sqrt(np.maximum(new, old / 4))


class IsotropicEMNA(DiagonalCovariance):
    """Stands in for the frame in an ablation: the better half's mean and spread, no memory."""

    def update(self, steps: np.ndarray, whitened: np.ndarray) -> None:
        """Move to the better half, and take its spread about the old centre."""
        good = steps[: len(self.weights)]
        self.centre = self.points(good.mean(axis=0))
        self.sigma *= math.sqrt((good**2).mean())
        self.degenerate = not self.sigma > 0


def new_distribution(centre: np.ndarray, sigma: float, size: int, learns: bool) -> Distribution:
    """Return the kind of frame that suits this many variables."""
    if not learns:
        return IsotropicEMNA(centre, sigma, size)
    return (FullCovariance if len(centre) <= MAX_FULL_SIZE else DiagonalCovariance)(
        centre, sigma, size
    )
