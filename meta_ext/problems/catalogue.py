"""Every problem by name."""

from meta_ext.core.names import resolve
from meta_ext.problems.base import Benchmark
from meta_ext.problems.designs import DESIGNS, VARIANTS
from meta_ext.problems.functions.any_size import ANY_SIZE
from meta_ext.problems.functions.fixed_size import FIXED_SIZE
from meta_ext.problems.functions.function import fixed_size

FUNCTIONS = ANY_SIZE | FIXED_SIZE
ALL_DESIGNS = DESIGNS | VARIANTS


def problem_names() -> list[str]:
    """Return the names that `get_problem` knows: the designs, then the test functions."""
    return [*ALL_DESIGNS, *FUNCTIONS]


def get_problem(
    name: str, n_var: int | None = None, shift: int | None = None, rotate: int | None = None
) -> Benchmark:
    """Return an engineering design or a test function as a pymoo problem.

    :param name: Letter case does not matter, and a hyphen is an underscore.
    :param n_var: The size of a test function that has any size; 30 by default.
    :param shift: A seed that moves a test function's optimum to a random place in the box.
    :param rotate: A seed that turns a test function about its optimum.
    :returns: A `Benchmark`, which knows its best known value and its source.
    :raises ValueError: For an unknown name, or an option that the problem does not have.

    >>> get_problem("rastrigin", n_var=5, shift=1).best_known
    0.0
    """
    name = resolve("problem", name, problem_names())
    if name in FUNCTIONS:
        return FUNCTIONS[name].build(name, n_var, shift, rotate)
    for option, seed in (("shift", shift), ("rotate", rotate)):
        if seed is not None:
            raise ValueError(
                f"{option}={seed!r} is not allowed for the design {name}: it must be None. "
                "Only the test functions can be moved."
            )
    fixed_size(name, n_var, len(ALL_DESIGNS[name]["variables"]))
    return Benchmark(name, **ALL_DESIGNS[name])
