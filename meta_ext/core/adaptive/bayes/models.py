"""The models of one step: a Gaussian process for each output."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meta_ext.core.adaptive.bayes.gaussian_process import GaussianProcesses
from meta_ext.core.adaptive.bayes.likelihood import Hyperparameters, Likelihood
from meta_ext.core.adaptive.bayes.outputs import Output
from meta_ext.core.adaptive.bayes.warping import OutputWarps
from meta_ext.core.adaptive.cube import Cube

#: A choice has an input for each option. Beyond this many, options share them.
_MOST_INDICATORS = 12
#: The steps of an output's first fit, and of a later one.
_FIRST_STEPS, _LATER_STEPS = 25, 8
#: An output is fitted again once the evaluations have grown by this factor.
_REFIT_GROWTH = 1.1


class Inputs:
    """Turns points between two corners of the cube into the inputs of a model."""

    def __init__(self, cube: Cube, low: np.ndarray, high: np.ndarray) -> None:
        self._n_options = np.rint(1 / cube.cell[cube.choices]).astype(int)
        self._choices = cube.choices
        few = cube.choices[self._n_options <= _MOST_INDICATORS]
        #: The variables that are inputs as they are. They come first.
        self.ordered = np.setdiff1d(np.arange(cube.n_var), few)
        self._middle = (low + high)[self.ordered] / 2
        self.half_width = (high - low)[self.ordered] / 2

    def __call__(self, U: np.ndarray) -> np.ndarray:
        """Return the inputs, from -1 to 1."""
        parts = [np.clip((U[:, self.ordered] - self._middle) / self.half_width, -1, 1)]
        for column, n in zip(self._choices, self._n_options, strict=True):
            option = (U[:, column, None] * n).astype(int) % _MOST_INDICATORS
            parts.append(np.where(option == np.arange(min(n, _MOST_INDICATORS)), 1.0, -1.0))
        return np.hstack(parts)


@dataclass
class Fit:
    """What is kept of an output's model from step to step."""

    parameters: Hyperparameters
    #: How many evaluations there were at the last search for them.
    n_evaluations: int = 0

    def update(self, likelihood: Likelihood, n_evaluations: int, noisy: bool) -> None:
        """Search on if that is due, and let the likelihood choose its warp in any case."""
        n_steps = 0
        if n_evaluations >= _REFIT_GROWTH * self.n_evaluations:
            n_steps = _LATER_STEPS if self.n_evaluations else _FIRST_STEPS
            self.n_evaluations = n_evaluations
        likelihood.maximize(self.parameters, n_steps)
        if noisy and n_steps:
            likelihood.maximize(self.parameters.with_noise(), n_steps)
        self.parameters = likelihood.best


class Data(NamedTuple):
    """The points to which the models of one step are fitted."""

    inputs: Inputs
    U: np.ndarray
    #: Of how many evaluations each value is the mean.
    counts: np.ndarray
    pending: np.ndarray
    #: Those of the whole run so far.
    n_evaluations: int
    #: Whether the user has said that the outputs have noise.
    noisy: bool
    #: Of how many evaluations the next value will be the mean.
    n_repeats: int
    #: By the name of an output, its last fit. They are brought up to date.
    fits: dict[Hashable, Fit]


