"""Finds out what a user has changed in `algorithm.pop`.

pymoo's own algorithms search with `pop` itself, so that a change there simply takes effect. A core
has its own arrays, and must be told.
"""

import copy
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual

from meta_ext.hosts.pymoo.individuals import VALUE_NAMES, check_shapes, has_values_for, ticket_of
from meta_ext.hosts.pymoo.space import ArraySpace

#: Two evaluations of a point agree within this share: a batch's size can change the last digits.
_SAME_VALUE = 1e-12
_NAMES = (*VALUE_NAMES, "CV")
_VALUES = attrgetter(*_NAMES)


class Edits(NamedTuple):
    """The population as the user has left it. A changed member has both left and arrived."""

    kept: list[Individual]
    #: The tags of the core's members whose places were vacated.
    left: list[Any]
    arrived: list[Individual]
    #: The rows of members without values that belong to their `X`.
    unevaluated: list[np.ndarray]
    #: By the `id` of each member that was changed in place, a copy of it as it was.
    originals: dict[int, Individual]
    #: Those of these copies whose design is no longer there with a value.
    missing: list[Individual]
    #: Whether a design has other values than before, which puts all earlier values in doubt.
    revalued: bool


class Snapshot:
    """A population as it was shown. `tags` holds the core's member behind each place."""

    def __init__(self, pop: np.ndarray, tags: np.ndarray, space: ArraySpace) -> None:
        self._members: list[Individual] = pop.tolist()
        self._tags, self._space = tags.tolist(), space
        self._X = space.encode([member.X for member in self._members])
        arrays = _value_arrays(self._members)
        self._sizes = list(map(len, arrays))
        self._values = np.concatenate(arrays, dtype=float)

    def edits(self, pop: Any, problem: Any) -> Edits | None:
        """Return how `pop` differs, if it does, or raise a ValueError for what cannot be used."""
        if self._is_unchanged(pop):
            return None
        before = self._values_by_member()
        row_of = {id(member): row for row, member in enumerate(self._members)}
        kept, arrived, unevaluated, originals, revalued = [], [], [], {}, False
        present = np.zeros(len(self._members), dtype=bool)
        for index, member in enumerate(_members_of(pop)):
            x, row = self._row_for(member, index), row_of.get(id(member))
            if row is not None and (x == self._X[row]).all() and _same(member, before[row], _NAMES):
                kept.append(member)
                present[row] = True
                continue
            self._check_bounds(x, index)
            twins = np.flatnonzero((x == self._X).all(axis=1))
            if not self._has_own_values(member, x, problem, before):
                unevaluated.append(x)
                continue
            check_shapes([member], problem)
            _drop_stale_violation(member, None if row is None else before[row])
            arrived.append(member)
            present[twins] = True
            agrees = [_same(member, before[twin], _NAMES, _SAME_VALUE) for twin in twins]
            revalued |= bool(agrees) and not any(agrees)
        kept_ids, left, missing = set(map(id, kept)), [], []
        for row, member in enumerate(self._members):
            if id(member) not in kept_ids:
                left.append(self._tags[row])
                originals[id(member)] = self._as_it_was(row, before[row])
                if not present[row]:
                    missing.append(originals[id(member)])
        if not (left or arrived or unevaluated):
            return None
        return Edits(kept, left, arrived, unevaluated, originals, missing, revalued)

    def _is_unchanged(self, pop: Any) -> bool:
        """Compare all members at once, as this is asked at every step."""
        if not isinstance(pop, np.ndarray) or pop.tolist() != self._members:
            return False
        try:
            X = self._space.encode([member.X for member in self._members])
            values = np.concatenate(_value_arrays(self._members), dtype=float)
        except (TypeError, ValueError, KeyError, AttributeError):
            return False
        return X.tobytes() == self._X.tobytes() and values.tobytes() == self._values.tobytes()

    def _values_by_member(self) -> list[dict[str, np.ndarray]]:
        parts = iter(np.split(self._values, np.cumsum(self._sizes)[:-1]))
        return [{name: next(parts) for name in _NAMES} for _ in self._members]

    def _row_for(self, member: Individual, index: int) -> np.ndarray:
        try:
            return self._space.encode([member.X]).reshape(self._space.box.n_var)
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise ValueError(
                f"pop[{index}].X={member.X!r} is not allowed: it must hold an allowed value for "
                f"each of the {self._space.box.n_var} variables ({error})."
            ) from None

    def _check_bounds(self, x: np.ndarray, index: int) -> None:
        box = self._space.box
        outside = np.flatnonzero(~((box.lower <= x) & (x <= box.upper)))
        if len(outside):
            j = outside[0]
            raise ValueError(
                f"pop[{index}].X[{j}]={x[j]} is not allowed: it must lie within the bounds "
                f"[{box.lower[j]}, {box.upper[j]}]."
            )

    def _has_own_values(
        self, member: Individual, x: np.ndarray, problem: Any, before: list[dict[str, np.ndarray]]
    ) -> bool:
        """Return False if it has none, must be rounded, or still has those of its former place."""
        if not has_values_for(member, problem) or (self._space.snap(x[None]) != x).any():
            return False
        # A copy has the ticket too, and pymoo's evaluator skips it as evaluated already.
        ticket = ticket_of(member)
        return not any(
            (x != self._X[row]).any() and _same(member, before[row], VALUE_NAMES)
            for row, old in enumerate(self._members)
            if old is member or (ticket is not None and ticket_of(old) == ticket)
        )

    def _as_it_was(self, row: int, values: dict[str, np.ndarray]) -> Individual:
        original = copy.copy(self._members[row])
        original.data, original.evaluated = dict(original.data), set(original.evaluated)
        original.X = self._space.decode(self._X[row][None])[0]
        original.set_by_dict(**values)
        return original


def _value_arrays(members: Sequence[Individual]) -> list[np.ndarray]:
    return [values for member in members for values in _VALUES(member)]


def _members_of(pop: Any) -> list[Individual]:
    """Return the members, with a copy in each further place of one that stands in several."""
    members = list(pop) if isinstance(pop, np.ndarray | list | tuple) else []
    if not members or not all(isinstance(member, Individual) for member in members):
        raise ValueError(
            f"pop={pop!r} is not allowed: it must be a Population of at least one Individual."
        )
    seen: set[int] = set()
    for index, member in enumerate(members):
        if id(member) in seen:
            members[index] = member.copy()
        seen.add(id(member))
    return members


def _same(
    member: Individual, values: dict[str, np.ndarray], names: Sequence[str], within: float = 0.0
) -> bool:
    """Return whether the member has these values, to this relative tolerance."""
    for name in names:
        own = getattr(member, name)
        own = np.ravel(() if own is None else own).astype(float)
        if own.tobytes() == values[name].tobytes():
            continue
        if own.shape != values[name].shape or not np.allclose(
            own, values[name], rtol=within, atol=0, equal_nan=True
        ):
            return False
    return True


def _drop_stale_violation(member: Individual, before: dict[str, np.ndarray] | None) -> None:
    """pymoo keeps a member's `CV` when it is evaluated again, whatever its constraints now say."""
    if "CV" not in member.evaluated and (before is None or not _same(member, before, ("G", "H"))):
        member.CV = None
