"""The contract with nevergrad: results that are told on another candidate than the asked one."""

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization import optimizerlib

from meta_ext.hosts.pymoo import ALGORITHMS
from tests.helpers import EACH_SEARCH, bounded, bowl, optimizer, python

FORMS = {
    "as asked": lambda space, asked: asked,
    "rebuilt": lambda space, asked: space.spawn_child(new_value=asked.value),
    "copied": lambda space, asked: asked.copy(),
    "rounded child": lambda space, asked: asked.spawn_child(new_value=asked.value.round(2)),
    "rounded anew": lambda space, asked: space.spawn_child(new_value=asked.value.round(2)),
    "now and then": lambda space, asked: FORMS[
        "rounded anew" if asked.value[0] % 0.2 < 0.1 else "as asked"
    ](space, asked),
}


def drive(search, form, at_once=1, loss=bowl, n=None):
    """Keep `at_once` candidates out, tell them in a random order, and return what was told."""
    rng, busy, told = np.random.default_rng(0), [], []
    while len(told) < (n or search.budget):
        while len(busy) < at_once and search.num_ask < search.budget:
            busy.append(search.ask())
        candidate = FORMS[form](search.parametrization, busy.pop(rng.integers(len(busy))))
        told.append(candidate.value)
        search.tell(candidate, loss(candidate.value))
    return told


WAYS = [
    ("rebuilt", 1, 1),
    ("rounded anew", 4, 4),
    ("rounded child", 1, 1),
    ("rounded anew", 1, 1),
    ("rounded anew", 1, 4),
    ("rounded anew", 4, 1),
    ("now and then", 4, 4),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "contender, form, workers, at_once",
    [
        (contender, *way)
        for contender in [*ALGORITHMS, "TwoPointsDE"]
        # These two share the search of AdaptiveSFA.
        for way in (WAYS[:2] if contender in ("AdaptiveSFO", "AdaptiveDFA") else WAYS)
    ],
)
def test_the_search_learns_from_them(contender, form, workers, at_once):
    options = {"expensive": False} if "Adaptive" in contender else {}
    search = optimizer(contender, bounded(4), 300, workers, **options)
    told = drive(search, form, at_once)
    if contender in ALGORITHMS:
        assert len(search._dispatcher.tickets) <= workers
    # Of uniform points, a quarter lie below 24, and of 60 of them hardly ever a quarter below 10.
    assert np.quantile(bowl(np.array(told[-60:])), 0.25) < 10


@pytest.mark.slow
@pytest.mark.parametrize("form", ["rebuilt", "copied"])
@pytest.mark.parametrize("workers, at_once", [(1, 1), (5, 5), (5, 1)])
@EACH_SEARCH
def test_an_equal_candidate_gives_the_same_run(name, form, workers, at_once):
    def space():
        return bounded().set_integer_casting() if form == "rebuilt" and at_once == 1 else bounded()

    searches = [optimizer(name, space(), 125, workers) for _ in range(2)]
    asked, equal = drive(searches[0], "as asked", at_once), drive(searches[1], form, at_once)
    if at_once == 1:
        assert np.array_equal(asked, equal)
    else:
        # Equal points of one batch may swap their results, so only the first batch is certain.
        assert np.array_equal(asked[:5], equal[:5])
        assert searches[1]._n_spent == 125 and not searches[1]._dispatcher.tickets


@EACH_SEARCH
def test_a_rebuilt_dictionary_with_a_choice_and_a_logarithm(name):
    def loss(value):
        return (value["kind"] != "b") + abs(np.log10(value["rate"]) + 2) + abs(value["n"] - 3)

    def run(form):
        space = ng.p.Dict(
            kind=ng.p.Choice(["a", "b", "c"]),
            rate=ng.p.Log(lower=1e-4, upper=1),
            n=ng.p.Scalar(lower=0, upper=9).set_integer_casting(),
        )
        search = optimizer(name, space, 40)
        drive(search, form, loss=loss)
        return search.core.generation

    assert run("rebuilt") >= run("as asked") / 2 > 0


@EACH_SEARCH
def test_the_search_is_told_where_the_rounded_point_lies(name):
    search = optimizer(name, budget=60)
    told = drive(search, "rounded anew")
    best = search.core.best
    assert best.X[0].tolist() in np.array(told).tolist() and best.f[0] == bowl(best.X[0])


@pytest.mark.parametrize("published", ["SFA", "SFO", "DFA"])
def test_they_use_up_the_budget_so_that_the_schedule_ends(published):
    phases = []
    for form in ("as asked", "rounded anew"):
        search = optimizer(published, budget=400)
        drive(search, form)
        phases.append(search.core.phase)
    assert phases[0] == phases[1] in ("exploitation", "partial attack", "refined search")


