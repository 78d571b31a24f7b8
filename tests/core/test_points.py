import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meta_ext.core.points import Points, rank, rank_key


def test_feasible_then_violation_then_objective_then_nan():
    f = np.array([np.nan, -9, 5, np.inf, 1, -9, -99])
    cv = np.array([0, 2, 0, 0, 0, 1, np.nan])
    assert rank(f, cv)[:5].tolist() == [4, 2, 3, 5, 1]


@given(st.lists(st.tuples(st.floats(), st.floats(min_value=0) | st.just(np.nan)), min_size=1))
def test_arrays_and_single_points_rank_alike(pairs):
    keys = [rank_key(*pairs[i]) for i in rank(*np.array(pairs).T)]
    assert keys == sorted(keys)


def test_a_row_is_a_copy():
    points = Points.of([[1.0], [2.0]], [1, 2])
    row = points.row(1)
    points[[1]] = Points.of([[9.0]], 9)
    assert (row.X[0, 0], row.f[0]) == (2, 2)
