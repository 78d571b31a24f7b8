from meta_ext.core.adaptive.sqp.line_search import LineSearch


def test_a_line_finds_the_bottom_of_a_parabola():
    # (t - 3)² has the slope -6 at zero.
    line = LineSearch(9.0, -6.0, longest=10)
    line.note([1.0], [4.0])
    assert line.next_length() == 3
    line.note([3.0], [0.0])
    assert line.next_length() is None
