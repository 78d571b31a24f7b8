import gc
import multiprocessing
import os
import signal

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from meta_ext.hosts.pymoo import ALGORITHMS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# As on Windows and macOS, so that nothing comes to depend on fork.
multiprocessing.set_start_method("spawn", force=True)
threadpool_limits(1)
# A study starts one worker per core, and each imports all anew. Tests of several ask for them.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
# Else each of some hundred new processes would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A background job ignores Ctrl-C, and so would its children. They reset a handled signal.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # The collector need not go through all that has been imported, again and again.
    gc.freeze()


@pytest.fixture(params=list(ALGORITHMS))
def name(request):
    """Each algorithm's name. A test that takes this is part of every algorithm's contract."""
    return request.param


@pytest.fixture
def algorithm(name):
    return ALGORITHMS[name]
