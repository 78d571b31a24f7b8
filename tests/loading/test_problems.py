import pytest

from meta_ext.loading.problems import problem_entries, pymoo_names
from meta_ext.problems import Variable
from tests.helpers import Recorded


def test_every_listed_pymoo_problem_builds():
    assert len(problem_entries(pymoo_names())) == 65


def test_our_suites_can_be_moved_and_resized():
    problems = {
        e.facts["suite"] and e.label: e.build()
        for e in problem_entries("sfa2023(n_var=4, shift=1)")
    }
    sphere = problems["sfa2023/F1(n_var=4, shift=1)"]
    assert (
        sphere.n_var == 4
        and sphere.best_known_x.all()
        and sphere.evaluate(sphere.best_known_x) == 0
    )
    assert problems["sfa2023/F16(shift=1)"].n_var == 2


@pytest.mark.parametrize(
    "variables",
    [["a", ("b", "mm")], {"a": "", "b": "mm"}, [{"name": "a"}, Variable("b", "mm", 0, 1)]],
)
def test_a_problems_own_names_and_units(variables):
    problem = Recorded(n_var=2)
    problem.variables = variables
    assert problem_entries(problem)[0].facts["variables"] == [["a", ""], ["b", "mm"]]
