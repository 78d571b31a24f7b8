"""How far the designs that were evaluated elsewhere are trusted."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from meta_ext.core.fronts import front_of, spread_out
from meta_ext.core.points import Score, rank, rank_key
from meta_ext.database import SAME_VALUE
from meta_ext.simulators.variables import Design

#: A design is confirmed if its objective and constraints are within this share of their sizes.
#: A table may have few digits.
_AGREEMENT = 0.02
#: For one objective at most so many are evaluated, and after the second many misses none is used.
_MOST_CONFIRMED, _MOST_MISSES = 3, 2


class Confirmation:
    """Has those known designs evaluated that would be the answer, before the search relies on any.

    A search cannot beat values that are a little too good, and would never come near them. So
    what a confirmed design is off by is added to all, and none is left to lead without a test.

    :param own: The scores of the run's own evaluations so far.
    :param violation_of: Gives a score's violation from its constraints.
    :param is_discrete: A known design then has no close neighbour that could stand in for it.
    """

    def __init__(
        self,
        known: dict[Design, Score],
        own: Sequence[Score],
        budget: int,
        noisy: bool,
        violation_of: Callable[[Sequence[float]], float],
        is_discrete: bool = False,
    ) -> None:
        self._is_discrete = is_discrete
        self._known, self._own, self._noisy = known, list(own), noisy
        self._is_front = any(isinstance(score.f, list) for score in known.values())
        self._confirmed: dict[Design, Score] = {}
        self._n_out = 0
        #: The designs that have given other values than were known.
        self.misses: list[Design] = []
        #: How many were known as feasible, and are not.
        self.n_infeasible = 0
        self._violation_of = violation_of
        self._offset: np.ndarray | None = None
        self._queue = self._leaders()
        if self._is_front and self._queue:
            F = np.array([known[design].f for design in self._queue])
            chosen = [self._queue[row] for row in spread_out(F, max(budget // 2, 1))]
            # The search would avoid the others, and so leave holes in the front.
            for design in set(self._queue) - set(chosen):
                del known[design]
            self._queue = chosen

    @property
    def is_refuted(self) -> bool:
        """Whether so many have given other values that all are taken for another model's."""
        return len(self.misses) >= max(_MOST_MISSES, len(self._confirmed) / 2)

    @property
    def is_shifted(self) -> bool:
        """Whether the known values are corrected by those of a confirmed design."""
        return self._offset is not None

    @property
    def is_over(self) -> bool:
        """Whether nothing is left to confirm."""
        return not (self._queue or self._n_out)

    def next_design(self) -> Design | None:
        """Return a design to evaluate, or None if there is none before further results are in."""
        if not self._queue:
            return None
        self._n_out += 1
        return self._queue.pop(0)

    def note(self, design: Design, score: Score) -> None:
        """Take a design's own evaluation."""
        claimed, self._confirmed[design] = self._known.pop(design), score
        self._n_out -= 1
        self._own.append(score)
        self.n_infeasible += claimed.cv == 0 and score.cv > 0
        if not (self._noisy or self._agree(claimed, score)):
            self.misses.append(design)
        elif not (self._noisy or self._is_front or self._is_exact(claimed, score)):
            with np.errstate(invalid="ignore"):
                self._offset = np.nan_to_num(np.subtract(_values_of(score), _values_of(claimed)))
        goes_on = not (self._noisy or self.is_refuted) and len(self._confirmed) < _MOST_CONFIRMED
        if goes_on and not self._is_front:
            self._queue = self._leaders()
            # A table in other units may have nothing that seems to beat the first true value.
            if not self._queue and len(self.misses) == len(self._confirmed):
                self._queue = self._leaders(beside_own=False)

    def trusted(self) -> dict[Design, Score]:
        """Return the designs that the search should know, with any scores of their own."""
        known = {} if self.is_refuted else self._corrected()
        if (self.is_shifted or self.misses) and not self._is_front:
            best = min(rank_key(score.f, score.cv) for score in self._own)
            # The error may have been one row's alone, so the table's own word counts too.
            known = {
                design: score
                for design, score in known.items()
                if all(self._at_best(each) >= best for each in (score, self._known[design]))
            }
        return known | self._confirmed

    def _at_best(self, score: Score) -> tuple[float, ...]:
        """Return the rank that an inexact score must be allowed, so as to hide no better design."""
        f, cv, constraints, _ = score
        if self._is_discrete and not math.isnan(cv):
            f -= _AGREEMENT * abs(f)
            cv = self._violation_of([each - _AGREEMENT for each in constraints or ()])
        return rank_key(f, cv)

    def _corrected(self) -> dict[Design, Score]:
        """Return the known scores, each moved by what the last confirmed one was off."""
        if self._offset is None:
            return self._known
        corrected = dict(self._known)
        for design, score in self._known.items():
            if not math.isnan(score.cv):
                f, *constraints = np.add(_values_of(score), self._offset).tolist()
                corrected[design] = Score(
                    f, self._violation_of(constraints), constraints or None, score.residuals
                )
        return corrected

    def _leaders(self, beside_own: bool = True) -> list[Design]:
        """Return the best known designs; if `beside_own`, only those that beat the run's own."""
        own = self._own if beside_own else []
        scores = [*own, *self._corrected().values()]
        if not self._known:
            return []
        f, cv = np.array([score.f for score in scores]), np.array([score.cv for score in scores])
        rows = front_of(f, cv) if self._is_front else rank(f, cv)[:1]
        designs = [None] * len(own) + list(self._known)
        return [design for row in rows if (design := designs[row]) and not np.isnan(cv[row])]

    def _is_exact(self, claimed: Score, score: Score) -> bool:
        """Return whether a design confirms a table that has needed no correction."""
        return not self.is_shifted and self._agree(claimed, score, SAME_VALUE)

    def _agree(self, claimed: Score, score: Score, share: float = _AGREEMENT) -> bool:
        # Near zero, an objective is measured against how much it varies.
        others = np.array([claimed.f, *(each.f for each in self._known.values())], dtype=float)
        others = np.where(np.isfinite(others), others, claimed.f)
        size = np.maximum(np.abs(claimed.f), _AGREEMENT * np.median(np.abs(others - claimed.f), 0))
        gaps = np.abs(np.subtract(claimed.f, score.f))
        if not (gaps <= share * size).all():
            return False
        old, new = claimed.constraints or [], score.constraints or []
        return bool(np.allclose(old, new, rtol=share, atol=share))


def _values_of(score: Score) -> list[float]:
    return [score.f, *(score.constraints or ())]
