"""The user's random generators on workers: noise of their own, and one model or a warning."""

import copy
import importlib
import os
import pickle
import random
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from meta_ext.solver.agreement import FixedDraws, doubt_about_calls, doubt_about_workers
from meta_ext.solver.evaluators.rewinding import state_names_in

from meta_ext import solve
from meta_ext.solver.evaluators.seeding import GeneratorWatch, seed_anew
from meta_ext.solver.records import Evaluation
from tests.helpers import local_cluster, python


def test_noise_stays_noise_on_an_executor():
    rng = np.random.default_rng(0)
    with loky.ProcessPoolExecutor(1) as executor:
        result = solve(lambda x: rng.random(), [(0, 1)], workers=executor, evals=8)
    assert result.history["fun"].tolist() == np.random.default_rng(0).random(8).tolist()


def test_each_of_several_workers_has_its_own_noise():
    rng = np.random.default_rng(0)
    result = solve(lambda x: rng.random(), [(0, 1)], workers=2, evals=200, algorithm="SFA")
    assert result.history["fun"].is_unique


IN_A_MODULE = """
import functools, random, types
import numpy as np

sensor, fixed = types.SimpleNamespace(rng=np.random.default_rng(0)), np.random.default_rng(5)
np.random.seed(0)
random.seed(0)
target = functools.cache(lambda: fixed.random())


def measure(x):
    noise = {"own": sensor.rng.random(), "numpy": np.random.rand(), "python": random.random()}
    return {"fun": x, "target": target(), **noise}
"""
WITH_A_MODULE = """
import loky, rig
from meta_ext import solve

history = solve(rig.measure, {{"x": (0, 1)}}, workers={}, evals=200, noisy=True).history
assert set(history["target"]) == {{rig.target()}}
# Only the first draw of a worker is that of the seed.
for name in ("own", "numpy", "python"):
    assert history[name].nunique() >= 199
second = [rig.measure(0) for _ in range(2)][-1]
assert not history[["own", "numpy", "python"]].isin(list(second.values())).any(axis=None)
print("independent")
"""


@pytest.mark.parametrize("workers", ["2", "loky.ProcessPoolExecutor(2)"])
def test_an_imported_module_gives_each_worker_its_own_noise_and_the_same_model(tmp_path, workers):
    (tmp_path / "rig.py").write_text(IN_A_MODULE)
    assert python("-c", WITH_A_MODULE.format(workers), cwd=tmp_path).stdout == "independent\n"


BUILT_LATE = """
import numpy as np

rng, parts = np.random.default_rng(7), []


def cost(x):
    # Each of a worker's first evaluations builds one more part.
    if len(parts) < 3:
        parts.append(rng.random())
    return {"fun": x, "newest": parts[-1]}
"""
WITHOUT_NOISE = """
import numpy as np
from meta_ext import solve
from rig import cost

result = solve(cost, {"x": (0, 1)}, workers=2, evals=60, algorithm="SFA")
assert "another model" not in result.message
print(set(result.history["newest"]) == set(np.random.default_rng(7).random(3)))
"""


def test_without_noise_all_workers_draw_the_same_model_from_a_module(tmp_path):
    (tmp_path / "rig.py").write_text(BUILT_LATE)
    assert python("-c", WITHOUT_NOISE, cwd=tmp_path).stdout == "True\n"


def test_a_generator_is_watched_until_it_is_used_and_may_refuse_a_seed():
    class Stubborn(random.Random):
        def seed(self, *_):
            if hasattr(self, "is_built"):
                raise NotImplementedError

    late, stubborn = np.random.default_rng(0), Stubborn()
    stubborn.is_built = True
    watch = GeneratorWatch(seeds_anew=True)
    watch.follow(lambda: Evaluation((), {"y": stubborn.getrandbits(8)}, None, 0))
    first = watch.follow(lambda: Evaluation((), {"y": late.random()}, None, 0)).outputs["y"]
    unseeded = np.random.default_rng(0).random(2)
    assert first == unseeded[0] and late.random() != unseeded[1]


