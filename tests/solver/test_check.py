"""`meta-ext check` shows one evaluation from its templates to its limits."""

import re

import pytest

from meta_ext import solve
from meta_ext.cli import main
from tests.simulators.programs.test_steps import pytestmark, toml  # noqa: F401


def checked(capsys, file):
    status = main(["check", str(file)])
    return status, re.sub(" +", " ", capsys.readouterr().out)


def test_it_shows_what_went_in_and_what_was_read(tmp_path, capsys):
    (tmp_path / "deck").write_text("title\nz = {{ 2 * x }}\n")
    keys = 'templates = ["deck"]\nevals = 3000\nworkers = 3\nlimits.z.max = 16'
    script = f"echo >> {tmp_path}/calls; sleep 0.2; cp deck result"
    tables = "[outputs]\nz = { file = 'result' }"
    file = toml(
        tmp_path,
        script,
        "echo; echo y = 1",
        keys=keys,
        tables=tables,
        x="min = 0, max = 9, start = 6",
    )
    status, shown = checked(capsys, file)
    assert status == 0 and (tmp_path / "calls").read_text() == "\n" and "Warning" not in shown
    for words in (
        "The start",
        "2 z = 12.0",
        "y 1 stdout.txt, line 2",
        "z 12 result, line 2",
        "4 25 ",
    ):
        assert words in shown
    assert re.search(r"cp deck result' 0 [\d.]+ s", shown)
    seconds, minutes = map(float, re.search(r"took (\S+) s.*about (\S+) minutes", shown).groups())
    assert 0.9 < 60 * minutes / (1000 * seconds) < 1.1


def test_it_names_a_forgotten_template_an_idle_variable_and_the_closest_output(tmp_path, capsys):
    (tmp_path / "deck").write_text("{{x}}")
    status, shown = checked(capsys, toml(tmp_path, "echo yy = 1", keys='files = ["deck"]'))
    assert status == 1 and "The middle of the bounds" in shown and "the closest is 'yy'" in shown
    assert "deck has {{x}}" in shown and "no template or argument uses x" in shown


def test_a_program_that_reads_the_input_file_needs_no_template(tmp_path, capsys):
    status, shown = checked(
        capsys, toml(tmp_path, "sed s/x/y/ input.json", keys='rules = ["x < 1"]')
    )
    assert status == 0 and "Warning" not in shown and "breaks a rule" in shown


def test_it_warns_of_an_old_copy_of_a_file_that_a_step_writes(tmp_path, capsys):
    (tmp_path / "mesh.txt").write_text("y = 42")
    (tmp_path / "kept.txt").write_text("z = 1")
    keys = 'files = ["mesh.txt", "kept.txt"]'
    file = toml(tmp_path, "echo y = {{x}} > mesh.txt", "cat mesh.txt", keys=keys)
    assert "The program writes mesh.txt, of which" in " ".join(checked(capsys, file)[1].split())
    with pytest.warns(UserWarning, match="writes mesh.txt") as caught:
        result = solve(file, evals=4, seed=1)
    assert len(caught) == result.message.count("old copy") == 1


@pytest.mark.filterwarnings("ignore:The output")
@pytest.mark.parametrize(
    "first_page, second_page, is_doubted",
    [("0.1 9", "0.3 7", True), ("0.1 9", "0.1 7", False), ("0.5 9", "0.3 7", False)],
)
def test_tables_that_may_be_pages_are_warned_of(
    tmp_path, capsys, first_page, second_page, is_doubted
):
    (tmp_path / "log").write_text(f"t v\n{first_page}\n0.2 8\n\f\nt v\n{second_page}\n0.4 6\n")
    tables = "[outputs]\nv = { after = 't v', column = 2 }\ny = 'max(v) + x'"
    file = toml(tmp_path, "cat log", keys='files = ["log"]', tables=tables)
    shown = " ".join(checked(capsys, file)[1].split())
    assert "from 6 to 7 stdout.txt, lines 6 to 7" in shown
    assert ("only the last page is read" in shown) == is_doubted
    assert ("last page" in solve(file, evals=2).message) == is_doubted


def test_a_unit_in_brackets_is_no_output(tmp_path, capsys):
    file = toml(tmp_path, "echo y = {{x}}; echo 'time (seconds) = 3'; echo 'v(out) = 2'")
    shown = checked(capsys, file)[1]
    assert "v(out) 2" in shown and "seconds) 3" not in shown
