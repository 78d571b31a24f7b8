"""The design reaches the program, or the set-up is refused before the search."""

import pytest

from meta_ext.errors import SetupError
from meta_ext.simulators.programs.program_file import read_program_file
from tests.simulators.programs.support import needs_a_shell, toml

pytestmark = needs_a_shell
DEFAULT = "awk '{print \"y =\", $1 + 0 ? $1 : 4.5}' deck"
#: As a compiled program would, it reads the input file without showing its name.
HIDDEN = "sed s/x/y/ inpu*"


def checked(folder, script, deck="", keys="", **more):
    """Check the set-up, and return how often the program has run for that."""
    (folder / "deck").write_text(deck)
    (folder / "runs").write_text("")
    file = toml(folder, f"echo >> {folder}/runs; {script}", keys=keys, **more)
    definition = read_program_file(file)
    definition.check_setup(definition.rules, None)
    return len((folder / "runs").read_text())


@pytest.mark.parametrize(
    "script, deck, keys, words",
    [
        (DEFAULT, "{{x}}", "files = ['deck']", r'deck has \{\{x\}\}.*\n  templates = \["deck"\]'),
        (DEFAULT + " # {{x}}", "{{ 2*x }} {{page}}", "files = ['deck']", r"deck has \{\{2\*x\}\}"),
        (DEFAULT + " # input.json", "{{x}}", "files = ['deck']", "deck has"),
        ("cat d*k", "{{x}}", "", "deck has"),
        ("echo y = 1", "{{x}}", "", "deck has"),
        ("echo y = {x}", "", "", r"command has \{x\}.*write \{\{x\}\}"),
        ("cat deck", "y = {x:.3f}", "templates = ['deck']", r"deck has \{x\}"),
        ("echo y = 1", "", "", "same outputs for other values of x"),
        ("echo z = 1", "", "outputs.y = 'x + z'", "same outputs for other values of x"),
        ("echo y = {{x}}", "", "variables.w = [1, 2, 3]", "other values of w"),
        ("tail -1 deck", "** {{x}}\ny = 3", "templates = ['deck']", "are comments"),
    ],
)
def test_a_design_that_would_not_arrive_is_refused(tmp_path, script, deck, keys, words):
    with pytest.raises(SetupError, match=words):
        checked(tmp_path, script, deck, keys)


@pytest.mark.parametrize(
    "script, deck, keys, n_runs",
    [
        ("echo y = {{x}}", "{{page}}", "files = ['.']", 0),
        ("sed s/x/y/ input.json", "", "", 0),
        ("sed s/x/y/", "", "stdin = 'input.json'", 0),
        ("echo y = {{x}}", "", "variables.w = [1, 2, 3]\noutputs.v = 'w * y'", 0),
        ("echo y = {{x}}", "", "variables.w = { min = 1, max = 1 }", 0),
        (f"grep -q ': 0' inpu* && {HIDDEN}", "", "rules = ['x < 1']", 2),
        ("sed 's/{.x}./{{x}}/' deck", "y = {{x}}", "files = ['deck']", 2),
        ("sed 's/.BEAM//' deck", "*BEAM y = {{x}}", "templates = ['deck']", 2),
    ],
)
def test_a_sound_set_up_passes(tmp_path, script, deck, keys, n_runs):
    assert checked(tmp_path, script, deck, keys) == n_runs


@pytest.mark.parametrize("keys", ["files = ['mesh']", "files = ['.']", ""])
def test_an_old_copy_of_what_a_step_writes_is_refused(tmp_path, keys):
    (tmp_path / "mesh").write_text("y = 42")
    file = toml(tmp_path, "echo y = {{x}} > mesh", "SECOND", keys=keys)
    file.write_text(file.read_text().replace('"sh", "-c", "SECOND"', '"cat", "mesh"'))
    with pytest.raises(SetupError, match="writes mesh, and does not need the old copy"):
        read_program_file(file).model((2.0,), None, None)


def test_an_input_that_the_program_updates_costs_one_further_run(tmp_path):
    (tmp_path / "state").write_text("7")
    script = f"echo >> {tmp_path}/runs; echo y = $(cat state){{{{x}}}}; echo 10 > state"
    program = read_program_file(toml(tmp_path, script, keys="files = ['state']")).model
    assert [program((x,), None, None)["y"] for x in (1.0, 2.0)] == [71, 72]
    assert len((tmp_path / "runs").read_text()) == 3
