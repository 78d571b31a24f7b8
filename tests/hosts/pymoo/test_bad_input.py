"""The contract with pymoo: bad input is named before any evaluation."""

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.core.variable import Real, Variable
from pymoo.optimize import minimize

from meta_ext import DFA, SFA, SFO, AdaptiveSFA
from tests.helpers import EACH_SEARCH, Recorded


def test_unknown_keyword(algorithm):
    with pytest.raises(TypeError, match=r"popsize=3.*Did you mean 'pop_size'"):
        algorithm(popsize=3)
    with pytest.raises(TypeError, match="Did you mean 'pop_size'"):
        minimize(Recorded(), algorithm(), popsize=3)


@pytest.mark.parametrize("size", [4, 10_001, 7.5, "9", True, np.nan])
def test_population_out_of_range(algorithm, size):
    with pytest.raises(ValueError, match=f"pop_size={size!r}.*at least 5 and at most 10000"):
        algorithm(pop_size=size)
    with pytest.raises(ValueError, match="pop_size"):
        minimize(Recorded(), algorithm(), pop_size=size)


@pytest.mark.parametrize(
    "make, option, value",
    [
        (SFA, "tv1", 1.5), (SFA, "tv2", 0.6), (SFA, "p0", 1), (SFA, "w0", 0), (SFA, "k", 0.5),
        (SFA, "unmanned", "no"), (SFO, "pp", 0), (SFO, "attack_power", -1), (SFO, "epsilon", -1),
        (DFA, "b", np.inf), (DFA, "delta", 2), (DFA, "beta", 0), (DFA, "n_refine", -1),
        (DFA, "horizon", 0), (DFA, "repair", 3), (AdaptiveSFA, "sigma", 0),
    ],
)  # fmt: skip
def test_option_out_of_range(make, option, value):
    with pytest.raises(ValueError, match=f"{option}={value!r}.*must be"):
        make(**{option: value})


def test_options_by_position_and_in_a_subclass():
    class Mine(SFA):
        def __init__(self, extra, **kwargs):
            super().__init__(**kwargs)
            self.extra = extra

    assert SFA(20, 0.6).read_options() == Mine(1, pop_size=20, tv1=0.6).read_options()


@pytest.mark.parametrize(
    "bounds, message",
    [
        ({"xl": None}, "xl=None"),
        ({"xu": np.inf}, "xu=inf"),
        ({"xl": np.array([0, None, 0])}, "variable 1 are xl=nan"),
        ({"xl": 6}, "xl=6.0 and xu=5.0"),
        ({"xu": np.ones(2)}, "n_var=3"),
        ({"xl": 0.2, "xu": 0.8, "vtype": int}, "whole number"),
        ({"n_obj": 6}, "n_obj=6"),
    ],
)
def test_bad_problem(algorithm, bounds, message):
    problem = Recorded(**bounds)
    with pytest.raises(ValueError, match=message):
        minimize(problem, algorithm())
    assert not problem.batches


@pytest.mark.parametrize("variable", [Real(), Real(bounds=(2, 1)), Variable()])
def test_bad_mixed_variable(algorithm, variable):
    with pytest.raises(ValueError, match=r"vars\['x'\]"):
        minimize(Problem(vars={"x": variable}), algorithm())


@pytest.mark.parametrize(
    "sampling",
    [
        np.zeros((6, 2)),
        np.zeros((0, 3)),
        np.zeros((2, 3, 3)),
        np.full((6, 3), 9),
        np.full((6, 3), np.nan),
        "lhs",
    ],
)
def test_bad_sampling(algorithm, sampling):
    problem = Recorded()
    with pytest.raises(ValueError, match="sampling"):
        minimize(problem, algorithm(sampling=sampling))
    assert not problem.batches


@pytest.mark.parametrize("kind", ["n_gen", "n_eval"])
def test_empty_budget(algorithm, kind):
    with pytest.raises(ValueError, match=f"{kind}=0"):
        minimize(Recorded(), algorithm(), (kind, 0))


@EACH_SEARCH
def test_the_limits_of_size(algorithm):
    with pytest.raises(ValueError, match="20 million"):
        algorithm(pop_size=10_000).setup(Recorded(n_var=2001))
    problem = Recorded(n_var=2)
    minimize(problem, algorithm(pop_size=10_000), ("n_eval", 20_001), seed=1)
    assert len(problem.seen) == 20_001
