from meta_ext.study import report
from tests.study.support import HIGH, LOW, MIDDLE, made_up

PAPER = [("2.00e+00", "+"), ("1.20e+01", "−"), ("7.00e+00", "=")]


def test_the_papers_table_by_hand(tmp_path):
    made_up(tmp_path, {"p": {"b": MIDDLE, "a": LOW, "c": HIGH, "d": MIDDLE}}, best_known=1)
    result = report(tmp_path, write=False, reference="B")
    assert result.tables["paper"].to_numpy().tolist() == [
        ["p", "7.00e+00 ± 1.6e+00", *(f"{m} ± 1.6e+00 {s}" for m, s in PAPER)],
        ["+ / = / −", "reference", "1 / 0 / 0", "0 / 0 / 1", "0 / 1 / 0"],
    ]


def test_ties_that_only_show_a_lack_of_runs_are_said_to(tmp_path):
    values = {"few": {"a": LOW[:3], "b": HIGH[:3]}, "enough": {"a": LOW, "b": HIGH}}
    findings = made_up(tmp_path, values).findings
    for table in (findings.matrix, findings.tables[3]):
        assert "In 1 of 2 tests the runs are too few" in table.note
