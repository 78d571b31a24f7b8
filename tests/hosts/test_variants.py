"""One subclass with its own moves and options runs in pymoo, in nevergrad and in a study."""

import pickle

import nevergrad as ng
import numpy as np
import pytest
from pymoo.optimize import minimize

from meta_ext import DFA, SFA, SFO, AdaptiveSFO, solve
from meta_ext.core.moves import names_of
from meta_ext.loading.algorithms import algorithm_entries
from tests.helpers import Recorded, bounded, bowl

MOVES = [(base, name) for base in (SFA, SFO, DFA) for name in names_of(type(base.core_class.moves))]


class PulledSFO(SFO):
    target: float = 1.0

    def attack(self, X, elite, injured, lam, rand):
        return np.full(X.shape, self.target)


def seen_by(search, evals=900):
    problem = Recorded()
    minimize(problem, search, ("n_eval", evals), seed=1)
    return problem.seen


@pytest.mark.parametrize("base, name", MOVES)
def test_each_move_is_called_and_its_result_is_used(base, name):
    def same(self, *arguments):
        return getattr(base, name)(self, *arguments)

    def other(self, *arguments):
        usual = same(self, *arguments)
        if name in ("catch", "partial_update"):
            return arguments[0][0] if name == "catch" else (1, 1)
        return usual / 2

    usual = seen_by(base(pop_size=10))
    assert np.array_equal(seen_by(type("Same", (base,), {name: same})(pop_size=10)), usual)
    assert not np.array_equal(seen_by(type("Other", (base,), {name: other})(pop_size=10)), usual)


def test_an_own_option_reaches_the_move_in_each_host():
    assert [2, 2, 2] in seen_by(PulledSFO(target=2)).tolist()
    for family, target in [
        (ng.optimizers.registry["PulledSFO"], 1),
        (PulledSFO(target=1.25).for_nevergrad(), 1.25),
    ]:
        optimizer = pickle.loads(pickle.dumps(family(bounded(), budget=300)))
        seen = []
        optimizer.minimize(lambda x, seen=seen: seen.append(x.tolist()) or bowl(x))
        assert [target] * 3 in seen
    result = solve(bowl, [(-5, 5)] * 3, algorithm=PulledSFO(target=1.5), evals=200, seed=1)
    assert result.fun == 0


def test_a_study_takes_a_variant_by_name_and_records_its_options():
    (entry,) = algorithm_entries(f"{__file__}:PulledSFO(target=2.5, pp=0.5)")
    assert {"target": 2.5, "pp": 0.5}.items() <= entry.facts["options"].items()
    assert [2.5] * 3 in seen_by(entry.build()).tolist()


@pytest.mark.parametrize("extra", [0, 1])
@pytest.mark.parametrize("base, n", [(SFA, 6), (SFO, 6 + 20), (DFA, 6)])
def test_the_first_population_has_every_member_and_may_have_more(base, n, extra):
    class Diagonal(base):
        def first_population(self, X):
            return np.linspace(self.lower, self.upper, len(X) * (1 + extra))

    problem = Recorded()
    result = minimize(problem, Diagonal(pop_size=6), ("n_gen", 1), seed=1)
    diagonal = np.linspace([-5] * 3, [5] * 3, n * (1 + extra))
    assert np.array_equal(problem.seen[: len(diagonal)], diagonal)
    core = result.algorithm.core
    kept = np.concatenate([group.f for group in core._groups()])
    # A sardine that beats all sailfish takes the place of one.
    assert len(kept) >= n - 1 and kept.max() <= np.sort(bowl(diagonal))[n - 1]


def test_a_move_reads_the_run_and_a_checkpoint_goes_on_alike():
    search = Reader(pop_size=8).setup(Recorded(), termination=("n_gen", 11), seed=1)
    for _ in range(4):
        search.next()
    resumed = pickle.loads(pickle.dumps(search))
    assert np.array_equal(resumed.run().X, search.run().X)
    shares, bests = zip(*search.noted, strict=True)
    assert np.diff(shares) == pytest.approx(0.1)
    assert bowl(bests[0]) == bowl(search.problem.batches[0]).min()


class Reader(SFO):
    noted = ()

    def attack(self, X, *others):
        self.noted += ((self.progress, self.best),)
        return self.best + self.rng.standard_normal(X.shape)


def test_a_move_may_write_to_its_arguments():
    class InPlace(SFO):
        def attack(self, X, elite, injured, lam, rand):
            moved = super().attack(X, elite, injured, lam, rand)
            X[:], elite[:] = 0, 0
            return moved

    assert np.array_equal(seen_by(InPlace()), seen_by(SFO()))


def test_parents_and_mixins_bring_their_options_and_a_move_reads_the_papers():
    class Fading:
        share: float = 0.5
        pp = 0.5

        def fading_power(self, *arguments):
            return self.share * self.attack_power + 0 * self.fitness.sum()

    class Both(Fading, PulledSFO):
        pass

    search = Both(share=0.25, target=2)
    assert search.own_values() == {"target": 2, "share": 0.25} and search.read_options().pp == 0.5
    assert [2, 2, 2] in seen_by(search).tolist()
    assert search.for_nevergrad()(bounded(), budget=100).core.pop_size == 30


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="has a beta already"):
        type("Levy", (DFA,), {"__annotations__": {"beta": float}, "beta": 1.5})
    with pytest.raises(TypeError, match="call it raid_weight"):
        type("Typo", (SFA,), {"raid_wieght": lambda self: 1})
    with pytest.raises(ValueError, match="target='far' is not allowed"):
        PulledSFO(target="far")
    with pytest.raises(TypeError, match=r"targt.*target"):
        PulledSFO(targt=1)
    with pytest.raises(TypeError, match=r"Idle\.attack would never be called"):
        type("Idle", (AdaptiveSFO,), {"attack": PulledSFO.attack})
    with pytest.raises(ValueError, match=r"Flat\.flee has returned the shape \(3,\).*\(\d+, 3\)"):
        seen_by(type("Flat", (SFO,), {"flee": lambda self, S, *others: S[0]})())
    hooked = type("Hooked", (PulledSFO,), {"_infill": lambda self: None})
    assert "Hooked" not in ng.optimizers.registry
    with pytest.raises(ValueError, match="only pymoo calls its _infill"):
        hooked().for_nevergrad()
    with pytest.raises(ValueError, match="only pymoo calls its _infill"):
        solve(bowl, [(-5, 5)], algorithm=hooked())


def test_a_variant_takes_no_name_from_another_optimizer():
    before = ng.optimizers.registry["SFO"]
    type("SFO", (PulledSFO,), {})
    assert ng.optimizers.registry["SFO"] is before
