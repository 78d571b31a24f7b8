"""Several steps, their input and environment, templates, and the slips in a TOML file."""

from contextlib import nullcontext

import pytest

from meta_ext import solve
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.simulators.programs.templates import Template
from meta_ext.study import StudyError
from tests.simulators.programs.support import needs_a_shell, run, toml

pytestmark = needs_a_shell


def test_steps_share_a_folder_and_the_last_reads_stdin(tmp_path):
    (tmp_path / "in.txt").write_text("y = {{ 3 * x }}")
    keys = 'stdin = "in.txt"\ntemplates = ["in.txt"]\nenv = { K = "k = {{x}}", N = 1 }'
    outputs = run(tmp_path, "cat; echo $K > f; echo n = $N", "cat f -", keys=keys)
    assert outputs == {"n": 1, "k": 2, "y": 6}


@pytest.mark.parametrize(
    "first, words",
    [
        ("echo bad mesh; exit 3", r"Step 1 \(sh\) ended with status 3: bad mesh"),
        (
            "echo it did not converge",
            r"fail_on stands in stdout.txt, line 1 \(step 1\): it did not conv",
        ),
        ("echo; echo it did not converge >&2", "stderr.txt, line 1"),
    ],
)
def test_a_step_that_fails_is_the_last(tmp_path, first, words):
    with pytest.raises(EvaluationFailed, match=words):
        run(tmp_path, first, f"touch {tmp_path}/ran", keys='fail_on = ["not converge"]')
    assert not (tmp_path / "ran").exists()


def test_the_timeout_is_for_all_steps_together(tmp_path):
    with pytest.raises(EvaluationFailed, match="Timeout"):
        run(tmp_path, "sleep 0.3", "sleep 0.3; echo y = 1", timeout=0.5)


def test_the_solvers_own_error_is_shown_however_early_it_came(tmp_path):
    script = "echo ' *ERROR in e_c3d: nonpositive jacobian'; seq 1 2000; echo Job finished"
    with pytest.raises(EvaluationFailed) as caught:
        run(tmp_path, script)
    assert "*ERROR in e_c3d: nonpositive jacobian" in str(caught.value).partition("\n")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys, tables",
    [('env = { A = "1" }', ""), ('fail_on = ["z"]', ""), ("", '[outputs]\ny = "2 * x"')],
)
def test_a_new_key_makes_another_model(tmp_path, keys, tables):
    solve(toml(tmp_path, "echo y = {{x}}"), evals=1, out=tmp_path / "out")
    with pytest.raises(StudyError, match="another problem"):
        solve(toml(tmp_path, "echo y = {{x}}", keys=keys, tables=tables), out=tmp_path / "out")


NAMES = {"r": 1 / 3, "n": 4, "wall thickness": 2.5, "a:b": 1.0, "kind": "steel"}


@pytest.mark.parametrize(
    "text, filled",
    [
        ("{{ 2 * n }}, {{n / 8}}", "8, 0.5"),
        ("{{ r:10.4e }}|{{ n:3d }}|{{ kind:6s }}|", "3.3333e-01|  4|steel |"),
        ("{{wall thickness}} {{ wall thickness:.2f }} {{a:b}}", "2.5 2.50 1.0"),
        ("{{ 210e3 if kind == 'steel' else 7e4 }}", "210000.0"),
        ("{{ -r / 1e4 }}", "-3.3333333333333e-05"),
    ],
)
def test_templates_by_hand(text, filled):
    assert Template(text, "deck", list(NAMES)).filled(NAMES) == filled


@pytest.mark.parametrize("text", ["{{ -r:10.4e }}", "{{ sqrt(-r) }}"])
def test_a_value_that_would_spoil_the_deck_fails_its_design(text):
    with pytest.raises(EvaluationFailed, match=r"does not fit into its 10 places|is nan"):
        Template(text, "deck", list(NAMES)).filled(NAMES)


