"""Small programs in a POSIX shell, and readers for a text without any program."""

import json
import os

import pytest

from meta_ext.errors import SetupError
from meta_ext.simulators.decoding import plain_text
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.simulators.programs.reading.entries import Entries
from meta_ext.simulators.programs.reading.printout import Printout

needs_a_shell = pytest.mark.skipif(os.name == "nt", reason="these use a POSIX shell")
#: What `outcome` gives if the design fails, and if the run stops.
FAILS, STOPS = "fails", "stops"


def toml(folder, *scripts, keys="", tables="", x="min = 0, max = 9"):
    steps = json.dumps([["sh", "-c", script] for script in scripts])
    text = f'command = {steps}\nminimize = "y"\n{keys}\nvariables.x = {{ {x} }}\n{tables}'
    (folder / "a.toml").write_text(text)
    return folder / "a.toml"


def run(*args, timeout=None, **kwargs):
    return read_program_file(toml(*args, **kwargs)).model((2.0,), None, timeout)


def read(text, name="a", take=None, **entry):
    entries = Entries({name: entry} if entry else {}, take, [name], ["X"], bool)
    printout = Printout("f", [plain_text(text if isinstance(text, bytes) else text.encode())])
    readings = entries.read(entries.readers[name], [printout])
    return readings[name].value if name in readings else {n: r.value for n, r in readings.items()}


def outcome(*args, **kwargs):
    try:
        return read(*args, **kwargs)
    except SetupError:
        return STOPS
    except EvaluationFailed:
        return FAILS
