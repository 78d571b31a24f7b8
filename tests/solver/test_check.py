"""`meta-ext check` shows one evaluation from its templates to its limits."""

import re
import warnings

import pytest

from meta_ext import solve
from meta_ext.cli import main
from meta_ext.solver.store.evaluation_log import open_log
from tests.helpers import python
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
    assert "deck has {{x}}" in shown and "No template or argument uses x" in shown


def test_solve_gives_those_warnings_too(tmp_path):
    (tmp_path / "deck").write_text("{{ 2*x }}")
    (tmp_path / "page").write_text("{{text}}")
    with pytest.warns(UserWarning) as heard:
        result = solve(toml(tmp_path, "echo y = 1", keys='files = ["deck", "page"]'), evals=1)
    assert all(str(each.message) in result.message for each in heard)
    starts = [str(each.message)[:22] for each in heard]
    assert starts == ["The file deck has {{ 2", "No template or argumen"]


@pytest.mark.parametrize("entry", ["", "outputs.y = { file = 'f' }"])
@pytest.mark.parametrize("result, is_doubted", [("[ {{x}} = 1 ] ||", True), ("", False)])
def test_an_output_that_changes_its_line_is_warned_of(tmp_path, entry, result, is_doubted):
    script = f"(echo payload y = 3; {result} echo y = 1{{{{x}}}}) | tee f"
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        message = solve(
            toml(tmp_path, script, keys=entry, x="choices = [0, 1, 2]"), evals=3
        ).message
    assert ("from 'y' for some designs, and from 'payload y'" in message) == is_doubted


def test_the_line_of_an_output_is_remembered_from_call_to_call(tmp_path):
    script = "echo payload y = 3; [ {{x}} = 1 ] || echo y = 1{{x}}"
    file = toml(tmp_path, script, x="choices = [0, 1], start = 0")
    assert "payload" not in solve(file, evals=1, out=tmp_path / "run").message
    with pytest.warns(UserWarning, match="from 'payload y' for others"):
        solve(file, evals=2, out=tmp_path / "run")


@pytest.mark.filterwarnings("error")
def test_an_edited_program_may_print_its_output_otherwise(tmp_path):
    for evals, words in enumerate(["", "final"], 1):
        file = toml(tmp_path, f"echo {words} y = {{{{x}}}}")
        assert solve(file, evals=evals, out=tmp_path / "run", same_model=True).nfev == evals


def test_the_folders_of_failures_that_are_given_back_are_removed(tmp_path):
    script = f"[ {{{{x}}}} != 0 -o -e {tmp_path}/up ] && echo y = {{{{x}}}}"
    file = toml(tmp_path, script, x="choices = [0, 1, 2], start = 0")
    assert solve(file, evals=9, out=tmp_path / "run").fun == 1
    (tmp_path / "up").touch()
    assert solve(file, evals=9, out=tmp_path / "run").fun == 0
    assert not list((tmp_path / "run").glob("failed/*"))


@pytest.mark.filterwarnings("error")
def test_words_that_name_the_design_are_no_other_line(tmp_path):
    file = toml(tmp_path, "echo {{x}} y = 1", x="choices = ['steel', 'brass']")
    assert solve(file, evals=2).fun == 1


