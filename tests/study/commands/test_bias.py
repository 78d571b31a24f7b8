import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from meta_ext.study import bias


class Sampler(Algorithm):
    """Uniform points, scaled towards the origin by `pull`."""

    def __init__(self, pull):
        super().__init__()
        self.pull = pull

    def _infill(self):
        X = self.random_state.uniform(self.problem.xl, self.problem.xu, (100, self.problem.n_var))
        return Population.new(X=X * self.pull)

    _initialize_infill = _infill


@pytest.mark.slow
def test_the_bias_verdict_goes_both_ways():
    contenders = {"pulled": Sampler(1e-3), "uniform": Sampler(1), "SFA": "SFA", "DFA": "DFA"}
    table = bias(contenders, n_var=5, runs=3, evals=1000)
    assert table["verdict"].tolist() == ["biased", "not biased", "biased", "not biased"]
