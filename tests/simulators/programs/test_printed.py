"""Whatever is accepted from a program's text was read in full."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meta_ext.simulators.programs.printed import Printed

from meta_ext.simulators.decoding import decode
from meta_ext.simulators.outputs import EvaluationFailed

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def read(text, name="a"):
    return Printed(decode(text.encode())).outputs([name]).get(name)


@pytest.mark.parametrize(
    "text, value",
    [
        ("a = 1.2D+03", 1200),
        ("x\n  A       =  3.6e-02 at= 323\nDone = yes", 0.036),
        ("a=1\na=-.5 mm", -0.5),
        ("step 3: b = 2, a = 7Hz", 7),
        ("a = 0.5-101", 0.5e-101),
        ("ba = 1\na = −2", -2),
        ("\x1b[1ma\x1b[0m = -Infinity", -math.inf),
        ("a = 3 m^2 s-1, b = 4", 3),
        ("a = 250 N/mm2 at node 17", 250),
        ("a = 250 ± 3 (7 steps)", 250),
        ('  {"a": 7},\n  {"a": 3}\n]}', None),
        ("a = 12%", 12),
        ('[1] "a = 1"\n [9] "b = 3"  "a = 2" "c = 4"', 2),
        ('[1] "a = 1"\n[1] "a = 2 (\\"ok\\")"', 2),
        ('[1] "a = 7"\n[1] "a = 12 mm"\n[1] "done"', 12),
        ("a = 12\n 1 2 3\n 4 5 6", 12),
        ("a = 12\n0.53\ndone", 12),
        ("a = 12 mm\n    1\n    2", 12),
        ("a = 12 m", 12),
        ("a = np.float64(2.5e-07), b = 3", 2.5e-7),
        ("\na =\n\n   250.5000\n\nb =\n\n     3\n\n", 250.5),
        ("a = 12 1/s", 12),
        ("a = 5 d1 = 3", 5),
        ("a = 1.5.", 1.5),
        ("a = 0\nb = 1, a = 300", 300),
        ("a = 0\nb = 1 a = 300", 300),
        ("a = 250\nmin a = 5", 250),
        ("start a = 5\na = 250", 250),
        ("Total a = 1\nTotal a = 12", 12),
        ("a = 3\na >= 5\na == 5", 3),
        ("a: 250", 250),
        ("a [MPa] = 250", 250),
        ("a (MPa): 250, b: 3", 250),
        ("a = 1\na: 250", 1),
        ("a = [10, 250,\n 30] MPa", [10, 250, 30]),
        ("a = [[1. 2.]\n [3. 4.]]", [1, 2, 3, 4]),
        ("a: [1; 2d1]", [1, 20]),
        ("a[MPa] = 250", 250),
        ("a = 250 at (1.0, 2.0)", 250),
        ("allowable a = 90\na: 250", 250),
        ("initial a = 0\nA = 250", 250),
        ("max a = 250", 250),
        ("a = 0\nstep 2 [a=250]", 250),
        ("a = 0\nda = 0.1 (a = 5)", 5),
        ("[DEBUG] a = 240\nyield a = 355\n[INFO] a = 250\n[INFO] max a = 300\nA = 1", 250),
        ("a = 250 (allowable a = 355)", 250),
        ("a = 0\nmax steps reached, a = 250", 250),
        ('[INFO] {"a": 250}', 250),
        ("a = 1,\n b = 2,\n 3", 1),
        ('Solving {it}\n{\n "a": 4, "b": {"a": 5}\n}\nbye', 4),
        ('{"a": "1d2"}', 100),
        ('{"a": 0}\na = 300', 300),
        ('a = 0\n{"a": 300}', 300),
        ('{"a": 1, "note": "x a = 7"}', 1),
        (json.dumps({"a": 10, "parts": [{"a": 7}, {"a": 3}]}, indent=2), 10),
        ("result = " + json.dumps({"parts": [{"a": 7}]}, indent=2), None),
        (json.dumps([{"a": 7}, {"a": 3}], indent=2), None),
    ],
)
def test_values_as_programs_print_them(text, value):
    assert read(text) == value


@pytest.mark.parametrize(
    "value",
    [
        *("*****", "", "< 5", "- 5", "1,5", "1 250.5", "1\u202f250.5", "1'250", "1_000", "1.250,5"),
        *("10k", "4.7 k", "4R7", "0x1F", "1.2 E-03", "1.2E", "1.2e- 3", "1.5 x 10^3", "2*3", "10³"),
        *("10, 250, 30", "10 250", "10; 250", "10 MPa, 250 MPa", "10 to 250", "10-250", "10 nan"),
        *("1/2", "12:30", "1+2j", "2j", "1.#INF", "250-", "5 ft 3 in", "10 [250]", "1.0-2.0"),
        *(
            "5 e^3",
            "5ee3",
            "(3.0,4.0)",
            "10,\n 250, 30",
            "10 (node 1), 250 (node 2)",
            "2.5 (x10^3)",
        ),
        *("10 at node 1, 250 at node 2", "[1 2]\n[400 5]"),
        *("[1, 2", "[]", "[1, x]", "[1 2 ... 9]", "[1,5; 2,5]", "[1, 2] [3, 4]", "[1, 2], 3"),
    ],
)
def test_a_value_in_doubt_fails_with_its_line(value):
    with pytest.raises(EvaluationFailed, match=r"'a' cannot be read beyond doubt from .a ="):
        read(f"a = 1\na = {value}")


@pytest.mark.parametrize(
    "text, words",
    [
        ("max a = 250\nmin a = 5", "'max a = 250' or of 'min a = 5'"),
        ("a = 0\nfinal a = 300", "'a = 0' or of 'final a = 300'"),
        ("allowable a = 90\nno convergence", "is not that of 'allowable a = 90'"),
        ("max S11 a = 900\nmin S11 a = 5", "min S11"),
        ("(max) a = 900\n(min) a = 5", "min"),
        *[
            (f"a = 1000 MPa {remark}", "may be that of either pair in 'a = 1000")
            for remark in (
                "(yield a = 250)",
                "[last a = 2]",
                "(a=250 at most)",
                "(limit: a = 2)",
                "(S355 a = 2)",
                "# a = 2",
            )
        ],
        ("a = 1000\n(yield a = 250)", "yield a"),
        ("a = 250\n# a = 1", "# a"),
        ("a = 250\nWarning: a = 1 is assumed", "Warning"),
        ('{"a": 0}\n[INFO] {"a": 250}', "may be that of"),
        ("a = 0\n{'a': 250}", "JSON that is not valid"),
        ('{"parts": [\n{"a": 7}\n', "JSON that is not valid"),
        ('{"parts": [\n{"a": 7},\n oops', "JSON that is not valid"),
        ("a [top] = 250\na [bottom] = 5", "top"),
        ('a = 0\n{"a": 300,}', "JSON that is not valid"),
        ("a[0] = 1\na[1] = *****", r"'a\[1\]' cannot be read"),
    ],
)
def test_a_name_in_doubt_fails(text, words):
    with pytest.raises(EvaluationFailed, match=words):
        read(text)


@pytest.mark.parametrize(
    "later, is_doubted",
    [
        *[
            (line, True)
            for line in (
                "a: 7",
                "Final A : 7 kg",
                "a: 7\nmax a: 9",
                "final net a: 7",
                "Total a: 7",
                "12:00 INFO a: 7",
                "a [MPa] = 7",
                "a (MPa): 30",
                "a [MPa] = -3",
                "a [MPa] = 0",
                "a [MPa] = 1e-310",
                "a: 3000",
                "a: 3\na: 7",
                "a: 7\na (check): ok\na [MPa] = 3",
                "a (final) = 0.003",
                "a: [3, 3]",
            )
        ],
        *[(line, False) for line in ("a: 3.01", "a: done", "max a: 7", "yield a: 7", "ba: 7")],
        *[(line, False) for line in ("a [t] = 0.003", "a (g) = 3010", "a(2) = 7", "max a [g] = 7")],
        *[
            (line, False)
            for line in ("a (max) = 7", "a (allowable): 7", "a(1,2) = 7", "a: 7\na: 3")
        ],
    ],
)
def test_a_later_value_in_another_form_is_warned_of(later, is_doubted):
    printed = Printed(f"a: 1\na = 3\n{later}")
    assert printed.outputs(["a"])["a"] == 3
    assert ("with a colon" in printed.doubt_about("a")) == is_doubted


def test_a_nan_that_is_printed_again_is_no_other_value():
    printed = Printed("a = nan\na: nan")
    printed.outputs(["a"])
    assert not printed.doubt_about("a")


def test_the_marks_of_r_shift_no_place():
    printed = Printed(text := '[1] "b = 1"\n[1] "a = 2"')
    printed.outputs(["a"])
    assert text[printed.position_of("a") :] == 'a = 2"'


@pytest.mark.parametrize(
    "text, words",
    [("Peak a = 1", "peak"), ("[INFO] a = 1", ""), ('log {"a": 1}', ""), ("a [m] = 1", "")],
)
def test_the_words_before_a_name_are_no_prefix_of_a_log(text, words):
    printed = Printed(text)
    assert printed.outputs(["a"])["a"] == 1 and printed.words_before("a") == words


@pytest.mark.parametrize(
    "text, is_doubted",
    [
        ("[top] a = 400\n[bottom] a = 90", True),
        ("a = 400\n(yield) a = 90", True),
        ("[top] a = 90\n[bottom] a = 90", False),
        ("[DEBUG] a = 400\n[INFO] a = 90", False),
        ("[it1] a = 400\n[it2] a = 90", False),
        ("[LC1] a = 400\n[LC2] a = 90", True),
        ("Load case 1, step 4: a = 400\nLoad case 2, step 4: a = 90", True),
        ("top: a = 400\nbottom: a = 90", True),
        ("top: a = 400, bottom: a = 90", True),
        ("a = 400 (top)\na = 90 (bottom)", True),
        ("a = 400 MPa at top\na = 90 MPa at foot", True),
        ("part=top a=400\npart=foot a=90", True),
        ("case 1, step 1: a = 400\ncase 1, step 2: a = 90", False),
        ("a = 400 at node 3\na = 90 at node 7", False),
        ("iteration 3: a = 400\nsolution: a = 90", False),
        ("coarse: a = 400\nFinal: a = 90", False),
        ("b = 1, a = 400\nc = 2, a = 90", False),
        ("a = 400\nsolution: a = 90", False),
        ("[top] a = 400" + "\n[bottom] a = 90" * 500, True),
        ("[INFO] top: a = 400\n[INFO] bottom: a = 90", True),
        ("top: a = 400, time = 3\nbottom: a = 90, time = 3", True),
        *[
            (f"{w} 1: a = 400\n{w} 2: a = 90", True)
            for w in ("Scenario", "mode", "part", "layer", "ply", "combination")
        ],
        ("load=wind, a=400\nload=snow, a=90", True),
        ("a = 400 at top node 12\na = 90 at foot node 40", True),
        ("step 3 top: a = 400\nstep 3 foot: a = 90", True),
        ("a = 400 MPa, top\na = 90 MPa, foot", True),
        ("a = 400 # top\na = 90 # foot", True),
        ("DEBUG: a = 400\nINFO: a = 90", False),
        ("k=1 a=400 ok=False\nk=2 a=90 ok=True", False),
        ("Newton 1: a = 400\nend: a = 90", False),
        ("t = 1 s, a = 400 kPa\nt = 2 ms, a = 90 MPa", False),
        *[
            (f"coarse: a = 400\n{w}: a = 90", False)
            for w in ("Done", "Finished", "Converged", "result", "best", "total", "solution")
        ],
        *[
            (f"{w}: a = 400\nend: a = 90", False)
            for w in ("init", "Start", "guess", "Iteration #1", "step: 1, x")
        ],
        ("[fem] a = 90\n[fem] max a = 400", False),
    ],
)
def test_values_under_several_labels_are_warned_of(text, is_doubted):
    printed = Printed(text)
    assert printed.outputs(["a"])["a"] == 90
    assert ("several labels" in printed.doubt_about("a")) == is_doubted


def test_a_name_may_have_several_words():
    assert read("max stress = 250\nmin stress = 5", "max stress") == 250


def test_an_output_that_is_not_wanted_is_read_by_the_same_rules_or_left_out():
    text = "a = 1\nb = 0\nc = 2, b = 3\nd = 10, 250\nmax e = 4\nf = 0\nfinal f = 1\n[INFO] g = 5"
    assert Printed(text).outputs(["a"]) == {"a": 1, "b": 3, "c": 2, "g": 5}


NUMBERS = st.floats(-1e200, 1e200, allow_subnormal=False)
STYLES = st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}", "{:30.17g}"])
FORMS = st.sampled_from(["a = {}", "a={}", "b = 1, a = {}", "a: {}", "a [m] = {}", '{{"a": "{}"}}'])
UNITS = st.sampled_from(["", " mm", " kg/m3", " at node 7", " # 3", ", c = 5"])


@SEEDED
@given(st.lists(NUMBERS, min_size=1, max_size=3), STYLES, FORMS, UNITS)
def test_the_last_number_is_read_with_every_digit(numbers, style, form, unit):
    assert read("\n".join(form.format(style.format(x) + unit) for x in numbers)) == numbers[-1]


@SEEDED
@given(st.lists(NUMBERS, min_size=1, max_size=6), st.sampled_from([",", ", ", " ", ";", "\n "]))
def test_a_list_is_read_with_every_element(numbers, separator):
    assert read(f"a = [{separator.join(map(repr, numbers))}]") == numbers


@settings(SEEDED, max_examples=600)
@given(
    st.from_regex(r"-?[0-9]{1,3}(\.[0-9]{1,2})?", fullmatch=True),
    st.text(" \t\u00a0\u202f,.;:'_/*×^+-eEdD", min_size=1, max_size=3),
    st.from_regex(r"[0-9]{1,3}", fullmatch=True),
)
def test_digits_after_a_number_are_never_dropped(first, between, last):
    text = first + between + last
    try:
        value = read(f"a = {text}")
    except EvaluationFailed:
        return
    if "+-" in between or "//" in between:
        # These begin a remark.
        assert value == float(first)
        return
    plain = text.lower().replace("d", "e")
    if "e" not in plain and between[-1] in "+-":
        plain = f"{first}{between[:-1]}e{between[-1]}{last}"
    assert value == float(plain)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_line_end_and_encoding(encoding, end):
    text = decode(f"größe = 2 µm{end}b = nan{end}".encode(encoding))
    outputs = Printed(text).outputs(["größe", "b"])
    assert outputs["größe"] == 2 and math.isnan(outputs["b"])


@pytest.mark.parametrize(
    "text",
    [
        "a = 300 M",
        "a = 300 p, b = 1",
        "a = np.float64(1) 2",
        "a =\n\n   1.0e+03 *\n\n    1.2500    3.0000\n\n",
        "a =\n\n     1\n     2\n\n",
        "a =\n\n     1\n\n     2\n\n",
    ],
)
def test_a_lone_prefix_and_part_of_a_displayed_matrix_are_in_doubt(text):
    with pytest.raises(EvaluationFailed, match="beyond doubt"):
        read(text)


@pytest.mark.parametrize(
    "start",
    [
        *(f"limit {sign}" for sign in [*"-−+*/^×·", "**"]),
        *("200 -", "2*", "f(x) +", "|b| -", "100% -", "10:00 b -"),
        *("b = c -", "b = 200 -", "b = c/"),
    ],
)
def test_a_formula_that_ends_in_a_name_does_not_replace_its_value(start):
    with pytest.raises(EvaluationFailed, match="may be that of"):
        Printed(f"a = 600\n{start} a = -400").outputs(["a"])
    assert read(f"{start} a = -400\na = 600") == 600


@pytest.mark.parametrize("start", ["10:00:0{},1{}0 - INFO -", "step {} -", "-", "***"])
def test_the_start_of_a_logs_line_is_no_formula(start):
    lines = [f"{start.format(n, n)} {name} = {n}" for n in (1, 2) for name in "ab"]
    assert Printed("\n".join(lines)).outputs(["a"]) == {"a": 2, "b": 2}


@pytest.mark.parametrize("start", ["[10:00:01] -", "2026-01-01T10:00:01.5Z -", "fem - INFO -"])
def test_a_dash_after_a_time_or_a_level_is_no_minus(start):
    assert read(f"a = 0\nfem - DEBUG - a = 1\n{start} a = 2") == 2


def test_pairs_may_be_parted_by_dashes():
    assert read("step = 1 - a = 5\nstep = 2 - a = 7") == 7


@pytest.mark.parametrize("sign", "+*/")
def test_the_end_of_a_formula_is_no_output_unless_it_is_asked_for(sign):
    assert Printed(f"a = 1\nload {sign} b = 2").outputs(["a"]) == {"a": 1}
