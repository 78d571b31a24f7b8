"""What programs print, and the TOML file."""

import math
import sys

import pytest

from meta_ext.simulators.printed import read_outputs
from meta_ext.simulators.program_file import read_program_file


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


TOML = f"""command = ['{sys.executable}', "-c", "print('y =', {{{{ R }}}})"]
minimize = "y"
[variables]
R = {{ min = 1, max = 9, unit = "Ω" }}
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    definition = read_program_file(tmp_path / "a.toml")
    assert definition.space.variables[0].unit == "Ω"
    assert definition.model((2.5,), None, None) == {"y": 2.5}


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("minimize", "minimise", "Did you mean 'minimize'"),
        ('minimize = "y"', "", "minimize or maximize is missing"),
        ("min = 1", "min = 10", r"variables\.R\.max=9 .* at least 10"),
        ("min = 1", "min = 0, log = true", r"variables\.R\.min=0 .* above 0"),
        ("min = 1", "min = '1k'", r"variables\.R\.min='1k'"),
        ("min = 1", "min = 1, start = 12", r"variables\.R\.start=12"),
        ("min = 1", "minimum = 1", "Did you mean 'min'"),
        ("min = 1", "choices = []", "Unknown key 'max'"),
        ("{{ R }}", "{{ r }}", "Unknown variable 'r'"),
        (sys.executable, "no such program", "no program on the PATH"),
        ("[variables]", "templates = ['absent.cir']\n[variables]", "templates names 'absent.cir'"),
        ("[variables]", "output = '../a'\n[variables]", "output='../a'"),
        ("[variables]", "[limits]\ny = { min = 2, max = 1 }\n[variables]", r"limits\.y\.max=1"),
        ("[variables]", "[variables", "not valid TOML.*line 3"),
    ],
)
def test_a_mistake_is_named_by_its_key(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(TOML.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=message):
        read_program_file(tmp_path / "a.toml")
