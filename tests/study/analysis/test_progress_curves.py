import numpy as np
import pytest

from meta_ext.study.analysis.progress_curves import best_so_far, targets_reached
from tests.study.support import made_up


def test_the_share_of_targets_by_hand(tmp_path):
    # 1.1 reaches the ten targets from 100 to 1.58, and zero all 51.
    results = made_up(tmp_path, {"p": {"a": [1.1, 0.0], "b": [(0, 1)]}}, best_known=0).results
    shares = targets_reached(results)[1]
    assert (shares["a"][-1], shares["b"][-1]) == pytest.approx((61 / 102, 0))


def test_a_curve_begins_at_the_first_feasible_point():
    trace = np.array([(1, -9, 2), (4, 7, 0), (8, 3, 0)], dtype=float)
    assert best_so_far(trace, np.array([1, 3, 4, 7, 99])).tolist() == [np.inf, np.inf, 7, 7, 3]