def test_a_generator_without_a_state_is_passed_over():
    class Bare(random.Random):
        def __init__(self):
            pass

    generators = [Bare(), random.SystemRandom()]
    watch = GeneratorWatch(seeds_anew=True)
    drawn = watch.follow(lambda: Evaluation((), {"y": generators[1].random()}, None, 0))
    assert drawn.error is None and not drawn.fixed_draws


def drawing_from(rng, n=1):
    return lambda: Evaluation((), {"y": rng.random(n)}, None, 0)


def test_a_generator_is_seeded_anew_only_once():
    rng = np.random.default_rng(0)
    watch = GeneratorWatch(seeds_anew=True)
    watch.follow(drawing_from(rng))
    twin = copy.deepcopy(rng)
    watch.follow(drawing_from(rng))
    assert rng.random() == twin.random(2)[1]


def test_a_new_seed_is_no_draw_of_an_evaluation_that_runs_meanwhile():
    def fixed_draws_of_a_worker():
        rng = np.random.default_rng(0)
        watch = GeneratorWatch(seeds_anew=True)
        watch.follow(lambda: watch.follow(drawing_from(rng)))
        return [watch.follow(drawing_from(rng, 0)) for _ in range(5)][-1].fixed_draws

    assert fixed_draws_of_a_worker() == fixed_draws_of_a_worker() != ()


def test_repeats_that_agree_on_several_workers_are_warned_of():
    with ThreadPoolExecutor(2) as executor, pytest.warns(UserWarning, match="random generator"):
        solve(lambda x: x @ x, [(0, 1)] * 2, noisy=True, workers=executor, evals=200, seed=1)


def test_noise_that_each_call_begins_anew_is_warned_of(tmp_path):
    def call(evals):
        rng = np.random.default_rng(0)
        options = {"noisy": True, "same_model": True, "out": tmp_path, "evals": evals}
        return heard_in(lambda x: rng.random(), (0, 0), **options)

    assert not call(20) and all("comes twice" in call(50) for _ in range(2))


def test_short_calls_with_the_same_noise_are_warned_of_too(tmp_path):
    def call(evals):
        rng = np.random.default_rng(0)
        options = {"noisy": True, "same_model": True, "out": tmp_path, "evals": evals}
        return heard_in(lambda x: rng.random(), (0, 0), **options)

    assert ["only 8 different" in call(evals) for evals in (8, 16, 16)] == [False, True, True]


@pytest.mark.parametrize("mean", [0.1, 1, 30])
def test_counts_that_repeat_by_chance_are_not_warned_of(mean):
    for counts in np.random.default_rng(0).poisson(mean, (50, 400)):
        assert not doubt_about_calls([Evaluation((), {"y": n}, None, 0) for n in counts], "y")


def test_equal_repeats_of_a_single_call_and_worker_are_not_warned_of(tmp_path):
    assert not heard_in(lambda x: 1, (0, 0), noisy=True, out=tmp_path)


@pytest.mark.slow
def test_one_design_at_a_time_on_a_cluster_gets_no_copied_noise():
    rng = np.random.default_rng(0)
    with local_cluster() as cluster:
        call = {"scheduler": cluster.scheduler_address, "workers": 1, "evals": 2}
        draws = solve(lambda x: rng.random(), [(0, 1)], **call).history["fun"]
    # Each worker of a larger cluster would begin with these.
    assert set(draws).isdisjoint(np.random.default_rng(0).random(2))


@pytest.fixture(scope="module")
def two_workers():
    with loky.ProcessPoolExecutor(2) as executor:
        yield executor


