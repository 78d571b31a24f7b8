"""The entries of `[outputs]`, their expressions, and what is printed besides."""

import pytest

from meta_ext.errors import SetupError
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.program_file import read_program_file
from tests.simulators.programs.support import needs_a_shell, run, toml

pytestmark = needs_a_shell


def test_expressions_in_any_order_of_entries_variables_and_printed_outputs(tmp_path):
    tables = '[outputs]\ny = "worst / drag + x"\nworst = "max(abs(gain))"\ngain = { after = "#" }'
    outputs = run(tmp_path, "printf 'drag = 2\\n#\\n1\\n-8\\n'", tables=tables)
    assert (outputs["worst"], outputs["y"]) == (8, 6)


@pytest.mark.parametrize(
    "entries, words",
    [
        ('y = "lift / dragg"\nlift = "1"\ndrag = "2"', "Unknown name 'dragg'. Did you mean 'drag'"),
        ('y = "z"\nz = "y"', "circle"),
        ('x = "1"', "a variable has that name"),
        ("y = { pattern = '(' }", "no regular expression"),
        ("y = { pattern = '(a)(b)' }", "one group"),
        ("y = { after = 'a', column = 0 }", "at least 1"),
        ("y = { file = '../a' }", "in the program's folder"),
        ("y = { take = 'first' }", '"all" or "last"'),
        ("y = { pattern = 'a', until = 'b' }", "a pattern with until"),
        ("y = '1'\ntake = 'all'", r"take stands below \[outputs\]"),
        ("y = { colum = 2 }", "Did you mean 'column'"),
    ],
)
def test_a_wrong_entry_is_refused_before_any_evaluation(tmp_path, entries, words):
    with pytest.raises(ValueError, match=words):
        read_program_file(toml(tmp_path, "true", tables=f"[outputs]\n{entries}"))


def test_a_nan_does_not_vanish_in_a_condition(tmp_path):
    tables = '[outputs]\ny = "1 if max(s) > 5 else 0"\ns = { after = "#" }'
    with pytest.raises(EvaluationFailed, match="compares 's', which is nan"):
        run(tmp_path, "printf '#\\n1\\nnan\\n'", tables=tables)
    tables = '[outputs]\ny = "s[0]"\ns = { after = "#" }'
    assert run(tmp_path, "printf '#\\n1\\nnan\\n'", tables=tables)["y"] == 1


def test_a_nan_fails_only_a_condition_that_reads_it(tmp_path):
    tables = "[outputs]\nv = { column = 1 }\ny = 'v[0] if x > -99 else 0'"
    assert run(tmp_path, "echo 7; echo nan", tables=tables)["y"] == 7


@pytest.mark.parametrize("formula", ["1 * (v or 0)", "1 * (not v)"])
def test_a_nan_fails_a_condition_without_a_comparison(tmp_path, formula):
    with pytest.raises(EvaluationFailed, match="which is nan"):
        run(tmp_path, "echo nan", tables=f"[outputs]\nv = {{ column = 1 }}\ny = '{formula}'")


def test_a_coarse_format_is_refused_also_where_a_rule_keeps_out_designs(tmp_path):
    file = toml(
        tmp_path, "echo y = {{sqrt(x-3):.0f}}", keys="rules = ['x > 3']", x="min = 0, max = 9"
    )
    with pytest.raises(ValueError, match="Give the format more digits"):
        read_program_file(file)


@pytest.mark.parametrize("formula", ["one - two", "max(one, two)", "hypot(one, two)", "one < two"])
def test_a_curve_of_one_row_is_not_stretched(tmp_path, formula):
    script = "printf 'A\\n4\\nB\\n1\\n2\\n'"
    tables = "[outputs]\none = { after = 'A', until = 'B' }\ntwo = { after = 'B' }\ny = "
    with pytest.raises(EvaluationFailed, match="one row meets one of 2"):
        run(tmp_path, script, tables=f"{tables}'sum({formula})'")
    assert run(tmp_path, script, tables=f"{tables}'sum(one[0] - two)'")["y"] == 5


@pytest.mark.parametrize("keys, more", [("", {}), ("take = 'last'", {"b": 3})])
def test_an_output_that_nothing_needs_is_kept_only_if_it_is_clear(tmp_path, keys, more):
    script = "printf 'y = 1\\nb = 0\\nc = 2, b = 3\\nd = 10, 250\\nmax f = 4\\nt (s) = 3'"
    assert run(tmp_path, script, keys=keys) == {"y": 1, "c": 2} | more


def test_e_is_eulers_number_unless_it_is_printed(tmp_path):
    assert run(tmp_path, "true", tables="[outputs]\ny = 'log(e)'")["y"] == 1
    with pytest.raises(SetupError, match=r"exp\(1\)") as stop:
        run(tmp_path, "echo e = 3", tables="[outputs]\ny = 'e'")
    entry = str(stop.value).rpartition("\n")[2]
    assert run(tmp_path, "echo e = 3", tables=f"[outputs]\ny = 'e'\n{entry}")["y"] == 3


def test_an_expression_may_use_names_that_the_program_makes_up(tmp_path):
    script = "for i in 1 2; do echo s$i = $i; done"
    assert run(tmp_path, script, tables="[outputs]\ny = 's1 + s2'")["y"] == 3
