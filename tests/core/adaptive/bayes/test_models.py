"""The Gaussian processes against the textbook's formulas, and their derivatives against slopes."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.stats import norm

from meta_ext.core.adaptive.bayes.gaussian_process import GaussianProcesses
from meta_ext.core.adaptive.bayes.goals import log_expected_improvement
from meta_ext.core.adaptive.bayes.likelihood import Hyperparameters, Likelihood
from meta_ext.core.adaptive.bayes.models import Data, Inputs, Models, log_chance_within
from meta_ext.core.adaptive.bayes.outputs import Output, constraint_outputs
from meta_ext.core.adaptive.bayes.warping import OutputWarps, warp_inputs
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.box import Box

RNG = np.random.default_rng(0)
X, ELSEWHERE = RNG.uniform(-1, 1, (12, 2)), RNG.uniform(-1, 1, (4, 2))
Y = np.sin(3 * X[:, 0]) + X[:, 1]
NO_POINTS, ONCE = X[:0], np.ones(len(X))
#: Lengths 0.3 and 0.7, no bends, and the variances 2, 3 and 0.01 of the linear trend, the quadratic
#: trend and the nugget.
THETA = np.log([0.3, 0.7, 1, 1, 2, 3, 0.01])


def covariance(A, B):
    """Unbent inputs are halved."""
    r = math.sqrt(5) * np.linalg.norm((A[:, None] - B) / 2 / [0.3, 0.7], axis=2)
    products = A @ B.T / 4
    return (1 + r + r**2 / 3) * np.exp(-r) + 1 + 2 * (1 + products) + 3 * products**2


def test_a_prediction_by_the_textbook():
    inverse, k = np.linalg.inv(covariance(X, X) + 0.01 * np.eye(12)), covariance(ELSEWHERE, X)
    y = Y - Y.mean()
    amplitude = y @ inverse @ y / 12
    variances = np.diag(covariance(ELSEWHERE, ELSEWHERE) - k @ inverse @ k.T) * amplitude
    process = GaussianProcesses(X, Y[:, None], [Hyperparameters.of(THETA)], NO_POINTS, ONCE)
    means, deviations = process.predict(ELSEWHERE)
    assert means[:, 0] == pytest.approx(Y.mean() + k @ inverse @ y, abs=1e-3)
    assert deviations[:, 0] == pytest.approx(np.sqrt(variances), rel=1e-3)
    assert process.noise == pytest.approx(math.sqrt(0.01 * amplitude), rel=1e-3)


def test_pending_points_take_away_doubt_and_leave_the_means():
    exact = [Hyperparameters.of(np.append(THETA[:-1], -20))]
    before = GaussianProcesses(X, Y[:, None], exact, NO_POINTS, ONCE).predict(ELSEWHERE)
    after = GaussianProcesses(X, Y[:, None], exact, ELSEWHERE[:1], ONCE).predict(ELSEWHERE)
    assert after[0] == pytest.approx(before[0])
    assert after[1][0] < 0.01 * before[1][0] and (after[1] <= before[1]).all()


def test_the_likelihood_by_the_textbook():
    likelihood = Likelihood(X, Y, OutputWarps.straight(Y), ONCE)
    y = (Y - Y.mean()) / Y.std()

    def by_hand(nugget):
        K = covariance(X, X) + nugget * np.eye(12)
        misfit = 6 * math.log(y @ np.linalg.solve(K, y))
        return misfit + np.linalg.slogdet(K)[1] / 2 + 0.1 * math.log(nugget)

    rise = likelihood.cost(np.append(THETA[:-1], 0.0))[0] - likelihood.cost(THETA)[0]
    assert rise == pytest.approx(by_hand(1.0) - by_hand(0.01), abs=1e-3)


def test_the_gradient_of_the_likelihood():
    y = np.exp(Y)
    likelihood = Likelihood(X, y, OutputWarps.candidates(y, 1.0), np.arange(1, 13))
    theta = THETA + np.array([0, 0, 0.8, -0.5, 0, 0, 0])
    slopes = approx_fprime(theta, lambda theta: likelihood.cost(theta)[0], 1e-6)
    assert likelihood.cost(theta)[1] == pytest.approx(slopes, abs=1e-4)


def test_a_bend_is_the_logarithm_of_a_size():
    sizes = np.array([1.0, 10, 100])
    W, _ = warp_inputs((sizes - 1) / 99 * 2 - 1, np.array(math.log(100) / 2))
    assert np.allclose(W, [-0.5, 0, 0.5])


def test_every_warp_of_an_output_rises_and_can_be_undone():
    y = np.sort(np.exp(3 * Y))[:, None]
    warps = OutputWarps.candidates(y[:, 0], 1.0)
    assert (np.diff(warps(y), axis=0) > 0).all()
    assert np.allclose(warps.inverse(warps(y)), y, rtol=1e-6)
    slopes = (warps(y * (1 + 1e-6)) - warps(y * (1 - 1e-6))) / (2e-6 * y)
    assert np.allclose(np.exp(warps.log_slopes(y)), slopes, rtol=1e-3)


def fitted(U, *columns, n_fits=1):
    n_var = U.shape[1]
    inputs = Inputs(Cube(Box(np.zeros(n_var), np.ones(n_var))), np.zeros(n_var), np.ones(n_var))
    outputs, fits = [Output(name, y) for name, y in enumerate(columns)], {}
    for k in range(n_fits):
        models = Models(Data(inputs, U, np.ones(len(U)), U[:0], 2**k, False, 1, fits), outputs)
    return models


def test_the_tangent_is_that_of_the_means():
    models, u = fitted((X + 1) / 2, Y, np.exp(2 * X[:, 1]) * X[:, 0]), np.array([0.3, 0.6])
    means, gradients = models.tangent(u)
    assert means == pytest.approx(models.predict(u[None])[0][0])
    steps = 1e-3 * np.eye(2)
    slopes = (models.predict(u + steps)[0] - models.predict(u - steps)[0]).T / 2e-3
    assert gradients == pytest.approx(slopes, abs=1e-2)


def test_a_power_law_over_five_decades_is_learned_from_twenty_points():
    def sag(U):
        width, height = (1 + 19 * U).T
        return 1 / (width * height**3)

    U = np.random.default_rng(1).random((70, 2))
    models = fitted(U[:20], sag(U[:20]), n_fits=4)
    predicted = models.unwarp(models.predict(U[20:])[0])[:, 0]
    assert np.median(np.abs(predicted / sag(U[20:]) - 1)) < 0.05


def test_jitter_is_put_down_to_noise():
    rng = np.random.default_rng(1)
    U = rng.random((80, 2))
    plane = U @ [1.0, 2.0]
    y = plane + 0.05 * rng.standard_normal(80)
    clean, jittery = fitted(U, plane, y, n_fits=3).noise
    assert clean < 1e-3 and jittery == pytest.approx(0.05 / y.std(), rel=0.3)


@pytest.mark.parametrize("gain", [3, 0, -1, -11, -13, -60])
def test_the_expected_improvement_is_its_integral(gain):
    top = norm.logpdf(0, gain, 2)
    integral, _ = quad(lambda g: g * math.exp(norm.logpdf(g, gain, 2) - top), 0, 30)
    found = log_expected_improvement(np.array(float(gain)), np.array(2.0))
    assert found == pytest.approx(top + math.log(integral), abs=0.1 if gain < -12 else 1e-6)


def test_the_chance_of_lying_within_limits():
    low, high = np.array([-np.inf, -1, 20, -21]), np.array([1.0, 1, 21, -20])
    chances = np.exp(log_chance_within(np.zeros(4), np.ones(4), low, high))
    assert chances == pytest.approx([0.841345, 0.682689, 2.753624e-89, 2.753624e-89], 1e-5, 0)
    assert np.exp(log_chance_within(np.ones(1), np.ones(1), low[:1], high[:1])) == 0.5


def test_both_sides_of_a_range_share_a_model_and_a_constant_has_none():
    # 2 <= Y <= 5, each side relative to its limit.
    G = np.column_stack([Y / 5 - 1, np.full(12, -1.0), X[:, 0], 1 - Y / 2])
    (both, other), _ = constraint_outputs(G, np.array([0]))
    assert (both.name, both.low, both.high) == (0, pytest.approx(-0.6), 0)
    assert (other.name, other.low) == (2, -np.inf)


def test_a_thousand_limits_get_twenty_models_and_the_rest_share_one_covariance():
    G = -np.random.default_rng(1).uniform(1, 2, (12, 1000))
    G[0, 777], G[5, 333], G[7, 555] = -0.01, 0.5, 0.5
    own, rest = constraint_outputs(G, np.array([0, 5]))
    assert len(own) == 20 and {777, 333} <= {output.name for output in own}
    assert rest.shape == (12, 980) and np.flatnonzero((rest > 0).any(axis=1)).tolist() == [7]


def test_outputs_that_share_a_covariance_are_predicted_as_each_would_be_alone():
    Z, parameters = np.column_stack([Y, 3 * X[:, 0] ** 2]), Hyperparameters.of(THETA)
    shared, alone = (GaussianProcesses(X, Z, [parameters] * n, ELSEWHERE[:1], ONCE) for n in (1, 2))
    np.testing.assert_allclose(shared.predict(ELSEWHERE), alone.predict(ELSEWHERE))
    np.testing.assert_allclose(shared.tangent(ELSEWHERE[1])[1], alone.tangent(ELSEWHERE[1])[1])


@pytest.mark.parametrize(("y", "is_straight"), [(X.sum(axis=1), True), (100 ** X[:, 0], False)])
def test_the_likeliest_warp_is_straight_for_a_plane_and_bent_for_an_exponential(y, is_straight):
    warps = OutputWarps.candidates(y, float(np.median(y)))
    likelihood = Likelihood(X, y, warps, ONCE)
    likelihood.maximize(Hyperparameters.usual(2), 25)
    warped = warps(y[:, None])[:, likelihood.warp]
    assert np.corrcoef(warped, y if is_straight else np.log(y))[0, 1] > 0.995
