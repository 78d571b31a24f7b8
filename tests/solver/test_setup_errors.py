"""`check`, `solve` and `compare` read a program alike, and stop alike."""

import pytest

from meta_ext import solve
from meta_ext.cli import main
from meta_ext.study import StudyError, compare
from tests.simulators.programs.support import needs_a_shell, toml

pytestmark = [needs_a_shell, pytest.mark.filterwarnings("error")]
LIMIT, SIZES = "limits.s.max = 100", "choices = [1, 2, 4, 8], start = 8"


def corner(load, unless="false"):
    return f"echo y = {{{{x}}}}; {unless} || echo s = {{{{{load} / x}}}}"


def counted(folder, script):
    return f"echo >> {folder}/runs; {script}"


@pytest.mark.parametrize(
    "script, keys, words",
    [
        (f"{corner(400)}; {corner(90)}", LIMIT, 'take = "all"'),
        ("echo y = [1, {{x}}]", "", 'worst = "max(abs(y))"'),
        ("echo y = {{x}}, stress = 1", "limits.stres.max = 2", "the closest is 'stress'"),
        ("echo s = {{x}}", "outputs.y = 's + w'", "'w' is missing"),
        ("echo y = {{x}}", "limits.x.max = 2", 'size = "x"'),
        ("echo Total y = {{x}}", "", "Total y = 8"),
        ("echo 1 {{x}}", "outputs.y = { column = 14 }", "no column 14"),
        ("echo rows; echo {{x}}", "outputs.y = { after = 'rwos' }", "no line of stdout.txt"),
        ("echo f,gain; echo 1,{{x}}", "outputs.y = { column = 'gains' }", "Did you mean 'gain'"),
        ("echo y = {{x}} > results", "output = 'result'", "the closest is 'results'"),
    ],
)
def test_a_fault_in_the_set_up_costs_one_evaluation(tmp_path, capsys, script, keys, words):
    file = toml(tmp_path, counted(tmp_path, script), keys=keys, x=SIZES)
    out = ["--out", str(tmp_path / "out")]
    commands = [["check"], ["solve", *out], ["compare", *out, "-a", "SFA", "-p"]]
    for n_runs, command in enumerate(commands, 1):
        assert main([*command, str(file)]) != 0
        assert words in "".join(capsys.readouterr())
        assert len((tmp_path / "runs").read_text()) == n_runs


@pytest.mark.parametrize(
    "printed, keys",
    [
        ("freq2 = 1", "limits.freq3.max = 2"),
        ("ss = 1", LIMIT),
        ("mode = 1", "limits = { mode.max = 2, modes.max = 2 }"),
    ],
)
def test_an_output_that_is_only_missing_is_taken_for_a_hard_start(tmp_path, printed, keys):
    with pytest.raises(StudyError, match="first 10 evaluations failed"):
        solve(toml(tmp_path, f"echo y = {{{{x}}}}, {printed}", keys=keys), expensive=False)


def test_a_study_of_a_program_that_never_works_stops_after_ten_designs(tmp_path):
    with pytest.raises(StudyError, match="No design has worked"):
        compare(["SFA"], [str(toml(tmp_path, counted(tmp_path, "echo {{x}}")))])
    assert len((tmp_path / "runs").read_text()) == 10


def test_the_first_design_that_shows_it_stops_the_run_and_nothing_is_lost(tmp_path):
    script = counted(tmp_path, f"{corner(90, '[ {{x}} != 1 ]')}; {corner(400)}")
    call = {"evals": 4, "out": tmp_path / "out", "seed": 1}
    with pytest.raises(StudyError, match=r"s = 90\.0\n.*s = 400\.0") as stop:
        solve(toml(tmp_path, script, keys=LIMIT, x=SIZES), **call)
    n_kept = stop.value.result.nfev
    assert n_kept and not stop.value.result.success
    assert len((tmp_path / "runs").read_text()) == n_kept + 1
    result = solve(toml(tmp_path, script, keys=f"take = 'last'\n{LIMIT}", x=SIZES), **call)
    assert result.fun == 4 and result.history[:n_kept].equals(stop.value.result.history)


@pytest.mark.slow
@pytest.mark.parametrize("rival", ["SFA", "ng:OnePlusOne", "scipy:differential_evolution"])
def test_a_later_design_stops_a_study_too(tmp_path, rival):
    file = toml(tmp_path, f"{corner(90, '[ {{x}} = 8 ]')}; {corner(400)}", keys=LIMIT, x=SIZES)
    with pytest.raises(StudyError, match='take = "all"'):
        compare([rival], [str(file)], runs=1, evals=30)


@pytest.mark.parametrize("redirect, output", [("", ""), (" > log", "output = 'log'")])
def test_corners_need_one_key_and_the_report_names_the_one_that_binds(
    tmp_path, capsys, redirect, output
):
    steps = [f"({corner(load)}){redirect}" for load in (90, 400, 200)]
    result = solve(
        toml(tmp_path, *steps, keys=f"take = 'all'\n{output}\n{LIMIT}", x=SIZES), verbose=True
    )
    assert result.outputs == {"y": 4, "s[0]": 22.5, "s[1]": 100, "s[2]": 50}
    binding = [line for line in capsys.readouterr().out.split("\n") if "binds" in line]
    assert [line.split()[0] for line in binding] == ["s[1]"]


@pytest.mark.parametrize("start", [8, 2])
def test_a_corner_that_gives_no_value_fails_its_design(tmp_path, start):
    steps = [corner(90), corner(400, "[ {{x}} -lt 4 ]")]
    file = toml(
        tmp_path, *steps, keys=f"take = 'all'\n{LIMIT}", x=SIZES.replace("= 8", f"= {start}")
    )
    result = solve(file, evals=4, out=tmp_path / "out", seed=1)
    assert result.success and result.fun == 4
    assert result.history.query("x < 4")["error"].str.contains("step").tolist() == [True] * 2


def test_load_cases_that_come_and_go_stop_the_run_also_in_a_later_call(tmp_path):
    script = f"{corner(90)}; {corner(400, '[ {{x}} != 8 ]')}"
    file = toml(tmp_path, script, keys=f"take = 'all'\n{LIMIT}", x=SIZES)
    assert solve(file, evals=1, out=tmp_path / "out").fun == 8
    with pytest.raises(StudyError, match="'s' stands in 1 place for this design, and in 2 for"):
        solve(file, evals=4, out=tmp_path / "out")


@pytest.mark.slow
def test_a_study_judges_every_corner(tmp_path):
    steps = [corner(90), corner(400, "[ {{x}} -lt 2 ]")]
    file = toml(tmp_path, *steps, keys=f"take = 'all'\n{LIMIT}", x=SIZES)
    assert compare(["SFA"], [str(file)], runs=1, evals=30)["f"].tolist() == [4]
