import numpy as np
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
