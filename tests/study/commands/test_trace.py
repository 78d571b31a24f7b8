import numpy as np
import pytest
from pymoo.optimize import minimize

from meta_ext import SFA
from meta_ext.study import trace
from tests.helpers import Recorded, bowl


def test_trace_draws_the_members_and_not_the_best_point_in_place_of_one():
    problem = Recorded(n_var=2)
    means = trace(SFA(unmanned=False), problem, generations=9).history.mean
    minimize(problem, SFA(unmanned=False), ("n_gen", 9), seed=0)
    assert means == pytest.approx([bowl(batch).mean() for batch in problem.batches])


def test_trace_records_phases_and_the_feasible_region():
    result = trace("SFA", Recorded(g=lambda X: X[:, 0], n_var=2), generations=40)
    history, landscape = result.history, result.landscape
    assert list(dict.fromkeys(history.phase)) == [
        "start",
        "exploration",
        "transition",
        "exploitation",
    ]
    assert history.best == sorted(history.best, reverse=True) and len(history.best) == 40
    # Uniform points in the unit square lie 0.383 from its middle on average.
    assert history.diversity[0] == pytest.approx(0.383, abs=0.06)
    assert np.array_equal(landscape.feasible[0], landscape.axes[0] <= 0)
    figure = result.figure()
    assert len(figure.axes) == 4 and len(figure.legends[0].get_texts()) == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "contender, problem, extension, magic",
    [
        ("DE", "sphere(n_var=1)", "png", b"\x89PNG"),
        ("SFO", "three_bar_truss", "SVG", b"<?xml"),
        ("AdaptiveDFA", "spring", "pdf", b"%PDF"),
        ("DFA", "gear_train", "png", b"\x89PNG"),
    ],
)
def test_trace_of_any_size_and_in_each_format(tmp_path, contender, problem, extension, magic):
    result = trace(contender, problem, generations=14, out=tmp_path / f"t.{extension}")
    assert len(result.history.mean) == 14
    assert (tmp_path / f"t.{extension}").read_bytes().startswith(magic)
