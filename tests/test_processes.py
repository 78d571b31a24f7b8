"""Ending a process with all that it has started."""

import os
import subprocess
import time

import psutil
import pytest

from meta_ext.processes import end_families, new_mark
from tests.helpers import wait_until

LAUNCHER = "trap 'touch cleaned$0' TERM; sleep 60 & touch ready$0; wait"


@pytest.mark.skipif(os.name == "nt", reason="it uses POSIX signals")
def test_a_launcher_is_warned_before_its_child_ends(tmp_path, monkeypatch):
    terminate, mark = psutil.Process.terminate, new_mark()
    # As on a busy machine, each signal has its effect before the next is sent.
    monkeypatch.setattr(psutil.Process, "terminate", lambda p: terminate(p) or time.sleep(0.02))
    launchers = [
        subprocess.Popen(["sh", "-c", LAUNCHER, str(n)], cwd=tmp_path, env=os.environ | mark)
        for n in range(8)
    ]
    wait_until(lambda: len(list(tmp_path.glob("ready*"))) == 8)
    end_families([(each.pid, mark) for each in launchers])
    for each in launchers:
        each.wait()
    assert len(list(tmp_path.glob("cleaned*"))) == 8
