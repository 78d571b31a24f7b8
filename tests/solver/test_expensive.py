"""Who decides that evaluations are expensive: the call, the file, the algorithm or the model."""

import sys

import pytest

from meta_ext import AdaptiveSFA, solve
from meta_ext.cli import main
from meta_ext.core.adaptive.search import AdaptiveSearch
from tests.helpers import bowl

PROGRAM = f"""command = ['{sys.executable}', "-S", "-c", "print('y =', {{{{ x }}}})"]
minimize = "y"
variables.x = {{ min = 1, max = 9 }}
evals = 5000
"""


class Planned(BaseException):
    """Ends a run at its first ask, and says for how many evaluations the models would lead."""


@pytest.fixture(autouse=True)
def stop_at_the_first_ask(monkeypatch, tmp_path):
    def first_batch(self, progress):
        self._note_progress(progress)
        raise Planned(self._modelled_until)

    monkeypatch.setattr(AdaptiveSearch, "_first_batch", first_batch)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "modelled"),
    [
        ({}, 0),
        ({"expensive": True}, 40),
        ({"algorithm": AdaptiveSFA(expensive=True)}, 40),
        ({"algorithm": AdaptiveSFA(expensive=True), "expensive": False}, 0),
        ({"evals": 60}, 60),
        ({"evals": 60, "expensive": False}, 0),
    ],
)
def test_for_a_function(arguments, modelled):
    with pytest.raises(Planned) as stop:
        solve(bowl, [(0, 1)], **{"evals": 5000} | arguments)
    assert stop.value.args == (modelled,)


@pytest.mark.parametrize(
    ("key", "flags", "modelled"),
    [
        ("", [], 40),
        ("expensive = false", [], 0),
        ("", ["--no-expensive"], 0),
        ("expensive = false", ["--expensive"], 40),
        ("", ["-a", "AdaptiveSFA(expensive=False)"], 0),
    ],
)
def test_for_a_program(tmp_path, key, flags, modelled):
    (tmp_path / "a.toml").write_text(PROGRAM + key)
    with pytest.raises(Planned) as stop:
        main(["solve", "a.toml", *flags])
    assert stop.value.args == (modelled,)
