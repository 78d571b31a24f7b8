"""Any rules: finds designs that keep them, and moves a design that breaks one to their edge."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from meta_ext.simulators.rules.base import INSET, Rules, step_within
from meta_ext.simulators.rules.conditions import conditions_of, name_of
from meta_ext.simulators.variables import Design, DesignSpace

MAX_RULES, MAX_VARIABLES = 100, 200
#: Allowed designs are sought among so many random ones, and by moving the best few of those.
_N_SAMPLES, _N_MOVED, _N_FOR_SCALES, _N_KEPT = 2_000, 10, 50, 200
#: A design that is rounded for its program needs more room than the first of these.
_INSETS = (INSET, 1e-5, 1e-3, 3e-2)
_MOST_NEWTON_STEPS, _MOST_WHOLE_STEPS, _N_BISECTIONS = 25, 100, 30
_DIFFERENCE, _CONVERGED = 1e-7, 1e-11
#: The excess where a rule has no value, or no edge nearby.
_FAR = 10.0
#: Among at most so many rules, those at odds with each other are singled out.
_MOST_NARROWED = 8


class GeneralRules(Rules):
    """The user's expressions and functions, beside `earlier` rules. Refuses what nothing keeps."""

    def __init__(
        self, given: Any, space: DesignSpace, named: bool, earlier: Rules | None = None
    ) -> None:
        if not isinstance(given, list | tuple) or len(given) > MAX_RULES:
            raise ValueError(
                f"rules={given!r} is not allowed: it must list up to {MAX_RULES} rules."
            )
        if len(space.names) > MAX_VARIABLES:
            raise ValueError(
                f"rules are not allowed with {len(space.names):,} variables: they take up to "
                f"{MAX_VARIABLES}. A LinearConstraint takes more."
            )
        linear = earlier
        if isinstance(earlier, GeneralRules):
            given, linear = [*earlier.given, *given], earlier._linear
        #: The rules as the user gave them.
        self.given: Sequence[Any] = given
        self._linear: Rules | None = linear
        self._space = space
        self._conditions = [each for rule in given for each in conditions_of(rule, space, named)]
        self._lower, self._width = space.box.lower, space.box.upper - space.box.lower
        self._real = np.flatnonzero((space.step == 0) & (self._width > 0))
        self._whole = np.flatnonzero((space.step > 0) & (space.high > space.low))
        X = space.fixed_sample(_N_SAMPLES)
        self._calibrate(X)
        self._allowed = self._some_allowed(X)
        if not len(self._allowed):
            raise ValueError(self._why_nothing_is_allowed(named))

    def _calibrate(self, X: np.ndarray) -> None:
        """Find each column's usual slope, by which its excess turns into a share of the ranges."""
        D, self._keeps_all = self._space.numbers(X), np.ones(len(X), dtype=bool)
        for condition in self._conditions:
            holds = condition.holds(D)
            condition.calibrate(D[holds])
            self._keeps_all &= holds
        parts = [condition.excess(D[:_N_FOR_SCALES]) for condition in self._conditions]
        self._owners = [c for c, part in zip(self._conditions, parts, strict=True) for _ in part.T]
        self._has_room = np.array([owner.has_room for owner in self._owners])
        self._scales = np.array([_spread(column) for part in parts for column in part.T])

    def _some_allowed(self, X: np.ndarray) -> np.ndarray:
        """Return rows of designs that keep every rule."""
        designs = map(self._space.design, X[self._keeps_all][:_N_KEPT])
        if found := list(filter(self.allow, designs)):
            return self._space.rows(found)
        X = X[: _N_SAMPLES // 10]
        for x in X[self._violation(X).argsort()[:_N_MOVED]]:
            if (design := next(filter(self.allow, self._moved(x)), None)) is not None:
                return self._space.rows(design)
        return X[:0]

    def _why_nothing_is_allowed(self, named: bool) -> str:
        if len(self.given) > 1:
            for rule in self.given:
                # This raises for a rule that nothing keeps even by itself.
                GeneralRules([rule], self._space, named)
        if 2 < len(self.given) <= _MOST_NARROWED:
            for index in range(len(self.given)):
                # This raises if the others are at odds even without this one.
                others = [*self.given[:index], *self.given[index + 1 :]]
                GeneralRules(others, self._space, named, self._linear)
        names = [repr(rule) if isinstance(rule, str) else name_of(rule) for rule in self.given]
        names += ["the linear constraints"] if self._linear else []
        which = (
            f"the rule {names[0]}"
            if len(names) == 1
            else f"the rules {' and '.join(names)} together"
        )
        return (
            f"No design was found within the bounds that keeps {which}: widen the bounds or a rule."
        )

    def allow(self, design: Design) -> bool:
        """Return whether a design keeps every rule."""
        D = np.array([design], dtype=float)
        keeps_linear = self._linear is None or self._linear.allow(design)
        return keeps_linear and all(condition.holds(D)[0] for condition in self._conditions)

    def nearest(self, design: Design) -> Design | None:
        """Return the design itself if it is allowed, and else an allowed one near it."""
        if self.allow(design):
            return design
        x = self._space.rows(design)[0]
        return next(filter(self.allow, self._moved(x)), None) or self._towards_an_allowed_one(x)

    def excess(self, X: np.ndarray) -> np.ndarray:
        """Return the columns of any linear rules, and then the others."""
        return self._excess(X, INSET)

    def constraints(self, design: Design) -> list[float]:
        """Return the columns of the user's expressions and functions."""
        return self._own_excess(np.array([design], dtype=float), INSET)[0].tolist()

    def margins(self, design: Design) -> dict[str, float]:
        """Return how far inside each rule a design lies, roughly in shares of the ranges."""
        margins: dict[str, float] = {}
        excess = self._own_excess(np.array([design], dtype=float), 0.0)[0].tolist()
        for owner, value in zip(self._owners, excess, strict=True):
            margins[owner.name] = min(-value, margins.get(owner.name, np.inf))
        return margins

    def _own_excess(self, D: np.ndarray, inset: float) -> np.ndarray:
        excess = np.hstack([condition.excess(D) for condition in self._conditions]) / self._scales
        return np.nan_to_num(excess, nan=_FAR, posinf=_FAR, neginf=-_FAR) + inset * self._has_room

    def _excess(self, X: np.ndarray, inset: float) -> np.ndarray:
        own = self._own_excess(D := self._space.numbers(X), inset)
        return own if self._linear is None else np.hstack([self._linear.excess(D), own])

    def _violation(self, X: np.ndarray) -> np.ndarray:
        return np.maximum(self._excess(X, INSET), 0).sum(axis=1)

    def _moved(self, x: np.ndarray) -> Iterator[Design]:
        """Yield ever dearer guesses at an allowed design near a row."""
        for moves_whole_variables in (False, True):
            start = self._by_whole_steps(x) if moves_whole_variables else x
            for inset in _INSETS:
                if (moved := self._by_newton(start, inset)) is None:
                    break
                yield self._space.design(moved)
            if not len(self._whole):
                return
        yield self._space.design(start)

    def _by_newton(self, x: np.ndarray, inset: float) -> np.ndarray | None:
        """Return a row whose real variables have taken the shortest steps to the tangent planes."""
        x, real = x.copy(), self._real
        lower, width = self._lower[real], self._width[real]
        for _ in range(_MOST_NEWTON_STEPS if len(real) else 0):
            below = (x[real] - lower) / width
            steps = np.where(below > 0.5, -_DIFFERENCE, _DIFFERENCE)
            X = np.tile(x, (len(real) + 1, 1))
            X[np.arange(1, len(X)), real] += steps * width
            excess = self._excess(X, inset)
            if excess[0].max() < _CONVERGED:
                return x
            slopes = (excess[1:] - excess[0]).T / steps
            if excess[0][~slopes.any(axis=1)].max(initial=0.0) > inset:
                return None
            if (step := step_within(-slopes, excess[0], below, 1 - below)) is None:
                return None
            x[real] = np.clip(x[real] + step * width, lower, lower + width)
        return x if len(real) else None

    def _by_whole_steps(self, x: np.ndarray) -> np.ndarray:
        """Return a row after the changes of single whole variables that lower its violation."""
        space, d = self._space, self._space.numbers(x[None])[0]
        counts = (space.high - space.low)[self._whole] / space.step[self._whole]
        lengths = 2.0 ** np.arange(np.log2(counts.max()) + 1)
        lengths = np.union1d(lengths, [3])
        # The shortest first, so that of equal gains the least change wins.
        lengths = np.column_stack([lengths, -lengths]).ravel()
        steps = (lengths[:, None, None] * np.diag(space.step)[self._whole]).reshape(-1, len(d))
        for _ in range(_MOST_WHOLE_STEPS):
            D = space.rounded(np.vstack([d, d + steps]))
            if (best := self._violation(space.rows(D)).argmin()) == 0:
                break
            d = D[best]
        return space.rows(d)[0]

    def _towards_an_allowed_one(self, x: np.ndarray) -> Design:
        """Return an allowed design at the edge, on the line to the nearest one that is known."""
        gaps = (self._allowed - x) / np.maximum(self._width, 1e-300)
        inside, outside = self._allowed[(gaps**2).sum(axis=1).argmin()], x
        for _ in range(_N_BISECTIONS):
            middle = (inside + outside) / 2
            is_allowed = self.allow(self._space.design(middle))
            inside, outside = (middle, outside) if is_allowed else (inside, middle)
        return self._space.design(inside)


def _spread(values: np.ndarray) -> float:
    """Return about how much a column changes from one side of the box to the other."""
    finite = values[np.isfinite(values)]
    spread = 2 * float(np.subtract(*np.percentile(finite, [75, 25]))) if len(finite) else 0.0
    return spread or 1.0
