"""Whatever is accepted from a program's text was read in full."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.simulators.programs.support import FAILS, STOPS, outcome, read

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.mark.parametrize(
    "text, value",
    [
        ("a = 1.2D+03", 1200),
        ("x\n  A       =  3.6e-02 at= 323\nDone = yes", 0.036),
        ("step 3: b = 2, a = 7Hz", 7),
        ("ok=True part=top a=7", 7),
        ("2026-01-01T10:00:01Z a = 0.5-101", 0.5e-101),
        ("10:00 - INFO - a = −2\nba = 1", -2),
        ("\x1b[1ma\x1b[0m = -Infinity", -math.inf),
        ("a = 3 m^2 s-1, b = 4", 3),
        ("a = 250 N/mm2 at node 17", 250),
        ("a = 250 ± 3 (7 steps)", 250),
        ("a = 12 mm\n    1\n    2", 12),
        ('[1] "b = 3"  "a = 2" "c = 4"', 2),
        ("a = np.float64(2.5e-07), b = 3", 2.5e-7),
        ("\na =\n\n   250.5000\n\nb =\n\n     3\n\n", 250.5),
        ("a = 3\na >= 5\na == 5\na(2) = 7\nA = 1", 3),
        ("a (MPa): 250, b: 3", 250),
        ("a[MPa] = 250", 250),
        ("a = [[1. 2.]\n [3. 4.]] MPa", [1, 2, 3, 4]),
        ("a[0] = 1\na[1]: 2", {"a[0]": 1, "a[1]": 2}),
        ('[INFO] {"a": 250}\na = 250', 250),
        ('{"a": 1, "note": "x a = 7"}', 1),
        (json.dumps({"a": 10, "parts": [{"a": 7}, {"a": 3}]}, indent=2), 10),
        (json.dumps([{"a": 7}, {"a": 3}], indent=2), FAILS),
        ('{"parts": [\n{"a": 7},\n oops', FAILS),
        ('{"parts": [\n{"a": 7}\n', FAILS),
        ('{"a": 500},\n{"a": 1}', STOPS),
        ("a = 0\n{'a': 250}", STOPS),
        *[(f"a = {value}", FAILS) for value in ("*****", "", "< 5", "1.#INF", "\n0 errors")],
    ],
)
def test_values_as_programs_print_them(text, value):
    assert outcome(text) == value


@pytest.mark.parametrize(
    "value",
    [
        *("- 5", "1,5", "1 250.5", "1\u202f250.5", "1'250", "1_000", "1.250,5", "10k", "4.7 k"),
        *("4R7", "0x1F", "1.2 E-03", "1.2E", "1.2e- 3", "1.5 x 10^3", "2*3", "10³", "300 M"),
        *("10, 250, 30", "10 250", "10; 250", "10 MPa, 250 MPa", "10 to 250", "10-250", "10 nan"),
        *("1/2", "12:30", "1+2j", "2j", "250-", "5 ft 3 in", "10 [250]", "(3.0,4.0)", "5ee3"),
        *("10\n250", "10,\n 250, 30", "10 at node 1, 250 at node 2", "2.5 (x10^3)"),
        *("[1 2]\n[400 5]", "[1, 2", "[1, x]", "[1 2 ... 9]", "[1,5; 2,5]", "[1, 2], 3"),
        "\n\n   1.0e+03 *\n\n    1.2500    3.0000\n\n",
    ],
)
def test_a_number_that_may_go_on_stops_the_run(value):
    assert outcome(f"a = {value}") == STOPS


@pytest.mark.parametrize(
    "other",
    ["yield a", "Max. a", "max S11 a", "b = 1 kg, min a", "(allowable a", "load / a", "2* a"],
)
@pytest.mark.parametrize("take", [None, "last", "all"])
def test_a_name_is_read_only_as_itself(other, take):
    assert outcome(f"{other} = 95\nno convergence", take=take) == FAILS
    assert outcome(f"{other} = 95\na = 250\n{other} = 5", take=take) == 250


def test_a_name_may_have_several_words():
    assert read("max  stress = 250\nmin stress = 5", "max stress") == 250


def test_a_variable_does_not_stand_in_for_an_output_in_another_letter_case():
    assert outcome("X = 3", "x") == FAILS


@pytest.mark.parametrize(
    "text, value",
    [
        ('a: 1\na = 2\n{"a": 3}', 3),
        ("a = 3\na: 3", 3),
        ("a = 3\na [t] = 0.003", STOPS),
        ("a [top] = 250\na [bottom] = 5", STOPS),
    ],
)
def test_the_last_value_is_not_one_in_another_form(text, value):
    assert outcome(text, take="last") == value


NUMBERS = st.floats(-1e200, 1e200, allow_subnormal=False)
STYLES = st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}", "{:30.17g}"])
FORMS = st.sampled_from(["a = {}", "a={}", "b = 1, a = {}", "a: {}", "a [m] = {}", '{{"a": "{}"}}'])
UNITS = st.sampled_from(["", " mm", " kg/m3", " at node 7", " # 3", ", c = 5"])


@SEEDED
@given(st.lists(NUMBERS, min_size=1, max_size=3), STYLES, FORMS, UNITS)
def test_the_last_number_is_read_with_every_digit(numbers, style, form, unit):
    assert (
        read("\n".join(form.format(style.format(x) + unit) for x in numbers), take="last")
        == numbers[-1]
    )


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
    if (value := outcome(f"a = {text}")) in (FAILS, STOPS):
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
    data = f"größe = 2 µm{end}b = nan{end}".encode(encoding)
    assert read(data, "größe") == 2 and math.isnan(read(data, "b"))


@pytest.mark.parametrize("text", ["σ = −2.5", "σ = −2.5\n" + "█▏\b\x01" * 99])
def test_utf_8_is_never_taken_for_windows_text(text):
    assert read(text, "σ") == -2.5
