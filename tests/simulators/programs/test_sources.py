"""The entries of `[outputs]` read whole values from this evaluation's files, or fail."""

import pytest

from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.program import Course
from meta_ext.simulators.programs.program_file import read_program_file
from tests.simulators.programs.test_steps import pytestmark, run, toml  # noqa: F401

ROWS = "{ file = 'f', after = '---', column = 2 }"
HEADER = "{ file = 'f', column = 'gain_db' }"
PATTERN = r"{ file = 'f', pattern = 'CD\s*=\s*(\S+)' }"

DIGITS = "{ file = 'f', pattern = 'CD = ([0-9.]+)' }"
BEHIND = "{ file = 'f', pattern = '(?<=CD = )[0-9.]+' }"
FIRST = "{ file = 'f', column = 1 }"
COLON = r"{ file = 'f', pattern = 'CD:\s+([0-9.]+)' }"
LAZY = "{ file = 'f', pattern = 'CD.*?([0-9.]+)' }"


def read(folder, text, entry):
    (folder / "text").write_bytes(text.encode())
    outputs = run(
        folder, "cp text f", keys="files = ['text']", tables=f"[outputs]\nv = {entry}\ny = 'x'"
    )
    return [value for name, value in outputs.items() if name != "y"]


@pytest.mark.parametrize(
    "text, entry, values",
    [
        ("CD = 1\nCD = 2.5D-01, CL = 3\n", PATTERN, [0.25]),
        ("v = 7\n", "{ file = 'f' }", [7]),
        ("---\n1 2\nx --- y\n\n\n 1  3.0E+00 9\n 2 -4 9\n\n 3 5 9\n", ROWS, [3, -4]),
        ("---\r\n1,2\r\n3, 4\r\ndone 5\r\n", ROWS, [2, 4]),
        ("---\n1\t2\n3 steps done\n", ROWS, [2]),
        ("---\n1 2 _shell_1\n**** END ****\n", ROWS, [2]),
        ("a b\n1 2\n3 4\n", "{ file = 'f', column = 2 }", [2, 4]),
        ("f,gain_db\n1,-3\n2,-6.5\n", HEADER, [-3, -6.5]),
        ("Sweep\n\nf;Gain dB\n1;-3,5\n", HEADER, [-3.5]),
        ("my f\tgain_db\n1\t2\n", HEADER, [2]),
        ("f   gain_db\n1   2\n", HEADER, [2]),
        ("day,gain_db\n24.12.2026,1.250\nrun.1.dat,12.500\n", HEADER, [1.25, 12.5]),
        ("f;gain_db\n10;1.250\n1.234.567;3.500\n", HEADER, [1.25, 3.5]),
        ("f;gain_db\n0,5;1,250\n", HEADER, [1.25]),
        ("i v\n---\n0 9\n1 8\n\ni v\n---\n2 7\n3 6\n\f\ni v\n---\n4 5\n", ROWS, [9, 8, 7, 6, 5]),
        ("set A\n---\n1 9\n2 8\n\nset B\n---\n3 7\n4 6", ROWS, [7, 6]),
        ("Index v\n-------\n0 9\n1 8", ROWS.replace("---", "Index"), [9, 8]),
        ("---\n1.0E+00-2.0E+00", ROWS, [-2]),
        ("i v\n---\n0 9\n1 8\n\n---\n2 7\n3 6\n---\n4 5", ROWS, [9, 8, 7, 6, 5]),
        ("---\n0.5 3 -\n0.123456 2 0.1\n1000000 1 None", ROWS, [3, 2, 1]),
        ("---\n1 3 *\n1000 2", ROWS, [3, 2]),
        ("f,gain_db\nDC,1\n10,0.5", HEADER, [1, 0.5]),
        ("f,gain_db\n[1],[dB]\n10,0.5", HEADER, [0.5]),
        ("CD = 0.5", r"{ file = 'f', pattern = '(?x) CD\ =\ (\S+) # drag :(' }", [0.5]),
        ("CD = 0.5", r'{ file = "f", pattern = "(?x) # drag :(\n CD.=.(\\S+)" }', [0.5]),
        ("---\n 1  2.0  3.0\n 2 14.0", ROWS, [2, 14]),
        ("---\n1,2\n3,4", ROWS, [2, 4]),
        ("T = 351.2\nTinf = 293.0", "{ file = 'f', pattern = 'T[ =]*([0-9.]+)' }", [351.2]),
        ("---\n1,2,9\n3000,4", ROWS, [2, 4]),
        ("---\n1\t2\t9\n3000\t4", ROWS, [2, 4]),
        ("f,gain_db\n[Hz],(dB)\n1,1.0D+01", HEADER, [10]),
        ("f,gain_db\nDC,3\n1,4", HEADER, [3, 4]),
        ("4.7mm", "{ file = 'f', pattern = '[0-9.]+(?=mm)' }", [4.7]),
        ("CD 0.5\nCD2 0.7\nCD \n1 2", r"{ file = 'f', pattern = 'CD *(\d\.\d+)' }", [0.5]),
        ("0.5 and 7", r"{ file = 'f', pattern = '(?i)(\d\.\d)' }", [0.5]),
        ("---\n1 9\n2 8\n\n---\n1 7\n2 6\n", ROWS, [7, 6]),
        ("---\n1 9\n\n---\n2 8\n", ROWS, [8]),
        ("---\n1.5 2 3\n40 iterations done\n", ROWS, [2]),
        ("--- A\n11 9\n12 8\n\n--- B\n13 7\n", ROWS, [7]),
        ("---\n1 9\n2 8\n\n---\n4 7\n", ROWS, [7]),
        ("T = 351.2\nTINF = 293.0", "{ file = 'f', pattern = 'T[ =]*([0-9.]+)' }", [351.2]),
        ("CD = 0.5 E1 = 3", PATTERN, [0.5]),
        ("CD = 0.5 D50: 3", PATTERN, [0.5]),
        ("CD = 0.5 E2.out", PATTERN, [0.5]),
        ("CD = 0.5 -3 i = 7", PATTERN, [0.5]),
        ("CD = 0.5 - 3 iterations", PATTERN, [0.5]),
        ("CD =\n\n  0.5\n", PATTERN, [0.5]),
        ("CD =\n0.5 N", PATTERN.replace(r"=\s*", r"=\n"), [0.5]),
        ("CD =\n0.5 N", PATTERN.replace(")'", ") N'"), [0.5]),
        ("CD:\n  0.5 [-]", COLON, [0.5]),
        ("CD: -- 0.5", DIGITS.replace("CD = ", "CD: -+ +"), [0.5]),
        ("time  1.0\n1 5\ntime  2.0\n1 6", ROWS.replace("---", "time 1.0"), [5]),
        ("CD = 100-200", DIGITS, [100]),
        ("CD - 0.5", LAZY, [0.5]),
        ("CD: - 0.5", DIGITS.replace("CD =", "CD: -"), [0.5]),
        ("T = 3\nEND OF OUTPUT", "{ file = 'f', pattern = 'T[ =]*([0-9.]+)' }", [3]),
        ("s = 3\n=== end of s ===", "{ file = 'f', pattern = 's.*= *([0-9.]+)' }", [3]),
        ("x = 3\nmatrix =", "{ file = 'f', pattern = 'x = ?([0-9.]+)' }", [3]),
        ("CD = 2.5 E+08", DIGITS.replace(")'", ") E'"), [2.5]),
        ("1\n2\n* 3 steps", FIRST, [1, 2]),
        ("n\t\ts\n---\n4\t\t7", ROWS, [7]),
        ("a long name\ts\n---\n4\t\t7", ROWS, [7]),
        ("n\ts\tu\tw\n---\n4\t7\t\t1", ROWS, [7]),
        ("1\n2\n--> 100 % done", FIRST, [1, 2]),
        ("CD:  -   0.5", r"{ file = 'f', pattern = 'CD:\s+\S+\s+(\S+)' }", [0.5]),
        ("CD = 0.5 -3 10", PATTERN, [0.5]),
        ("CD 0.5\nCD", r"{ file = 'f', pattern = 'CD *([0-9.]+)' }", [0.5]),
        ("---\n1 2\n* 3 steps", ROWS, [2]),
        ("CD = 0.5\nCD = information", DIGITS, [0.5]),
        ("f;gain_db\n1;1.250.000\n2;1.250", HEADER, [1250000, 1250]),
        ("---\n1 2\nINFO: done\n", ROWS, [2]),
        ("CD = 0.5\nCD = see above\nxCD = nan", DIGITS.replace("CD", "^CD"), [0.5]),
        ("---\n1 9\n\f2 8\n", ROWS, [9, 8]),
        ("n,v\n1,5\n2,7\n", FIRST, [1, 2]),
        ("1.5,5\n2,7\n", FIRST, [1.5, 2]),
        ("1,5,3\n", FIRST, [1]),
        ("CD = 0.5\nCD = 0.25\nCL = NaN", BEHIND, [0.25]),
        ("CD = 4.7m", DIGITS.replace(")'", ")m'"), [4.7]),
    ],
)
def test_each_kind_of_entry(tmp_path, text, entry, values):
    assert read(tmp_path, text, entry) == values


