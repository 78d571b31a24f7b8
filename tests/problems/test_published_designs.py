"""The papers' engineering results, against an independent evaluation of their designs."""

import pytest

from meta_ext.problems.published_designs import published_designs

ROWS = {name.partition("/")[2]: row for name, row in published_designs().items()}


@pytest.mark.parametrize(
    "label, evaluated, violation, target",
    [
        ("sfa_truss", 263.68006, 0.0016, 263.8958433765),
        ("sfa_vessel", 5390.4405, 0.134 * 1296000, 5885.3327736),
        ("sfa_spring", 0.0126697, 0, 0.01267),
        ("sfo_i_beam", 0.0066262, 0, 0.0066259582),
        ("sfo_welded_beam", 1.75547, 0, 1.6952471649),
        ("sfo_gear", 2.7009e-12, 0, 2.7008571489e-12),
        ("sfo_truss", 263.89592, 0, 263.89592128),
        ("sfo_antenna", -8.585, 0.2 - 0.0038, -21.8423504),
        ("dfa_welded_beam", 1.72596, 4e-4, 1.7248523086),
        ("dfa_vessel", 5911.15, 1e-5, 5885.3327736),
        ("dfa_truss", 263.89578, 5e-7, 263.8958433765),
        ("dfa_spring", 0.0126655, 1e-6, 0.012665232788),
        ("dfa_cantilever", 1.340117, 0, 1.34011719),
    ],
)
def test_what_the_papers_design_gives_decides_the_target(label, evaluated, violation, target):
    row = ROWS[label]
    assert row.evaluated == pytest.approx(evaluated, rel=4e-5, abs=0)
    assert max(row.violations.values(), default=0) == pytest.approx(violation, rel=0.2, abs=0)
    assert row.target == pytest.approx(target, rel=1e-8, abs=0)
    assert row.algorithm == label[:3].upper()


@pytest.mark.parametrize(
    "label, best, verdict",
    [
        ("dfa_cantilever", 1.34025, "reached"),
        ("dfa_cantilever", 1.34026, "close"),
        ("dfa_cantilever", 1.3535, "close"),
        ("dfa_cantilever", 1.3536, "missed"),
        # The paper prints 0.01267.
        ("sfa_spring", 0.0126749, "reached"),
        ("sfa_spring", 0.0126751, "close"),
        # These beat the printed value, which the paper's design does not bear out.
        ("sfo_welded_beam", 1.73, "missed"),
        ("sfo_antenna", -21.7, "close"),
    ],
)
def test_the_rule_by_hand(label, best, verdict):
    assert ROWS[label].verdict(best) == verdict


@pytest.mark.parametrize(
    "label, lower, thickness", [("sfa_vessel", 0, 0.77817), ("dfa_vessel", 10, 16 * 0.77817)]
)
def test_each_paper_has_its_own_vessel(label, lower, thickness):
    problem = ROWS[label].problem()
    assert problem.xl.tolist() == [0, 0, lower, lower] and problem.xu.tolist() == [99, 99, 200, 200]
    assert problem.best_known_x[0] == pytest.approx(thickness, rel=1e-5)
    F, G = problem.evaluate(problem.best_known_x)
    assert F[0] == pytest.approx(5885.3327736) and (G <= 0).all()
