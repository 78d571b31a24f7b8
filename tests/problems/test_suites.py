import pytest

from meta_ext.problems import PublishedRow, get_suite

SIZES = {
    "sfa2023": 23,
    "sfa2022": 15,
    "sfa2022_200d": 10,
    "sfo2019": 20,
    "sfo2019_300d": 11,
    "dfa2023": 35,
}


@pytest.mark.parametrize("suite_name, size", SIZES.items())
def test_labels_and_optima(suite_name, size):
    suite = get_suite(suite_name)
    assert list(suite) == list(suite.published) == [f"F{n}" for n in range(1, size + 1)]
    assert suite.algorithm == suite_name[:3].upper() and suite_name[3:7] in suite.source
    assert suite.options == ({"unmanned": False} if "2022" in suite_name else {})
    for problem in suite.values():
        assert ((problem.xl <= problem.best_known_x) & (problem.best_known_x <= problem.xu)).all()


def test_each_paper_has_its_own_sizes_and_boxes():
    wide, branin = get_suite("sfa2023")["F2"], get_suite("dfa2023")["F2"]
    assert (wide.name(), wide.n_var, wide.xu[0]) == ("schwefel_2_22", 50, 100)
    assert (branin.xl.tolist(), branin.xu.tolist()) == ([-5, 0], [10, 15])
    assert len(get_suite("engineering")) == 8


@pytest.mark.parametrize(
    "mean, std, ours, verdict",
    [
        ("0.24", "0.07", 0.4549, "reached"),
        ("0.24", "0.07", 0.4551, "missed"),
        ("-2.09e+04", "0.6962", -20848, "reached"),
        ("-2.09e+04", "0.6962", -20847, "missed"),
        ("0.00", "0.00", 1e-8, "reached"),
        ("0.00", "0.00", 2e-8, "close"),
        ("0.00", "0.00", 1.1e-4, "missed"),
        ("3.86e-07", "5.38e-07", 5e-5, "close"),
        ("1.00", "0.00", float("inf"), "missed"),
    ],
)
def test_verdicts(mean, std, ours, verdict):
    assert PublishedRow("f", mean, std).verdict(ours) == verdict


def test_two_rows_are_not_comparable():
    rows = get_suite("dfa2023").published
    assert [label for label, row in rows.items() if row.verdict(0) == "not comparable"] == [
        "F10",
        "F20",
    ]