@pytest.mark.parametrize(
    "text, entry, words",
    [
        ("CL = 1", PATTERN, "nothing in f matches"),
        ("CD = 1,5", PATTERN, "'1,5' in f, line 1"),
        ("CD = 1.5e3", r"{ file = 'f', pattern = 'CD = ([\d.]+)' }", "part of a number"),
        ("CD = -15", r"{ file = 'f', pattern = '(\d+)' }", "part of a number"),
        ("CD=-0.5", r"{ file = 'f', pattern = 'CD.*?([\d.]+)' }", "part of a number"),
        ("CD = 4.7k", DIGITS, "part of a number"),
        ("CD = 0.5\nCD = NaN", BEHIND, "'NaN' in f, line 2"),
        ("cd = 0.5\nCD = -1", BEHIND.replace("'(", "'(?i)("), "'-1' in f, line 2"),
        ("250 MPa\n***** MPa", r"{ file = 'f', pattern = '\d+(?= MPa)' }", "f, line 2"),
        ("---\n0.0-0.5 12", ROWS, "needs 2 numbers"),
        ("CD = 4.7k", DIGITS.replace(")'", r")(?=\D)'"), "part of a number"),
        ("CD\n 0.5\nCD\n NaN", r"{ file = 'f', pattern = 'CD(\s+[\d.]+)' }", "'NaN' in f, line 4"),
        ("Z0.5\nZ12", r"{ file = 'f', pattern = 'Z(\d\.\d+)' }", "'12' in f, line 2"),
        ("gain_db\n(diverged)\n30", HEADER, "row 2"),
        ("f,gain_db\n(1),(250)\n2,30", HEADER, "row 2"),
        ("f,gain_db\n,(diverged)\n2,30", HEADER, "row 2"),
        ("σ = 0.5\nσ = NaN", DIGITS.replace("CD", "σ"), "'NaN' in f, line 2"),
        ("x\nCD = 0.5\nCD = NaN", DIGITS.replace("CD", "^CD"), "'NaN' in f, line 3"),
        ("2 MPa\nNaN MPa", "{ file = 'f', pattern = '[0-9]+(?= (?:MPa|bar))' }", "f, line 2"),
        ("---\n 1  2.0  3.0\n 2       4.0", ROWS, "fewer numbers in f, line 3"),
        ("---\n 1  2.0  3.0\n 2 9", ROWS, "fewer numbers in f, line 3"),
        ("---\n1\t2.000000e+00\t3\n2\t\t4.0", ROWS, "fewer numbers in f, line 3"),
        ("---\n1 2.5 3.5\n1000  4.5", ROWS, "fewer numbers in f, line 3"),
        ("---\n0 300 1.5\n0.125 2.5", ROWS, "fewer numbers in f, line 3"),
        ("CD = 4.7kOhm", DIGITS.replace(")'", ")(?=k*Ohm)'"), "part of a number"),
        ("CD = 4.7kOhm", DIGITS.replace(")'", ")(?=(?:k|M)?Ohm)'"), "part of a number"),
        ("CD = 4.7kOhm", DIGITS.replace(")'", ")(?=Ohm|kOhm)'"), "part of a number"),
        ("MAX 2.5\nMAXNaN", r"{ file = 'f', pattern = 'MAX\s*([0-9.]+)' }", "'NaN' in f, line 2"),
        ("MAX 2.5\nMAXInfinity", r"{ file = 'f', pattern = 'MAX *([0-9.]+)' }", "f, line 2"),
        ("CD = 4.7kOhm", DIGITS.replace(")'", ")(?=k?Ohm)'"), "part of a number"),
        ("f,gain_db\n[1],[1]\n2,30", HEADER, "row 2"),
        ("f,gain_db\nHz,dB\n1,2", HEADER, "row 2.*may be one of units"),
        ("1,5", FIRST, "'1,5' in f, line 1, which may be one number with a decimal comma"),
        ("stress\n2\n-1,5E-03", FIRST, "line 3, which may be one number"),
        ("CD = 0.5\nCD = NaN", DIGITS, "'NaN' in f, line 2"),
        ("CD = 0.5\nCD = *****", DIGITS, "line 2, which the pattern does not match"),
        ("CD = 0.5\nCD = -0.1", DIGITS.replace("+)", "+(?:e[(0-9]+)?)"), "'-0.1' in f, line 2"),
        ("---\n1 2 3\n2 diverged\n3 99 3", ROWS, "text among its rows in f, line 3"),
        ("f,gain_db\n1,9\nf,gain_db\n1,2", HEADER, "header again in row 3"),
        ("---\n1 5 6\n2 7 8\n3 failed failed\n", ROWS, "text among its rows in f, line 4"),
        ("---\n1 5\n2 6\nWarning: slow\n3 99", ROWS, "text among its rows in f, line 4"),
        ("---\n1 5 6\nNaNQ NaNQ NaNQ\n3 99 9", ROWS, "f, line 3"),
        ("CD = 2.5 E+08", PATTERN, "part of a number"),
        ("CD = 1'250.5", DIGITS, "part of a number"),
        ("cd = 2.5\nCD =", DIGITS.replace("CD = ", "(?i)CD = ?"), "no value in f, line 2"),
        ("---\n7 10\n2 20\n-> 3 900 <- max", ROWS, "text among its rows in f, line 4"),
        ("10\n20\n!900", FIRST, "text among its rows in f, line 3"),
        ("n\ts\tu\n---\n4\t\t0.012", ROWS, "blank cell between tabs in f, line 3"),
        ("n\ts\tu\n---\n\t7\t0.012\n\t8\t0.5", ROWS, "blank cell between tabs in f, line 3"),
        ("n\ts\tu\tnote\n---\n1\t\t7\t", ROWS, "blank cell between tabs"),
        ("n\ts\tu\n-\tMPa\n---\n1\t\t7", ROWS, "blank cell between tabs"),
        ("10\n20\n*900 max", FIRST, "text among its rows in f, line 3"),
        ("CD = 2.5 x 10^8", PATTERN, "part of a number"),
        *[
            (f"CD = 2.5{rest}", DIGITS, "part of a number")
            for rest in (" E03", " d3 Pa", "*10^3", " - 30i", " + j3", "-i*.5", " + 3 im", " + 3*I")
        ],
        *[
            ("CD = - 2.5", LAZY.replace(".*?", between), "part of a number")
            for between in (".*?", "[^0-9]*", " = -? *")
        ],
        ("CD =\n0 errors", PATTERN.replace(r"CD\s", r"CD[^\n]"), "no value in f, line 1"),
        ("CD = 0.25+101", DIGITS, "part of a number"),
        ("CD = \n0 errors", PATTERN, "no value in f, line 1"),
        ("CD =\n\n  1.0e+03 *\n\n  1.25 2.5", PATTERN, "no value in f, line 1"),
        ("CD = 2.5\nCD = - 4.7", DIGITS, "'- 4.7' in f, line 2"),
        ("CD: 2.5\nCD:", COLON.replace(r"\s", r"[ \t]"), "no value in f, line 2"),
        ("n\ts\tu\n\n---\n1\t\t7", ROWS, "blank cell between tabs"),
        ("CD:  -   2.5", LAZY.replace("([", "( *["), "part of a number"),
        ("CD = \u22122.5", LAZY, "part of a number"),
        ("CD: 2.5\nCD:", COLON, "no value in f, line 2"),
        ("CD: 2.5\n CD: \n CL: 3", COLON, "no value in f, line 2"),
        ("CD: 2.5\nCD:\n", COLON.replace(r"\s+", " "), "no value in f, line 2"),
        ("CD = 2.5\nCD =\n  done", DIGITS, "no value in f, line 2"),
        ("CD = 2.5\nCD = none\nCD =", DIGITS, "no value in f, line 3"),
        ("CD = 2.5\nCD =", PATTERN, "no value in f, line 2"),
        ("CD = 2.5\nCD = \n", BEHIND, "no value in f, line 2"),
        ("---\n7 10\n2 20\n*3 900", ROWS, "text among its rows in f, line 4"),
        ("CD = 1.#INF", DIGITS, "part of a number"),
        ("CD = 4.7kHz", DIGITS, "write that after the pattern's group"),
        ("CD = 1 Pa\nCD = -nan(ind) Pa", DIGITS.replace(")'", ") Pa'"), "in f, line 2"),
        ("1 is it\nNaN is it", "{ file = 'f', pattern = '([0-9.]+) is it' }", "in f, line 2"),
        ("vv = 1", "{ file = 'f' }", "the closest is 'vv'"),
        ("1 2", ROWS, "no line of f has '---'"),
        ("---\nx y\n1 2", ROWS, "no row of numbers in f, line 2"),
        ("---\n1 2\n2 ******\n3 4", ROWS, "needs 2 numbers in f, line 3"),
        ("---\n1 2\n***** 3\n3 4", ROWS, "needs 2 numbers in f, line 3"),
        ("---\n1 2\n2 failed\n3 4", ROWS, "needs 2 numbers"),
        ("---\n1,5 2,5", ROWS, "needs 2 numbers"),
        ("---\n1 2", "{ file = 'f', after = '---' }", "say which"),
        ("f,gain_dbv\n1,2", HEADER, "Did you mean 'gain_dbv'"),
        ("f,gain_db\n1,2\n2,\n", HEADER, "row 3, column 'gain_db'"),
        ("", "{ file = 'ff', column = 1 }", "wrote no file 'ff'; the closest is 'f'"),
        ("1", "{ file = 'text', column = 1 }", "cp"),
    ],
)
def test_what_is_in_doubt_fails_with_its_place(tmp_path, text, entry, words):
    with pytest.raises(EvaluationFailed, match=words):
        read(tmp_path, text, entry)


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