@pytest.mark.filterwarnings("ignore:No template")
@pytest.mark.parametrize(
    "script, keys, n_failures",
    [
        ("echo y = {{x}}, stress = 1", "limits.stres = { max = 2 }", 2),
        ("echo 1 {{x}}", "outputs.y = { column = 14 }", 2),
        ("expr {x} + 1", "", 2),
        ("echo rows; echo 1 {{x}}", "outputs.y = { after = 'rows' }", 2),
        ("echo displacements; echo {{x}}", "outputs.y = { after = 'displacments' }", 2),
        ("echo diverged solution; echo {{x}}", "outputs.y = { after = 'converged solution' }", 10),
        ("echo stresses of step 1; echo {{x}}", "outputs.y = { after = 'stresses of step 2' }", 10),
        ("echo y = {{x}} > results.txt", "output = 'result.txt'", 2),
        ("echo y = {{x}} > cantilever_beam.sta", "output = 'cantilever_beam.dat'", 10),
        ("echo Convergence failed; echo {{x}}", "outputs.y = { after = 'Converged' }", 10),
        ("echo y = {{x}} > b.dat", "output = 'b.dta'", 2),
        ("echo y = {{x}} > sweep.txt", "output = 'sweep.text'", 2),
        ("echo y = {{x}} > job.f04", "output = 'job.f06'", 10),
        ("echo {{x}}", "output = 'inputs.json'", 10),
        ("echo y = {{x}}, gain = 1", "limits.gian.min = 2", 2),
        ("echo y = {{x}}, xy = 1", "limits.yx.min = 2", 10),
        ("echo y = 1; echo stresses = {{x}} > f", "outputs.stress = { file = 'f' }", 10),
        ("echo displacements; echo {{x}}", "outputs.y = { after = 'displaccements' }", 2),
        ("echo f gain; echo 1 {{x}}", "outputs.y = { column = 'gains' }", 2),
        ("echo y = {{x}} > beam_in.txt", "output = 'beam_out.txt'", 10),
        ("echo y = 1; echo stress = {{x}} > f", "outputs.stres = { file = 'f' }", 2),
        ("echo f,gain_db; echo 1,{{x}}", "outputs.y = { column = 'gian_db' }", 2),
        ("echo f,phase; echo 1,{{x}}", "outputs.y = { column = 'gain_db' }", 10),
        ("echo y = {{x}}, status = 1", "limits.stress = { max = 2 }", 10),
        ("echo y = {{x}}, stress = 1", "limits = { stress.max = 2, stresses.max = 2 }", 10),
        ("echo y = {{x}}, freq2 = 1", "limits.freq3.max = 2", 10),
        ("echo y = {{x}}, sigma_x = 1", "limits.sigma_y.max = 2", 10),
        ("echo 1 {{x}}; echo 2", "outputs.y = { column = 14 }", 10),
        ("expr {x:.3f} + 1", "", 2),
        ("echo {x}; false", "stdin = 'input.json'", 10),
        ("echo 1 '***' {{x}}", "outputs.y = { column = 14 }", 10),
        ("echo {x} {{x}}; false", "", 10),
        ("echo {x} input.json; false", "", 10),
    ],
)
def test_solve_stops_early_only_for_what_looks_like_a_slip(tmp_path, script, keys, n_failures):
    with pytest.raises(ValueError, match=f"first {n_failures} evaluations failed"):
        solve(toml(tmp_path, script, keys=keys), expensive=False)


def test_the_end_of_a_long_output_is_quoted_in_whole_lines(tmp_path):
    with pytest.raises(ValueError, match=r"Its output ends:\s+100\d{3}\s"):
        solve(toml(tmp_path, "seq 100000 100999; exit {{x:.0f}}1"), evals=1)


def test_an_error_that_names_its_folder_is_not_paid_for_again(tmp_path):
    script = f"echo >> {tmp_path}/runs; [ {{{{x}}}} = 0 ] && echo y = 1 || echo no mesh in $PWD"
    file = toml(tmp_path, script, x="choices = [0, 1, 2, 3, 4], start = 0")
    for evals in (4, 4, 4):
        solve(file, evals=evals, out=tmp_path / "run")
    # Each call but the first tries one failure again.
    assert (tmp_path / "runs").read_text().count("\n") == 4 + 2


def test_single_braces_are_named_with_their_remedy(tmp_path, capsys):
    shown = " ".join(checked(capsys, toml(tmp_path, "echo y = {x}"))[1].split())
    assert "Write {{x}} in the place of {x}" in shown and "never gets" not in shown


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
    "name, text, script, is_doubted",
    [
        *[
            ("a.inp", f"{mark}R {{{{x}}}}\nR 330", "", True)
            for mark in ("**", "* ", " # ", "//", "% ", "! ", "; ", "$ ")
        ],
        ("a.cir", "*R {{x}}\nR 330", "", True),
        ("a.gjf", "# B3LYP/{{x}}", "", False),
        ("a.gjf", "!was {{x}}", "", True),
        ("a.inp", "*BEAM, R={{x}}", "", False),
        ("a.bdf", "*       {{x}}", "", False),
        ("a.py", "    * {{x}}", "", False),
        ("a.inp", "#define R {{x}}", "", False),
        ("a.inp", "** R {{x}}\nR {{2 * x}}", "", False),
        ("a.inp", "** R {{x}}", "{{x}}", False),
        ("a.inp", "** R {{x}}", "input.json", False),
        ("a.inp", "R 330", "", False),
    ],
)
def test_a_variable_that_stands_only_in_comments(tmp_path, capsys, name, text, script, is_doubted):
    (tmp_path / name).write_text(text)
    file = toml(tmp_path, f"echo y = 1; : {script}", keys=f"templates = ['{name}']")
    assert ("look like comments" in " ".join(checked(capsys, file)[1].split())) == is_doubted


