"""A log gives back the space in which its designs were made."""

from meta_ext import solve
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.solver.store.stored_problem import stored_definition
from tests.simulators.programs.support import needs_a_shell, toml

pytestmark = needs_a_shell


def test_the_stored_space_rounds_as_the_programs_format_does(tmp_path):
    solve(toml(tmp_path, "echo y = {{x:.2f}}"), evals=1, out=tmp_path / "run")
    with open_log(tmp_path / "run") as log:
        space = stored_definition(log).space
    assert space.design(space.rows([0.126])[0]) == (0.13,)
