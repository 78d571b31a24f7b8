"""What release 0.2.0 read from a text is read as the same value, or not at all."""

import json

import numpy as np
import pytest

from tests.helpers import DATA
from tests.simulators.programs.support import FAILS, STOPS, outcome

PRINTOUTS = list(map(json.loads, (DATA / "printouts.jsonl").read_text("utf-8").split("\n")[:-1]))


@pytest.mark.parametrize("take", [None, "last"])
def test_no_text_gives_another_value(take):
    pairs = [(outcome(text, name, take, **entry), old) for name, entry, text, old in PRINTOUTS]
    read = [(new, old) for new, old in pairs if old is not None and new not in (FAILS, STOPS)]
    assert (
        len(read) > 100
        and [pair for pair in read if not np.array_equal(*pair, equal_nan=True)] == []
    )


def test_what_a_pattern_or_a_table_refused_is_still_refused():
    refused = [(text, entry) for _, entry, text, old in PRINTOUTS if entry and old is None]
    read = [
        (text, entry) for text, entry in refused if outcome(text, **entry) not in (FAILS, STOPS)
    ]
    assert len(refused) > 80 and read == []
