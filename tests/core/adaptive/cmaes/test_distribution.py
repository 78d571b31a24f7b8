import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.adaptive import AdaptiveDarkForest
from meta_ext.core.adaptive.cmaes.distribution import (
    DiagonalCovariance,
    FullCovariance,
    new_distribution,
    selection_weights,
)
from tests.helpers import new_core, step


def test_selection_weights():
    raw = np.log([2.5, 1.25])
    assert_allclose(selection_weights(4), raw / raw.sum())


def test_the_mean_moves_to_the_weighted_better_half():
    distribution, steps = (
        FullCovariance(np.ones(2), 0.5, 4),
        np.array([[2.0, 0], [0, 2], [9, 9], [-9, 9]]),
    )
    distribution.update(steps, steps)
    assert_allclose(distribution.mean, 1 + selection_weights(4))


def test_the_covariance_is_diagonal_above_a_hundred_variables():
    kinds = [type(new_distribution(np.zeros(n), 1, 10, learns=True)) for n in (100, 101)]
    assert kinds == [FullCovariance, DiagonalCovariance]


def test_a_failed_decomposition_restarts(monkeypatch):
    def fail(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", fail)
    core = new_core(AdaptiveDarkForest, scouts=False)
    for _ in range(120):
        assert np.isfinite(step(core)).all()
    assert sum(tactic.spent > 0 for tactic in core.scheduler.population.tactics) > 2


def test_one_update_by_hand():
    """Hansen's tutorial with n = 2 and four points, and our stated departures from it."""
    y = np.array([[1.0, 0.5], [-0.5, 1], [2, 0], [0, -1]])
    distribution = FullCovariance(np.zeros(2), 0.5, 4)
    distribution.update(y, y)

    raw = np.log(2.5) - np.log([1, 2, 3, 4])
    w, bad = raw[:2] / raw[:2].sum(), raw[2:]
    mu_eff, mu_eff_bad = 1 / (w @ w), bad.sum() ** 2 / (bad @ bad)
    c_1 = 1.3 * 2 / (3.3**2 + mu_eff)
    c_mu = 1.3 * 2 * (0.25 + mu_eff - 2 + 1 / mu_eff) / (16 + mu_eff)
    c_c, c_sigma = (4 + mu_eff / 2) / (6 + mu_eff), (mu_eff + 2) / (mu_eff + 5)
    alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (2 * c_mu))
    w_bad = alpha * bad / np.abs(bad).sum()
    y_w = w[0] * y[0] + w[1] * y[1]
    p_c = np.sqrt(c_c * (2 - c_c) * mu_eff) * y_w
    p_sigma = np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * y_w
    # A negative weight is multiplied by n over the squared length of its step.
    weights = [*w, w_bad[0] * 2 / 4, w_bad[1] * 2 / 1]
    rank_mu = sum(weight * np.outer(row, row) for weight, row in zip(weights, y, strict=True))
    C = (1 - c_1 - c_mu * (1 + w_bad.sum())) * np.eye(2) + c_1 * np.outer(p_c, p_c) + c_mu * rank_mu
    growth = np.linalg.norm(p_sigma) / (np.sqrt(2) * (1 - 1 / 8 + 1 / 84)) - 1

    assert_allclose(distribution.mean, 0.5 * y_w)
    assert_allclose(distribution.C, C)
    assert_allclose(distribution.sigma, 0.5 * np.exp(c_sigma / (0.8 * (1 + c_sigma)) * growth))
    assert_allclose(distribution.colour(distribution.colour(np.eye(2))), C)


def test_at_the_usual_speed_the_covariance_is_updated_as_in_pycma():
    import cma

    n, size, rng = 5, 12, np.random.default_rng(0)
    options = {"popsize": size, "verbose": -9, "randn": lambda *shape: rng.standard_normal(shape)}
    peer = cma.CMAEvolutionStrategy(np.zeros(n), 1.0, options | {"seed": np.nan})
    X = np.array(peer.ask())
    f = (X**2) @ np.arange(1, n + 1)
    peer.tell(list(X), list(f))

    ours = FullCovariance(np.zeros(n), 1.0, size)
    ours.resize(size, speed=1.0)
    ours.update(X[f.argsort()], X[f.argsort()])
    assert_allclose(ours.mean, peer.mean, atol=1e-12)
    assert_allclose(ours.C, peer.sm.C, atol=1e-3)


def test_the_diagonal_covariance_is_the_diagonal_of_the_full_one_at_its_speed():
    y = np.random.default_rng(0).standard_normal((8, 4))
    full, diagonal = FullCovariance(np.zeros(4), 1.0, 8), DiagonalCovariance(np.zeros(4), 1.0, 8)
    full.resize(8, speed=(4 + 2) / 3)
    for distribution in (full, diagonal):
        distribution.update(y, y)
    assert_allclose(diagonal.deviations**2, full.C.diagonal())


def test_a_long_path_stalls_the_rank_one_update_and_the_step_size_grows_at_most_by_e():
    distribution, y = FullCovariance(np.zeros(2), 1.0, 4), np.full((4, 2), 50.0)
    distribution.update(y, y)
    assert not distribution.p_c.any() and distribution.sigma == pytest.approx(np.e)