class Models:
    """Predicts outputs in warped units, in which they have mean 0 and deviation 1 over the data.

    :param sharing: Further outputs, as columns that are wanted below zero. They are not warped, and
        have the covariance of the first.
    """

    def __init__(
        self,
        data: Data,
        outputs: list[Output],
        sharing: np.ndarray | None = None,
        warped: bool = True,
        name: str = "shared",
    ) -> None:
        self._inputs, self._n_own = data.inputs, len(outputs)
        X, pending = data.inputs(data.U), data.inputs(data.pending)
        sharing = np.empty((len(X), 0)) if sharing is None else sharing

        def fitted(name: Hashable, y: np.ndarray, warps: OutputWarps) -> list[float]:
            likelihood = Likelihood(X, y, warps, data.counts)
            fit = data.fits.setdefault(name, Fit(Hyperparameters.usual(X.shape[1])))
            fit.update(likelihood, data.n_evaluations, data.noisy)
            return [field[likelihood.warp] for field in warps]

        chosen = [
            fitted(name, y, OutputWarps.candidates(y, high) if warped else OutputWarps.straight(y))
            for name, y, _, high in outputs
        ]
        self._warps = OutputWarps(
            *np.hstack([np.reshape(chosen, (-1, 3)).T, OutputWarps.straight(sharing)])
        )
        Z = self._warps(np.column_stack([*(output.y for output in outputs), sharing]))
        self._mean, self._deviation = Z.mean(axis=0), Z.std(axis=0)
        self._deviation[self._deviation == 0] = 1.0
        Z = (Z - self._mean) / self._deviation
        #: The outputs at the first point.
        self.first = Z[0]
        groups = [(Z[:, : len(outputs)], [output.name for output in outputs])] * bool(outputs)
        if n_sharing := sharing.shape[1]:
            fitted(name, sharing[:, 0], OutputWarps.straight(sharing[:, 0]))
            groups.append((Z[:, len(outputs) :], [name]))
        self._processes = [
            GaussianProcesses(
                X, own, [data.fits[k].parameters for k in names], pending, data.counts
            )
            for own, names in groups
        ]
        #: The range in which each output is wanted, and the deviation of its noise.
        self.low = self.warp(np.array([each.low for each in outputs] + [-math.inf] * n_sharing))
        self.high = self.warp(np.array([each.high for each in outputs] + [0.0] * n_sharing))
        self.noise = np.concatenate([[], *(each.noise for each in self._processes)])
        self.noise /= math.sqrt(data.n_repeats)

    def warp(self, y: np.ndarray) -> np.ndarray:
        """Return one value of each output in the models' units."""
        return (self._warps(y) - self._mean) / self._deviation

    def unwarp(self, z: np.ndarray) -> np.ndarray:
        """Return one value of each output in its own unit."""
        return self._warps.inverse(z * self._deviation + self._mean)

    def predict(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the deviations at points of the cube, by point and output."""
        X = self._inputs(U)
        parts = [each.predict(X) for each in self._processes] or [(U[:, :0], U[:, :0])]
        means, deviations = zip(*parts, strict=True)
        return np.hstack(means), np.hstack(deviations)

    def tangent(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means at one point of the cube, and their gradients as rows."""
        inputs, gradients = self._inputs, np.zeros((len(self.high), len(u)))
        if not self._processes:
            return u[:0], gradients
        x = inputs(u[None])[0]
        parts = zip(*(each.tangent(x) for each in self._processes), strict=True)
        means, by_input = map(np.concatenate, parts)
        gradients[:, inputs.ordered] = by_input[:, : len(inputs.ordered)] / inputs.half_width
        return means, gradients

    def log_chance(self, U: np.ndarray) -> np.ndarray:
        """Return the logarithm of the chance that all outputs lie in their ranges at each point."""
        means, deviations = self.predict(U)
        chances = log_chance_within(means, np.hypot(deviations, self.noise), self.low, self.high)
        own, sharing = np.split(chances, [self._n_own], axis=1)
        # The values of an array rise and fall together, so their chances must not be multiplied.
        return own.sum(axis=1) + sharing.min(axis=1, initial=0.0)

    def violations(self, U: np.ndarray) -> np.ndarray:
        """Return by how much the means lie outside their ranges at each point."""
        means, _ = self.predict(U)
        return np.maximum(np.maximum(means - self.high, self.low - means), 0).sum(axis=1)


def log_chance_within(
    means: np.ndarray, deviations: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the logarithm of the chance that a normal variable lies in a range."""
    from scipy.special import log_ndtr

    upper, lower = (high - means) / deviations, (low - means) / deviations
    if (low == -math.inf).all():
        return log_ndtr(upper)
    # By symmetry, on the side of the mean on which the difference keeps its digits.
    mirrored = lower > 0
    near, far = np.where(mirrored, -lower, upper), np.where(mirrored, -upper, lower)
    return log_ndtr(near) + np.log(1e-300 - np.expm1(log_ndtr(far) - log_ndtr(near)))