def test_a_mended_slip_leaves_the_report(tmp_path):
    (tmp_path / "deck").write_text("{{x}}")
    file, out = toml(tmp_path, "echo y = {{x}}", keys='files = ["deck"]'), tmp_path / "out"
    for same_model in (False, True):
        with pytest.warns(UserWarning, match="deck has"):
            assert "deck has" in solve(file, evals=1, out=out, same_model=same_model).message
    (tmp_path / "deck").write_text("2")
    assert "deck has" not in solve(file, evals=2, out=out, same_model=True).message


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
    for shown in (checked(capsys, file)[1], solve(file, evals=1).message):
        assert ("z reaches -63" in shown) is is_doubted


def test_a_program_that_reads_the_input_file_needs_no_template(tmp_path, capsys):
    status, shown = checked(
        capsys, toml(tmp_path, "sed s/x/y/ input.json", keys='rules = ["x < 1"]')
    )
    assert status == 0 and "Warning" not in shown and "breaks a rule" in shown


def test_a_program_may_get_the_input_file_as_its_input(tmp_path, capsys):
    status, shown = checked(capsys, toml(tmp_path, "sed s/x/y/", keys='stdin = "input.json"'))
    assert status == 0 and "Warning" not in shown


def test_it_warns_of_an_old_copy_of_a_file_that_a_step_writes(tmp_path, capsys):
    (tmp_path / "mesh.txt").write_text("y = 42")
    (tmp_path / "kept.txt").write_text("z = 1")
    keys = 'files = ["mesh.txt", "kept.txt"]'
    file = toml(tmp_path, "echo y = {{x}} > mesh.txt", "cat mesh.txt", keys=keys)
    assert "The program writes mesh.txt, of which" in " ".join(checked(capsys, file)[1].split())
    with pytest.warns(UserWarning, match="writes mesh.txt") as caught:
        result = solve(file, evals=4, seed=1)
    assert len(caught) == result.message.count("old copy") == 1


def test_a_file_that_only_its_time_shows_rewritten_counts_and_a_template_does_not(tmp_path, capsys):
    for name in ("mesh", "deck", "cache.pyc"):
        (tmp_path / name).write_text("y = 1\n")
    keys = 'files = ["mesh", "cache.pyc"]\ntemplates = ["deck"]'
    script = "sleep 0.05; for f in mesh deck cache.pyc; do echo y = 1 > $f; done; echo y = {{x}}"
    shown = checked(capsys, toml(tmp_path, script, keys=keys))[1]
    assert re.findall(r"program writes (\S+),", shown) == ["mesh"]


def test_a_doubt_is_shown_once_and_stays_with_its_folder(tmp_path, capsys):
    file, words = toml(tmp_path, "echo y = {{x}}; echo 250"), "line below the output 'y'"
    assert words in checked(capsys, file)[1]
    first = python("-m", "meta_ext", "solve", file, "--evals", "3", "--out", tmp_path / "run")
    assert first.stderr.count(f"meta-ext: warning: The {words}") == 1
    assert words in solve(file, evals=3, out=tmp_path / "run").message
    # As after a kill, which leaves no ending.
    with open_log(tmp_path / "run") as log:
        log.note_call(log.portrait)
    assert main(["report", str(tmp_path / "run")]) == 0 and words in capsys.readouterr().out


def test_doubts_beyond_five_do_not_flood_the_message(tmp_path):
    names = [f"mesh{n}" for n in range(8)]
    for name in names:
        (tmp_path / name).write_text("")
    script = "for f in mesh?; do echo new > $f; done; echo y = {{x}}"
    with pytest.warns(UserWarning, match="old copy") as caught:
        result = solve(toml(tmp_path, script, keys=f"files = {names}"), evals=2)
    assert len(caught) == result.message.count("old copy") == 5


def test_a_heading_and_its_underlining_are_one_table(tmp_path, capsys):
    script, tables = r"printf 'a --- b\n---\n7\n'", "[outputs]\ny = { after = '---' }"
    assert "such tables" not in checked(capsys, toml(tmp_path, script, tables=tables))[1]


def test_a_folder_that_begins_afresh_drops_its_doubts(tmp_path):
    with open_log(tmp_path, create=True) as log:
        log.note_doubts(["A doubt."])
        log.begin({}, afresh=False)
        assert log.doubts == ["A doubt."]
        log.begin({}, afresh=True)
        assert log.doubts == []


def test_lines_are_counted_as_an_editor_does_across_a_page_break(tmp_path, capsys):
    assert "y 1 stdout.txt, line 3" in checked(capsys, toml(tmp_path, r"printf 'a\n\f\ny = 1'"))[1]


def test_a_unit_in_brackets_is_no_output(tmp_path, capsys):
    file = toml(tmp_path, "echo y = {{x}}; echo 'time (seconds) = 3'; echo 'v(out) = 2'")
    shown = checked(capsys, file)[1]
    assert "v(out) 2" in shown and "seconds) 3" not in shown
