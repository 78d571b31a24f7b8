"""One report whose labels would be markup in every format."""

import pytest

from meta_ext.study import report
from tests.study.support import made_up

LABELS = [
    "<b>x</b>",
    "=1+1",
    "a_b & 5%",
    "$x",
    "Größe",
    "_$a$",
    "[red]x",
    "'; DROP TABLE runs;",
    "a|b",
]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    samples = {label: [n + 1, n + 2, (0, 1)] for n, label in enumerate(LABELS)}
    made_up(folder, {"../<i>$p$</i>": samples, "@q": samples}, best_known=0.5)
    report(folder)
    return folder