@pytest.mark.parametrize(
    "script, is_rounded",
    [("echo y = {{x:.2f}} at {{x:.1f}}", True), ("echo y = {{x}} at {{x:.1f}}", False)],
)
def test_the_logged_design_is_the_one_that_a_format_has_shown(tmp_path, script, is_rounded):
    file = toml(tmp_path, script, keys='rules = ["x >= 0.3333"]', x="min = 0.001, max = 0.999")
    history = solve(file, evals=12, seed=1, expensive=False).history
    assert (
        history["x"].tolist() == history["y"].tolist() and history["x"].between(0.3333, 0.999).all()
    )
    assert bool((history["x"] == history["x"].round(2)).all()) is is_rounded


@pytest.mark.parametrize(
    "line, words",
    [
        ("timeout = .5", "write 0.5"),
        ("timeout = 5.", "write 5.0"),
        ("timeout = 20,5", "write 20.5"),
        ("limits.y = { max = 20,5 }", "write 20.5"),
        ("output = “a.txt”", "straight"),
        ('files = ["C:\\Users\\me"]', "single quotes"),
        ('files = ["C:\\temp\\new"]', "single quotes"),
        ("noisy = True", "lower case"),
        ("limits.y = { max = 20 mm }", 'unit = "mm"'),
        ("output = results.txt", 'write "results.txt"'),
        ("limits.y = {max: 3}", "not by a colon"),
        ("limits.y = { min = 3, max = [1] }", r"limits\.y\.max=\[1\]"),
        ("variables.z = { min = 1 }", r"variables\.z\.max is missing"),
        ("variables.z = { min = 1, max = 2, log = 'yes' }", "true or false"),
        ("stdin = 'absent'", "stdin='absent' is not allowed"),
        ("rules = ['xx < 3']", "Did you mean 'x'"),
        ("env.A = '{{ x:d }}'", "format does not suit"),
        ("env.A = '{{ x:999999999f }}'", "up to 99 places"),
    ],
)
def test_a_slip_is_named_with_its_remedy(tmp_path, line, words):
    with pytest.raises(ValueError, match=words) as caught:
        read_program_file(toml(tmp_path, "true", keys=line))
    assert "None" not in str(caught.value)


@pytest.mark.parametrize("value, words", [("1n", "1e-9"), ("4.7 kOhm", "1e-9"), ("3 kg", "unit =")])
def test_a_prefix_is_not_taken_for_a_unit(tmp_path, value, words):
    with pytest.raises(ValueError, match=words):
        read_program_file(toml(tmp_path, "true", x=f"min = 0, max = {value}"))


def test_a_rule_of_underscores_is_not_the_last_line(tmp_path):
    with pytest.raises(EvaluationFailed, match="last line was: Job finished"):
        run(tmp_path, "echo Job finished; echo; echo ______")


def test_a_key_below_a_table_is_sent_up(tmp_path):
    with pytest.raises(ValueError, match=r"evals stands below \[limits\]"):
        read_program_file(toml(tmp_path, "true", tables="[limits]\nevals = 3"))


@pytest.mark.parametrize("line", ['rules = ["x >= 5"]', 'fail_on = ["*ERROR"]', 'rules = "x > 5"'])
@pytest.mark.parametrize("table", ["variables", "outputs", "limits"])
def test_a_guard_at_the_end_of_the_file_is_not_lost(tmp_path, line, table):
    start = 'command = ["true"]\nminimize = "y"\n[variables]\nx = { min = 0, max = 9 }\n'
    heading = "" if table == "variables" else f"[{table}]\n"
    (tmp_path / "a.toml").write_text(start + heading + line)
    with pytest.raises(ValueError, match=rf"stands below \[{table}\]"):
        read_program_file(tmp_path / "a.toml")


def test_a_choice_may_be_called_rules(tmp_path):
    file = toml(tmp_path, "true", keys='variables.rules = ["EC3", "AISC"]')
    assert "rules" in read_program_file(file).space.names


