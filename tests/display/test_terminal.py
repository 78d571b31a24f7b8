from meta_ext.study import report
from tests.display.conftest import LABELS


def test_labels_stay_text_in_the_terminal(folder, capsys):
    report(folder, write=False, verbose=True)
    shown = capsys.readouterr().out
    assert all(label in shown for label in LABELS)
    assert shown.splitlines()[-1].startswith("No algorithm is ahead")
