import os
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

from meta_ext import DFA, AdaptiveSFA
from meta_ext.cli import main
from meta_ext.loading.entry import Entry
from meta_ext.problems import get_problem
from meta_ext.study import StudyError, bias, compare, report
from meta_ext.study.storage.study_file import open_store
from tests.helpers import DATA, launch, python, query, wait_until
from tests.study.support import HELD_PROBLEM, made_up, stored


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
        (lambda data: data[:63] + b"\3" + data[64:], "newer format version 3"),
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


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The runs of the same study when nothing holds it up."""
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "held.py").write_text(HELD_PROBLEM)
    compare("DFA", f"{folder / 'held.py'}:Held", runs=5, evals=99, out=folder, jobs=2)
    return stored(folder)


@pytest.mark.parametrize("how", ["kill", "interrupt"])
@pytest.mark.slow
def test_a_stopped_study_goes_on_to_the_unbroken_result(tmp_path, held, unbroken, how):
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
    assert main([*map(str, held), "--out", str(out)]) == 0
    assert stored(out) == unbroken
    assert set(timings) < set(query(out, "SELECT seconds FROM runs"))


@pytest.mark.slow
def test_a_second_command_waits_for_the_first(tmp_path, held):
    out = tmp_path / "out"
    first = launch(*held, "--out", out)
    wait_until(lambda: any(tmp_path.glob("waiting-*")))
    with launch(*held, "-a", "SFA", "--out", out, stderr=subprocess.PIPE) as second:
        assert b"Waiting" in second.stderr.readline()
        (tmp_path / "hold").unlink()
        second.communicate(timeout=120)
    assert (first.wait(), second.returncode, len(stored(out))) == (0, 0, 10)


@pytest.fixture
def editions(tmp_path):
    shutil.copy(DATA / "study_v1_editions.sqlite", tmp_path / "study.sqlite")
    return tmp_path


@pytest.mark.slow
def test_two_editions_under_one_label_are_named_until_they_are_made_again(editions):
    before = stored(editions)
    contenders = {"object": AdaptiveSFA()} | {name: name for name in ("ng:PSO", "SFA", "GA")}
    compare(contenders, ["spring", get_problem("circular_antenna")], runs=3, out=editions)
    assert set(before) < set(stored(editions)) and query(editions, "PRAGMA user_version") == [(2,)]
    (caveat,) = (text for text in report(editions, write=False).caveats if "editions" in text)
    assert "object and ng:PSO mix" in caveat and "--redo" in caveat
    with pytest.raises(StudyError, match="Python object"):
        compare(redo="ng:PSO", out=editions)
    new = query(editions, "SELECT seconds FROM runs WHERE run = 3")
    targets = ["spring", get_problem("circular_antenna")]
    compare({"object": AdaptiveSFA()}, targets, redo=["object", "ng:PSO"], out=editions)
    assert not any("editions" in text for text in report(editions, write=False).caveats)
    assert sorted(new) == sorted(query(editions, "SELECT seconds FROM runs WHERE run = 3"))
    assert {run[0] for run in set(before) - set(stored(editions))} == {"object", "ng:PSO"}


@pytest.mark.slow
def test_redo_alone_takes_changed_code(tmp_path):
    file, out = tmp_path / "mine.py", tmp_path / "out"
    source = "bounds = [(0, 1)]\ndef f(x): return x[0] + {}"
    file.write_text(source.format(0))
    compare("SFA", f"{file}:f", runs=2, evals=9, out=out, jobs=1)
    file.write_text(source.format(10))
    with pytest.raises(StudyError, match=r"were \[0\.\d+\], and are now \[10\."):
        compare("SFA", f"{file}:f", runs=2, out=out)
    assert compare(redo="f", out=out, jobs=1)["f"].between(10, 11).tolist() == [True, True]


KILLED_IN_A_WRITE = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.execute("UPDATE runs SET error = zeroblob(100000)")
os._exit(1)
"""


def test_the_journal_of_a_deleted_store_is_not_played_into_a_new_one(old):
    python("-c", KILLED_IN_A_WRITE, old / "study.sqlite")
    assert (old / "study.sqlite-journal").exists()
    (old / "study.sqlite").unlink()
    assert compare("DFA", "i_beam", runs=1, evals=9, out=old)["problem"].tolist() == ["i_beam"]


def test_a_report_leaves_the_locks_of_its_process_alone(old):
    write = (
        "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    )
    with closing(sqlite3.connect(old / "study.sqlite")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        report(old, write=False)
        assert "locked" in python("-c", write, old / "study.sqlite").stderr


def test_a_stopped_redo_holds_no_old_failure_against_the_new_code(tmp_path):
    made_up(tmp_path, {"p": {"a": [1, None, None], "b": [4, 5, 6]}})
    algorithm, problem = Entry("a", dict, {}, "a", is_own=True), Entry("p", dict, {}, "p")
    with open_store(tmp_path) as store:
        problem.facts.update(store.entries("problem")["p"])
        store.extend(store.settings(), [(algorithm, problem)], 3, redo=["a"])
    result = report(tmp_path, write=False)
    assert set(result.runs["algorithm"]) == {"b"} and "unfinished: 3 of 6" in result.caveats[0]


def test_a_redo_that_fails_pools_no_old_run_and_loses_none(tmp_path):
    made_up(tmp_path, {"p": {"a": [1, 2, 3], "b": [4, 5, 6]}})
    query(tmp_path, "UPDATE runs SET edition = 'outdated' WHERE algorithm = 'a'")
    # The new code has made one run, failed in one, and was then stopped.
    result = made_up(tmp_path, {"p": {"a": [7, None]}})
    own = result.runs[result.runs["algorithm"] == "a"]
    assert own["f"].fillna(-1).tolist() == [7, -1] and own["error"].notna().tolist() == [
        False,
        True,
    ]
    assert any("1 older runs are left out" in caveat for caveat in result.caveats)
    assert query(tmp_path, "SELECT f FROM runs WHERE algorithm = 'a' ORDER BY run") == [
        (7,),
        (2,),
        (3,),
    ]