@pytest.fixture
def drawing(tmp_path_factory):
    """Make a function that draws a part of its model in its first evaluation, or in each."""

    def make(draw, noise=lambda: 0.0, is_kept=True):
        parts, calls, folder = [], [], tmp_path_factory.mktemp("steps")

        def model(x):
            # In step at first, or the quicker of two workers might make all evaluations.
            calls.append(x)
            (folder / f"{len(calls)}-{os.getpid()}").touch()
            deadline = time.monotonic() + 30
            while len(calls) < 5 and len(list(folder.glob(f"{len(calls)}-*"))) < 2:
                assert time.monotonic() < deadline, "the other worker has not come"
                time.sleep(0.001)
            if not (parts and is_kept):
                parts.append(draw())
            return x + parts[-1] + noise()

        return model

    return make


def heard_in(model, bounds=(0, 1), **call):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = solve(model, {"x": bounds}, **{"evals": 30, "expensive": False} | call)
    assert all(str(each.message) in result.message for each in heard)
    return " ".join(str(each.message) for each in heard)


LATE_DRAWS = {
    "generator": np.random.default_rng(0).random,
    "spawned": lambda rng=np.random.default_rng(0): rng.spawn(1)[0].random(),  # noqa: B008
    "python": random.Random(0).random,
    "global": lambda: np.random.rand(),
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("kind", LATE_DRAWS)
def test_a_model_that_each_worker_draws_for_itself_is_warned_of(two_workers, drawing, kind, noisy):
    heard = heard_in(drawing(LATE_DRAWS[kind]), workers=two_workers, noisy=noisy)
    assert "each worker has another model" in heard


@pytest.mark.parametrize("is_kept", [False, True])
@pytest.mark.parametrize(
    "draw",
    [
        lambda: np.random.seed(0) or np.random.rand(),
        lambda: np.random.default_rng(0).random(),
        lambda: tempfile.TemporaryDirectory().cleanup() or 0,
    ],
    ids=["seeds the global one", "has its own", "a scratch folder"],
)
def test_the_same_draws_on_all_workers_are_not_warned_of(two_workers, drawing, draw, is_kept):
    assert not heard_in(drawing(draw, is_kept=is_kept), workers=two_workers)


@pytest.mark.parametrize("kind", LATE_DRAWS)
def test_noise_is_no_fixed_part_and_differs_between_workers(two_workers, drawing, kind):
    model = drawing(LATE_DRAWS[kind], is_kept=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        history = solve(model, {"x": (0, 0)}, workers=two_workers, evals=40, noisy=True).history
    # The first draw from a generator that has not travelled may be that of its seed.
    assert history["fun"].nunique() >= 39 + (kind != "global")


def rewinding(rng, save, restore):
    def draw():
        state, number = save(rng), rng.random()
        restore(rng, state)
        return number

    return draw


REPEATED_DRAWS = {
    "generator": lambda rng=np.random.default_rng(0): copy.deepcopy(rng).random(),  # noqa: B008
    "legacy": lambda rng=np.random.RandomState(0): copy.deepcopy(rng).rand(),  # noqa: B008
    "python": lambda rng=random.Random(0): copy.copy(rng).random(),  # noqa: B008
    "pickled": lambda rng=random.Random(0): pickle.loads(pickle.dumps(rng)).random(),  # noqa: B008
    "spawned": lambda rng=np.random.default_rng(0): copy.deepcopy(rng).spawn(1)[0].random(),  # noqa: B008
    "jumped": lambda rng=np.random.default_rng(0): rng.bit_generator.jumped().random_raw() % 999,  # noqa: B008
    "rewound": rewinding(
        np.random.default_rng(0),
        lambda rng: rng.bit_generator.state,
        lambda rng, state: setattr(rng.bit_generator, "state", state),
    ),
    "legacy rewound": rewinding(
        np.random.RandomState(0), lambda rng: rng.get_state(), lambda rng, s: rng.set_state(s)
    ),
    "python rewound": rewinding(
        random.Random(0), lambda rng: rng.getstate(), lambda rng, s: rng.setstate(s)
    ),
    "set as pickle does": rewinding(
        random.Random(0), lambda rng: rng.__getstate__(), lambda rng, s: rng.__setstate__(s)
    ),
}


@pytest.mark.filterwarnings("ignore:Each worker's first evaluation")
@pytest.mark.parametrize("kind", REPEATED_DRAWS)
def test_a_generator_that_is_copied_or_rewound_gives_the_callers_model(two_workers, drawing, kind):
    draw, noise = REPEATED_DRAWS[kind], np.random.default_rng(1)
    if kind == "spawned" and np.lib.NumpyVersion(np.__version__) < "2.0.0":
        pytest.skip("Before NumPy 2, a copy of a generator spawns from a new seed.")
    step = drawing(draw, is_kept=False)
    history = solve(
        lambda x: {"fun": step(x), "fixed": draw(), "noise": noise.random()},
        {"x": (0, 1)},
        workers=two_workers,
        evals=20,
        expensive=False,
    ).history
    assert set(history["fixed"]) == {draw()}
    # Beside code that rewinds its kind of generator, each worker's first draw is that of the seed.
    assert history["noise"].nunique() == 20 - (kind in ("rewound", "jumped"))


REWINDS_OR_FORKS = """
import contextlib, functools, os


def rewinding(rng):
    state, number = rng.getstate(), rng.random()
    rng.setstate(state)
    return number


@functools.cache
def indirectly(rng):
    return (lambda: rewinding(rng))()


class Base:
    @staticmethod
    def draw(rng):
        return rewinding(rng)


class Rig(Base):
    pass


rig = Rig()


def by_an_object(rng):
    return rig.draw(rng)


class Lazy:
    value = property(lambda self: rewinding(self.rng))


class Factory:
    make = classmethod(lambda cls, rng: rewinding(rng))


TABLE, bound, fixed = {"k": [rewinding]}, Factory.make, functools.partial(rewinding)
decorated = contextlib.contextmanager(rewinding)
by_a_table, by_a_method = lambda: TABLE, lambda: bound
by_a_partial, by_default = lambda: fixed, lambda draw=rewinding: draw
by_keyword = lambda *, draw=rewinding: draw


def forking(rng):
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.write(writer, str(rng.random()).encode())
        os._exit(0)
    os.waitpid(child, 0)
    return float(os.read(reader, 99))


def plainly(rng):
    return rng.random()
"""


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    (tmp_path / "own_rig.py").write_text(REWINDS_OR_FORKS)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("own_rig")
    del sys.modules["own_rig"]


@pytest.mark.parametrize(
    "name",
    [
        "rewinding",
        "indirectly",
        "Rig",
        "by_an_object",
        "",
        "plainly",
        "Lazy",
        "Factory",
        "decorated",
        "by_a_table",
        "by_a_method",
        "by_a_partial",
        "by_default",
        "by_keyword",
    ],
)
def test_rewinding_is_found_in_what_is_used_of_the_users_modules(own_module, name):
    names = state_names_in([getattr(own_module, name, own_module), random, np.random.RandomState])
    assert names == (set() if name == "plainly" else {"getstate", "setstate"})


@pytest.mark.skipif(os.name == "nt", reason="it forks")
@pytest.mark.parametrize(
    "line",
    [
        "from rig import rewinding as draw",
        "from rig import forking as draw",
        "import rig; draw = lambda rng: rig.rewinding(rng)",
    ],
)
def test_a_generator_that_a_module_rewinds_or_forks_gives_the_callers_model(tmp_path, line):
    (tmp_path / "rig.py").write_text(REWINDS_OR_FORKS)
    script = (
        f"import random; {line}; from meta_ext import solve\n"
        "rng = random.Random(0)\n"
        "result = solve(lambda x: draw(rng), [(0, 1)], workers=2, evals=8, algorithm='SFA')\n"
        "print(set(result.history['fun']) == {random.Random(0).random()})"
    )
    assert python("-c", script, cwd=tmp_path).stdout == "True\n"


@pytest.mark.skipif(os.name == "nt", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_leaves_the_worker_its_own_draws(own_module):
    rng, first = random.Random(0), random.Random(0).random()
    watch = GeneratorWatch(seeds_anew=False)
    watch.set_apart([rng], names=())
    assert own_module.forking(rng) == first != rng.random()


@pytest.mark.parametrize(
    "make, names, is_put_off",
    [
        (np.random.default_rng, {"get_state", "set_state", "state"}, False),
        (np.random.default_rng, {"bit_generator"}, True),
        (np.random.RandomState, {"get_state"}, False),
        (np.random.RandomState, {"get_state", "set_state"}, True),
        (random.Random, {"get_state", "set_state", "getstate"}, False),
    ],
)
def test_first_draws_differ_between_workers_or_are_warned_of(make, names, is_put_off):
    rng = make(0)
    watch = GeneratorWatch(seeds_anew=False)
    watch.set_apart([rng], names)
    first, second = (
        watch.follow(lambda: Evaluation((), {"y": rng.random()}, None, 0)) for _ in "12"
    )
    assert (first.outputs["y"] == make(0).random()) == is_put_off == bool(first.doubts)
    assert not second.doubts


def test_a_generator_without_a_state_to_give_is_still_seeded_anew():
    class Secretive(random.Random):
        def getstate(self):
            raise NotImplementedError

    rng = Secretive(0)
    GeneratorWatch(seeds_anew=False).set_apart([rng], names=())
    assert rng.random() != random.Random(0).random()


def test_a_generator_that_is_not_followed_is_seeded_anew_too():
    watch, rng = GeneratorWatch(seeds_anew=False), np.random.default_rng(0)
    watch.set_apart([rng], names=())
    assert rng.random() != np.random.default_rng(0).random()


@pytest.mark.parametrize("is_drawn_first", [False, True])
def test_a_generator_that_is_both_copied_and_drawn_from_is_noise(is_drawn_first):
    rng, original = np.random.default_rng(0), np.random.default_rng(0).random(3)
    watch = GeneratorWatch(seeds_anew=False)
    watch.set_apart([rng], names=())
    if is_drawn_first:
        watch.follow(drawing_from(rng))
    first = watch.follow(lambda: copy.deepcopy(rng) and drawing_from(rng)()).outputs["y"]
    assert (first == original[0]) != is_drawn_first and rng.random() not in original


def test_a_model_drawn_from_the_generator_of_the_noise_shows_in_the_repeats(
    two_workers, drawing, tmp_path
):
    rng = np.random.default_rng(0)
    model = drawing(lambda: 1e6 * rng.random(), noise=lambda: 1e-3 * rng.random())
    call = {"noisy": True, "out": tmp_path, "same_model": True, "evals": 30, "expensive": False}
    assert "their models differ" in heard_in(model, (0, 0), workers=two_workers, **call)
    assert "their models differ" in solve(model, {"x": (0, 0)}, **call).message


@pytest.mark.slow
def test_a_cluster_draws_nothing_that_passes_for_a_model(drawing):
    with local_cluster(2) as cluster:
        call = {"scheduler": cluster.scheduler_address, "evals": 200}
        assert not heard_in(drawing(lambda: 0), **call)
        assert "another model" in heard_in(drawing(LATE_DRAWS["generator"]), **call)


def test_a_sequence_of_seeds_spawns_other_children_and_is_still_the_same_seed():
    sequence = np.random.SeedSequence(5)
    seed_anew(sequence)
    draws = [
        [np.random.default_rng(seed).random() for seed in (each, each.spawn(1)[0])]
        for each in (sequence, np.random.SeedSequence(5))
    ]
    assert draws[0][0] == draws[1][0] and draws[0][1] != draws[1][1]


def test_a_draw_is_fixed_once_more_evaluations_have_worked_without_it_than_up_to_it():
    rng = np.random.default_rng(0)
    watch = GeneratorWatch(seeds_anew=False)

    def is_fixed(draws, error=None):
        evaluation = watch.follow(lambda: Evaluation((), {"y": rng.random(draws)}, error, 0))
        return bool(evaluation.fixed_draws)

    steps = [is_fixed(1), is_fixed(0, "failed"), is_fixed(0), is_fixed(0), is_fixed(1)]
    assert steps == [False, False, False, True, False]


def test_a_worker_that_has_not_come_to_all_its_draws_agrees_with_the_others():
    draws = FixedDraws()
    notes = [(1, (7, 8)), (2, ()), (2, (7,)), (3, (8, 7)), (2, (7, 9))]
    doubts = [draws.doubt_after(Evaluation((), {}, None, 0, False, (), *note)) for note in notes]
    assert list(map(bool, doubts)) == [False, False, False, False, True]


@pytest.mark.parametrize(
    "by_worker, is_warned_of",
    [
        ({1: [1.0, 1.1, 0.9], 2: [9.0, 9.1, 8.9]}, True),
        # F = 1.5 (gap / 0.1)² with 1 and 4 degrees of freedom, where 1e-5 is the chance of 771.
        ({1: [1.0, 1.1, 0.9], 2: [3.3, 3.4, 3.2]}, True),
        ({1: [1.0, 1.1, 0.9], 2: [3.2, 3.3, 3.1]}, False),
        ({1: [0.0, 1e-4, 3e-4], 2: [7e5, 7e5 + 1e-4, 7e5 + 3e-4]}, True),
        ({1: [1.0, 1.1, 0.9, 1.05, 0.95], 2: [90.0]}, False),
        ({1: [0.0, 0.0, 0.0], 2: [1.0, 1.0, 1.0]}, False),
        ({0: [1.0, 1.1, 0.9], 2: [9.0, 9.1, 8.9]}, False),
    ],
    ids=[
        "far apart",
        "just so",
        "within chance",
        "worlds apart",
        "an outlier",
        "counts",
        "of earlier calls",
    ],
)
def test_which_repeats_speak_for_different_models(by_worker, is_warned_of):
    repeats = [
        Evaluation((), {"y": value}, None, 0, worker=worker)
        for worker, values in by_worker.items()
        for value in values
    ]
    assert bool(doubt_about_workers(repeats, "y")) is is_warned_of


def draws_around_a_timeout(folder, draw, own_process, noisy):
    def hangs_the_third_time(x):
        with (folder / "calls").open("a") as calls:
            calls.write("x")
        time.sleep(3 * ((folder / "calls").read_text() == "xxx"))
        return draw()

    with loky.ProcessPoolExecutor(1) as executor:
        call = {"workers": 1 if own_process else executor, "timeout": 1, "noisy": noisy}
        history = solve(hangs_the_third_time, {"x": (0, 1)}, evals=5, **call).history
    return history["fun"].dropna().tolist()


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [True, False])
@pytest.mark.parametrize("own_process", [True, False])
def test_after_a_timeout_the_draws_begin_again_unless_they_are_noise(tmp_path, own_process, noisy):
    draws = draws_around_a_timeout(tmp_path, np.random.default_rng(0).random, own_process, noisy)
    first = np.random.default_rng(0).random(2).tolist()
    assert len(draws) == 4 and draws[:2] == first
    assert set(draws[2:]).isdisjoint(first) if noisy else draws[2:] == first


@pytest.mark.slow
def test_the_noise_of_a_module_does_not_begin_again_after_a_timeout(tmp_path, monkeypatch):
    (tmp_path / "seeded_rig.py").write_text("import random\nrng = random.Random(0)")
    monkeypatch.syspath_prepend(tmp_path)
    rig = importlib.import_module("seeded_rig")
    draws = draws_around_a_timeout(tmp_path, lambda: rig.rng.random(), True, noisy=True)
    assert draws[0] == draws[2] and draws[1] != draws[3]
