import pytest
from scipy.optimize import rosen

from meta_ext import solve


@pytest.mark.parametrize(
    "callback",
    [
        lambda xk, convergence: xk.shape == (2,),
        lambda intermediate_result: next(iter(())) if intermediate_result.fun < 1e9 else None,
    ],
)
def test_a_callback_stops_the_search(callback):
    result = solve(rosen, [(-2, 2)] * 2, callback=callback, seed=1)
    assert not result.success and "callback" in result.message and result.nfev < 20
