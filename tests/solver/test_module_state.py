"""A worker that lacks a setting which the script has made in a module is warned of."""

import importlib
import sys
import warnings

import pytest

from meta_ext import solve
from meta_ext.solver.evaluators.module_state import ModuleWatch, state_of_modules

MODULE = """
import dataclasses, enum, pathlib, threading, types
import numpy as np, pandas as pd


@dataclasses.dataclass(slots=True)
class Steel:
    density: float = 7.8


class Mesh:
    size = 4


LOAD, CASES, OPTIONS, steel = 6e3, [1, 2], {"solver": {"name": "direct"}}, Steel()
shape, lock, _cache, itself = np.zeros(3), threading.Lock(), {}, []
itself.append(itself)
Case = enum.Enum("Case", "WIND SNOW")
case, loads, held, deck = Case.WIND, {(Case.WIND, 1): 2}, {"a", "b"}, pathlib.Path("a")
table, given = pd.DataFrame({"E": [1.0]}), types.SimpleNamespace(n=np.int8(1))


def stress(x):
    return LOAD * x


law = stress
"""


@pytest.fixture
def beam(tmp_path, monkeypatch):
    (tmp_path / "own_beam.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("own_beam")
    del sys.modules["own_beam"]


@pytest.mark.parametrize(
    "setting, path",
    [
        ("LOAD = 12e3", "LOAD"),
        ("CASES.append(3)", "CASES[2]"),
        ("OPTIONS['solver']['name'] = 'iterative'", "OPTIONS['solver']['name']"),
        ("steel.density = 7.9", "steel.density"),
        ("Mesh.size = 2", "Mesh.size"),
        ("shape[1] = 1e-30", "shape"),
        ("unheard_of = None", "unheard_of"),
        ("case = Case.SNOW", "case"),
        ("loads[Case.WIND, 1] = 3", "loads[(<Case.WIND: 1>, 1)]"),
        ("held.add('c')", "held"),
        ("deck /= 'b'", "deck"),
        ("table.loc[0, 'E'] = 2", "table['E']"),
        ("given.n = np.int8(2)", "given.n"),
        ("law = lambda x: x", "law"),
        ("_cache[1] = 2", None),
        ("lock = threading.Lock(); steel = Steel()", None),
    ],
)
def test_a_setting_is_named(beam, setting, path):
    exec(setting, vars(beam))
    at_caller = state_of_modules()
    del sys.modules["own_beam"]
    assert not ModuleWatch(at_caller).doubt()
    # The function imports it while it runs.
    watch = ModuleWatch(at_caller)
    importlib.import_module("own_beam")
    doubt = watch.doubt()
    assert f"of own_beam.{path}. If" in doubt if path else not doubt
    assert not watch.doubt()


def test_what_an_evaluation_sets_or_changes_is_no_lost_setting(beam):
    beam.LOAD = 12e3
    at_caller, beam.LOAD = state_of_modules(), 6e3
    watch = ModuleWatch(at_caller)
    beam.LOAD = 12e3
    beam.CASES.append(3)
    assert not watch.doubt()


def test_libraries_are_not_looked_at(beam):
    names = {name.partition(".")[0] for name in state_of_modules()}
    assert "own_beam" in names and names.isdisjoint(["numpy", "json", "meta_ext", "__main__"])


@pytest.mark.parametrize("call", [{"workers": 2}, {"timeout": 60}])
@pytest.mark.parametrize("load", [6e3, 12e3])
@pytest.mark.slow
def test_a_setting_that_the_workers_lack_is_warned_of_once(beam, call, load, tmp_path):
    call = call | {"evals": 4, "expensive": False, "out": tmp_path / "out"}
    beam.LOAD = load
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = solve(beam.stress, {"x": (1, 2)}, **call)
    n_warnings = sum("own_beam.LOAD" in str(each.message) for each in heard)
    assert n_warnings == result.message.count("own_beam.LOAD") == (load != 6e3)
    assert "LOAD" not in solve(beam.stress, {"x": (1, 2)}, same_model=True, **call).message
