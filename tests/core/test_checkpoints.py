"""Checkpoints of earlier releases, and the version of new ones."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.termination import get_termination

from meta_ext.core import checkpoints
from meta_ext.core.published.sfa import SpecialForces
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.problems import get_problem
from tests.helpers import DATA, bowl, new_core, optimizer

OLD = zipfile.ZipFile(DATA / "checkpoints_v1.zip")
EXPECTED = json.loads(OLD.read("expected.json"))
V2 = zipfile.ZipFile(DATA / "checkpoints_v2.zip")
EXPECTED_V2 = json.loads(V2.read("expected.json"))
V3 = zipfile.ZipFile(DATA / "checkpoints_v3.zip")
EXPECTED_V3 = json.loads(V3.read("expected.json"))
needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="numpy 2 wrote these pickles")


@needs_numpy_2
@pytest.mark.parametrize("key", [key for key in EXPECTED if key.startswith("pymoo")])
def test_an_old_pymoo_pickle_goes_on(key):
    search, expected = pickle.loads(OLD.read(key)), EXPECTED[key]
    assert search.evaluator.n_eval == expected["n_eval"]
    if "Adaptive" not in key:
        search.run()
        assert search.opt[0].X.tolist() == pytest.approx(expected["end"][0], rel=1e-9)
        return
    x, f = expected["best"]
    assert (search.opt[0].X.tolist(), search.opt[0].f) == (x, f)
    search.termination = get_termination("n_eval", expected["n_eval"] + 400)
    search.run()
    assert search.evaluator.n_eval == expected["n_eval"] + 400
    assert search.core.scheduler.state.start.given and search.opt[0].feas
    assert search.opt[0].f <= (f if "gear" in key else 1.001 * search.problem.best_known)


@needs_numpy_2
@pytest.mark.parametrize("key", [key for key in EXPECTED if key.startswith("nevergrad")])
def test_an_old_nevergrad_dump_goes_on(key):
    search, expected = pickle.loads(OLD.read(key)), EXPECTED[key]
    assert (search.num_tell, search.recommend().loss) == (expected["n_eval"], expected["best"])
    waiting = pickle.loads(OLD.read(f"{key}-open"))
    while search.num_tell < 400:
        candidate, waiting = search.ask() if waiting is None else waiting, None
        search.tell(candidate, float(bowl(candidate.value)), [candidate.value[0] - 1])
    end = [1, 1.5, 1.5] if "Adaptive" in key else expected["end"]
    assert search.recommend().value == pytest.approx(end, rel=1e-4 if "Adaptive" in key else 1e-9)


@pytest.mark.parametrize("published", ["SFA", "SFO", "DFA"])
def test_a_seed_gives_the_result_of_the_first_release(published):
    search = ALGORITHMS[published](pop_size=8)
    search.setup(get_problem("welded_beam"), termination=("n_eval", 600), seed=1).run()
    expected = EXPECTED[f"pymoo-{published}-welded_beam-0"]["end"][0]
    assert search.opt[0].X.tolist() == pytest.approx(expected, rel=1e-9)
    search = optimizer(published, budget=400, num_workers=2)
    while search.num_tell < 400:
        candidate = search.ask()
        search.tell(candidate, float(bowl(candidate.value)), [candidate.value[0] - 1])
    assert search.recommend().value == pytest.approx(EXPECTED[f"nevergrad-{published}-0"]["end"])


@needs_numpy_2
@pytest.mark.parametrize("key", [key for key in EXPECTED_V2 if "Adaptive" not in key])
def test_a_published_algorithm_of_version_2_goes_on_to_the_same_result(key):
    search, expected = pickle.loads(V2.read(key)), EXPECTED_V2[key]
    if key.startswith("pymoo"):
        assert search.opt[0] in list(search.pop)
        first, end = search.ask().get("X"), search.run().F
    else:
        search, waiting = search
        search.tell(waiting, float(bowl(waiting.value)))
        first = (candidate := search.ask()).value
        search.tell(candidate, float(bowl(candidate.value)))
        end = search.minimize(bowl).loss
    assert first == pytest.approx(np.array(expected["next"]), rel=1e-6, abs=1e-9)
    assert end == pytest.approx(expected["end"], rel=1e-9)


@needs_numpy_2
@pytest.mark.parametrize("key", [key for key in EXPECTED_V2 if "Adaptive" in key])
@pytest.mark.slow
def test_an_adaptive_search_of_version_2_goes_on_from_its_best_point_and_its_count(key):
    search, expected = pickle.loads(V2.read(key)), EXPECTED_V2[key]
    if key.startswith("nevergrad"):
        search, waiting = search
        search.tell(waiting, float(bowl(waiting.value)))
        assert search.minimize(bowl).loss <= min(expected["best"], 1e-6)
        assert search.num_tell == search.budget
        return
    best, n_eval = search.opt[0].X, search.evaluator.n_eval
    assert n_eval > 0
    if search.opt[0].feas:
        assert search.opt.get("F").min() == expected["best"]
    if search.problem.n_obj == 1:
        steps = (search.ask().get("X") - best) / (search.problem.xu - search.problem.xl)
        assert np.abs(steps).max() < 0.15
    assert search.run().F.min() <= expected["best"] or "noisy" in key
    assert search.evaluator.n_eval == search.termination.n_max_evals


@needs_numpy_2
@pytest.mark.parametrize(
    "key", [pytest.param(k, marks=[pytest.mark.slow] * ("Adaptive" in k)) for k in EXPECTED_V3]
)
def test_a_checkpoint_of_version_3_goes_on(key):
    search, expected = pickle.loads(V3.read(key)), EXPECTED_V3[key]
    if key.startswith("nevergrad"):
        search, waiting = search
        search.tell(waiting, float(bowl(waiting.value)))
        search.tell(candidate := search.ask(), float(bowl(candidate.value)))
        end = search.minimize(bowl).loss
    else:
        assert (search.evaluator.n_eval, len(search.opt)) == (expected["n_eval"], expected["n_opt"])
        is_feasible, end = search.opt[0].feas, search.run().F.min()
        assert search.evaluator.n_eval == search.termination.n_max_evals
        assert end <= expected["best"] or "noisy" in key or not is_feasible
    assert end == pytest.approx(expected["end"], rel=1e-9) or "Adaptive" in key


@needs_numpy_2
def test_a_member_put_into_an_old_checkpoint_is_used():
    search = pickle.loads(V2.read("pymoo-SFA-welded_beam-9"))
    best = Population.new(X=search.problem.best_known_x[None] * [1, 1.001, 1, 1.001])
    search.pop[0] = search.evaluator.eval(search.problem, best)[0]
    assert search.run().F[0] <= best[0].f < 1.73


def test_a_newer_checkpoint_is_refused(monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(checkpoints, "VERSION", 99)
        data = pickle.dumps(new_core(SpecialForces))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        pickle.loads(data)