@pytest.mark.parametrize(
    "x, words, outcome",
    [
        ("choices = [0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 5.75]", "{{x:.1f}}", "refused"),
        ("min = 114, max = 116, integer = true", "{{x:.2g}}", "refused"),
        ("min = 0.5, max = 2", "{{x:.1f}} {{2 * x}}", "refused"),
        ("min = 0, max = 9", "{{x / 1000:.3f}}", "refused"),
        ("min = 5e-5, max = 2e-3", "{{x:10.3f}}", "narrowed"),
        ("min = 1, max = 2.48", "{{x:.1f}}", "narrowed"),
        ("min = 0, max = 1e-4, start = 1e-7", "{{x:f}}", "narrowed"),
        ("choices = [0.5, 0.7, 1.2]", "{{x:.1f}}", ""),
        ("min = 0.5, max = 2", "{{x:.1f}} {{x}}", ""),
        ("min = 0, max = 9", "{{x / 1000:.6f}} {{x:.3f}}", ""),
        ("min = 0, max = 20, start = 12.34", "{{x:.1f}}", ""),
    ],
)
def test_a_format_that_changes_a_design_a_bound_or_the_start(tmp_path, recwarn, x, words, outcome):
    with pytest.raises(ValueError, match="more digits") if outcome == "refused" else nullcontext():
        read_program_file(toml(tmp_path, f"echo {words}", x=x))
    assert len(recwarn) == (outcome == "narrowed")


def test_what_a_run_by_hand_has_printed_is_not_read(tmp_path):
    (tmp_path / "stdout.txt").write_text("y = 42")
    with pytest.raises(EvaluationFailed, match="'y' is missing"):
        run(tmp_path, "true", keys='files = ["."]')


def test_a_setting_below_env_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"timeout stands below \[env\]"):
        run(tmp_path, "echo y = 1", tables="[env]\nA = 1\ntimeout = 60")


def test_a_failure_quotes_its_own_step_and_file(tmp_path):
    steps = ["echo first; echo Error: out of interval > ss.log; seq 3 >> ss.log", "echo second"]
    with pytest.raises(EvaluationFailed, match="said: Error: out of interval") as failure:
        run(tmp_path, *steps, tables="outputs.y = { file = 'ss.log' }")
    assert "first" in str(failure.value) and "second" not in str(failure.value)
    with pytest.raises(EvaluationFailed, match=r"^Step 2 \(sh\) ended with status 1$"):
        run(tmp_path, "echo Error: harmless", "false")


def test_a_given_file_that_is_held_back_says_so(tmp_path):
    (tmp_path / "m.csv").write_text("y = 1")
    with pytest.raises(EvaluationFailed, match="The one under files is not copied"):
        run(tmp_path, "true", keys="files = ['m.csv']\noutput = 'm.csv'")


@pytest.mark.parametrize(
    "second, expected", [("echo y = 2 >>", "line 2"), ("echo y = 2 >", "line 1")]
)
def test_steps_that_write_one_file_are_several_places(tmp_path, second, expected):
    steps = ["echo y = 1 > log", f"{second} log"]
    with pytest.raises(
        StudyError, match=rf"line 1 \(step 1\): y = 1\n  log, {expected} \(step 2\)"
    ):
        run(tmp_path, *steps, keys="output = 'log'")
    assert run(tmp_path, *steps, keys="output = 'log'\ntake = 'last'") == {"y": 2}


def test_an_earlier_step_does_not_stand_in_for_one_that_has_overwritten_its_file(tmp_path):
    with pytest.raises(EvaluationFailed, match="'y' is missing"):
        run(tmp_path, "echo y = 1 > log", "echo failed > log", keys="output = 'log'")


def test_a_step_does_not_run_into_the_next(tmp_path):
    assert run(tmp_path, "printf 'y = 1'", "echo 5 nodes")["y"] == 1


def test_an_earlier_version_of_a_file_need_not_have_the_output(tmp_path):
    assert run(tmp_path, "echo mesh > log", "echo y = 1 > log", keys="output = 'log'") == {"y": 1}
