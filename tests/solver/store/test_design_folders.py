"""`best` is the answer's folder, and nothing of the user's is ever deleted."""

import json
import os

import pytest

from meta_ext import solve
from meta_ext.study import StudyError

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these use a POSIX shell")
SCRIPT = "echo y = {{n}}; echo z = {{n}}; echo noise = $$; test {{n}} != 5"


@pytest.fixture
def run(tmp_path):
    def solved(keys='minimize = "y"', **options):
        command = json.dumps(["sh", "-c", SCRIPT])
        variable = "variables.n = { min = 1, max = 9, integer = true }"
        (tmp_path / "a.toml").write_text(f"command = {command}\n{keys}\n{variable}")
        options = {"expensive": False, "seed": 1, "workers": lambda f, jobs: map(f, jobs)} | options
        return solve(tmp_path / "a.toml", out=tmp_path, **options)

    return solved


def shown(folder):
    design = json.loads((folder / "best" / "input.json").read_text())
    assert design == json.loads((folder / "best.json").read_text())["variables"]
    return design, (folder / "best" / "stdout.txt").exists()


@pytest.mark.parametrize(
    "keys", ['minimize = "y"', 'minimize = "y"\nmaximize = "z"', 'minimize = "noise"\nnoisy = true']
)
def test_best_is_the_folder_of_the_answer(run, tmp_path, keys):
    for evals in (4, 30):
        result = run(keys, evals=evals)
        assert shown(tmp_path) == (result.x, True)
    assert (tmp_path / ".kept").exists() is (keys != 'minimize = "y"')


def test_an_answer_whose_folder_was_not_kept_gets_its_inputs_and_says_so(run, tmp_path):
    run('minimize = "y"\nmaximize = "z"', x0={"n": 2}, evals=1)
    run()
    result = run('minimize = "y"\nlimits.z = { min = 7 }')
    assert shown(tmp_path) == ({"n": 7}, False) and "only its inputs" in result.message
    assert not (tmp_path / "front.csv").exists()


@pytest.mark.parametrize(
    "name",
    ["best/thesis", "best", "failed/1/notes", ".work/a", "best.json", "report.html", "front.csv"],
)
def test_a_folder_with_the_users_own_under_one_of_our_names_is_refused(run, tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(StudyError, match="solve did not make"):
        run()
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "aside"),
    [
        ("best/plot", "best.1/plot"),
        ("best/input.json", "best.1/input.json"),
        (".work/notes", ".work.1/notes"),
        ("report.html", "report.1.html"),
    ],
)
def test_what_the_user_has_since_added_or_edited_is_set_aside(run, tmp_path, name, aside):
    run(x0={"n": 9}, evals=1)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"n": 8}')
    assert run().x == {"n": 1}
    assert (tmp_path / aside).read_text() == '{"n": 8}'
    assert len(list(tmp_path.glob("*.[1-9]*"))) == 1


def test_an_outage_takes_only_its_own_failures_folders(run, tmp_path):
    run(x0={"n": 5}, evals=3)
    (tmp_path / "a.toml").write_text((tmp_path / "a.toml").read_text().replace("!= 5", "= 0"))
    result = solve(tmp_path / "a.toml", out=tmp_path, same_model=True, expensive=False)
    assert result.nfev == 3 and [each.name for each in (tmp_path / "failed").iterdir()] == ["1"]


def test_deleting_the_log_begins_afresh(run, tmp_path):
    run()
    (tmp_path / "evaluations.sqlite").unlink()
    assert run(x0={"n": 9}, evals=1).nfev == 1
    assert shown(tmp_path) == ({"n": 9}, True) and not any((tmp_path / "failed").iterdir())


def test_a_changed_command_is_refused_unless_the_user_vouches(run, tmp_path):
    run(evals=2)
    (tmp_path / "a.toml").write_text((tmp_path / "a.toml").read_text().replace("!= 5", "!= 6"))
    with pytest.raises(StudyError, match="the command has changed"):
        solve(tmp_path / "a.toml", evals=2, out=tmp_path)
    assert solve(tmp_path / "a.toml", evals=2, out=tmp_path, same_model=True).nfev == 2
