"""The models of one step: a Gaussian process for each output, and one for failures."""

import math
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
#: The name of the fit that further constraints share.
_SHARED = -1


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
    """What the models are fitted to."""

    U: np.ndarray
    outputs: list[Output]
    #: Further constraints, as columns. They are not warped, and have the covariance of the first.
    sharing: np.ndarray
    pending: np.ndarray
    #: Those of the whole run so far.
    n_evaluations: int
    #: Whether the user has said that the outputs have noise.
    noisy: bool = False


class Models:
    """Predicts outputs in warped units, in which they have mean 0 and deviation 1 over the data.

    :param fits: By the name of an output, its last fit. They are brought up to date.
    """

    def __init__(self, inputs: Inputs, data: Data, fits: dict[int, Fit], warped: bool) -> None:
        self._inputs = inputs
        X, pending = inputs(data.U), inputs(data.pending)

        def fitted(name: int, y: np.ndarray, warps: OutputWarps) -> list[float]:
            likelihood = Likelihood(X, y, warps)
            fit = fits.setdefault(name, Fit(Hyperparameters.usual(X.shape[1])))
            fit.update(likelihood, data.n_evaluations, data.noisy)
            return [field[likelihood.warp] for field in warps]

        chosen = [
            fitted(name, y, OutputWarps.candidates(y, high) if warped else OutputWarps.straight(y))
            for name, y, _, high in data.outputs
        ]
        #: How many outputs have a fit of their own. They come first.
        self.n_own = n_own = len(chosen)
        self._warps = OutputWarps(
            *np.hstack([np.transpose(chosen), OutputWarps.straight(data.sharing)])
        )
        Z = self._warps(np.column_stack([*(output.y for output in data.outputs), data.sharing]))
        self._mean, self._deviation = Z.mean(axis=0), Z.std(axis=0)
        self._deviation[self._deviation == 0] = 1.0
        #: The outputs at the first point.
        self.first = (Z[0] - self._mean) / self._deviation
        parameters = [fits[output.name].parameters for output in data.outputs]
        Z = (Z - self._mean) / self._deviation
        self._processes = [GaussianProcesses(X, Z[:, :n_own], parameters, pending)]
        if n_sharing := data.sharing.shape[1]:
            fitted(_SHARED, data.sharing[:, 0], OutputWarps.straight(data.sharing[:, 0]))
            shared = [fits[_SHARED].parameters]
            self._processes.append(GaussianProcesses(X, Z[:, n_own:], shared, pending))
        #: The range in which each output is wanted, and the deviation of its noise.
        self.low = self.warp(
            np.array([each.low for each in data.outputs] + [-math.inf] * n_sharing)
        )
        self.high = self.warp(np.array([each.high for each in data.outputs] + [0.0] * n_sharing))
        self.noise = np.concatenate([each.noise for each in self._processes])

    def warp(self, y: np.ndarray) -> np.ndarray:
        """Return one value of each output in the models' units."""
        return (self._warps(y) - self._mean) / self._deviation

    def unwarp(self, z: np.ndarray) -> np.ndarray:
        """Return one value of each output in its own unit."""
        return self._warps.inverse(z * self._deviation + self._mean)

    def predict(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the deviations at points of the cube, by point and output."""
        X = self._inputs(U)
        means, deviations = zip(*(each.predict(X) for each in self._processes), strict=True)
        return np.hstack(means), np.hstack(deviations)

    def tangent(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means at one point of the cube, and their gradients as rows."""
        inputs = self._inputs
        x = inputs(u[None])[0]
        parts = zip(*(each.tangent(x) for each in self._processes), strict=True)
        means, by_input = map(np.concatenate, parts)
        gradients = np.zeros((len(means), len(u)))
        gradients[:, inputs.ordered] = by_input[:, : len(inputs.ordered)] / inputs.half_width
        return means, gradients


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
