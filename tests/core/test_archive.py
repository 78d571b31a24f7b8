import numpy as np

from meta_ext.core.archive import Archive
from meta_ext.core.points import Points


def add(archive, F, cv=0.0):
    archive.add(Points.of(np.zeros((len(F), 1)), F, cv))
    return sorted(archive.points.f.tolist())


def test_the_least_infeasible_point_stands_in_until_there_is_a_front():
    archive = Archive(1, 2)
    assert add(archive, [[0, 0], [5, 5]], [3, 1]) == [[5, 5]]
    assert add(archive, [[1, 1]], 2) == [[5, 5]] and not archive.feasible
    assert add(archive, [[9, 9]]) == [[9, 9]] and archive.feasible


def test_only_points_that_nothing_dominates_stay():
    archive = Archive(1, 2)
    add(archive, [[0, 4], [2, 2], [4, 0]])
    assert add(archive, [[0, 4], [1, 2], [5, 0], [-9, -9]], [0, 0, 0, 1]) == [
        [0, 4],
        [1, 2],
        [4, 0],
    ]


def test_a_thinned_out_point_keeps_out_what_it_dominates_even_after_its_neighbour_is_beaten():
    archive, x = Archive(1, 2), np.arange(400.0)
    F = np.column_stack([x, -x])
    kept = np.array(add(archive, F))
    assert len(kept) < 400 and kept[[0, -1]].tolist() == F[[0, -1]].tolist()
    assert add(archive, kept - 0.25) == (kept - 0.25).tolist()
    # A few at a time, so that no second thinning could remove one that got in.
    for dominated in np.split(F + 0.25, 8):
        assert add(archive, dominated) == (kept - 0.25).tolist()
