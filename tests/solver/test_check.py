"""`meta-ext check` shows one evaluation from its templates to its limits."""

import re

import pytest

from meta_ext import solve
from meta_ext.cli import main
from tests.simulators.programs.support import needs_a_shell, toml

pytestmark = needs_a_shell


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
        "y 1 stdout.txt, line 2 (step 2)",
        "z 12 result, line 2",
        "4 25 ",
    ):
        assert words in shown
    assert re.search(r"cp deck result' 0 [\d.]+ s", shown)
    seconds, minutes = map(float, re.search(r"took (\S+) s.*about (\S+) minutes", shown).groups())
    assert 0.9 < 60 * minutes / (1000 * seconds) < 1.1


def test_the_folders_of_failures_that_are_given_back_are_removed(tmp_path):
    script = f"[ {{{{x}}}} != 0 -o -e {tmp_path}/up ] && echo y = {{{{x}}}}"
    file = toml(tmp_path, script, x="choices = [0, 1, 2], start = 0")
    assert solve(file, evals=9, out=tmp_path / "run").fun == 1
    (tmp_path / "up").touch()
    assert solve(file, evals=9, out=tmp_path / "run").fun == 0
    assert not list((tmp_path / "run").glob("failed/*"))


def test_the_end_of_a_long_output_is_quoted_in_whole_lines(tmp_path):
    with pytest.raises(ValueError, match=r"Its output ends:\s+100\d{3}\s"):
        solve(toml(tmp_path, "seq 100000 100999; exit {{x:.0f}}1"), evals=1)


def test_the_report_sets_each_warning_apart(tmp_path, capsys):
    file = toml(tmp_path, "echo y = {{x}}, z = -9", keys="limits.z.max = 2")
    solve(file, evals=1, out=tmp_path / "out", verbose=True)
    first = capsys.readouterr().out
    assert main(["report", str(tmp_path / "out")]) == 0
    for shown in (first, capsys.readouterr().out):
        assert "keeps every limit.\nWarning: " in shown and shown.count("z reaches -9") == 1
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count('<p class="caveat">') == page.count("z reaches") == 1


@pytest.mark.parametrize(
    "z, limit, is_doubted",
    [
        ("-63", "max = 2", True),
        ("[1, -63]", "max = 2", True),
        ("-1", "max = 2", False),
        ("-63", "max = 0", False),
        ("-63", "max = 3, unit = 'dB'", False),
        ("-63", "max = 3, unit = '°C'", False),
        ("-63", "max = 3, unit = '°C/s'", True),
        ("-63", "min = -70, max = 2", False),
    ],
)
def test_a_limit_that_only_a_minus_sign_keeps(tmp_path, capsys, z, limit, is_doubted):
    file = toml(tmp_path, f"echo y = {{{{x}}}}; echo 'z = {z}'", keys=f"limits.z = {{ {limit} }}")
    assert ("z reaches -63" in checked(capsys, file)[1]) is is_doubted


def test_a_program_that_reads_the_input_file_needs_no_template(tmp_path, capsys):
    status, shown = checked(
        capsys, toml(tmp_path, "sed s/x/y/ input.json", keys='rules = ["x < 1"]')
    )
    assert status == 0 and "Warning" not in shown and "breaks a rule" in shown


def test_a_program_may_get_the_input_file_as_its_input(tmp_path, capsys):
    status, shown = checked(capsys, toml(tmp_path, "sed s/x/y/", keys='stdin = "input.json"'))
    assert status == 0 and "Warning" not in shown


def test_lines_are_counted_as_an_editor_does_across_a_page_break(tmp_path, capsys):
    assert (
        "y 1 stdout.txt, line 3"
        in checked(capsys, toml(tmp_path, r"printf 'a\n\f\ny = 1' # {{x}}"))[1]
    )


def test_a_unit_in_brackets_is_no_output(tmp_path, capsys):
    file = toml(tmp_path, "echo y = {{x}}; echo 'time (seconds) = 3'; echo 'v(out) = 2'")
    shown = checked(capsys, file)[1]
    assert "v(out) 2" in shown and "seconds) 3" not in shown


def test_each_corner_is_shown_with_its_step(tmp_path, capsys):
    steps = ["echo y = {{x}}, z = 1", "echo z = [2, 3]"]
    shown = checked(capsys, toml(tmp_path, *steps, keys="take = 'all'"))[1]
    assert "z[0] 1 stdout.txt, line 1 (step 1)" in shown
    assert "z[1:3] 2 numbers, from 2 to 3 stdout.txt, line 2 (step 2)" in shown
