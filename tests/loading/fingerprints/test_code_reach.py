import sys
from types import ModuleType

import pytest

from meta_ext.loading.fingerprints.code_reach import digest_of

SOURCE = """
import numpy as np
LOAD, TABLE, PARTS = 1, np.array([2.0]), {"steel": 3}
count, seen, state = 0, [], {"n": 0}
def helper(x): return x * 4 * LOAD
class Rig:
    def __init__(self): self.gain, self.n = 5, 0
    def read(self):
        self.n += 1
        return self.gain
rig = Rig()
def f(x):
    global count
    count += 1
    state["n"] += 1
    seen.append(x)
    return helper(x) + TABLE[0] + PARTS["steel"] + rig.read()
"""


@pytest.mark.parametrize("old", ["= 1, np", "[2.0]", ": 3}", "* 4 *", "= 5, 0"])
def test_the_code_is_all_that_a_function_reaches_but_not_its_own_counts(old, monkeypatch):
    # As at a prompt. Under `python -m pytest` the main module is installed, and so not the user's.
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))
    scopes = [{"__name__": "__main__"}, {"__name__": "__main__"}]
    exec(SOURCE, scopes[0])
    exec(SOURCE.replace(old, old.translate(str.maketrans("12345", "99999"))), scopes[1])
    before = digest_of(scopes[0]["f"])
    scopes[0]["f"](1.0)
    assert before == digest_of(scopes[0]["f"]) != digest_of(scopes[1]["f"])
