"""The contract with nevergrad: every kind of parameter."""

from itertools import product

import nevergrad as ng
import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.hosts.nevergrad.space import Space
from tests.helpers import EACH_SEARCH, bounded, bowl, for_most_seeds, optimizer

p = ng.p
# A parametrization, and a loss that is small only near its optimum.
CASES = {
    "scalar": (p.Scalar, lambda x: abs(x - 1.1)),
    "bounded scalar": (lambda: p.Scalar(lower=2, upper=9), lambda x: abs(x - 8)),
    "half bounded": (lambda: p.Scalar(init=1, lower=0), lambda x: abs(x - 2)),
    "matrix": (lambda: p.Array(shape=(2, 1), lower=0, upper=2), lambda x: bowl(x[:, 0])),
    "infinite entry": (lambda: p.Array(init=[0.0, 0]).set_bounds([-4, -np.inf], [4, 4]), bowl),
    "log": (lambda: p.Log(lower=1e-6, upper=1e2), lambda x: abs(np.log10(x) + 4)),
    "open log": (lambda: p.Log(init=1, exponent=10), lambda x: abs(np.log10(x) + 2)),
    "integer": (lambda: p.Scalar(lower=0, upper=9).set_integer_casting(), lambda x: abs(x - 9)),
    "open integer": (lambda: p.Scalar().set_integer_casting(), lambda x: abs(x + 2)),
    "random integer": (
        lambda: ng.ops.Int(deterministic=False)(p.Array(shape=(2,), lower=0, upper=9)),
        lambda x: abs(x - 7).sum() / 9,
    ),
    "integer log": (lambda: p.Log(lower=1, upper=999).set_integer_casting(), lambda x: abs(x - 3)),
    "arctan": (lambda: p.Scalar().set_bounds(-3, 3, method="arctan"), lambda x: abs(x - 2)),
    "tanh": (lambda: p.Scalar().set_bounds(-3, 3, method="tanh"), lambda x: abs(x - 3)),
    "constraint": (lambda: p.Scalar().set_bounds(-3, 3, method="constraint"), lambda x: abs(x - 2)),
    "negated": (lambda: -2 * p.Scalar(lower=0, upper=3), lambda x: abs(x + 5)),
    "choice": (lambda: p.Choice("abc", repetitions=2), lambda x: (x[0] != "c") + (x[1] != "b")),
    "transition": (lambda: p.TransitionChoice([1, 2, 4, 8]), lambda x: 8 - x),
    "unordered": (lambda: p.TransitionChoice("abcd", ordered=False), lambda x: float(x != "a")),
    "nested choice": (lambda: p.Choice([9, p.Scalar(lower=0, upper=1)]), lambda x: abs(x - 0.3)),
    "tuple": (lambda: p.Tuple(p.Scalar(), 7, p.Choice([1, 0])), lambda x: x[0] ** 2 + x[2]),
    "dict": (
        lambda: p.Dict(b=p.Log(lower=0.1, upper=9), a=p.Scalar()),
        lambda x: bowl(np.array([x["a"], x["b"]])),
    ),
    "instrumentation": (
        lambda: p.Instrumentation(p.Scalar(), k=p.Choice([1, 0]), c="c"),
        lambda x, k, c: x**2 + k,
    ),
}


# A core sees only the box, so the other two take one kind of each sort of box.
BOXES = ["scalar", "log", "integer", "choice", "instrumentation"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name, case", [*product(["DFA", "AdaptiveSFA"], CASES), *product(["SFA", "SFO"], BOXES)]
)
@pytest.mark.slow
def test_each_kind_is_searched(name, case):
    make, loss = CASES[case]
    # SFA pulls towards a choice's first option, and takes longer to find the others.
    budget, n_seeds = (400, 7) if case == "choice" else (250, 5)
    # Only SFA and SFO are apt to settle early in the wrong place.
    n_seeds = n_seeds if name in ("SFA", "SFO") else 1

    def finds_the_optimum(seed):
        search, losses = optimizer(name, make(), budget=budget, seed=seed), [np.inf]
        search.register_callback("tell", lambda _, __, value: losses.append(value))
        # One whole run goes through every phase; the others need only get there.
        if seed > 1:
            search.register_callback("ask", ng.callbacks.EarlyStopping(lambda _: losses[-1] < 0.3))
        best = search.minimize(loss)
        assert loss(*best.args, **best.kwargs) == best.loss
        return best.loss < 0.3

    assert for_most_seeds(finds_the_optimum, n_seeds)


@pytest.mark.parametrize("case", CASES)
def test_a_written_point_reads_back(case):
    parametrization = CASES[case][0]()
    space = Space(parametrization, radius=3.0)
    for x in space.box.sample(10, np.random.default_rng(0)):
        candidate = parametrization.spawn_child()
        space.write(candidate, x)
        assert_allclose(
            space.read(candidate), np.where(space.box.integer, np.rint(x), x), atol=1e-9
        )


def test_plain_arrays_keep_their_own_coordinates_to_the_last_bit():
    array = p.Array(shape=(2,), lower=-5.12, upper=100)
    space, candidate, x = Space(array, 3.0), array.spawn_child(), np.array([6e-21, 100.0])
    space.write(candidate, x)
    assert (space.box.lower.tolist(), space.box.upper.tolist()) == ([-5.12] * 2, [100] * 2)
    assert candidate.value.tolist() == [6e-21, 100] and not np.shares_memory(candidate.value, x)


@EACH_SEARCH
def test_an_unbounded_search_can_leave_its_radius(name):
    best = optimizer(name, p.Scalar(), budget=600).minimize(lambda x: abs(x - 8))
    assert best.value > 4


def test_the_radius_sets_where_the_search_starts(name):
    search = optimizer(name, p.Array(shape=(20,)).set_mutation(sigma=2), 2000, radius=50)
    assert 50 < np.abs(search.ask().value).max() <= 100


def test_an_optimum_beyond_a_bound(name):
    assert optimizer(name, bounded(1), budget=100).minimize(lambda x: -x[0]).value[0] > 4.9
