"""The contract with nevergrad: workers, budgets, constraints, checkpoints and composition."""

from concurrent.futures import ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization import optimizerlib
from nevergrad.optimization.test_optimizerlib import check_optimizer

from tests.helpers import AWKWARD, EACH_SEARCH, bounded, bowl, configured, optimizer

registry = ng.optimizers.registry


def drive(search, n, loss=bowl):
    """Ask and tell `n` times, and return the points."""
    seen = []
    for _ in range(n):
        candidate = search.ask()
        seen.append(candidate.value)
        search.tell(candidate, float(loss(candidate.value)))
    return np.array(seen)


def test_nevergrads_own_check(name):
    np.random.seed(0)
    check_optimizer(registry[name])


@pytest.mark.parametrize("budget", [1, 2, 7, 303])
@EACH_SEARCH
def test_any_budget(name, budget):
    losses = []
    search = optimizer(name, budget=budget)
    search.register_callback("tell", lambda _, __, loss: losses.append(loss))
    assert search.minimize(bowl).loss == min(losses) and len(losses) == budget


@pytest.mark.parametrize(
    "published, last",
    [("SFA", "exploitation"), ("SFO", "partial attack"), ("DFA", "refined search")],
)
@pytest.mark.parametrize(
    "options", [{"budget": 400}, {"budget": None, "pop_size": 5, "horizon": 20}]
)
def test_the_schedule_reaches_its_end(published, last, options):
    search = optimizer(published, **options)
    drive(search, 40)
    assert search.core.phase != last
    drive(search, 360)
    assert search.core.phase == last


@EACH_SEARCH
def test_keeps_answering_past_the_budget(name):
    assert (np.abs(drive(optimizer(name, budget=20), 200)) <= 5).all()


def test_a_seed_repeats_a_run_whatever_the_global_generator(name):
    paths = []
    for global_seed, seed in ((1, 5), (2, 5), (2, 6)):
        np.random.seed(global_seed)
        search = optimizer(name, seed=seed)
        paths.append([])
        for _ in range(100):
            candidate = search.ask()
            paths[-1].append(candidate.value.tolist())
            search.tell(candidate, bowl(candidate.value), [1.0])
    assert paths[0] == paths[1] != paths[2]


def test_twelve_open_asks_a_foreign_point_and_tells_backwards(name):
    search = optimizer(name, pop_size=5)
    candidates = [search.ask() for _ in range(12)]
    assert len({candidate.value.tobytes() for candidate in candidates}) == 12
    search.tell(search.parametrization.spawn_child(new_value=np.full(3, 1.5)), 0.0)
    for candidate in reversed(candidates):
        search.tell(candidate, bowl(candidate.value))
    assert (search.num_tell, search.num_tell_not_asked) == (13, 1)
    drive(search, 40)
    assert search.recommend().loss == search.core.best.f[0] == 0


@EACH_SEARCH
def test_sixteen_workers_on_eight_members(name):
    search, rng = optimizer(name, budget=800, num_workers=16, pop_size=8), np.random.default_rng(0)
    busy, losses = [search.ask() for _ in range(16)], []
    while busy:
        candidate = busy.pop(rng.integers(len(busy)))
        losses.append(bowl(candidate.value))
        search.tell(candidate, losses[-1])
        if search.num_ask < 800:
            busy.append(search.ask())
    assert search.num_tell == 800 and search.core.best.f[0] == min(losses) < 0.5


def test_an_executor(name):
    search = optimizer(name, budget=60, num_workers=4)
    with ThreadPoolExecutor(4) as executor:
        best = search.minimize(bowl, executor=executor)
    assert search.num_tell == 60 and best.loss == bowl(best.value) <= search.core.best.f[0]


@pytest.mark.slow
@EACH_SEARCH
def test_dump_and_load_after_every_tell_with_an_ask_open(name, tmp_path):
    def run(reload):
        search, seen = optimizer(name, budget=40, num_workers=2, pop_size=5), []
        waiting = search.ask()
        for _ in range(39):
            candidate, waiting = waiting, search.ask()
            seen.append(candidate.value.tolist())
            search.tell(candidate, bowl(candidate.value))
            if reload:
                search.dump(tmp_path / "state")
                search = registry[name].load(tmp_path / "state")
        return seen, search.recommend().loss, search.num_tell_not_asked

    assert run(reload=True) == run(reload=False)


def test_a_suggestion_far_outside_the_radius(name):
    search = optimizer(name, 4, budget=60)
    search.suggest(np.full(4, 12.0))
    best = search.minimize(lambda x: ((x - 12) ** 2).sum())
    assert best.value.tolist() == search.core.best.X[0].tolist() == [12] * 4


def test_early_stopping(name):
    search = optimizer(name)
    search.register_callback("ask", ng.callbacks.EarlyStopping(lambda state: state.num_tell >= 30))
    search.minimize(bowl)
    assert search.num_tell == 30


@pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradWarning")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", AWKWARD)
@EACH_SEARCH
def test_awkward_objectives(name, objective):
    search = optimizer(name)
    seen = drive(search, 200, lambda x: objective(x[None])[0])
    assert (np.abs(seen) <= 5).all() and search.core.best.f[0] <= np.nanmin(objective(seen[:150]))


@pytest.mark.filterwarnings("ignore")
def test_nan_in_a_list_or_a_violation_is_last(name):
    search = optimizer(name)
    for loss, violation in (
        ([np.nan], None),
        (-5.0, [np.nan]),
        (np.array([np.inf]), None),
        (1e30, [2]),
    ):
        search.tell(search.ask(), loss, violation)
    drive(search, 30, lambda _: np.nan)
    assert search.core.best.f[0] == np.inf


@EACH_SEARCH
def test_violations_rank_as_in_pymoo_although_the_loss_is_negative(name):
    search = optimizer(name, budget=400)
    best = search.minimize(lambda x: bowl(x) - 99, constraint_violation=[lambda x: x[0]])
    assert all(-2 < x[0] <= 0 for x in (search.core.best.X[0], best.value))


def left_of_the_axis(x):
    return -x[0]


@EACH_SEARCH
def test_cheap_constraints_cost_no_budget(name):
    array = bounded()
    array.register_cheap_constraint(left_of_the_axis)
    search = optimizer(name, array, budget=400)
    seen = drive(search, 200)
    assert search.core.phase not in ("refined search", "partial attack")
    seen = np.vstack([seen, drive(search, 200)])
    assert (seen[:, 0] <= 0).all() and bowl(seen).min() < 2.25 + 2


def below_two(x):
    return 2 - x[0]


@EACH_SEARCH
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("kind", ["chain", "portfolio", "split"])
@pytest.mark.slow
def test_inside_other_optimizers(name, kind, constrained):
    ours, array = registry[name], bounded(2)
    outer = {
        "chain": optimizerlib.Chaining([registry["RandomSearch"], ours], [30]),
        "portfolio": optimizerlib.ConfPortfolio(optimizers=[ours, configured(name, pop_size=6)]),
        "split": optimizerlib.ConfSplitOptimizer(
            num_optims=2, multivariate_optimizer=ours, monovariate_optimizer=ours
        ),
    }[kind]
    if constrained:
        array.register_cheap_constraint(below_two)
    array.random_state.seed(1)
    search = outer(array, budget=250)
    assert bowl(search.minimize(bowl).value) < 1 and search.num_tell == 250


def test_a_variant_under_the_users_name(name):
    configured(name, pop_size=7).set_name(f"My{name}", register=True)
    try:
        search = registry[f"My{name}"](2, budget=50)
    finally:
        registry.unregister(f"My{name}")
    assert (search.name, search.core.pop_size) == (f"My{name}", 7)
    assert configured(name, pop_size=7).name == f"Configured{name}(pop_size=7)"


def test_bad_input(name):
    with pytest.raises(TypeError, match="Did you mean 'pop_size'"):
        configured(name, popsize=7)
    for option in ("pop_size", "radius", "horizon"):
        with pytest.raises(ValueError, match=f"{option}=0"):
            configured(name, **{option: 0})
    search = optimizer(name)
    with pytest.raises(ValueError, match="n_obj=6"):
        search.tell(search.ask(), [1.0] * 6)
    with pytest.raises(ValueError, match=r"loss=\[\]"):
        search.tell(search.ask(), [])
    for loss in ([1], [[1.0]], np.ones((1, 1), dtype=int)):
        search.tell(search.ask(), loss)
    assert len(drive(search, 3)) == 3


def test_repeats_of_the_best_point_all_reach_the_archive(name):
    search = optimizer(name)
    for value, loss in [(0, 1.0)] * 5 + [(1, 2.0), (0, 10.0)]:
        search.tell(search.parametrization.spawn_child(np.full(3, float(value))), loss)
    assert sorted((entry.count, entry.mean) for entry in search.archive.values()) == [
        (1, 2),
        (6, 2.5),
    ]
    assert search.current_bests["average"].mean == 2


def in_a_pinhole(x):
    return bool((np.abs(x - 4) < 0.05).all())


@pytest.mark.filterwarnings("error::nevergrad.common.errors.FailedConstraintWarning")
@pytest.mark.parametrize("known", ["init", "told"])
@EACH_SEARCH
def test_every_ask_is_allowed_once_an_allowed_point_is_known(name, known):
    checks, start = [], np.full(3, 4.0)
    array = ng.p.Array(init=start, lower=-5, upper=5) if known == "init" else bounded()
    array.register_cheap_constraint(lambda x: checks.append(0) or in_a_pinhole(x))
    search = optimizer(name, array, budget=60)
    if known == "told":
        search.tell(array.spawn_child(new_value=start), bowl(start))
    seen = drive(search, 60)
    assert all(map(in_a_pinhole, seen)) and bowl(seen).min() < bowl(start)
    # nevergrad's own way takes over a thousand checks for each ask.
    assert len(checks) < 60 * 60
