"""What a program gets, which of its files count, and what its failures say."""

import hashlib
import io
import json
import os
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs import digests, written
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.simulators.variables import DesignSpace, DesignVariable

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these use a POSIX shell")
SEEDED = settings(derandomize=True, database=None, deadline=None)


def run(folder, script, keys="", command=None):
    command = json.dumps(command or ["sh", "-c", script])
    text = f'command = {command}\nminimize = "y"\n{keys}\nvariables.x = {{ min = 0, max = 9 }}'
    (folder / "a.toml").write_text(text)
    return read_program_file(folder / "a.toml").model((2.0,), None, None)


@pytest.mark.parametrize(
    ("script", "outcome"),
    [
        ("true", "wrote no file"),
        (": >> old.txt", "wrote no file"),
        ("echo z = 3 >> old.txt", "'y' is missing"),
        ("echo y = 3 >> old.txt", 3),
        ("echo y = 1 > old.txt", 1),
    ],
)
def test_only_what_this_evaluation_wrote_is_read(tmp_path, script, outcome):
    (tmp_path / "old.txt").write_text("y = 1\n")
    keys = 'templates = ["old.txt"]\noutput = "old.txt"'
    if isinstance(outcome, str):
        with pytest.raises(EvaluationFailed, match=outcome):
            run(tmp_path, script, keys)
    else:
        assert run(tmp_path, script, keys) == {"y": outcome}


@pytest.mark.parametrize(
    ("script", "keys"),
    [
        ("true", ""),
        ("false", ""),
        ("echo y = none", ""),
        ("echo y = nan", ""),
        ("", 'output = "no"'),
    ],
)
def test_every_failure_has_the_last_lines_of_both_streams(tmp_path, script, keys):
    with pytest.raises(EvaluationFailed) as caught:
        run(tmp_path, f"echo '*ERROR in deck'; echo 'no licence' >&2; {script}", keys)
    headline, *others = str(caught.value).splitlines()
    assert headline.endswith("no licence") and "*ERROR in deck" in others


def test_an_old_result_is_not_even_copied(tmp_path):
    (tmp_path / "old.txt").write_text("y = 1\n")
    with pytest.raises(EvaluationFailed, match="'y' is missing"):
        run(tmp_path, "touch old.txt", 'files = ["."]\noutput = "old.txt"')


def test_the_folder_of_a_run_is_not_copied(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "evaluations.sqlite").touch()
    assert run(tmp_path, "test -e out; echo y = $?", 'files = ["."]') == {"y": 1}


def test_options_are_shortened_too():
    choice = DesignVariable("x", 0, 1, integer=True, options=(-1.2345678901234567e-05, "steel"))
    assert DesignSpace([choice], longest=20).variables[0].options == (-1.2345678901235e-05, "steel")


def test_a_line_that_the_limit_on_the_output_cuts_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(written, "_MOST_BYTES", 12)
    script = "printf 'min z = 5\\ny = 1\\n'"
    assert run(tmp_path, script, "take = 'last'") == {"y": 1}
    with pytest.raises(ValueError, match='take = "last"'):
        run(tmp_path, script)


def test_a_program_beside_the_file_is_started_by_its_full_path(tmp_path, monkeypatch):
    (tmp_path / "sim").write_text("#!/bin/sh\necho y = $1\n")
    (tmp_path / "sim").chmod(0o755)
    commands, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda c, **k: commands.append(c) or start(c, **k))
    assert run(tmp_path, "", command=["sim", "{{x}}"]) == {"y": 2}
    assert commands[0][0].startswith("/") and not commands[0][0].startswith(str(tmp_path))


@SEEDED
@given(st.floats(-1e250, 1e250), st.floats(1e-9, 1), st.sampled_from([0, 0.3, 1]))
def test_a_number_has_twenty_characters_at_most_and_stays_within_its_bounds(low, width, share):
    high = low + width * max(abs(low), 1e-200)
    space = DesignSpace([DesignVariable("x", low, high)], longest=20)
    x = min(low + share * (high - low), high)
    (value,) = space.design(np.array([x]))
    assert len(str(value)) <= 20 and low <= value <= high and value == pytest.approx(x, 1e-11, 0)


@SEEDED
@given(st.lists(st.sampled_from([b"'", b'"', b"\\", b"\n", b"\xff", b"a"])).map(b"".join))
def test_a_file_that_is_hashed_in_parts_has_the_digest_that_folders_store(data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(digests, "_CHUNK", 2)
        found = digests.digest_of_file(io.BytesIO(data))
    assert found == hashlib.sha256(repr(data).encode()).hexdigest()[:16]


@pytest.mark.parametrize(
    ("printed", "limit", "outcome"),
    [
        ('{"y": false, "z": 0}', "max = 250", "'y' is false"),
        ('{"y": 1, "z": false}', "max = 250", "'z' is false"),
        ('{"y": 1, "z": true}', "min = 1", 1),
        ('{"y": 1, "z": false}', "max = 0.5", 0),
    ],
)
def test_a_truth_value_is_a_number_only_where_a_flag_is_meant(tmp_path, printed, limit, outcome):
    call = (tmp_path, f"echo '{printed}'", f"limits.z = {{ {limit} }}")
    if isinstance(outcome, str):
        with pytest.raises(EvaluationFailed, match=outcome):
            run(*call)
    else:
        assert run(*call)["z"] == outcome
