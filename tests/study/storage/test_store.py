import os
import shutil
import signal
import subprocess

import pytest

from meta_ext import DFA
from meta_ext.study import StudyError, bias, compare, report
from tests.helpers import DATA
from tests.study.support import HELD_PROBLEM, launch, query, stored, wait_until


@pytest.fixture
def old(tmp_path):
    shutil.copy(DATA / "study_v1.sqlite", tmp_path / "study.sqlite")
    return tmp_path


def test_format_version_1_opens_whole(old):
    runs = report(old).runs
    expected = query(old, "SELECT algorithm, problem, run, f FROM runs")
    assert len(runs) == 12 and set(
        runs[["algorithm", "problem", "run", "f"]].itertuples(index=False, name=None)
    ) == set(expected)
    assert (old / "study.sqlite").read_bytes() == (DATA / "study_v1.sqlite").read_bytes()


def test_more_runs_algorithms_and_problems_extend_a_study(old):
    before = stored(old)
    runs = compare(["SFA", "DFA"], ["spring", "i_beam"], runs=4, out=old, jobs=1)
    assert len(runs) == 16 + 9 and set(before) < set(stored(old))
    assert set(runs["n_eval"]) == {300} and (runs.groupby("run")["seed"].nunique() == 1).all()
    ((options, versions),) = query(
        old, "SELECT DISTINCT options, versions FROM runs WHERE algorithm = 'DFA'"
    )
    assert '"n_refine": 10' in options and '"pymoo"' in versions


@pytest.mark.parametrize(
    "study, message",
    [
        (
            lambda out: compare("SFA", "spring", evals=301, out=out),
            "evals is 300 there and 301 here",
        ),
        (lambda out: compare("SFA", "spring", seed=0, out=out), "seed is 5 there and 0 here"),
        (
            lambda out: compare("SFA=SFA(k=0.1)", "spring", out=out),
            "k is not set there and 0.1 here",
        ),
        (lambda out: compare({"SFA": DFA()}, "spring", out=out), "the algorithm 'SFA'"),
        (
            lambda out: compare("SFA", "spring=i_beam", out=out),
            "name is spring there and i_beam here",
        ),
        (lambda out: bias("SFA", out=out), "command is compare there and bias here"),
    ],
)
def test_conflicts_are_refused_with_the_difference(old, study, message):
    with pytest.raises(StudyError, match=message):
        study(old)
    assert (old / "study.sqlite").read_bytes() == (DATA / "study_v1.sqlite").read_bytes()


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda data: data[:63] + b"\2" + data[64:], "newer format version 2"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:8192] + b"\xff" * 8192 + data[16384:], "damaged"),
        (lambda data: data[:68] + bytes(4) + data[72:], "no meta-ext study"),
        (lambda data: b"", "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_and_left(old, spoil, message):
    file = old / "study.sqlite"
    file.write_bytes(spoilt := spoil(file.read_bytes()))
    for use in (lambda: report(old), lambda: compare("SFA", "spring", out=old)):
        with pytest.raises(StudyError, match=message):
            use()
    assert file.read_bytes() == spoilt


@pytest.fixture
def held(tmp_path):
    """The arguments of a study that stalls in its third run until `hold` is removed."""
    (tmp_path / "held.py").write_text(HELD_PROBLEM)
    (tmp_path / "hold").touch()
    yield [
        "compare",
        "-a",
        "DFA",
        "-p",
        f"{tmp_path / 'held.py'}:Held",
        "--runs",
        5,
        "--evals",
        99,
        "--jobs",
        1,
    ]
    (tmp_path / "hold").unlink(missing_ok=True)


@pytest.mark.parametrize("how", ["kill", "interrupt"])
def test_a_stopped_study_goes_on_to_the_unbroken_result(tmp_path, held, how):
    if how == "interrupt" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    out = tmp_path / "out"
    process = launch(*held, "--out", out, stderr=subprocess.PIPE)
    wait_until(lambda: len(stored(out)) == 2 and any(tmp_path.glob("waiting-*")))
    process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
    # The pipe closes only when the worker has ended too.
    errors = process.communicate(timeout=60)[1]
    assert how == "kill" or (process.returncode == 130 and b"Traceback" not in errors)
    assert "unfinished: 2 of 5" in report(out).caveats[0]
    timings = query(out, "SELECT seconds FROM runs")
    (tmp_path / "hold").unlink()
    assert launch(*held, "--out", out).wait() == 0
    compare("DFA", held[4], runs=5, evals=99, out=tmp_path / "unbroken", jobs=2)
    assert stored(out) == stored(tmp_path / "unbroken")
    assert set(timings) < set(query(out, "SELECT seconds FROM runs"))


def test_a_second_command_waits_for_the_first(tmp_path, held):
    out = tmp_path / "out"
    first = launch(*held, "--out", out)
    wait_until(lambda: any(tmp_path.glob("waiting-*")))
    with launch(*held, "-a", "SFA", "--out", out, stderr=subprocess.PIPE) as second:
        assert b"Waiting" in second.stderr.readline()
        (tmp_path / "hold").unlink()
        second.communicate(timeout=120)
    assert (first.wait(), second.returncode, len(stored(out))) == (0, 0, 10)
