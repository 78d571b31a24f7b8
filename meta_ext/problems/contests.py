"""The BBOB and CEC suites, as pymoo problems that call their maintained packages.

BBOB is from `ioh`. The CEC functions are from `minionpy`, which follows the contest's C code.
`ioh` differs from that code on the functions 3, 5 and 9 of CEC 2022.
"""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from meta_ext.core.options import Number
from meta_ext.problems.extras import require

#: As in COCO, runs take this many instances in turn.
N_INSTANCES = 15
DEFAULT_SIZE = 10


class Contest(NamedTuple):
    """A suite's function numbers, and the sizes in which it has all of them."""

    functions: tuple[int, ...]
    sizes: tuple[int, ...] | range


CONTESTS = {
    "bbob": Contest(tuple(range(1, 25)), range(2, 101)),
    # The organisers withdrew the second function, as its values are unstable.
    "cec2017": Contest((1, *range(3, 31)), (10, 30, 50, 100)),
    "cec2022": Contest(tuple(range(1, 13)), (10, 20)),
}


class ContestProblem(Problem):
    """One function of a suite. A BBOB function has its optimal value taken off.

    :param instance: The BBOB instance. With None, `for_run` chooses it.
    """

    def __init__(
        self, suite: str, function: int, n_var: int = DEFAULT_SIZE, instance: int | None = None
    ) -> None:
        sizes = CONTESTS[suite].sizes
        if n_var not in sizes or not isinstance(n_var, int):
            allowed = f"{sizes[0]} to {sizes[-1]}" if isinstance(sizes, range) else sizes
            raise ValueError(f"n_var={n_var!r} is not allowed: {suite} has the sizes {allowed}.")
        reach = 5.0 if suite == "bbob" else 100.0
        super().__init__(n_var=n_var, xl=-reach, xu=reach, exclude_from_serialization=["_function"])
        self.suite, self.function = suite, function
        self._cycles = instance is None and suite == "bbob"
        self.instance = Number(1, 10**6, whole=True).check("instance", instance or 1)
        self._function: Any = None
        built = self._built()  # at once, so that a missing package shows before any run
        self.best_known = 0.0 if suite == "bbob" else float(built.f_opt)

    def name(self) -> str:
        """Return the name under which a study knows it."""
        return f"{self.suite}/F{self.function}"

    def for_run(self, number: int) -> "ContestProblem":
        """Return the problem for the run of this number, which counts from 1."""
        if not self._cycles:
            return self
        return ContestProblem(self.suite, self.function, self.n_var, (number - 1) % N_INSTANCES + 1)

    def _built(self) -> Any:
        """Return the package's function. It cannot be pickled, so each copy builds its own."""
        if self._function is not None:
            return self._function
        if self.suite == "bbob":
            ioh = require("ioh", "suites", self.suite)
            self._function = ioh.get_problem(self.function, self.instance, self.n_var)
        else:
            minionpy = require("minionpy", "suites", self.suite)
            maker = getattr(minionpy, f"{self.suite.upper()}Functions")
            self._function = maker(self.function, self.n_var)
        return self._function

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        function = self._built()
        out["F"] = np.array(function(X.tolist()), dtype=float)
        if self.suite == "bbob":
            out["F"] -= function.optimum.y
