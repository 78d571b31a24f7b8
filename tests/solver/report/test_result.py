import pytest
from scipy.optimize import rosen

from meta_ext import solve


@pytest.mark.parametrize(
    "callback",
    [
        lambda xk: xk.shape == (2,),
        lambda xk, convergence: xk.shape == (2,),
        lambda intermediate_result: next(iter(())) if intermediate_result.fun < 1e9 else None,
    ],
)
def test_a_callback_stops_the_search(callback):
    result = solve(rosen, [(-2, 2)] * 2, callback=callback, seed=1)
    assert not result.success and "callback" in result.message and result.nfev < 20


def test_a_callback_sees_the_best_design_so_far_and_the_counts():
    seen = []

    def watch(intermediate_result):
        seen.append(intermediate_result)

    result = solve(rosen, [(-2, 2)] * 2, callback=watch, evals=80, seed=1)
    values = result.history.drop(columns=["feasible", "seconds", "error"]).iloc[:, -1]
    assert len(seen) > 2 and [so_far.nit for so_far in seen] == sorted({s.nit for s in seen})
    for so_far in seen:
        assert so_far.fun == rosen(so_far.x) == values[: so_far.nfev].min()
        assert list(so_far.outputs.values()) == [so_far.fun]
        assert so_far.convergence == so_far.nfev / 80


def test_maxcv_is_the_largest_excess_in_the_outputs_own_unit():
    outputs = {"mass": 1, "stress": 260, "gap": 0.5}
    limits = {"stress": (None, 250), "gap": (2, None)}
    result = solve(lambda x: outputs, {"x": (0, 1)}, minimize="mass", limits=limits, evals=1)
    assert result.maxcv == result.constr_violation == pytest.approx(10)
