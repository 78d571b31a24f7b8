from array import array

import numpy as np
import pytest

from meta_ext import solve
from meta_ext.simulators.goals import Judge, Limit, Objective, read_limits, read_objectives


def judge(limits, minimize="y", maximize=None):
    made = Judge(read_objectives(minimize, maximize), read_limits(limits))

    def judged(outputs):
        made.calibrate(outputs)
        return made(outputs)

    return judged


def test_the_violation_adds_up_each_excess_as_a_share_of_its_bound():
    limits = {"stress": (None, 200), "gap": (0.5, 2), "heat": (None, -10)}
    f, cv, excess, _ = judge(limits)({"y": 3.0, "stress": 250.0, "gap": 0.25, "heat": -12.0})
    assert excess == pytest.approx([50 / 200, 0.25 / 0.5, -1.75 / 2, -2 / 10])
    assert (f, cv) == (3, 0.75)


@pytest.mark.parametrize(
    "ends, first, share", [((0, 8), 5.0, 2 / 8), ((0, None), 5.0, 2 / 5), ((0, None), 0.0, 2)]
)
def test_a_bound_of_zero_takes_its_size_from_the_range_or_the_first_value(ends, first, share):
    judged = judge({"z": ends})
    judged({"y": 0.0, "z": first})
    assert judged({"y": 0.0, "z": -2.0})[1] == pytest.approx(share)


@pytest.mark.parametrize(
    "ends, value, holds",
    [
        ((100, 100), 100.00009, True),
        ((100, 100), 99.99991, True),
        ((100, 100), 100.00011, False),
        ((0, 100), 100.0, True),
        ((0, 100), 100.00009, False),
    ],
)
def test_only_an_equality_may_be_missed_by_a_millionth(ends, value, holds):
    assert (judge({"z": ends})({"y": 0.0, "z": value})[1] == 0) == holds


def test_a_maximised_output_is_negated():
    assert judge({}, "a", ["b", "c"])({"a": 1.0, "b": 2.0, "c": -3.0})[0] == [1, -2, 3]


@pytest.mark.parametrize("minimize, maximize", [("a", "a"), (list("abc"), list("def"))])
def test_objectives_are_up_to_five_different_outputs(minimize, maximize):
    with pytest.raises(ValueError, match="up to 5 different outputs"):
        read_objectives(minimize, maximize)


@pytest.mark.parametrize("first", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(("value", "holds"), [(-0.9e-6, True), (1.1e-6, False)])
def test_an_equality_at_zero_has_one_tolerance_whatever_came_first(first, value, holds):
    judged = judge({"z": (0, 0)})
    judged({"y": 0.0, "z": first})
    assert (judged({"y": 0.0, "z": value})[1] == 0) == holds


def test_an_inset_moves_what_the_search_aims_at_but_not_the_verdict():
    judge, outputs = Judge([Objective("f")], [Limit("g", high=4, inset=1)]), {"f": 0.0, "g": 3.5}
    judge.calibrate(outputs)
    assert judge(outputs) == (0, 0, array("d", [0.125]), None)


def test_each_element_of_a_very_long_array_counts():
    stress = np.zeros(5_001)
    stress[3_333] = 150
    result = solve(
        lambda t: {"m": t, "s": stress / t},
        {"t": range(1, 4)},
        minimize="m",
        limits={"s": (None, 100)},
    )
    assert result.fun == 2 and result.outputs["s[3333]"] == result.history["s[3333]"].median() == 75