PAGES = ROWS.replace("---", "S")


@pytest.mark.parametrize(
    "text, entry, words",
    [
        ("S\n0.1 9\n0.2 8\n\f\nS\n0.3 7", PAGES, "only a part"),
        ("S page 1\n1 9\n2 8\nS page 2\n3 7", PAGES, "only a part"),
        ("S\n1 9\n1 8\n2 8\n\nS\n2 7\n3 7", PAGES, "only a part"),
        ("S\n5 9\n4 8\n\nS\n3 7", PAGES, "only a part"),
        ("S\n1 1\n2 2\n\f\n3 900", PAGES, "only a part"),
        ("S\n0.1 5\n0.2 6\nWarning: slow\nvery slow\n0.3 99", PAGES, "only a part"),
        ("S\n1 7\n2 6\n\nS\n1 9\n2 8", PAGES, ""),
        ("S\n1 -99\n2 6\n\nS\n1 9\n2 8", PAGES, "load cases"),
        ("S\n1 9.4\n2 6\n\nS\n1 -9\n2 8", PAGES, ""),
        ("S\n1 8\n\nS\n2 9", PAGES, ""),
        ("S\n1 6\n1 5\n\nS\n1 7", PAGES, ""),
        ("S A\n1 6\n2 5\n\nS B\n1 7", PAGES, ""),
        ("n v\n---\n1 900\n2 8\n\f\nn v (continued)\n---\n3 7", ROWS, "only a part"),
        ("S at 0.5s\n0.1 900\n0.2 8\nS at 0.7s\n0.3 7", PAGES, "only a part"),
        ("S\n1 9\n2 8\n\nT\n7 7", PAGES, ""),
        ("S\n1 1\n2 2\n\nWarning: slow\n\n3 900", PAGES, "only a part"),
        ("S\n1 9\n2 8\n\n3 7 5", PAGES, ""),
        ("f;gain_db\ns;1\n0,5;2,5", HEADER, "If those are units"),
        ("Run\n---\n0.1 900\n0.2 8\n\n---\n0.3 7", ROWS, "only a part"),
        ("S\n1 1\n2 2\n\n\n\n3 900", PAGES, "only a part"),
        ("S\n1 1\n2 2\n\n\n\n\n3 900", PAGES, ""),
        ("f,gain_db\n[Hz],1\n5,2", HEADER, "If those are units"),
        ("f,gain_db\n°C,1\n5,2", HEADER, "If those are units"),
        ("f,gain_db\n[1],1\n5,2", HEADER, "If those are units"),
        ("v = 1.0E+00\n -2.0E+00-3.0E+00", "{ file = 'f' }", "line below"),
        ("v = 1.0\n -2.0-3.0", "{ file = 'f' }", "line below"),
        ("v = 1.0\n 2.0E+100-.3E+00", "{ file = 'f' }", "line below"),
        ("v = 10\n 250 *****", "{ file = 'f' }", "line below"),
        ("v = 10\n [250 30]", "{ file = 'f' }", "line below"),
        ("f,gain_db\n(start),(diverged)\n5,2", HEADER, "taken for units"),
        ("f,gain_db\n[1],(diverged)\n5,2", HEADER, "taken for units"),
        ("f,gain_db\n(Hz),[dB]\n5,2", HEADER, ""),
        ("f,gain_db\n,1\n5,2", HEADER, ""),
        ("0.0E+00-2.0E+01 9\n2.0E+01-2.0E+01 3", FIRST, "are a range"),
        ("S\n5 1\n9 1\nS\n1 9\n2 8\nS x\n3 7", PAGES, "only a part"),
        ("S\n1.0E+02-2.0E+02 15\n2.0E+02-4.0E+02 9", PAGES, "are a range"),
        ("S\n1.0E+02-2.0E+02 15\n2.0E+02-1.0E+02 9", PAGES, ""),
        ("S\n1.0E+02 -2.0E+02 15", PAGES, ""),
        ("S\n7 8 1.0E+02-2.0E+02", PAGES, ""),
        ("S\n17 9\n4 8\n\nS\n9 7\n2 6", PAGES, "only a part"),
        ("S\n17 9\n4 8\nWarning: slow\n9 7\n2 6", PAGES, "only a part"),
        ("S\n17 5\n4 4\n\nS\n4 7\n17 6", PAGES, ""),
        ("S\n1.7 5\n0.4 4\n\nS\n0.9 7\n0.2 6", PAGES, ""),
        ("S\n1 2.0 3.0\n2 4.0", PAGES, "fewer numbers"),
        ("S\n1  2.0  3.0\n2  4.0", PAGES, ""),
        ("S\n1 2.0 max\n2 4.0", PAGES, ""),
        ("1 2.0 3.0\n2 4.0", FIRST, ""),
        ("CD = 1 250.5", PATTERN, "thousands"),
        ("CD = 1 2500.5", PATTERN, ""),
        ("CD = 1/2", DIGITS, "fraction"),
        ("CD = 1/2", DIGITS.replace(")'", ")/'"), ""),
        ("CD = 1/s", DIGITS, ""),
        ("CD = 2.5\nCD = diverged", DIGITS, "an earlier value"),
        ("CD: 2.5\nCD: ---", COLON, "an earlier value"),
        ("CD: 2.5\nCD:\n  by part", COLON, "an earlier value"),
        ("CD: 2.5\nCD:\n\n---", COLON, "an earlier value"),
        ("CD: 2.5\nCD:\n  \n  by part", COLON, "an earlier value"),
        ("CD = 1/2\nCD = diverged", DIGITS, "an earlier value"),
        *[
            (f"{above}\n---\n1\t\t7", ROWS, "between two tabs")
            for above in ("n\ts\tu\n\tMPa\t", "n\ts\tu\nCase A", "\ts\tu", "n\ts\tu\n-\t\tmm")
        ],
        ("n\t\ts\n---\n1\t\t7", ROWS, ""),
        ("S\n1 900\nS\n1 350\n2 9\nS\n1 9\n2 80\n3 351", PAGES, ""),
        ("S\n1 900\nS\n1 90\n2 9\nS\n1 9\n2 80\n3 351", PAGES, "load cases"),
        ("S\n1 900\nS\n1 350\nS\n1 -350", PAGES, "load cases"),
        ("S\n1 900\n2 0\nS\n1 350\n2 9\nS\n1 9\n2 350", PAGES, "load cases"),
        ("S at 1\n1 2\nS at 2\n1 3\nS at 2\n1 9", PAGES, "mode shapes"),
        ("S at 1\n1 2\nS at 2\n1 9\nS at 2\n1 9", PAGES, ""),
        ("S at 1\n1 2\nS at 2\n1 3\nS at 3\n1 9", PAGES, ""),
        ("S\n1 2\nS\n1 3\nS\n1 9", PAGES, ""),
        ("CD = n/a\nCD = 2.5", DIGITS, ""),
        ("CD = 2.5 top\nCD = -3 foot", DIGITS.replace(")'", ") top'"), ""),
        ("CD = 1.5 250", PATTERN, ""),
        ("CD = 1 250", r"{ file = 'f', pattern = 'CD = (\d+) \d+' }", ""),
        ("S\n1 400\nS\n1 351\nS\n1 350", PAGES, ""),
        ("S\n1 400\nS\n1 340\nS\n1 350", PAGES, "load cases"),
        ("S\n0 0 100\n0 0 200", PAGES, ""),
        ("v = 10\n*****", "{ file = 'f' }", ""),
        ('{"v": 10}\n250', "{ file = 'f' }", ""),
        ("v = 10\n2026-12-25", "{ file = 'f' }", ""),
        ("Stress, MPa\n1,5\n2,7", FIRST, "decimal comma"),
        ("v = 10\n  250 30", "{ file = 'f' }", "line below the output 'v'"),
        ("v = 10 mm\n250", "{ file = 'f' }", ""),
        ("v = 10\n3 steps", "{ file = 'f' }", ""),
    ],
)
def test_what_may_be_only_a_part_is_warned_of(tmp_path, text, entry, words):
    (tmp_path / "text").write_bytes(text.encode())
    tables = f"[outputs]\nv = {entry}\ny = 'x'"
    program = read_program_file(toml(tmp_path, "cp text f", keys="files = ['text']", tables=tables))
    program.model((1.0,), None, None, course := Course())
    assert [words in doubt for doubt in course.doubts] == [True] * bool(words)


def test_a_nan_fails_only_a_condition_that_reads_it(tmp_path):
    tables = "[outputs]\nv = { column = 1 }\ny = 'v[0] if x > -99 else 0'"
    assert run(tmp_path, "echo 7; echo nan", tables=tables)["y"] == 7


@pytest.mark.parametrize("formula", ["1 * (v or 0)", "1 * (not v)"])
def test_a_nan_fails_a_condition_without_a_comparison(tmp_path, formula):
    with pytest.raises(EvaluationFailed, match="which is nan"):
        run(tmp_path, "echo nan", tables=f"[outputs]\nv = {{ column = 1 }}\ny = '{formula}'")


def test_a_coarse_format_is_warned_of_also_where_a_rule_keeps_out_designs(tmp_path):
    file = toml(
        tmp_path, "echo y = {{sqrt(x-3):.0f}}", keys="rules = ['x > 3']", x="min = 0, max = 9"
    )
    with pytest.warns(UserWarning, match="Give the format more digits"):
        read_program_file(file)
