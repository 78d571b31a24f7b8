"""What an adapter is given: the problem as plain arrays, a seed, and room for its notes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from meta_ext.hosts.pymoo.individuals import EQUALITY_BAND
from meta_ext.study.running.budgeted_problem import OUTPUTS, BudgetedProblem

#: The two ways in which an algorithm is given the constraints, as the report words them.
EACH_CONSTRAINT = "each constraint's value"
RANKED = "constraints as a loss that ranks feasible points first, and the rest by violation"
#: How a failed evaluation is given to our algorithms, and to those that get a ranked loss.
AS_NAN = "a failed evaluation as NaN, which it ranks last"
_AS_WORST = "a failed evaluation as a finite loss above all others"
#: Objective values pass unchanged up to this size. Infeasible points lie above all of them.
_LARGE = 1e15
_INFEASIBLE = 1e18
_FAILED = 1e20
#: Just under half a step, so that the ends of a widened box still round into the box.
_INTEGER_MARGIN = 0.499


@dataclass
class Attempt:
    """One start of an algorithm on the budgeted problem. Only the free variables are shown."""

    budgeted: BudgetedProblem
    seed: int
    #: `("n_eval", n)` or `("n_gen", n)`: what is left of the run.
    cap: tuple[str, int]
    #: Whether the user gave only the algorithm's name, and so left the set-up to us.
    by_name: bool = False
    #: How the algorithm was given the box and the constraints, in phrases.
    setup: list[str] = field(default_factory=list)
    #: Its `pop_size` and other settings, as far as it tells them.
    settings: dict[str, Any] = field(default_factory=dict)
    #: How it is given a failed evaluation, which joins `setup` if there was one.
    failures: str = _AS_WORST
    #: Whether it got one otherwise before meta_ext 0.2.
    failures_are_novel: bool = False
    #: The evaluations of the run that no restart could use.
    unused: int = 0
    #: The ways in which `setup` differs from the set-up in studies of format 1.
    novelties: list[str] = field(default_factory=list)
    #: The bounds of the free variables, and which of them are integers.
    lower: np.ndarray = field(init=False)
    upper: np.ndarray = field(init=False)
    integer: np.ndarray = field(init=False)
    constrained: bool = field(init=False)

    def __post_init__(self) -> None:
        box = self.budgeted.space.box
        self.lower, self.upper = box.lower[box.free], box.upper[box.free]
        self.integer = box.integer[box.free]
        self.constrained = self.budgeted.has_constraints()

    @property
    def budget(self) -> int:
        """The evaluations that are left."""
        return int(self.budgeted.budget - self.budgeted.n_eval)

    @cached_property
    def fair_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The box, widened so that rounding gives the end values of an integer a whole share."""
        return (
            np.where(self.integer, np.ceil(self.lower) - _INTEGER_MARGIN, self.lower),
            np.where(self.integer, np.floor(self.upper) + _INTEGER_MARGIN, self.upper),
        )

    @cached_property
    def _stand_in(self) -> SimpleNamespace:
        # A noisy problem draws from the algorithm's generator, under pymoo's name for it.
        return SimpleNamespace(random_state=np.random.default_rng(self.seed))

    def whole(self, Z: np.ndarray) -> np.ndarray:
        """Return the rows with the fixed variables put back."""
        box = self.budgeted.space.box
        if len(box.free) == box.n_var:
            return Z
        X = np.tile(box.lower, (len(Z), 1))
        X[:, box.free] = Z
        return X

    def evaluate(self, Z: np.ndarray) -> list[np.ndarray]:
        """Return F, G and H for rows of the free variables."""
        X = self.whole(np.array(Z, dtype=float, ndmin=2))
        out = self.budgeted.evaluate(
            X, return_values_of=list(OUTPUTS), return_as_dictionary=True, algorithm=self._stand_in
        )
        return [out[name] for name in OUTPUTS]

    def values(self, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the objective or rows of several, and all constraints as inequalities."""
        F, G, H = self.evaluate(Z)
        f = F if F.shape[1] > 1 else F[:, 0]
        return f, np.concatenate([G, H - EQUALITY_BAND, -H - EQUALITY_BAND], axis=1)

    def losses(self, Z: np.ndarray) -> np.ndarray:
        """Return one number for each row, for an algorithm that knows no constraints."""
        f, constraints = self.values(Z)
        return ranked_loss(f, np.maximum(constraints, 0).sum(axis=1, keepdims=f.ndim > 1))


def ranked_loss(f: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """Return finite losses in the order of the ranking: feasible first, whatever their size.

    They stay below 5e20, from which on nevergrad takes all losses to be equal.
    """
    if (f < _LARGE).all() and not cv.any():
        return f
    with np.errstate(all="ignore"):
        feasible = np.where(f > _LARGE, _LARGE * (1 + np.log(np.minimum(f, 1e308) / _LARGE)), f)
        # The logarithm of a float lies within ±750, so the factor is between 1.5 and 16.5.
        infeasible = _INFEASIBLE * (9 + np.log(np.minimum(cv, 1e308)) / 100)
    return np.where(np.isnan(f) | np.isnan(cv), _FAILED, np.where(cv > 0, infeasible, feasible))


@contextmanager
def past_compiled_code(function: Callable, stand_in: Callable) -> Iterator[Callable]:
    """Hold a callback's exception until the solver has returned. Meanwhile `stand_in` answers."""
    stops: list[BaseException] = []

    def guarded(x: Any) -> Any:
        try:
            if not stops:
                return function(x)
        except BaseException as stop:
            stops.append(stop)
        return stand_in(x)

    yield guarded
    if stops:
        raise stops[0]
