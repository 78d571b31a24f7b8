import sys

import pytest

from meta_ext.simulators.programs.program_file import read_program_file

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
        ('{ min = 1, max = 9, unit = "Ω" }', "[1, 9.5]", r"min = 1, max = 9\.5.*choices"),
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
