import io

from meta_ext.study import report
from tests.display.conftest import LABELS
from tests.study.support import made_up


def test_labels_stay_text_in_the_terminal(folder, capsys):
    report(folder, write=False, verbose=True)
    shown = capsys.readouterr().out
    assert all(label in shown for label in LABELS)
    assert shown.splitlines()[-1].startswith("No algorithm is ahead")


def test_columns_stay_aligned_in_a_stream_that_is_not_unicode(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    made_up(tmp_path, {"p": {"a": [1, 2], "β": [3, 4]}}).show()
    stream.seek(0)
    head, rule, row = stream.read().splitlines()[:3]
    assert row.endswith("3.5 ~") and len(head) == len(rule) == len(row)
