import math

import pytest

from meta_ext.simulators.printed import read_outputs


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
        ('Solving {it}\n{\n "a": 4, "b": {"a": 5}\n}\nbye', 4),
        ('{"a": "1d2"}', 100),
        ("a = 1\na = *****", "*****"),
        ("a = 1,5", "1,5"),
        ("a = 10k", "10k"),
    ],
)
def test_numbers_as_programs_print_them(text, value):
    assert read_outputs(text.encode(), ["a"])["a"] == value


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_line_end_and_encoding(encoding, end):
    outputs = read_outputs(f"größe = 2 µm{end}b = nan{end}".encode(encoding), ["größe", "b"])
    assert outputs["größe"] == 2 and math.isnan(outputs["b"])