@pytest.mark.parametrize("own_first", [True, False])
@EACH_SEARCH
def test_a_point_of_the_users_own_takes_no_place_of_an_asked_one(name, own_first):
    search = optimizer(name, budget=50, num_workers=2)
    waiting = search.ask()
    for _ in range(40):
        candidate, waiting = waiting, search.ask()
        own = search.parametrization.spawn_child(new_value=np.full(3, -5.0))
        for told in (own, candidate) if own_first else (candidate, own):
            search.tell(told, bowl(told.value))
    assert search._n_spent == 40 and waiting.uid in search._dispatcher


@pytest.mark.parametrize("own_first", [True, False])
def test_a_rounded_point_answers_the_ask_and_not_a_point_of_the_users_own(name, own_first):
    search = optimizer(name, budget=500)
    rounded, own = search.ask().value.round(3), np.full(3, -5.0)
    for x in (own, rounded) if own_first else (rounded, own):
        search.tell(search.parametrization.spawn_child(new_value=x), bowl(x))
    search.ask()
    assert np.array_equal(search._dispatcher.results()[0].X, [rounded])


def test_a_child_answers_its_parent_however_far_it_has_moved(name):
    search = optimizer(name, budget=50, num_workers=3)
    first, second = search.ask(), search.ask()
    search.tell(first.spawn_child(new_value=second.value), 1.0)
    search.ask()
    assert first.uid not in search._dispatcher and second.uid in search._dispatcher


@pytest.mark.parametrize("form", ["as asked", "rebuilt"])
@pytest.mark.parametrize("contender", [*ALGORITHMS, "TwoPointsDE"])
def test_a_loss_that_further_runs_refute_is_not_recommended(contender, form):
    search = optimizer(contender, budget=100)
    far = search.parametrization.spawn_child(new_value=np.full(3, -4.0))
    search.tell(far, -1.0)
    drive(search, "as asked", n=60)
    for _ in range(5):
        search.tell(FORMS[form](search.parametrization, far), bowl(far.value))
    best = search.recommend()
    assert best.loss == pytest.approx(bowl(best.value)) and best.loss < bowl(far.value)


@pytest.mark.parametrize("contender", [*ALGORITHMS, "TwoPointsDE"])
def test_candidates_count_their_generations(contender):
    search = optimizer(contender, budget=200)
    first = search.ask()
    search.tell(first, bowl(first.value))
    drive(search, "as asked", n=150)
    assert first.generation <= 1 < search.ask().generation


@EACH_SEARCH
def test_a_portfolio_gives_nobody_the_results_of_another(name):
    registry = ng.optimizers.registry
    family = optimizerlib.ConfPortfolio(optimizers=[registry[name], registry["RandomSearch"]])
    search = family(bounded(), budget=80, num_workers=4)
    drive(search, "as asked", at_once=4)
    assert search.optims[0]._n_spent == search.optims[0].num_ask


def test_the_last_of_them_count_for_a_front_and_for_a_mean():
    search = optimizer("AdaptiveSFA", budget=50)
    drive(search, "rounded anew", loss=lambda x: [-search.num_tell] * 2, n=30)
    assert [c.losses.tolist() for c in search.pareto_front()] == [[-29, -29]]
    means = []
    for form in ("as asked", "rebuilt"):
        rng, search = np.random.default_rng(0), optimizer("AdaptiveSFA", budget=300, noisy=True)
        drive(search, form, loss=lambda x, rng=rng: bowl(x) + rng.standard_normal())
        means.append(search.recommend().loss)
    assert means[0] == means[1]


def test_a_result_that_waits_survives_a_dump_and_a_second_tell(name, tmp_path):
    search = optimizer(name, num_workers=3)
    first, second, _ = (search.ask() for _ in range(3))
    search.tell(search.parametrization.spawn_child(new_value=np.full(3, 1.5)), 0.0)
    search.tell(first, 5.0)
    search.tell(first, 6.0)
    search.dump(tmp_path / "state")
    search = type(search).load(tmp_path / "state")
    search.tell(second, 7.0)
    for _ in range(80):
        search.tell(search.ask(), 9.0)
    assert search.core.best.f[0] == 0


@pytest.mark.slow
def test_a_new_process_knows_the_names_only_after_importing_the_package():
    code = "import nevergrad as ng; print('SFA' in ng.optimizers.registry); import meta_ext; "
    done = python("-c", code + "print('SFA' in ng.optimizers.registry)")
    assert done.stdout.split() == ["False", "True"]
